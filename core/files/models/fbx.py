"""FBX, binary or text, through ufbx in a child process: a part for each node and material."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...runtime.progress import Progress
from ...scene.matrices import Matrix, vec3
from ...scene.mesh import Mesh, Mode
from ..disk import decode, read_bytes
from .exchange import require
from .isolate import isolated
from .model import Look, Model, Part, damaged, mesh_of, reading, to_srgb, unit_name
from .polygons import grouped, meshes_of_faces, polylines, spans

# The binding hands out a node, mesh or material that it has made before without counting the reference, so letting
# go of one frees it twice. Every one is held here until the child process ends.
_held: list[Any] = []


def _hold(element: Any) -> Any:
    _held.append(element)
    return element


def read(path: Path, progress: Progress) -> Model:
    size = os.path.getsize(path)
    patience, memory = 10 + size / 500_000, (1 << 30) + 500 * size
    require("ufbx", "fbx", path)
    return isolated(_read, path, library="ufbx", patience=patience, memory=memory, progress=progress)


def _read(path: Path, progress: Progress) -> Model:
    model = Model()
    scene = _load(read_bytes(path), model)
    model.unit, up = unit_name(scene.settings.unit_meters), int(scene.settings.axes.up)
    if up < 6:
        model.up = vec3(np.eye(3)[up // 2] * (-1) ** up + 0.0)
    if len(scene.nurbs_surfaces) or len(scene.nurbs_curves):
        model.warn("NURBS curves and surfaces are not drawn. Export them as polygons.")

    nodes, pieces, hidden = _hold(list(scene.nodes)), {}, set()
    for done, node in enumerate(nodes):  # parents come first
        progress("Reading the meshes", done / len(nodes))
        parent, mesh, camera = _hold(node.parent), _hold(node.mesh), _hold(node.camera)
        if not node.visible or (parent is not None and parent.typed_id in hidden):
            hidden.add(node.typed_id)
        placing = {"parent": "" if parent is None else parent.name, "hidden": node.typed_id in hidden}
        if mesh is not None:
            materials = _hold(list(node.materials))
            key = mesh.typed_id, *(material.typed_id for material in materials)
            if key not in pieces:
                with reading(f'node "{node.name}"'):
                    pieces[key] = _pieces(mesh, materials, progress)
            matrix = _matrix(node.geometry_to_world) if mesh.skinned_is_local else None
            for label, meshes, look in pieces[key]:
                name = (node.name or mesh.name or f"node {node.typed_id}") + label
                model.add_meshes(name, meshes, look, matrix=matrix, **placing)
        if camera is not None:
            _add_camera(model, node, camera)
    for curve in _hold(list(scene.line_curves)):
        lines = _lines(curve)
        for node in _hold(list(curve.instances)):
            matrix = _matrix(node.geometry_to_world)
            model.add(Part(node.name or "line", lines, matrix=matrix, hidden=node.typed_id in hidden))
    return model


def _load(data: bytes, model: Model) -> Any:
    import ufbx

    if not data.startswith(b"Kaydara"):
        text = decode(data, None, model.warnings)
        # ufbx takes the end of the text for the end of every block that is open.
        bare = re.sub(r'"[^"\n]*"|;.*', "", text)
        if "Objects:" in bare and (bare.count("{") > bare.count("}") or "Connections:" not in bare):
            raise damaged("it is cut short: it ends before its last block does")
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
        vague = isinstance(error, ufbx.UnknownError)
        cause = "it is cut short, or a count or an index in it is out of range" if vague else str(error).strip()[:200]
        raise damaged(f"ufbx cannot read it: {cause}") from None
    return _hold(scene)


def _table(rows: Iterable[Iterable[Any]], width: int, kind: Any) -> NDArray[Any]:
    return np.fromiter(chain.from_iterable(rows), kind).reshape(-1, width)


def _matrix(columns: Any) -> Matrix:
    matrix = np.eye(4)
    matrix[:3] = np.array(columns).T
    return matrix


def _pieces(mesh: Any, materials: list[Any], progress: Progress) -> list[tuple[str, list[Mesh], Look]]:
    """The mesh in its saved pose, split by material."""
    positions = _table(mesh.skinned_position.values, 3, np.float64)
    corners = np.fromiter(mesh.skinned_position.indices, np.int64)
    starts, sizes = _table(mesh.faces, 2, np.int64).T
    slots = np.fromiter(mesh.face_material, np.int64) if len(mesh.face_material) else np.zeros(len(sizes), np.int64)
    colors = _table(mesh.vertex_color.values, 4, np.float32) if mesh.vertex_color.exists else np.zeros((0, 4))
    groups, pieces = grouped(slots), []
    for faces in groups:
        meshes = meshes_of_faces(positions, corners[spans(starts[faces], sizes[faces])], sizes[faces], progress, faces)
        slot, look, label = slots[faces[0]], Look(), ""
        if slot < len(materials):
            look, label = _look(materials[slot], meshes), materials[slot].name
        pieces.append((f" [{label or slot}]" if len(groups) > 1 else "", meshes, look.painted(colors)))
    return pieces


def _look(material: Any, meshes: list[Mesh]) -> Look:
    base, classic, opacity = material.pbr.base_color, material.fbx, 1.0
    if material.pbr.opacity.has_value:
        opacity = material.pbr.opacity.value_vec4.x
    elif classic.transparency_factor.has_value and classic.transparency_color.has_value:
        opacity = 1 - classic.transparency_factor.value_vec4.x * np.mean(classic.transparency_color.value_vec4[:3])
    # Exporters disagree on these factors, and nobody exports a surface that cannot be seen at all.
    look = Look.of(to_srgb(base.value_vec4[:3]), opacity if opacity > 0.001 else 1.0)
    if not base.has_value:
        look = Look(material=f"material {material.name}")
    if len(material.textures):
        look = look.textured(material.name, *(mesh.positions for mesh in meshes))
    masked = material.pbr.opacity.texture_enabled or classic.transparency_color.texture_enabled
    return replace(look, cut_out=masked and not look.blended)


def _lines(curve: Any) -> Mesh:
    runs = _table(((segment.index_begin, segment.num_indices) for segment in curve.segments), 2, np.int64)
    indices, owners = polylines(np.fromiter(curve.point_indices, np.int64)[spans(*runs.T)], runs[:, 1])
    return mesh_of(_table(curve.control_points, 3, np.float64), indices, Mode.LINES, owners)


def _add_camera(model: Model, node: Any, camera: Any) -> None:
    orthographic = int(camera.projection_mode) == 1
    view = {"height": camera.orthographic_size.y} if orthographic else {"fov": camera.field_of_view_deg.y}
    model.add_camera(node.name, _matrix(node.node_to_world), near=camera.near_plane, far=camera.far_plane, **view)
