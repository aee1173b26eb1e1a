"""Reads glTF 2.0 and GLB. The nodes of the default scene become parts and cameras."""

import json
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...limits import check_primitives
from ...runtime.disk import read_bytes
from ...runtime.progress import Progress, silent
from ...scene import Handle
from ...scene.matrices import Matrix, translation
from ...scene.mesh import Mesh
from .appearance import Appearance
from .checks import check_parts, damaged, reading
from .gltf_file import GltfFile, Json, extension
from .gltf_mesh import DRACO, GltfPrimitive
from .gltf_names import loader_names
from .gltf_texture import GltfTextures
from .hierarchy import subtree_sizes, walk
from .model import Model, Part

_MATERIAL_EXTENSIONS = (
    "anisotropy clearcoat diffuse_transmission dispersion emissive_strength ior iridescence pbrSpecularGlossiness "
    "sheen specular transmission unlit variants volume volume_scatter"
)
# The first two lines are extensions that are implemented. The others cannot move a surface, so they are ignored.
_SUPPORTED_EXTENSIONS = {
    *(DRACO, "EXT_meshopt_compression", "KHR_meshopt_compression", "KHR_mesh_quantization"),
    *("EXT_mesh_gpu_instancing", "KHR_node_visibility", "CESIUM_RTC"),
    *(f"KHR_materials_{name}" for name in _MATERIAL_EXTENSIONS.split()),
    *("KHR_texture_transform", "KHR_texture_basisu", "EXT_texture_webp", "EXT_texture_avif", "EXT_texture_astc"),
    *("MSFT_texture_dds", "MSFT_packing_normalRoughnessMetallic", "MSFT_packing_occlusionRoughnessMetallic"),
    *("KHR_lights_punctual", "EXT_lights_image_based", "EXT_lights_ies", "KHR_animation_pointer", "KHR_xmp_json_ld"),
    *("KHR_techniques_webgl", "EXT_mesh_features", "EXT_instance_features", "EXT_structural_metadata"),
}
_SHADING_EXTENSION_NAME = re.compile(r"_(materials?|textures?|techniques?|lights?|shaders?|blend)(_|$)")


def read(path: Path, progress: Progress) -> Model:
    file = GltfFile(read_bytes(path), path)
    with reading("the top level"):
        _check_support(file.root)
        uses_draco = any(
            extension(entry, DRACO) for mesh in file.root.get("meshes", ()) for entry in mesh["primitives"]
        )
        size = sum(float(buffer.get("byteLength", 0)) for buffer in file.root.get("buffers", ())) if uses_draco else 0
        size = int(min(max(size, file.size), 1 << 32))
    if not uses_draco:
        return read_file(file, progress)

    # Draco's decoder can crash or hang on damaged data.
    from .isolate import isolated

    timeout, memory = 10 + size / 500_000, (1 << 30) + 1000 * size
    return isolated(_read_in_child, path, library="Draco", timeout=timeout, memory=memory, progress=progress)


def _read_in_child(path: Path, progress: Progress) -> Model:
    return read_file(GltfFile(read_bytes(path), path), progress)


def read_file(file: GltfFile, progress: Progress) -> Model:
    with reading("the scene"):
        return _GltfReader(file, progress).read()


def _check_support(root: Json) -> None:
    version = str(root["asset"].get("minVersion") or root["asset"].get("version", "1.0"))
    if version.split(".")[0] != "2" or root["asset"].get("minVersion", "2.0") != "2.0":
        raise InputError(
            f"the file is glTF {version[:20]}, and only 2.0 is read. Export it as glTF 2.0.", place="asset"
        )
    if unknown := [name for name in _unsupported_extensions(root) if not _only_affects_shading(root, name)]:
        cause = f"the file needs the extension {', '.join(unknown)}, which is not supported. Export it without that."
        raise InputError(cause, place="extensionsRequired")


def _unsupported_extensions(root: Json) -> list[str]:
    return [str(name) for name in root.get("extensionsRequired", ()) if name not in _SUPPORTED_EXTENSIONS]


def _only_affects_shading(root: Json, name: str) -> bool:
    """Guess whether an extension only affects shading, from its name or from the kinds of object that use it."""
    users = {kind for kind, items in root.items() if isinstance(items, list) and f'"{name}": ' in json.dumps(items)}
    by_use = bool(users) and users <= {"materials", "textures", "images", "samplers"}
    return (by_use or bool(_SHADING_EXTENSION_NAME.search(name))) and "displace" not in name.lower()


class _GltfNodeState(NamedTuple):
    world: Matrix
    hidden: bool
    name: str
    """The node's name or, if it has none, that of its nearest named ancestor."""
    parent: str
    animated_ancestor: int = -1
    """The nearest animated node, starting from this one and going up. -1 if there is none."""


class _Submesh(NamedTuple):
    """A primitive of a glTF mesh, read once and shared by every node that uses it."""

    suffix: str
    mesh: Mesh
    appearance: Appearance
    skinned: bool
    primitive: int


class _GltfReader:
    def __init__(self, file: GltfFile, progress: Progress) -> None:
        self._file, self._progress = file, progress
        self._model = Model(unit="m")
        self._textures = GltfTextures(file, self._model)
        self._submeshes: dict[tuple[Any, ...], list[_Submesh]] = {}
        self._skins: dict[int, NDArray[np.float64]] = {}
        self._world_matrices: dict[int, Matrix] = {}
        self._handles: dict[int, list[tuple[Handle, ...]]] = {}
        self._fraction_done = 0.0
        self._animated = animated_nodes(file.root)

    def read(self) -> Model:
        root = self._file.root
        for name in _unsupported_extensions(root):
            self._model.warn(f"the extension {name} is ignored. It only affects shading, so colours may differ.")
        sizes, parentless, start = self.pose_joints()
        roots = self._scene_roots(parentless)
        check_parts(sum(sizes[node] for node in roots) // 2)  # a part often takes two nodes
        # A damaged file may break this. The walk below reports the damage, with its location.
        with suppress(LookupError, TypeError, AttributeError):
            self._handles = loader_names(root, roots)
        for number, state, done in walk(roots, self._children, _describe, start, self._descend):
            self._fraction_done = done
            self._progress("Reading the meshes", done)
            node = self._file.item("nodes", number)
            with reading(_describe(number)):
                if "mesh" in node:
                    self._add_mesh(number, node, state)
                if "camera" in node:
                    self._add_camera(node, state.world)
        self._model.files += self._file.referenced_files
        return self._model

    def pose_joints(self) -> tuple[dict[int, int], list[int], _GltfNodeState]:
        """Compute the joints' matrices. Return the subtree sizes, the parentless nodes, and the state above those."""
        add_default_nodes(root := self._file.root)
        all_nodes = range(len(root.get("nodes", ())))
        sizes = subtree_sizes(all_nodes, self._children, _describe)
        has_parent = {child for node in all_nodes for child in self._children(node)}
        parentless = [node for node in all_nodes if node not in has_parent]
        centre = (extension(root, "CESIUM_RTC") or {}).get("center", (0, 0, 0))
        start = _GltfNodeState(translation(centre), False, "", "")
        if root.get("skins"):  # a joint may come after the mesh that it moves, or lie outside the scene
            nodes = walk(parentless, self._children, _describe, start, self._descend)
            self._world_matrices = {node: state.world for node, state, _ in nodes}
        return sizes, parentless, start

    def _scene_roots(self, parentless: list[int]) -> list[int]:
        root = self._file.root
        if not root.get("scenes") and "scene" not in root:
            return parentless
        chosen = root.get("scene", 0)
        roots = self._file.item("scenes", chosen).get("nodes", [])
        for node in roots:
            self._file.item("nodes", node)  # checks that it exists
        if len(root["scenes"]) > 1:
            self._model.warn(f"the file has {len(root['scenes'])} scenes. Only its default, scene {chosen}, is drawn.")
        return roots

    def _children(self, number: int) -> list[int]:
        with reading(_describe(number)):
            children = self._file.item("nodes", number).get("children", [])
            for child in children:
                self._file.item("nodes", child)  # checks that it exists
            return children

    def _descend(self, number: int, parent_state: _GltfNodeState) -> _GltfNodeState:
        node = self._file.item("nodes", number)
        with reading(_describe(number)):
            world = parent_state.world
            if "matrix" in node:
                world = world @ _finite(node["matrix"]).reshape(4, 4).T
            elif node.keys() & {"translation", "rotation", "scale"}:
                offset = _finite(node.get("translation", (0, 0, 0)))
                quaternion = _finite(node.get("rotation", (0, 0, 0, 1)))
                world = world @ compose_trs(offset, quaternion, _finite(node.get("scale", (1, 1, 1))))[0]
            hidden = parent_state.hidden or not (extension(node, "KHR_node_visibility") or {}).get("visible", True)
            animated_ancestor = number if number in self._animated else parent_state.animated_ancestor
            return _GltfNodeState(world, hidden, _name(node) or parent_state.name, parent_state.name, animated_ancestor)

    def _add_mesh(self, number: int, node: Json, state: _GltfNodeState) -> None:
        mesh = self._file.item("meshes", node["mesh"])
        name = _name(node) or _name(mesh) or (f"{state.name}/node {number}" if state.name else f"node {number}")
        joints = self.joints(node["skin"]) if "skin" in node else None
        weights = tuple(map(float, node.get("weights", mesh.get("weights", ()))))
        key = node["mesh"], weights, node.get("skin")
        if key not in self._submeshes:
            self._submeshes[key] = self._read_submeshes(node["mesh"], weights, joints)
        submeshes = self._submeshes[key]
        mirrored = joints is not None and bool(np.median(np.linalg.det(joints)) < 0)

        instances = self._instances(node, submeshes)
        for instance, world in enumerate([state.world] if instances is None else state.world @ instances):
            if instance % 1024 == 1023:
                self._progress("Reading the meshes", self._fraction_done)
            instance_name = name if instances is None else f"{name} [instance {instance}]"
            for suffix, submesh, appearance, skinned, primitive in submeshes:
                # A skinned mesh is placed only by its joints, never by its node.
                deforms = skinned or "targets" in mesh["primitives"][primitive]
                part = Part(
                    instance_name + suffix,
                    submesh,
                    appearance,
                    matrix=None if skinned else world,
                    parent=state.parent,
                    hidden=state.hidden,
                    mirrored=skinned and mirrored,
                    handles=self._handles[number][primitive] if number in self._handles else (),
                    address=(number, primitive, instance),
                    motion=None if deforms else state.animated_ancestor,
                    instanced=instances is not None,
                )
                self._model.add(part)

    def _read_submeshes(
        self, number: int, weights: tuple[float, ...], joints: NDArray[np.float64] | None
    ) -> list[_Submesh]:
        entries, submeshes, total = self._file.item("meshes", number)["primitives"], [], self._model.primitives
        for index, entry in enumerate(entries):
            self._progress("Reading the meshes", self._fraction_done)
            where = f"meshes[{number}].primitives[{index}]"
            with reading(where):
                if "POSITION" not in entry["attributes"]:
                    self._model.warn(f"{where} has no POSITION, so it draws nothing.")
                    continue
                primitive = GltfPrimitive(self._file, entry)
                if primitive.leftover_corners:
                    self._model.warn(f"{where} ends with an incomplete primitive. As in OpenGL, that is not drawn.")
                material = _name(self._file.item("materials", entry["material"])) if "material" in entry else ""
                suffix = f" [{material or f'primitive {index}'}]" if len(entries) > 1 else ""
                skinned = joints is not None and primitive.has_skin_weights
                mesh = primitive.mesh(weights, joints if skinned else None)
                check_primitives(total := total + len(mesh))
                submeshes.append(_Submesh(suffix, *primitive.with_material(mesh, self._textures), skinned, index))
        return submeshes

    def joints(self, number: int) -> NDArray[np.float64]:
        """Return a skin's joint matrices, from mesh space to world space. `pose_joints` must have been called."""
        skin = self._file.item("skins", number)
        if number not in self._skins:
            with reading(f"skins[{number}]"):
                for joint in skin["joints"]:
                    self._file.item("nodes", joint)  # checks that it exists
                joints = np.stack([self._world_matrices[joint] for joint in skin["joints"]])
                if "inverseBindMatrices" in skin:
                    inverse_binds = self._file.accessor(skin["inverseBindMatrices"])
                    if inverse_binds.shape[1] != 16 or len(inverse_binds) < len(joints):
                        raise damaged(f"the skin needs an inverse bind matrix for each of its {len(joints)} joints")
                    joints = joints @ inverse_binds[: len(joints)].reshape(-1, 4, 4).transpose(0, 2, 1)
                self._skins[number] = joints
        return self._skins[number]

    def _instances(self, node: Json, submeshes: list[_Submesh]) -> NDArray[np.float64] | None:
        """Return the matrices of a node's GPU instances, or None if it has none."""
        attributes = (extension(node, "EXT_mesh_gpu_instancing") or {}).get("attributes")
        if not attributes:
            return None
        values = {name: self._file.accessor(number) for name, number in attributes.items()}
        count, *others = {len(array) for array in values.values()}
        if others:
            raise damaged("the instancing attributes differ in count")
        check_parts(len(self._model.parts) + count * max(len(submeshes), 1))
        check_primitives(self._model.primitives + count * sum(len(submesh.mesh) for submesh in submeshes))
        defaults = {"TRANSLATION": (0, 0, 0), "ROTATION": (0, 0, 0, 1), "SCALE": (1, 1, 1)}
        return compose_trs(*(values.get(name, np.tile(default, (count, 1))) for name, default in defaults.items()))

    def _add_camera(self, node: Json, world: Matrix) -> None:
        camera = self._file.item("cameras", node["camera"])
        name = _name(node) or _name(camera) or f"camera {node['camera']} ({camera['type']})"
        projection = camera[camera["type"]]
        planes = {"near": float(projection["znear"]), "far": float(projection.get("zfar", math.inf))}
        if camera["type"] == "orthographic":
            half_width, half_height = abs(float(projection.get("xmag", 0))), abs(float(projection["ymag"]))
            aspect = half_width / half_height if half_height else 0.0
            self._model.add_camera(name, world, aspect, height=2 * half_height, **planes)
        else:
            aspect = float(projection.get("aspectRatio", 0))
            self._model.add_camera(name, world, aspect, fov=math.degrees(projection["yfov"]), **planes)


def node_skin_jacobians(file: GltfFile, number: int, index: int) -> NDArray[np.float64] | None:
    """Return `GltfPrimitive.skin_jacobians` for one primitive of a node, or None if the primitive is not skinned."""
    node = file.item("nodes", number)
    if "skin" not in node:
        return None
    primitive = GltfPrimitive(file, file.item("meshes", node["mesh"])["primitives"][index])
    reader = _GltfReader(file, silent)
    reader.pose_joints()
    return primitive.skin_jacobians(reader.joints(node["skin"])) if primitive.has_skin_weights else None


def add_default_nodes(root: Json) -> None:
    """If the file has meshes but no nodes or scenes, add a node for each mesh so that they are drawn."""
    if not root.get("nodes") and not root.get("scenes"):
        root["nodes"] = [{"mesh": number} for number in range(len(root.get("meshes", ())))]


def animated_nodes(root: Json) -> set[int]:
    """Return the nodes that animations target. Animations are not played, so errors in them are ignored."""
    text = json.dumps(root.get("animations", ()))
    return {int(number) for number in re.findall(r'(?:"node": |"/nodes/)(\d{1,9})', text)}


def _describe(node: int) -> str:
    return f"nodes[{node}]"


def _name(owner: Json) -> str:
    return str(owner.get("name") or "").strip()


def _finite(numbers: ArrayLike) -> NDArray[np.float64]:
    values = np.array(numbers, np.float64)
    if not np.isfinite(values).all():
        raise damaged("the transform has a value that is not a finite number")
    return values


def compose_trs(translations: NDArray[Any], quaternions: NDArray[Any], scales: NDArray[Any]) -> NDArray[np.float64]:
    """Return translation * rotation * scale as [n, 4, 4]. A quaternion is x, y, z, w, and need not be normalised."""
    x, y, z, w = np.atleast_2d(quaternions).astype(np.float64).T
    length_squared = x * x + y * y + z * z + w * w
    factor = np.where(length_squared > 0, 2 / length_squared, 0)
    terms = [
        [-y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, -x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, -x * x - y * y],
    ]
    matrices = np.zeros((len(x), 4, 4))
    matrices[:, :3, :3] = (np.eye(3) + (np.array(terms) * factor).transpose(2, 0, 1)) * scales.reshape(len(x), 1, 3)
    matrices[:, :3, 3] = translations.reshape(len(x), 3)
    matrices[:, 3, 3] = 1
    return matrices
