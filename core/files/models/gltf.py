"""glTF 2.0 and GLB: the default scene's nodes as parts and cameras."""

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
from ...runtime.progress import Progress, silent
from ...scene import Handle
from ...scene.matrices import Matrix, translation
from ...scene.mesh import Mesh
from ..disk import read_bytes
from .gltf_file import GltfFile, Json, extension
from .gltf_mesh import DRACO, Primitive
from .gltf_names import loader_names
from .gltf_texture import Textures
from .hierarchy import tree_sizes, walk
from .model import Look, Model, Part, check_parts, damaged, reading

_MATERIALS = (
    "anisotropy clearcoat diffuse_transmission dispersion emissive_strength ior iridescence pbrSpecularGlossiness "
    "sheen specular transmission unlit variants volume volume_scatter"
)
# Those that are read, then those that cannot move a surface.
_KNOWN = {
    *(DRACO, "EXT_meshopt_compression", "KHR_meshopt_compression", "KHR_mesh_quantization"),
    *("EXT_mesh_gpu_instancing", "KHR_node_visibility", "CESIUM_RTC"),
    *(f"KHR_materials_{name}" for name in _MATERIALS.split()),
    *("KHR_texture_transform", "KHR_texture_basisu", "EXT_texture_webp", "EXT_texture_avif", "EXT_texture_astc"),
    *("MSFT_texture_dds", "MSFT_packing_normalRoughnessMetallic", "MSFT_packing_occlusionRoughnessMetallic"),
    *("KHR_lights_punctual", "EXT_lights_image_based", "EXT_lights_ies", "KHR_animation_pointer", "KHR_xmp_json_ld"),
    *("KHR_techniques_webgl", "EXT_mesh_features", "EXT_instance_features", "EXT_structural_metadata"),
}
_SHADING = re.compile(r"_(materials?|textures?|techniques?|lights?|shaders?|blend)(_|$)")


def read(path: Path, progress: Progress) -> Model:
    file = GltfFile(read_bytes(path), path)
    with reading("the top level"):
        _check_support(file.root)
        packed = any(extension(entry, DRACO) for mesh in file.root.get("meshes", ()) for entry in mesh["primitives"])
        size = sum(float(buffer.get("byteLength", 0)) for buffer in file.root.get("buffers", ())) if packed else 0
        size = int(min(max(size, file.size), 1 << 32))
    if not packed:
        return read_file(file, progress)
    from .isolate import isolated

    patience, memory = 10 + size / 500_000, (1 << 30) + 1000 * size
    return isolated(_read_packed, path, library="Draco", patience=patience, memory=memory, progress=progress)


def _read_packed(path: Path, progress: Progress) -> Model:
    return read_file(GltfFile(read_bytes(path), path), progress)


def read_file(file: GltfFile, progress: Progress) -> Model:
    with reading("the scene"):
        return _Reader(file, progress).read()


def _check_support(root: Json) -> None:
    version = str(root["asset"].get("minVersion") or root["asset"].get("version", "1.0"))
    if version.split(".")[0] != "2" or root["asset"].get("minVersion", "2.0") != "2.0":
        raise InputError(f"it is glTF {version[:20]}, and only 2.0 is read. Export it as glTF 2.0.", place="asset")
    if unknown := [name for name in _unknown(root) if not _only_shades(root, name)]:
        cause = f"it needs the extension {', '.join(unknown)}, which is not supported. Export it without that."
        raise InputError(cause, place="extensionsRequired")


def _unknown(root: Json) -> list[str]:
    return [str(name) for name in root.get("extensionsRequired", ()) if name not in _KNOWN]


def _only_shades(root: Json, name: str) -> bool:
    """By its name, or because materials and textures are all that use it."""
    users = {kind for kind, items in root.items() if isinstance(items, list) and f'"{name}": ' in json.dumps(items)}
    by_use = bool(users) and users <= {"materials", "textures", "images", "samplers"}
    return (by_use or bool(_SHADING.search(name))) and "displace" not in name.lower()


class _Placed(NamedTuple):
    world: Matrix
    hidden: bool
    name: str
    """Its own, or else the nearest one above it."""
    parent: str
    mover: int = -1
    """The nearest node, from itself upwards, that is animated."""


class _Piece(NamedTuple):
    label: str
    mesh: Mesh
    look: Look
    skinned: bool
    primitive: int


class _Reader:
    def __init__(self, file: GltfFile, progress: Progress) -> None:
        self._file, self._progress = file, progress
        self._model = Model(unit="m")
        self._textures = Textures(file, self._model)
        self._pieces: dict[tuple[Any, ...], list[_Piece]] = {}
        self._skins: dict[int, NDArray[np.float64]] = {}
        self._worlds: dict[int, Matrix] = {}
        self._handles: dict[int, list[tuple[Handle, ...]]] = {}
        self._done = 0.0
        self._animated = animated_nodes(file.root)

    def read(self) -> Model:
        root = self._file.root
        for name in _unknown(root):
            self._model.warn(f"it requires {name}, which is not read. That concerns shading, so colours may differ.")
        sizes, tops, start = self.pose()
        roots = self._roots(tops)
        check_parts(sum(sizes[node] for node in roots) // 2)
        # What is wrong with the file is told below, with its place.
        with suppress(LookupError, TypeError, AttributeError):
            self._handles = loader_names(root, roots)
        for number, placed, done in walk(roots, self._children, _place, start, self._descend):
            self._done = done
            self._progress("Reading the meshes", done)
            node = self._file.item("nodes", number)
            with reading(_place(number)):
                if "mesh" in node:
                    self._add_mesh(number, node, placed)
                if "camera" in node:
                    self._add_camera(node, placed.world)
        self._model.files += self._file.neighbours
        return self._model

    def pose(self) -> tuple[dict[int, int], list[int], _Placed]:
        """Place the joints. Gives the size of each node's tree, the nodes with no parent, and where those start."""
        supply_nodes(root := self._file.root)
        everything = range(len(root.get("nodes", ())))
        sizes = tree_sizes(everything, self._children, _place)
        held = {child for node in everything for child in self._children(node)}
        tops = [node for node in everything if node not in held]
        centre = (extension(root, "CESIUM_RTC") or {}).get("center", (0, 0, 0))
        start = _Placed(translation(centre), False, "", "")
        if root.get("skins"):  # a joint may come after the mesh that it moves, or lie outside the scene
            self._worlds = {node: at.world for node, at, _ in walk(tops, self._children, _place, start, self._descend)}
        return sizes, tops, start

    def _roots(self, tops: list[int]) -> list[int]:
        root = self._file.root
        if not root.get("scenes") and "scene" not in root:
            return tops
        chosen = root.get("scene", 0)
        roots = self._file.item("scenes", chosen).get("nodes", [])
        for node in roots:
            self._file.item("nodes", node)
        if len(root["scenes"]) > 1:
            self._model.warn(f"the file has {len(root['scenes'])} scenes. Only its default, scene {chosen}, is drawn.")
        return roots

    def _children(self, number: int) -> list[int]:
        with reading(_place(number)):
            children = self._file.item("nodes", number).get("children", [])
            for child in children:
                self._file.item("nodes", child)
            return children

    def _descend(self, number: int, above: _Placed) -> _Placed:
        node = self._file.item("nodes", number)
        with reading(_place(number)):
            world = above.world
            if "matrix" in node:
                world = world @ _finite(node["matrix"]).reshape(4, 4).T
            elif node.keys() & {"translation", "rotation", "scale"}:
                moves = node.get("translation", (0, 0, 0)), node.get("rotation", (0, 0, 0, 1))
                world = world @ compose(*map(_finite, (*moves, node.get("scale", (1, 1, 1)))))[0]
            hidden = above.hidden or not (extension(node, "KHR_node_visibility") or {}).get("visible", True)
            mover = number if number in self._animated else above.mover
            return _Placed(world, hidden, _name(node) or above.name, above.name, mover)

    def _add_mesh(self, number: int, node: Json, placed: _Placed) -> None:
        mesh = self._file.item("meshes", node["mesh"])
        name = _name(node) or _name(mesh) or (f"{placed.name}/node {number}" if placed.name else f"node {number}")
        joints = self.joints(node["skin"]) if "skin" in node else None
        weights = tuple(map(float, node.get("weights", mesh.get("weights", ()))))
        key = node["mesh"], weights, node.get("skin")
        if key not in self._pieces:
            self._pieces[key] = self._read_pieces(node["mesh"], weights, joints)
        pieces = self._pieces[key]
        mirrored = joints is not None and bool(np.median(np.linalg.det(joints)) < 0)

        instances = self._instances(node, pieces)
        for instance, world in enumerate([placed.world] if instances is None else placed.world @ instances):
            if instance % 1024 == 1023:
                self._progress("Reading the meshes", self._done)
            own = name if instances is None else f"{name} [instance {instance}]"
            for label, piece, look, skinned, primitive in pieces:
                # A skinned mesh is placed by its joints alone, never by its node.
                matrix = None if skinned else world
                handles = self._handles[number][primitive] if number in self._handles else ()
                facts = placed.parent, placed.hidden, skinned and mirrored, handles
                motion = None if skinned or "targets" in mesh["primitives"][primitive] else placed.mover
                source = (number, primitive, instance), motion, instances is not None
                self._model.add(Part(own + label, piece, look, matrix, *facts, *source))

    def _read_pieces(self, number: int, weights: tuple[float, ...], joints: NDArray[np.float64] | None) -> list[_Piece]:
        entries, pieces, total = self._file.item("meshes", number)["primitives"], [], self._model.primitives
        for place, entry in enumerate(entries):
            self._progress("Reading the meshes", self._done)
            where = f"meshes[{number}].primitives[{place}]"
            with reading(where):
                if "POSITION" not in entry["attributes"]:
                    self._model.warn(f"{where} has no POSITION, so it draws nothing.")
                    continue
                primitive = Primitive(self._file, entry)
                if primitive.left_over:
                    self._model.warn(f"{where} does not end on a whole primitive. As in OpenGL, the rest is not drawn.")
                material = _name(self._file.item("materials", entry["material"])) if "material" in entry else ""
                label = f" [{material or f'primitive {place}'}]" if len(entries) > 1 else ""
                skinned = joints is not None and primitive.skinnable
                mesh = primitive.mesh(weights, joints if skinned else None)
                check_primitives(total := total + len(mesh))
                pieces.append(_Piece(label, *primitive.dressed(mesh, self._textures), skinned, place))
        return pieces

    def joints(self, number: int) -> NDArray[np.float64]:
        skin = self._file.item("skins", number)
        if number not in self._skins:
            with reading(f"skins[{number}]"):
                for joint in skin["joints"]:
                    self._file.item("nodes", joint)
                joints = np.stack([self._worlds[joint] for joint in skin["joints"]])
                if "inverseBindMatrices" in skin:
                    binds = self._file.accessor(skin["inverseBindMatrices"])
                    if binds.shape[1] != 16 or len(binds) < len(joints):
                        raise damaged(f"it needs an inverse bind matrix for each of its {len(joints)} joints")
                    joints = joints @ binds[: len(joints)].reshape(-1, 4, 4).transpose(0, 2, 1)
                self._skins[number] = joints
        return self._skins[number]

    def _instances(self, node: Json, pieces: list[_Piece]) -> NDArray[np.float64] | None:
        attributes = (extension(node, "EXT_mesh_gpu_instancing") or {}).get("attributes")
        if not attributes:
            return None
        values = {name: self._file.accessor(number) for name, number in attributes.items()}
        count, *others = {len(array) for array in values.values()}
        if others:
            raise damaged("its instancing attributes differ in count")
        check_parts(len(self._model.parts) + count * max(len(pieces), 1))
        check_primitives(self._model.primitives + count * sum(len(piece.mesh) for piece in pieces))
        defaults = {"TRANSLATION": (0, 0, 0), "ROTATION": (0, 0, 0, 1), "SCALE": (1, 1, 1)}
        return compose(*(values.get(name, np.tile(default, (count, 1))) for name, default in defaults.items()))

    def _add_camera(self, node: Json, world: Matrix) -> None:
        camera = self._file.item("cameras", node["camera"])
        name = _name(node) or _name(camera) or f"camera {node['camera']} ({camera['type']})"
        lens = camera[camera["type"]]
        planes = {"near": float(lens["znear"]), "far": float(lens.get("zfar", math.inf))}
        if camera["type"] == "orthographic":
            across, up = abs(float(lens.get("xmag", 0))), abs(float(lens["ymag"]))
            self._model.add_camera(name, world, up and across / up, height=2 * up, **planes)
        else:
            aspect = float(lens.get("aspectRatio", 0))
            self._model.add_camera(name, world, aspect, fov=math.degrees(lens["yfov"]), **planes)


def skin_slopes(file: GltfFile, number: int, place: int) -> NDArray[np.float64] | None:
    """`Primitive.slopes` of one of a node's primitives; None unless it is skinned."""
    node = file.item("nodes", number)
    if "skin" not in node:
        return None
    primitive, reader = Primitive(file, file.item("meshes", node["mesh"])["primitives"][place]), _Reader(file, silent)
    reader.pose()
    return primitive.slopes(reader.joints(node["skin"])) if primitive.skinnable else None


def supply_nodes(root: Json) -> None:
    """A file of meshes alone is drawn as if each had a node."""
    if not root.get("nodes") and not root.get("scenes"):
        root["nodes"] = [{"mesh": number} for number in range(len(root.get("meshes", ())))]


def animated_nodes(root: Json) -> set[int]:
    """Animation is not played, so what is wrong with it is passed over."""
    text = json.dumps(root.get("animations", ()))
    return {int(number) for number in re.findall(r'(?:"node": |"/nodes/)(\d{1,9})', text)}


def _place(node: int) -> str:
    return f"nodes[{node}]"


def _name(owner: Json) -> str:
    return str(owner.get("name") or "").strip()


def _finite(numbers: ArrayLike) -> NDArray[np.float64]:
    values = np.array(numbers, np.float64)
    if not np.isfinite(values).all():
        raise damaged("its transform holds something that is not a finite number")
    return values


def compose(moves: NDArray[Any], turns: NDArray[Any], scales: NDArray[Any]) -> NDArray[np.float64]:
    """[n, 4, 4]: translation * rotation * scale. A quaternion is x, y, z, w, and its length does not matter."""
    x, y, z, w = np.atleast_2d(turns).astype(np.float64).T
    length = x * x + y * y + z * z + w * w
    twice = np.where(length > 0, 2 / length, 0)
    turned = [
        [-y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, -x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, -x * x - y * y],
    ]
    matrices = np.zeros((len(x), 4, 4))
    matrices[:, :3, :3] = (np.eye(3) + (np.array(turned) * twice).transpose(2, 0, 1)) * scales.reshape(len(x), 1, 3)
    matrices[:, :3, 3] = moves.reshape(len(x), 3)
    matrices[:, 3, 3] = 1
    return matrices
