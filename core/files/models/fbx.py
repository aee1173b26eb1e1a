"""Reads binary and text FBX with ufbx, in a child process. Each node gives one part per material."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...runtime.disk import decode, read_bytes
from ...runtime.progress import Progress
from ...scene.matrices import Matrix, vec3
from ...scene.mesh import Mesh, Mode
from .appearance import MIN_VISIBLE_OPACITY, Appearance, to_srgb
from .checks import damaged, reading
from .extras import require_extra
from .isolate import isolated
from .model import Model, Part, compact_mesh, unit_name
from .polygons import meshes_of_faces, polylines
from .runs import concatenated_ranges, group_indices

# The ufbx binding returns cached nodes, meshes and materials without counting the new reference, so releasing one
# frees it twice. Every such object is therefore kept alive here until the child process ends.
_kept_alive: list[Any] = []

_UNKNOWN_AXIS = 6
"""ufbx numbers the axes +x, -x, +y, -y, +z, -z, and then "unknown"."""
_ORTHOGRAPHIC = 1


def _keep_alive(element: Any) -> Any:
    _kept_alive.append(element)
    return element


def read(path: Path, progress: Progress) -> Model:
    size = os.path.getsize(path)
    timeout, memory = 10 + size / 500_000, (1 << 30) + 500 * size
    require_extra("ufbx", "fbx", path)
    return isolated(_read_in_child, path, library="ufbx", timeout=timeout, memory=memory, progress=progress)


def _read_in_child(path: Path, progress: Progress) -> Model:
    model = Model()
    scene = _load(read_bytes(path), model)
    model.unit, up = unit_name(scene.settings.unit_meters), int(scene.settings.axes.up)
    if up < _UNKNOWN_AXIS:
        model.up = vec3(np.eye(3)[up // 2] * (-1) ** up + 0.0)
    if len(scene.nurbs_surfaces) or len(scene.nurbs_curves):
        model.warn("NURBS curves and surfaces are not drawn. Export them as polygons.")

    nodes, submeshes, hidden = _keep_alive(list(scene.nodes)), {}, set()
    for done, node in enumerate(nodes):  # parents come first
        progress("Reading the meshes", done / len(nodes))
        parent, mesh, camera = _keep_alive(node.parent), _keep_alive(node.mesh), _keep_alive(node.camera)
        if not node.visible or (parent is not None and parent.typed_id in hidden):
            hidden.add(node.typed_id)
        part_fields = {"parent": "" if parent is None else parent.name, "hidden": node.typed_id in hidden}
        if mesh is not None:
            materials = _keep_alive(list(node.materials))
            key = mesh.typed_id, *(material.typed_id for material in materials)
            if key not in submeshes:
                with reading(f'node "{node.name}"'):
                    submeshes[key] = _submeshes(mesh, materials, progress)
            matrix = _matrix(node.geometry_to_world) if mesh.skinned_is_local else None
            for suffix, meshes, appearance in submeshes[key]:
                name = (node.name or mesh.name or f"node {node.typed_id}") + suffix
                model.add_meshes(name, meshes, appearance, matrix=matrix, **part_fields)
        if camera is not None:
            _add_camera(model, node, camera)
    for curve in _keep_alive(list(scene.line_curves)):
        lines = _line_mesh(curve)
        for node in _keep_alive(list(curve.instances)):
            matrix = _matrix(node.geometry_to_world)
            model.add(Part(node.name or "line", lines, matrix=matrix, hidden=node.typed_id in hidden))
    return model


def _load(data: bytes, model: Model) -> Any:
    import ufbx

    if not data.startswith(b"Kaydara"):
        text = decode(data, None, model.warnings)
        # ufbx would silently accept a truncated text, as if every open block ended there.
        without_comments = re.sub(r'"[^"\n]*"|;.*', "", text)
        if "Objects:" in without_comments and (
            without_comments.count("{") > without_comments.count("}") or "Connections:" not in without_comments
        ):
            raise damaged("the file is cut short: its last block is not closed")
        data = text.encode()
    axis = ufbx.CoordinateAxis
    try:
        scene = ufbx.load_memory(
            data,
            file_format=ufbx.FileFormat.FBX,
            ignore_animation=True,
            ignore_embedded=True,
            evaluate_skinning=True,
            use_blender_pbr_material=True,
            target_camera_axes=ufbx.CoordinateAxes(axis.POSITIVE_X, axis.POSITIVE_Y, axis.POSITIVE_Z),
            index_error_handling=ufbx.IndexErrorHandling.NO_INDEX,  # the default would clamp to the last vertex
        )
    except ufbx.UfbxError as error:
        cause = str(error).strip()[:200]
        if isinstance(error, ufbx.UnknownError):
            cause = "it is cut short, or a count or an index in it is out of range"
        raise damaged(f"ufbx cannot read the file: {cause}") from None
    return _keep_alive(scene)


def _to_array(rows: Iterable[Iterable[Any]], width: int, dtype: Any) -> NDArray[Any]:
    return np.fromiter(chain.from_iterable(rows), dtype).reshape(-1, width)


def _matrix(columns: Any) -> Matrix:
    matrix = np.eye(4)
    matrix[:3] = np.array(columns).T
    return matrix


def _submeshes(mesh: Any, materials: list[Any], progress: Progress) -> list[tuple[str, list[Mesh], Appearance]]:
    """Return the mesh in its saved pose, split by material, as (name suffix, meshes, appearance)."""
    positions = _to_array(mesh.skinned_position.values, 3, np.float64)
    corners = np.fromiter(mesh.skinned_position.indices, np.int64)
    starts, sizes = _to_array(mesh.faces, 2, np.int64).T
    slots = np.fromiter(mesh.face_material, np.int64) if len(mesh.face_material) else np.zeros(len(sizes), np.int64)
    colors = _to_array(mesh.vertex_color.values, 4, np.float32) if mesh.vertex_color.exists else np.zeros((0, 4))
    groups, submeshes = group_indices(slots), []
    for faces in groups:
        face_corners = corners[concatenated_ranges(starts[faces], sizes[faces])]
        meshes = meshes_of_faces(positions, face_corners, sizes[faces], progress, faces)
        slot, appearance, suffix = slots[faces[0]], Appearance(), ""
        if slot < len(materials):
            appearance, suffix = _appearance(materials[slot], meshes), materials[slot].name
        submeshes.append((f" [{suffix or slot}]" if len(groups) > 1 else "", meshes, appearance.with_colors(colors)))
    return submeshes


def _appearance(material: Any, meshes: list[Mesh]) -> Appearance:
    base, legacy, opacity = material.pbr.base_color, material.fbx, 1.0
    if material.pbr.opacity.has_value:
        opacity = material.pbr.opacity.value_vec4.x
    elif legacy.transparency_factor.has_value and legacy.transparency_color.has_value:
        opacity = 1 - legacy.transparency_factor.value_vec4.x * np.mean(legacy.transparency_color.value_vec4[:3])
    # Exporters disagree on the meaning of these factors. An invisible surface is taken to mean an opaque one.
    appearance = Appearance.from_color(to_srgb(base.value_vec4[:3]), opacity if opacity > MIN_VISIBLE_OPACITY else 1.0)
    if not base.has_value:
        appearance = Appearance(material=f"material {material.name}")
    if len(material.textures):
        appearance = appearance.marked_as_textured(material.name, *(mesh.positions for mesh in meshes))
    masked = material.pbr.opacity.texture_enabled or legacy.transparency_color.texture_enabled
    return replace(appearance, unread_cut_out=masked and not appearance.blended)


def _line_mesh(curve: Any) -> Mesh:
    segments = _to_array(((segment.index_begin, segment.num_indices) for segment in curve.segments), 2, np.int64)
    corners = np.fromiter(curve.point_indices, np.int64)[concatenated_ranges(*segments.T)]
    indices, faces = polylines(corners, segments[:, 1])
    return compact_mesh(_to_array(curve.control_points, 3, np.float64), indices, Mode.LINES, faces)


def _add_camera(model: Model, node: Any, camera: Any) -> None:
    orthographic = int(camera.projection_mode) == _ORTHOGRAPHIC
    extent = {"height": camera.orthographic_size.y} if orthographic else {"fov": camera.field_of_view_deg.y}
    model.add_camera(node.name, _matrix(node.node_to_world), near=camera.near_plane, far=camera.far_plane, **extent)
