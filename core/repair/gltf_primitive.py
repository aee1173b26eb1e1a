"""Applies an edit to one glTF primitive. Only the accessors that change are written again."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..diagnose.coplanar_search.arrays import Floats, Ints
from ..errors import InputError
from ..files.models.gltf_file import COMPONENTS, Json, extension
from ..files.models.gltf_mesh import DRACO, GltfPrimitive
from .draco import encode, keeps_order
from .edits import MeshEdit
from .gltf_builder import ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER, GltfBuilder

_PER_FACE_EXTENSIONS = (
    "EXT_mesh_manifold",
    "FB_ngon_encoding",
    "CESIUM_primitive_outline",
    "EXT_mesh_primitive_edge_visibility",
)
"""Extensions that describe a primitive's triangles one by one, and that an edit would therefore invalidate."""
_LEAST_USED = 0.9
"""A primitive that uses less than this fraction of its accessors' vertices gets copies of only those that it uses.

Many primitives may share one large accessor. It is a chosen value: above it, vertices keep their indices.
"""
_UINT16_RESTART = 0xFFFF
"""The primitive restart value, which glTF forbids as a 16-bit index."""


def edit_primitive(
    builder: GltfBuilder, entry: Json, edit: MeshEdit | None, to_local: Floats, origin: Floats
) -> Json | None:
    """Return an edited copy of a primitive's entry, or None if no triangle is left.

    `to_local` turns a shift in world space into one in the mesh. It is [3, 3], or [vertices, 3, 3] for a skinned
    mesh. `origin` is subtracted from all positions.
    """
    old = GltfPrimitive(builder.file, entry)
    entry = copy.deepcopy(entry)
    positions = old.stored("POSITION").astype(np.float64)

    # Each new vertex is an old vertex, its source, plus a shift.
    sources, shifts, indices = np.arange(len(positions)), np.zeros_like(positions), old.indices
    if edit:
        _refuse_per_face_extensions(entry)
        triangles = edit.triangles()
        if not len(triangles.source):
            return None
        corner_vertices = indices[triangles.source[:, None], triangles.corners].reshape(-1)
        corner_shifts = np.where(triangles.shifted[..., None], edit.shift[triangles.source, None], 0).reshape(-1, 3)
        sources, world_shifts, indices = _split_vertices(corner_vertices, corner_shifts, len(positions))
        matrices = to_local if to_local.ndim == 2 else to_local[sources]
        shifts = (matrices @ world_shifts[..., None])[..., 0]

    def accessor(index: int) -> Json:
        return builder.file.item("accessors", index)

    # Rewrite only the accessors that change. Draco holds all of them in one block.
    draco = extension(entry, DRACO)
    used = np.unique(indices)
    if edit and (shifts.any() or draco) and len(used) < _LEAST_USED * len(sources):
        sources, shifts, indices = sources[used], shifts[used], np.searchsorted(used, indices)
    has_new_vertices = not np.array_equal(sources, np.arange(len(positions)))
    attributes = entry["attributes"]
    values = {}
    if has_new_vertices or draco:
        values = {name: _to_stored_type(old.stored(name), accessor(attributes[name]))[sources] for name in attributes}
    if draco or shifts.any() or origin.any():
        values["POSITION"] = (positions[sources] + shifts - origin).astype(np.float32)
    if draco:
        # Morph targets, and perhaps other extensions, refer to the vertices by their order.
        is_referred_to = "targets" in entry or bool(entry["extensions"].keys() - {DRACO, "KHR_materials_variants"})
        in_order = is_referred_to or keeps_order(builder.file.view(draco["bufferView"]))
        data, draco["attributes"], values, indices = encode(values, indices, in_order)
        draco["bufferView"] = builder.add_view(data)
    for name, array in values.items():
        attributes[name] = builder.add_accessor(
            array, accessor(attributes[name]), ARRAY_BUFFER, with_bounds=name == "POSITION", with_data=not draco
        )
    if has_new_vertices:
        for morph_target in entry.get("targets", ()):
            for name, index in morph_target.items():
                morph_target[name] = select_elements(builder, index, sources, ARRAY_BUFFER)
    if draco or not np.array_equal(indices.reshape(-1), old.indices.reshape(-1)):
        stored = indices.reshape(-1, 1).astype(np.uint16 if indices.max() < _UINT16_RESTART else np.uint32)
        template = accessor(entry["indices"]) if "indices" in entry else {}
        entry["indices"] = builder.add_accessor(stored, template, ELEMENT_ARRAY_BUFFER, with_data=not draco)
        entry.pop("mode", None)  # a strip or a fan becomes a list of triangles, which is the default
    return entry


def select_elements(builder: GltfBuilder, accessor: int, elements: Ints | list[int], target: int | None) -> int:
    """Add an accessor that holds the given elements of another, and return its index."""
    template = builder.file.item("accessors", accessor)
    return builder.add_accessor(_to_stored_type(builder.file.accessor(accessor), template)[elements], template, target)


def _refuse_per_face_extensions(entry: Json) -> None:
    for name in _PER_FACE_EXTENSIONS:
        if extension(entry, name) is not None:
            raise InputError(
                f"this primitive's faces must change, but the extension {name} describes each of them. "
                "Export the model without that extension."
            )


def _split_vertices(corner_vertices: Ints, corner_shifts: Floats, count: int) -> tuple[Ints, Floats, Ints]:
    """Copy each of the `count` vertices whose corners have different shifts.

    Return the source and the shift of each new vertex, and the new vertex of each corner.
    """
    moving = np.flatnonzero(corner_shifts.any(axis=1))
    moves = np.column_stack([corner_vertices[moving], corner_shifts[moving]])
    distinct, inverse = np.unique(moves, axis=0, return_inverse=True)
    sources = distinct[:, 0].astype(np.int64)

    # A vertex moves in place, unless a corner still needs it where it is, or it has already moved another way.
    stays = np.zeros(count, np.bool_)
    stays[np.delete(corner_vertices, moving)] = True
    needs_copy = stays[sources] | (np.diff(sources, prepend=-1) == 0)
    new_vertices = np.where(needs_copy, count + np.cumsum(needs_copy) - 1, sources)

    shifts = np.zeros((count + int(needs_copy.sum()), 3))
    shifts[new_vertices] = distinct[:, 1:]
    indices = corner_vertices.astype(np.int64)
    indices[moving] = new_vertices[inverse.reshape(-1)]
    return np.concatenate([np.arange(count), sources[needs_copy]]), shifts, indices


def _to_stored_type(values: NDArray[Any], accessor: Json) -> NDArray[Any]:
    """Convert values back to an accessor's component type. The reader turns normalized integers into floats."""
    dtype = np.dtype(COMPONENTS[accessor["componentType"]])
    if accessor.get("normalized") and values.dtype.kind == "f" and dtype.kind != "f":
        values = np.round(values * np.iinfo(dtype).max)
    return values.astype(dtype)
