"""One glTF primitive with an edit applied. Its vertices keep their numbers, and new ones come after them."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..diagnose.coplanar_search.faces import Floats, Numbers
from ..errors import InputError
from ..files.models.gltf_file import COMPONENTS, Json, extension
from ..files.models.gltf_mesh import DRACO, Primitive
from .edits import Edit
from .gltf_store import INDICES, VERTICES, Store

_OF_FACES = ("EXT_mesh_manifold", "FB_ngon_encoding", "CESIUM_primitive_outline", "EXT_mesh_primitive_edge_visibility")
"""Extensions that describe a primitive's triangles one by one."""


def edited(store: Store, entry: Json, edit: Edit | None, to_local: Floats, origin: Floats) -> Json | None:
    """None if nothing is left. `to_local` is [3, 3], or that for each vertex; `origin` is taken off the positions."""
    old, entry = Primitive(store.file, entry), copy.deepcopy(entry)
    positions, indices = old.stored("POSITION").astype(np.float64), old.indices
    sources, moves = np.arange(len(positions)), np.zeros_like(positions)
    if edit:
        if names := [name for name in _OF_FACES if extension(entry, name) is not None]:
            raise InputError(f"its faces must change, but {names[0]} describes each of them. Export it without that.")
        owners, corners, moved = edit.triangles()
        if not len(owners):
            return None
        shifts = np.where(moved[..., None], edit.shift[owners, None], 0).reshape(-1, 3)
        sources, moves, indices = _vertices(indices[owners[:, None], corners].reshape(-1), shifts, len(positions))
        moves = ((to_local if to_local.ndim == 2 else to_local[sources]) @ moves[..., None])[..., 0]

    def like(number: int) -> Json:
        return store.file.item("accessors", number)

    grown, packed, attributes = len(sources) > len(positions), extension(entry, DRACO), entry["attributes"]
    names = attributes if grown or packed else ()
    values = {name: _as_stored(old.stored(name), like(attributes[name]))[sources] for name in names}
    if packed or moves.any() or origin.any():
        values["POSITION"] = (positions[sources] + moves - origin).astype(np.float32)
    for name, array in values.items():
        bounded = {"min": None} if name == "POSITION" else {}
        attributes[name] = store.accessor(array, like(attributes[name]) | bounded, VERTICES, stored=not packed)
    for target in entry.get("targets", ()) if grown else ():
        for name, number in target.items():
            target[name] = store.accessor(
                _as_stored(store.file.accessor(number), like(number))[sources], like(number), VERTICES
            )
    if packed or not np.array_equal(indices.reshape(-1), old.indices.reshape(-1)):
        numbers = indices.reshape(-1, 1).astype(np.uint16 if len(sources) < 0xFFFF else np.uint32)
        before = like(entry["indices"]) if "indices" in entry else {}
        entry["indices"] = store.accessor(numbers, before, INDICES, stored=not packed)
        entry.pop("mode", None)
    if packed:
        data, packed["attributes"] = _draco(values, indices)
        packed["bufferView"] = store.view(data)
    return entry


def _vertices(used: Numbers, shifts: Floats, count: int) -> tuple[Numbers, Floats, Numbers]:
    """For each new vertex its old one and its shift, and each corner's new vertex. One that stays keeps its number."""
    moving = np.flatnonzero(shifts.any(axis=1))
    kinds, back = np.unique(np.column_stack([used[moving], shifts[moving]]), axis=0, return_inverse=True)
    olds, held = kinds[:, 0].astype(np.int64), np.zeros(count, np.bool_)
    held[np.delete(used, moving)] = True
    extra = held[olds] | (np.diff(olds, prepend=-1) == 0)
    numbers = np.where(extra, count + np.cumsum(extra) - 1, olds)
    moves, indices = np.zeros((count + int(extra.sum()), 3)), used.astype(np.int64)
    moves[numbers], indices[moving] = kinds[:, 1:], numbers[back.reshape(-1)]
    return np.concatenate([np.arange(count), olds[extra]]), moves, indices


def _as_stored(values: NDArray[Any], accessor: Json) -> NDArray[Any]:
    kind = np.dtype(COMPONENTS[accessor["componentType"]])
    scaled = accessor.get("normalized") and values.dtype.kind == "f" and kind.kind != "f"
    return (np.round(values * np.iinfo(kind).max) if scaled else values).astype(kind)


def rows_of(store: Store, number: int, rows: list[int]) -> int:
    """A new accessor with only those elements of another."""
    like = store.file.item("accessors", number)
    return store.accessor(_as_stored(store.file.accessor(number), like)[rows], like, None)


def _draco(values: dict[str, NDArray[Any]], indices: Numbers) -> tuple[bytes, dict[str, int]]:
    """In their order and at full precision, or quantisation would close the gaps again. Also each attribute's id."""
    import DracoPy

    draco: Any = DracoPy
    if signed := [name for name, array in values.items() if array.dtype.kind == "i"]:
        raise InputError(
            f"its {signed[0]} has signed integers, which cannot be put back into Draco. Export it without."
        )
    ids = {name: number for number, name in enumerate(sorted(values.keys() - {"POSITION"}), 16)}
    others = {number: values[name] for name, number in ids.items()}
    faces = indices.reshape(-1, 3).astype(np.uint32)
    data = draco.encode(values["POSITION"], faces, 30, 7, preserve_order=True, generic_attributes=others or None)
    position = next(it for it in draco.decode(data).attributes if it["attribute_type"] == 0)
    return data, ids | {"POSITION": position["unique_id"]}
