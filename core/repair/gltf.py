"""Applies edits to a glTF file's own tree. A mesh is copied only if some of its uses change and others do not."""

import copy
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.faces import Floats
from ..errors import InputError
from ..files.disk import read_bytes
from ..files.models.checks import reading
from ..files.models.gltf import animated_nodes, compose, skin_slopes, supply_nodes
from ..files.models.gltf_file import GltfFile, Json, extension
from ..scene import Draw, Scene
from .edits import Edit
from .gltf_primitive import edited, rows_of
from .gltf_store import Store

_INSTANCING = "EXT_mesh_gpu_instancing"


class _Use(NamedTuple):
    node: int
    instance: int
    edits: dict[int, tuple[Edit, Floats]]
    """By primitive, each with its matrix from the world to the mesh."""

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for uses that one mesh can serve."""
        return tuple((number, *_shape(*it)) for number, it in sorted(self.edits.items()))


def _shape(edit: Edit, to_local: Floats) -> tuple[bytes, ...]:
    local = edit.shift @ (to_local if to_local.ndim == 2 else to_local[0]).T
    scale = np.abs(local).max() or 1.0
    rounded = np.round(np.append(local / scale * 50, np.log(scale) * 20)).astype(np.int64)
    return edit.removed.tobytes(), edit.skirts.tobytes(), rounded.tobytes()


def write(path: Path, scene: Scene, edits: dict[int, Edit], far: set[int], centre: Floats, output: Path) -> bytes:
    """`scene` is what `path` opens as. The steps in `far` get `centre` as their meshes' origin."""
    with reading("the top level"):
        store = Store(GltfFile(read_bytes(path), path))
        if edits or far:
            supply_nodes(store.root)
            _Editor(store).apply(scene, edits, far, centre)
        return store.packed(output)


def images(path: Path) -> list[Path]:
    """All the image files that it names, and so that a repair takes in. The reader opens only base colours."""
    file = GltfFile(read_bytes(path), path)
    with reading("images"):
        return [
            Path(os.path.abspath(found))
            for it in file.root.get("images", ())
            if (found := file.find(it.get("uri", "data:")))
        ]


def can_recentre(draw: Draw) -> bool:
    """Not what bends, which its joints or an animated node place, nor a GPU instance."""
    return bool(draw.source and draw.source.motion is not None and not draw.source.instanced)


class _Editor:
    def __init__(self, store: Store) -> None:
        self._store, self._nodes, self._animated = store, store.root["nodes"], animated_nodes(store.root)
        self._joints = {joint for skin in store.root.get("skins", ()) for joint in skin.get("joints", ())}

    def apply(self, scene: Scene, edits: dict[int, Edit], far: set[int], centre: Floats) -> None:
        changed: defaultdict[tuple[int, int], dict[int, tuple[Edit, Floats]]] = defaultdict(dict)
        origins: dict[int, Floats] = {}
        for number in sorted(edits.keys() | far):
            draw = scene.steps[number]
            assert isinstance(draw, Draw) and draw.source
            (node, primitive, instance), inverse = draw.source.address, np.linalg.pinv(draw.model[:3, :3])
            if number in edits:
                slopes = skin_slopes(self._store.file, node, primitive)
                to_local = inverse if slopes is None else np.linalg.pinv(slopes)
                changed[node, instance][primitive] = edits[number], to_local.astype(np.float64)
            if number in far:
                origin = (inverse @ (centre - draw.model[:3, 3])).astype(np.float32).astype(np.float64)
                origins.setdefault(self._nodes[node]["mesh"], origin)

        uses: defaultdict[int, list[_Use]] = defaultdict(list)
        for number, node in enumerate(self._nodes):
            for instance in range(self._count(node)) if "mesh" in node else ():
                uses[node["mesh"]].append(_Use(number, instance, changed.get((number, instance), {})))
        for mesh, own in uses.items():
            if mesh in origins or any(use.edits for use in own):
                self._edit_mesh(mesh, own, origins.get(mesh, np.zeros(3)))

    def _count(self, node: Json) -> int:
        attributes = (extension(node, _INSTANCING) or {}).get("attributes")
        return len(self._store.file.accessor(next(iter(attributes.values())))) if attributes else 1

    def _edit_mesh(self, number: int, uses: list[_Use], origin: Floats) -> None:
        meshes, kinds = self._store.root["meshes"], defaultdict[object, list[_Use]](list)
        for use in sorted(uses, key=lambda it: len(it.edits)):
            kinds[use.kind].append(use)
        mesh, free = meshes[number], True
        served: defaultdict[int, dict[int | None, list[int]]] = defaultdict(dict)
        for alike in kinds.values():
            entries, edits = [], alike[0].edits
            for place, entry in enumerate(mesh["primitives"]):
                with reading(f"meshes[{number}].primitives[{place}]"):
                    if place in edits or (origin.any() and "POSITION" in entry["attributes"]):
                        entry = edited(self._store, entry, *edits.get(place, (None, np.eye(3))), origin)
                entries += [entry] if entry else []
            new, own = mesh | {"primitives": entries}, None
            if entries and free:
                meshes[own := number], free = new, False
            elif entries:
                own = self._store.append("meshes", new)
            for use in alike:
                served[use.node].setdefault(own, []).append(use.instance)
        for node, instances in served.items():
            self._place(node, instances, origin)

    def _place(self, number: int, instances: dict[int | None, list[int]], origin: Floats) -> None:
        """Give a node its new mesh. Instances that need another go to a child, and those that need none go."""
        node = self._nodes[number]
        kept = [(mesh, rows) for mesh, rows in instances.items() if mesh is not None]
        if not kept:
            del node["mesh"]
            if node.get("extensions", {}).pop(_INSTANCING, None) and not node["extensions"]:
                del node["extensions"]
            return
        if (
            len(kept) > 1
            and number in self._animated
            and "targets" in self._store.root["meshes"][kept[0][0]]["primitives"][0]
        ):
            raise InputError(
                "one of its instances must change, but they share an animated morph.", place=f"nodes[{number}]"
            )
        attributes = (extension(node, _INSTANCING) or {}).get("attributes", {})
        for place, (mesh, rows) in enumerate(kept):
            owner = self._child(node) if place else node
            owner["mesh"] = mesh
            if len(instances) > 1:
                own = {name: rows_of(self._store, accessor, rows) for name, accessor in attributes.items()}
                owner.setdefault("extensions", {})[_INSTANCING] = node["extensions"][_INSTANCING] | {"attributes": own}
        if origin.any():
            self._move_origin(number, node, origin)

    def _child(self, node: Json) -> Json:
        child = {key: copy.deepcopy(node[key]) for key in ("name", "weights") if key in node}
        node.setdefault("children", []).append(self._store.append("nodes", child))
        return child

    def _move_origin(self, number: int, node: Json, origin: Floats) -> None:
        if "skin" in node or extension(node, _INSTANCING):
            cause = "its mesh must be recentred for another node, but it is skinned or instanced here."
            raise InputError(cause, place=f"nodes[{number}]")
        if number in self._animated or number in self._joints or node.keys() & {"children", "camera", "extensions"}:
            self._child(node).update(mesh=node.pop("mesh"), translation=origin.tolist())
        elif "matrix" in node:
            node["matrix"][12:15] = (np.append(origin, 1) @ np.reshape(node["matrix"], (4, 4)))[:3].tolist()
        else:
            own = (
                node.get(*it) for it in (("translation", (0, 0, 0)), ("rotation", (0, 0, 0, 1)), ("scale", (1, 1, 1)))
            )
            node["translation"] = (compose(*map(np.array, own))[0] @ np.append(origin, 1))[:3].tolist()
