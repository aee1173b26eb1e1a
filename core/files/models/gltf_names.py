"""Predicts the names that the glTF loaders of three.js and Babylon.js give to each primitive. Fixes use them."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...scene import Handle
from .gltf_file import Json, extension

_MAX_PATH_LENGTH = 16
Anchor = tuple[str, tuple[int, ...]] | None
"""The name of an object in three.js, and the child indices that lead from it to another object."""


def loader_names(root: Json, roots: list[int]) -> dict[int, list[tuple[Handle, ...]]]:
    """Return the handles of each primitive of each node in the default scene. The hierarchy must be valid.

    A primitive has three handles: for three.js, for Babylon.js, and for any other engine.
    """
    three, default_scene = _ThreeJsNames(root), root.get("scene", 0)
    # three.js loads every scene, so the earlier ones use up names.
    for scene in root.get("scenes", [])[:default_scene]:
        three.load_scene(scene, [node for node in scene.get("nodes", ()) if node in range(len(root["nodes"]))])

    handles_by_node: dict[int, list[tuple[Handle, ...]]] = {}
    babylon_counts = Counter[str]()
    for number, three_handles in three.load_scene((root.get("scenes") or [{}])[default_scene], roots).items():
        node, has_several = root["nodes"][number], len(three_handles) > 1
        generic_name = str(node.get("name") or "")
        babylon_node_name = str(node.get("name") or f"node{number}")
        handles_by_node[number] = []
        for index, three_handle in enumerate(three_handles):
            babylon_name = f"{babylon_node_name}_primitive{index}" if has_several else babylon_node_name
            babylon_handle = Handle("Babylon.js", babylon_name, babylon_counts[babylon_name])
            babylon_counts[babylon_name] += 1
            generic_handle = Handle("", generic_name, slot=index if has_several else None)
            handles_by_node[number].append((three_handle, babylon_handle, generic_handle))
    return handles_by_node


class _ThreeJsNames:
    """Mimics three.js's GLTFLoader, which makes names unique as it meets them: scenes and nodes first, then meshes."""

    def __init__(self, root: Json) -> None:
        self._root = root
        self._name_counts = Counter[str]()
        self._nodes_per_mesh = Counter(node.get("mesh") for node in root.get("nodes", ()))
        self._bones = {joint for skin in root.get("skins", ()) for joint in skin.get("joints", ())}
        self._loaded_cameras: set[int] = set()
        self._primitive_names: dict[int, list[str]] = {}
        self._copies_per_mesh = Counter[int]()

    def load_scene(self, scene: Json, roots: list[int]) -> dict[int, list[Handle]]:
        """Return a handle for each primitive of each node that has a mesh."""
        name = self._unique_name(scene["name"]) if scene.get("name") else ""
        # All nodes must be named before any mesh is, hence the list.
        nodes = list(self._walk([(node, (name, (index,)) if name else None) for index, node in enumerate(roots)]))
        return {number: self._handles(number, anchor) for number, anchor in nodes}

    def _unique_name(self, name: Any) -> str:
        sanitised = re.sub(r"[\[\].:/]", "", re.sub(r"\s", "_", str(name)))
        count = self._name_counts[sanitised]
        self._name_counts[sanitised] += 1
        return f"{sanitised}_{count}" if count else sanitised

    def _walk(self, stack: list[tuple[int, Anchor]]) -> Iterator[tuple[int, Anchor]]:
        """Name the nodes, depth first. Yield each node that has a mesh, with the anchor of that mesh."""
        stack.reverse()
        visited = set()
        while stack:
            number, anchor = stack.pop()
            if number in visited:
                continue
            visited.add(number)
            node = self._root["nodes"][number]
            if node.get("name") and (name := self._unique_name(node["name"])):
                anchor = name, ()
            if "camera" in node and node["camera"] not in self._loaded_cameras:
                self._loaded_cameras.add(node["camera"])
                if name := self._root["cameras"][node["camera"]].get("name"):
                    self._unique_name(name)

            # A bone, or a node with several attachments, becomes a group with the attachments as its first children.
            # So does a mesh with several primitives. The node's own children come after those.
            attachments = ("mesh" in node) + ("camera" in node) + bool(extension(node, "KHR_lights_punctual"))
            is_group, primitives = attachments > 1 or number in self._bones, 0
            if "mesh" in node:
                yield number, _child_anchor(anchor, 0) if is_group else anchor
                primitives = len(self._root["meshes"][node["mesh"]]["primitives"])
            first_child = primitives if primitives > 1 else 0
            if is_group:
                first_child = attachments
            children = enumerate(node.get("children", ()), first_child)
            stack += reversed([(child, _child_anchor(anchor, index)) for index, child in children])

    def _handles(self, number: int, anchor: Anchor) -> list[Handle]:
        index = self._root["nodes"][number]["mesh"]
        mesh, copy = self._root["meshes"][index], self._copies_per_mesh[index]
        self._copies_per_mesh[index] += 1
        if index not in self._primitive_names:
            mesh_name = mesh.get("name") or f"mesh_{index}"
            self._primitive_names[index] = [self._unique_name(mesh_name) for _ in mesh["primitives"]]
        names = self._primitive_names[index]
        if anchor:
            name, path = anchor
            paths = [path] if len(names) == 1 else [(*path, child) for child in range(len(names))]
            return [Handle("three.js", name, 0, path) for path in paths]
        if len(names) == 1:
            return [Handle("three.js", f"{names[0]}_instance_{copy}" if self._nodes_per_mesh[index] > 1 else names[0])]
        return [Handle("three.js", name, copy) for name in names]


def _child_anchor(anchor: Anchor, child: int) -> Anchor:
    return (anchor[0], (*anchor[1], child)) if anchor and len(anchor[1]) < _MAX_PATH_LENGTH else None
