"""The names under which engines' loaders put a glTF file's primitives into their scenes."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...scene import Handle
from .gltf_file import Json, extension

_LONGEST_PATH = 16
Anchor = tuple[str, tuple[int, ...]] | None
"""A name that three.js has, and the children that lead on from there."""


def loader_names(root: Json, roots: list[int]) -> dict[int, list[tuple[Handle, ...]]]:
    """By node of the default scene, and by primitive. The hierarchy has been checked."""
    three, found, counts = _Three(root), {}, Counter[str]()
    for scene in root.get("scenes", [])[: root.get("scene", 0)]:
        three.place(scene, [it for it in scene.get("nodes", ()) if it in range(len(root["nodes"]))])
    for number, handles in three.place((root.get("scenes") or [{}])[root.get("scene", 0)], roots).items():
        node, several = root["nodes"][number], len(handles) > 1
        own = node.get("name") or root["meshes"][node["mesh"]].get("name") or f"node {number}"
        found[number] = []
        for place, handle in enumerate(handles):
            name = f"{node.get('name') or f'node{number}'}{f'_primitive{place}' * several}"
            babylon = Handle("Babylon.js", name, counts[name])
            counts[name] += 1
            found[number].append((handle, babylon, Handle("", str(own), slot=place if several else None)))
    return found


class _Three:
    """Its loader makes each name unique as it meets it: those of scenes and nodes at once, and meshes' later."""

    def __init__(self, root: Json) -> None:
        self._root, self._used = root, dict[str, int]()
        nodes = root.get("nodes", ())
        self._uses = Counter(node.get("mesh") for node in nodes)
        self._bones = {joint for skin in root.get("skins", ()) for joint in skin.get("joints", ())}
        self._cameras: set[int] = set()
        self._meshes: dict[int, list[str]] = {}
        self._copies = Counter[int]()

    def _unique(self, name: Any) -> str:
        plain = re.sub(r"[\[\].:/]", "", re.sub(r"\s", "_", str(name)))
        self._used[plain] = count = self._used.get(plain, -1) + 1
        return f"{plain}_{count}" if count else plain

    def place(self, scene: Json, roots: list[int]) -> dict[int, list[Handle]]:
        top = self._unique(scene["name"]) if scene.get("name") else ""
        placed = list(self._walk([(node, (top, (place,)) if top else None) for place, node in enumerate(roots)]))
        return {number: self._handles(number, anchor) for number, anchor in placed}

    def _walk(self, stack: list[tuple[int, Anchor]]) -> Iterator[tuple[int, Anchor]]:
        """Each node with a mesh, and where that mesh is."""
        stack.reverse()
        met = set()
        while stack:
            number, anchor = stack.pop()
            if number in met:
                continue
            met.add(number)
            node = self._root["nodes"][number]
            if node.get("name") and (name := self._unique(node["name"])):
                anchor = name, ()
            if "camera" in node and node["camera"] not in self._cameras:
                self._cameras.add(node["camera"])
                if name := self._root["cameras"][node["camera"]].get("name"):
                    self._unique(name)
            things = ("mesh" in node) + ("camera" in node) + bool(extension(node, "KHR_lights_punctual"))
            wrapped, first = things > 1 or number in self._bones, 0
            if "mesh" in node:
                yield number, _below(anchor, 0) if wrapped else anchor
                first = len(self._root["meshes"][node["mesh"]]["primitives"])
            first = things if wrapped else first * (first > 1)
            stack += reversed([(it, _below(anchor, first + at)) for at, it in enumerate(node.get("children", ()))])

    def _handles(self, number: int, anchor: Anchor) -> list[Handle]:
        index = self._root["nodes"][number]["mesh"]
        mesh, copy = self._root["meshes"][index], self._copies[index]
        self._copies[index] += 1
        if index not in self._meshes:
            self._meshes[index] = [self._unique(mesh.get("name") or f"mesh_{index}") for _ in mesh["primitives"]]
        names = self._meshes[index]
        if anchor:
            return [Handle("three.js", anchor[0], 0, anchor[1] + (at,) * (len(names) > 1)) for at in range(len(names))]
        if len(names) == 1:
            return [Handle("three.js", names[0] + f"_instance_{copy}" * (self._uses[index] > 1))]
        return [Handle("three.js", name, copy) for name in names]


def _below(anchor: Anchor, child: int) -> Anchor:
    return (anchor[0], (*anchor[1], child)) if anchor and len(anchor[1]) < _LONGEST_PATH else None
