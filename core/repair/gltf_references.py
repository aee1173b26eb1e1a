"""Finds where a glTF refers to its meshes, accessors and buffer views, and what its unknown extensions may refer to."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..files.models.gltf_file import MESHOPT, Json, extension
from ..files.models.gltf_mesh import DRACO

INSTANCING = "EXT_mesh_gpu_instancing"
_KNOWN_EXTENSION = re.compile(
    "|".join([DRACO, INSTANCING, *MESHOPT, "KHR_lights_punctual", r"KHR_materials_\w+", r"(KHR|EXT)_texture_\w+"])
)
"""Matches the extensions whose references `references` finds, and those that are known to have none."""
_POINTER = re.compile(r"/(?:meshes|accessors|bufferViews)/([0-9]{1,18})\b")

Reference = tuple[Json, str]
"""An object, and its key that holds an index."""


class Unknowns(NamedTuple):
    """What a file's unknown extensions may rely on."""

    exist: bool
    indices: set[int]
    """Every whole number in them. Any may be the index of a mesh, an accessor or a view."""
    address_bytes: bool
    """Whether one of them may address a buffer directly, as meshopt does."""


def references(root: Json, array: str) -> Iterator[Reference]:
    """Yield each reference to an entry of "meshes", "accessors" or "bufferViews", once."""
    find = {"meshes": _to_meshes, "accessors": _to_accessors, "bufferViews": _to_views}[array]
    # The variants of a mesh share the objects of the primitives that did not change.
    found = {(id(owner), key): (owner, key) for owner, key in find(root) if isinstance(owner.get(key), int | float)}
    yield from found.values()


def used(root: Json, array: str) -> set[int]:
    return {int(owner[key]) for owner, key in references(root, array)}


def unknowns(root: Json) -> Unknowns:
    contents: list[Any] = []
    for owner in _objects_in(root):
        if isinstance(extensions := owner.get("extensions"), dict):
            contents += [content for name, content in extensions.items() if not _KNOWN_EXTENSION.fullmatch(name)]
    exist, indices = bool(contents), set[int]()
    stores = [*root.get("buffers", ()), *root.get("bufferViews", ())]
    address_bytes = any(name not in MESHOPT for store in stores for name in store.get("extensions", ()))
    for value in contents:
        if isinstance(value, dict):
            address_bytes |= "buffer" in value
            contents += value.values()
        elif isinstance(value, list):
            contents += value
        elif isinstance(value, str):
            indices.update(map(int, _POINTER.findall(value)))
        elif type(value) is int or (type(value) is float and value.is_integer()):
            indices.add(int(value))
    return Unknowns(exist, indices, address_bytes)


def _objects_in(root: Json) -> Iterator[Json]:
    """Yield every object, except those under `extras`, which belong to the application that wrote them."""
    queue: list[Any] = [root]
    for value in queue:
        if isinstance(value, dict):
            yield value
            queue += (item for key, item in value.items() if key != "extras" and isinstance(item, dict | list))
        elif isinstance(value, list):
            queue += (item for item in value if isinstance(item, dict | list))


def _primitives(root: Json) -> Iterator[Json]:
    return (entry for mesh in root.get("meshes", ()) for entry in mesh.get("primitives", ()))


def _to_meshes(root: Json) -> Iterator[Reference]:
    return ((node, "mesh") for node in root.get("nodes", ()))


def _to_accessors(root: Json) -> Iterator[Reference]:
    tables = [(extension(node, INSTANCING) or {}).get("attributes", {}) for node in root.get("nodes", ())]
    for entry in _primitives(root):
        yield entry, "indices"
        tables += [entry.get("attributes", {}), *entry.get("targets", ())]
    yield from ((table, name) for table in tables for name in table)
    yield from ((skin, "inverseBindMatrices") for skin in root.get("skins", ()))
    for animation in root.get("animations", ()):
        yield from ((sampler, key) for sampler in animation.get("samplers", ()) for key in ("input", "output"))


def _to_views(root: Json) -> Iterator[Reference]:
    owners = [*root.get("images", ()), *(extension(entry, DRACO) or {} for entry in _primitives(root))]
    for accessor in root.get("accessors", ()):
        sparse = accessor.get("sparse", {})
        owners += [accessor, sparse.get("indices", {}), sparse.get("values", {})]
    return ((owner, "bufferView") for owner in owners)
