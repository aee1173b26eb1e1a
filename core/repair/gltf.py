"""Applies edits to a glTF file's own nodes and meshes. A mesh is copied only if its uses need different edits."""

import copy
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats
from ..errors import InputError
from ..files.models.checks import reading
from ..files.models.gltf import add_default_nodes, animated_nodes, compose_trs, node_skin_jacobians
from ..files.models.gltf_file import GltfFile, Json, extension
from ..runtime.disk import read_bytes
from ..scene import Draw, Scene
from .alpha_modes import set_modes
from .edits import MeshEdit
from .gltf_builder import GltfBuilder
from .gltf_primitive import edit_primitive, select_elements
from .gltf_references import INSTANCING

_DIRECTION_BINS = 50
_LENGTH_BINS = 20
"""Two uses share a mesh if their shifts agree to 1/50 of the largest, and the largest agree to 1/20 (5%)."""


class _PrimitiveEdit(NamedTuple):
    edit: MeshEdit
    to_local: Floats
    """From world space to the mesh: [3, 3], or [vertices, 3, 3] for a skinned mesh."""

    def signature(self) -> tuple[bytes, bytes, bytes]:
        """Return a value that is equal for edits with nearly the same effect on the mesh."""
        shifts = self.edit.shift @ (self.to_local if self.to_local.ndim == 2 else self.to_local[0]).T
        largest = np.abs(shifts).max() or 1.0
        bins = np.round(np.append(shifts / largest * _DIRECTION_BINS, np.log(largest) * _LENGTH_BINS))
        return self.edit.removed.tobytes(), self.edit.skirts.tobytes(), bins.astype(np.int64).tobytes()


class _MeshUse(NamedTuple):
    """One place where a mesh is drawn: a node, or one GPU instance of a node."""

    node: int
    instance: int
    edits: dict[int, _PrimitiveEdit]
    """By the primitive's index in the mesh."""

    def signature(self) -> tuple[object, ...]:
        """Return a value that is equal for uses that can share one edited mesh."""
        return tuple((primitive, edit.signature()) for primitive, edit in sorted(self.edits.items()))


def apply_edits(
    path: Path, scene: Scene, edits: dict[int, MeshEdit], new_origins: dict[int, Floats], output: Path
) -> bytes:
    """Return the edited file, in the form that the suffix of `output` asks for. `scene` is what `path` opens as.

    `edits` and `new_origins` are keyed by step. A new origin is in world space.
    """
    with reading("the top level"):
        builder = GltfBuilder(GltfFile(read_bytes(path), path))
        if edits or new_origins:
            add_default_nodes(builder.root)
            with builder.dropping_replaced_data():
                _GltfEditor(builder).apply(scene, edits, new_origins)
        return builder.to_bytes(output)


def with_alpha_modes(path: Path, modes: list[tuple[Draw, str]], output: Path) -> bytes:
    """Return the file with those alpha modes. The draws are parts of what `path` opens as."""
    with reading("the top level"):
        builder = GltfBuilder(GltfFile(read_bytes(path), path))
        add_default_nodes(builder.root)
        set_modes(builder, modes)
        return builder.to_bytes(output)


def image_files(path: Path) -> list[Path]:
    """Return every image file that a glTF refers to. A repair embeds them all; the reader opens only base colours."""
    file = GltfFile(read_bytes(path), path)
    with reading("images"):
        found = [file.find(image.get("uri", "data:")) for image in file.root.get("images", ())]
    return [Path(os.path.abspath(image)) for image in found if image]


class _GltfEditor:
    def __init__(self, builder: GltfBuilder) -> None:
        self._builder = builder
        self._nodes = builder.root["nodes"]
        self._animated = animated_nodes(builder.root)
        self._joints = {joint for skin in builder.root.get("skins", ()) for joint in skin.get("joints", ())}

    def apply(self, scene: Scene, edits: dict[int, MeshEdit], new_origins: dict[int, Floats]) -> None:
        # Translate from steps in world space to the file's nodes and meshes.
        edits_by_use: defaultdict[tuple[int, int], dict[int, _PrimitiveEdit]] = defaultdict(dict)
        mesh_origins: dict[int, Floats] = {}
        for step in sorted(edits.keys() | new_origins.keys()):
            draw = scene.steps[step]
            assert isinstance(draw, Draw) and draw.source
            node, primitive, instance = draw.source.address
            inverse = np.linalg.pinv(draw.model[:3, :3])
            if step in edits:
                skinning = node_skin_jacobians(self._builder.file, node, primitive)
                to_local = inverse if skinning is None else np.linalg.pinv(skinning)
                edits_by_use[node, instance][primitive] = _PrimitiveEdit(edits[step], to_local.astype(np.float64))
            if step in new_origins:
                # Rounding the origin to float32 makes its subtraction from the nearby positions exact.
                origin = (inverse @ (new_origins[step] - draw.model[:3, 3])).astype(np.float32).astype(np.float64)
                mesh_origins.setdefault(self._nodes[node]["mesh"], origin)

        uses_by_mesh: defaultdict[int, list[_MeshUse]] = defaultdict(list)
        for index, node in enumerate(self._nodes):
            if "mesh" in node:
                for instance in range(self._instance_count(node)):
                    uses_by_mesh[node["mesh"]].append(_MeshUse(index, instance, edits_by_use[index, instance]))
        for mesh, uses in uses_by_mesh.items():
            if mesh in mesh_origins or any(use.edits for use in uses):
                self._edit_mesh(mesh, uses, mesh_origins.get(mesh, np.zeros(3)))

    def _instance_count(self, node: Json) -> int:
        attributes = (extension(node, INSTANCING) or {}).get("attributes")
        return len(self._builder.file.accessor(next(iter(attributes.values())))) if attributes else 1

    def _edit_mesh(self, index: int, uses: list[_MeshUse], origin: Floats) -> None:
        """Make one variant of a mesh for each distinct edit. The variant with the fewest edits keeps the index."""
        groups: defaultdict[object, list[_MeshUse]] = defaultdict(list)
        for use in sorted(uses, key=lambda use: len(use.edits)):
            groups[use.signature()].append(use)

        meshes = self._builder.root["meshes"]
        original = meshes[index]
        index_is_free = True
        instances_by_node: defaultdict[int, dict[int | None, list[int]]] = defaultdict(dict)
        for group in groups.values():
            primitives = self._edit_primitives(index, original["primitives"], group[0].edits, origin)
            if not primitives:
                variant = None
            elif index_is_free:
                meshes[index] = original | {"primitives": primitives}
                variant, index_is_free = index, False
            else:
                variant = self._builder.append("meshes", original | {"primitives": primitives})
            for use in group:
                instances_by_node[use.node].setdefault(variant, []).append(use.instance)
        for node, instances_by_mesh in instances_by_node.items():
            self._assign_meshes(node, instances_by_mesh, origin)

    def _edit_primitives(
        self, mesh: int, entries: list[Json], edits: dict[int, _PrimitiveEdit], origin: Floats
    ) -> list[Json]:
        """Return the edited entries, without those that have no triangles left."""
        result = []
        for index, entry in enumerate(entries):
            with reading(f"meshes[{mesh}].primitives[{index}]"):
                if index in edits or (origin.any() and "POSITION" in entry["attributes"]):
                    edit, to_local = edits.get(index, (None, np.eye(3)))
                    entry = edit_primitive(self._builder, entry, edit, to_local, origin)
            if entry:
                result.append(entry)
        return result

    def _assign_meshes(self, index: int, instances_by_mesh: dict[int | None, list[int]], origin: Floats) -> None:
        """Give a node its new mesh. Instances that need another mesh move to a child, and those under None go away."""
        node = self._nodes[index]
        kept = [(mesh, instances) for mesh, instances in instances_by_mesh.items() if mesh is not None]
        if not kept:
            del node["mesh"]
            if node.get("extensions", {}).pop(INSTANCING, None) and not node["extensions"]:
                del node["extensions"]
            return
        has_morph_targets = "targets" in self._builder.root["meshes"][kept[0][0]]["primitives"][0]
        if len(kept) > 1 and index in self._animated and has_morph_targets:
            cause = "one of this node's instances must change, but they all share animated morph targets."
            raise InputError(cause, place=f"nodes[{index}]")

        attributes = (extension(node, INSTANCING) or {}).get("attributes", {})
        for position, (mesh, instances) in enumerate(kept):
            owner = node if position == 0 else self._add_child(node)
            owner["mesh"] = mesh
            if len(instances_by_mesh) > 1:
                subset = {
                    name: select_elements(self._builder, accessor, instances, None)
                    for name, accessor in attributes.items()
                }
                instancing = node["extensions"][INSTANCING] | {"attributes": subset}
                owner.setdefault("extensions", {})[INSTANCING] = instancing
        if origin.any():
            self._translate_mesh(index, node, origin)

    def _add_child(self, node: Json) -> Json:
        child = {key: copy.deepcopy(node[key]) for key in ("name", "weights") if key in node}
        node.setdefault("children", []).append(self._builder.append("nodes", child))
        return child

    def _translate_mesh(self, index: int, node: Json, origin: Floats) -> None:
        """Move a node's mesh by `origin`, which was subtracted from its vertices."""
        if "skin" in node or extension(node, INSTANCING):
            cause = "this node's mesh must be recentred for another node, but here it is skinned or instanced."
            raise InputError(cause, place=f"nodes[{index}]")
        if index in self._animated or index in self._joints or node.keys() & {"children", "camera", "extensions"}:
            # Other things depend on this node's transform, so the mesh moves to a child.
            self._add_child(node).update(mesh=node.pop("mesh"), translation=origin.tolist())
        elif "matrix" in node:
            node["matrix"][12:15] = (np.append(origin, 1) @ np.reshape(node["matrix"], (4, 4)))[:3].tolist()
        else:
            matrix = compose_trs(
                np.array(node.get("translation", (0, 0, 0))),
                np.array(node.get("rotation", (0, 0, 0, 1))),
                np.array(node.get("scale", (1, 1, 1))),
            )[0]
            node["translation"] = (matrix @ np.append(origin, 1))[:3].tolist()
