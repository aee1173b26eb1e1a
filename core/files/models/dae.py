"""Reads COLLADA 1.4 and 1.5. The nodes of the visual scene become parts and cameras."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.disk import read_bytes
from ...runtime.progress import Progress
from ...scene.matrices import Matrix, look_at, rotation, scaling, translation
from .appearance import Appearance
from .checks import check_indices, damaged, reading
from .dae_images import DaeTextures
from .dae_mesh import DaeLibrary, DaeSurface, child
from .hierarchy import walk
from .model import Y_UP, Z_UP, Model, unit_name
from .skin import skin
from .tokens import as_indices, number
from .xml_parsing import parse_tree

_UP_AXES = {"X_UP": (1.0, 0.0, 0.0), "Y_UP": Y_UP, "Z_UP": Z_UP}
_TRANSFORM_SIZES = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3, "lookat": 9, "skew": 7}
_MAX_CONTROLLERS = 8
"""A longer chain of skins and morphs is taken for a cycle."""


class _DaeNodeState(NamedTuple):
    """A node's world matrix and its name, which is that of the nearest named ancestor if it has none."""

    world: Matrix
    name: str
    parent: str


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    root = parse_tree(read_bytes(path), progress, model.warnings)
    if root.tag != "COLLADA":
        raise damaged(f"the file is not COLLADA: it starts with <{root.tag[:40]}>")
    with reading("the scene"):
        _DaeReader(root, model, DaeTextures(root, path, model), progress).read()
    return model


class _DaeReader:
    def __init__(self, root: Element, model: Model, textures: DaeTextures, progress: Progress) -> None:
        self._root, self._model, self._textures, self._progress = root, model, textures, progress
        self._library = DaeLibrary(root, progress)
        self._surfaces: dict[Element, list[DaeSurface]] = {}
        self._appearances: dict[tuple[Element, int, Element | None], Appearance] = {}
        self._local_matrices: dict[Element, Matrix] = {}
        self._world_matrices: dict[Element, Matrix] = {}
        tool = root.findtext("asset/contributor/authoring_tool", "").lower()
        # Since version 2.80, Blender writes a skin's bind shape relative to its node, and not in world space.
        self._binds_to_node = bool(re.match(r"blender (2\.[89]|[3-9]|\d\d)", tool))
        # SketchUp writes the two sides of a face as two faces, and relies on culling to show one.
        self._culls_by_default = "sketchup" in tool

    def read(self) -> None:
        root, unit = self._root, self._root.find("asset/unit")
        self._model.unit = unit_name(1.0 if unit is None else number(unit.get("meter") or "1"))
        self._model.up = _UP_AXES.get(root.findtext("asset/up_axis", "").strip().upper(), Y_UP)
        if (instance := root.find("scene/instance_visual_scene")) is not None:
            scene = self._library.find(instance.attrib["url"], "visual_scene")
        elif (scene := root.find("library_visual_scenes/visual_scene")) is None:
            # A file without a scene shows each of its geometries once.
            scene = Element("visual_scene")
            scene.extend(Element("instance_geometry", url=entry.get("id", "")) for entry in root.iter("geometry"))

        nodes = []
        start = _DaeNodeState(np.eye(4), "", "")
        for node, state, done in walk([scene], self._children, _describe, start, self._descend):
            self._progress("Reading the nodes", done)
            self._world_matrices.setdefault(node, state.world)
            nodes.append((node, state))
        for done, (node, state) in enumerate(nodes):
            self._progress("Reading the meshes", done / len(nodes))
            with reading(_describe(node)):
                for instance in node:
                    if instance.tag in ("instance_geometry", "instance_controller"):
                        self._add_geometry(instance, node, state)
                    elif instance.tag == "instance_camera":
                        self._add_camera(instance, state)

    def _children(self, node: Element) -> list[Element]:
        with reading(_describe(node)):
            return [
                entry if entry.tag == "node" else self._library.find(entry.attrib["url"], "node", "visual_scene")
                for entry in node
                if entry.tag in ("node", "instance_node")
            ]

    def _descend(self, node: Element, parent_state: _DaeNodeState) -> _DaeNodeState:
        if node not in self._local_matrices:
            local = np.eye(4)
            with reading(_describe(node)):
                for entry in node:
                    if entry.tag in _TRANSFORM_SIZES:
                        local = local @ _transform(entry.tag, self._library.numbers(entry))
            self._local_matrices[node] = local
        name = node.get("name", "").strip() if node.tag == "node" else ""
        world = parent_state.world @ self._local_matrices[node]
        return _DaeNodeState(world, name or parent_state.name, parent_state.name)

    def _add_geometry(self, instance: Element, node: Element, state: _DaeNodeState) -> None:
        # Follow any skins and morphs down to the geometry that they deform.
        chain = [self._library.find(instance.attrib["url"], instance.tag.removeprefix("instance_"))]
        while chain[-1].tag == "controller":
            if len(chain) > _MAX_CONTROLLERS:
                raise damaged("the controllers form a cycle")
            inner = chain[-1].find("skin")
            source = (child(chain[-1], "morph") if inner is None else inner).attrib["source"]
            chain.append(self._library.find(source, "geometry", "controller"))
        geometry = chain[-1]
        if geometry.find("mesh") is None:
            self._model.warn(f"{_describe(geometry)} is not a mesh, and is not drawn. Export it as polygons.")
            return

        # A skinned mesh is placed only by its joints, and each instance may use different joints.
        skinned = any(controller.find("skin") is not None for controller in chain)
        key = instance if skinned else chain[0]
        if key not in self._surfaces:
            with reading(_describe(geometry)):
                positions = self._library.positions(geometry)
                for controller in reversed(chain[:-1]):
                    if (entry := controller.find("skin")) is not None:
                        positions = self._skin(entry, positions, instance, state.world)
                    else:
                        positions = self._morph(child(controller, "morph"), positions)
                self._surfaces[key] = self._library.surfaces(geometry, positions)

        surfaces = self._surfaces[key]
        bound_materials = {entry.get("symbol"): entry.get("target", "") for entry in instance.iter("instance_material")}
        own_name = node.get("name", "").strip() if node.tag == "node" else ""
        name = own_name or geometry.get("name") or state.name or node.get("id") or geometry.get("id", "")
        for index, surface in enumerate(surfaces):
            material = self._library.get(bound_materials.get(surface.symbol, surface.symbol), "material")
            if (key, index, material) not in self._appearances:
                self._appearances[key, index, material] = self._appearance(geometry, surface, material)
            label = (surface.symbol if material is None else material.get("name") or surface.symbol) or index
            self._model.add_meshes(
                f"{name} [{label}]" if len(surfaces) > 1 else name,
                surface.meshes,
                self._appearances[key, index, material],
                matrix=None if skinned else state.world,
                parent=state.parent,
            )

    def _appearance(self, geometry: Element, surface: DaeSurface, material: Element | None) -> Appearance:
        appearance, effect = (Appearance(), None) if material is None else self._library.appearance(material)
        if appearance.material.startswith("texture"):
            appearance = appearance.marked_as_textured(*(mesh.positions for mesh in surface.meshes))
        if effect is not None and surface.meshes and surface.meshes[0].uv is not None:
            appearance = self._textures.apply(appearance, effect)
        # COLLADA has no setting for culling, but exporters agree on the extra element <double_sided>.
        owners = [geometry] if effect is None else [geometry, effect]
        double_sided_flags = {(flag.text or "").strip() for owner in owners for flag in owner.iter("double_sided")}
        culled = not double_sided_flags & {"1", "true"} if double_sided_flags else self._culls_by_default
        return replace(appearance.with_colors(surface.colors), culled=culled)

    def _names(self, source: Element) -> list[str]:
        """Return the names that a <source> lists."""
        return (
            source.findtext("Name_array") or source.findtext("IDREF_array") or source.findtext("SIDREF_array", "")
        ).split()

    def _morph(self, morph: Element, base: NDArray[np.float64]) -> NDArray[np.float64]:
        library, targets = self._library, child(morph, "targets")
        weights = library.values(library.input(targets, "MORPH_WEIGHT"))[:, 0]
        moved = base if morph.get("method") == "RELATIVE" else base * (1 - weights.sum())
        for name, weight in zip(self._names(library.input(targets, "MORPH_TARGET")), weights, strict=False):
            if weight:
                moved = moved + weight * library.positions(library.find(name, "geometry"))
        return moved

    def _skin(self, entry: Element, base: NDArray[np.float64], instance: Element, world: Matrix) -> NDArray[np.float64]:
        """Apply a <skin> to the positions `base`, and return them in world space."""
        library, bind_shape = self._library, self._library.numbers(entry.find("bind_shape_matrix"))
        bind_shape = bind_shape.reshape(4, 4) if len(bind_shape) else np.eye(4)
        base = base @ bind_shape[:3, :3].T + bind_shape[:3, 3]

        # A joint is looked up by sid, then id, then name. Nodes under the <skeleton> roots take precedence.
        roots = [library.get((skeleton.text or "").strip(), "node") for skeleton in instance.findall("skeleton")]
        nodes = [*(node for root in roots if root is not None for node in root.iter("node")), *self._world_matrices]
        nodes_by_name = {
            node.get(key): node for key in ("name", "id", "sid") for node in nodes[::-1] if node in self._world_matrices
        }
        names = self._names(library.input(child(entry, "joints"), "JOINT"))
        if not names or any(name not in nodes_by_name for name in names):
            self._model.warn(
                f'the joints of "{instance.get("url")}" are not in the scene, so it is drawn in its bind pose.'
            )
            return base @ world[:3, :3].T + world[:3, 3]
        inverse_binds = library.values(library.input(child(entry, "joints"), "INV_BIND_MATRIX")).reshape(-1, 4, 4)
        joints = np.stack([self._world_matrices[nodes_by_name[name]] for name in names]) @ inverse_binds[: len(names)]

        if self._binds_to_node:
            joints = joints @ world

        table = child(entry, "vertex_weights")
        offsets = {item.attrib["semantic"]: int(item.get("offset", 0)) for item in table.findall("input")}
        pairs = as_indices(library.numbers(table.find("v"))).reshape(-1, max(offsets.values()) + 1)
        counts = as_indices(library.numbers(table.find("vcount")), "count of joints")
        if counts.sum() != len(pairs) or len(counts) > len(base) or counts.max(initial=0) > len(pairs):
            raise damaged("the counts of <vertex_weights> do not match their data")
        weights = library.values(library.input(table, "WEIGHT"))[:, 0]
        check_indices(pairs[:, offsets["WEIGHT"]], len(weights), "weight")
        # Joint -1 means the bind shape itself, so an identity matrix is put in front of the joints.
        influences = (
            np.repeat(np.arange(len(counts)), counts),
            pairs[:, offsets["JOINT"]] + 1,
            weights[pairs[:, offsets["WEIGHT"]]],
        )
        return skin(base, np.concatenate([np.eye(4)[None], joints]), [influences])

    def _add_camera(self, instance: Element, state: _DaeNodeState) -> None:
        name = state.name or instance.get("url", "camera").removeprefix("#")
        try:
            with reading("the camera's optics"):
                optics = child(self._library.find(instance.attrib["url"], "camera"), "optics/technique_common/*")
                values = {entry.tag: number(entry.text or "") for entry in optics}
                planes, aspect = {"near": values["znear"], "far": values["zfar"]}, values.get("aspect_ratio") or 1.0
                if optics.tag == "orthographic":
                    extent = {"height": 2 * (values.get("ymag") or values["xmag"] / aspect)}
                elif values.get("yfov"):
                    extent = {"fov": values["yfov"]}
                else:
                    half_width = math.tan(math.radians(values["xfov"]) / 2)
                    extent = {"fov": 2 * math.degrees(math.atan(half_width / aspect))}
        except InputError as error:
            self._model.warn(f'camera "{name}" is left out: {error.cause}')
        else:
            self._model.add_camera(name, state.world, values.get("aspect_ratio", 0.0), **planes, **extent)


def _describe(element: Element) -> str:
    return f'{element.tag} "{element.get("name") or element.get("id", "")}"'


def _transform(tag: str, values: NDArray[np.float64]) -> Matrix:
    if len(values) != _TRANSFORM_SIZES[tag] or not np.isfinite(values).all():
        raise damaged(f"<{tag}> needs {_TRANSFORM_SIZES[tag]} finite numbers")
    match tag:
        case "matrix":
            return values.reshape(4, 4)
        case "translate":
            return translation(values)
        case "scale":
            return scaling(values)
        case "rotate":
            return rotation(values[3], values[:3]) if values[:3].any() else np.eye(4)
        case "lookat":
            return np.linalg.inv(look_at(values[:3], values[3:6], values[6:])).astype(np.float64)
    # <skew> is RenderMan's: points slide along the second vector until the first vector has turned by the angle.
    along = values[4:] / np.linalg.norm(values[4:])
    across = values[1:4] - (values[1:4] @ along) * along
    before = math.atan2(values[1:4] @ along, np.linalg.norm(across))
    matrix = np.eye(4)
    slide = math.tan(before + math.radians(values[0])) - math.tan(before)
    matrix[:3, :3] += slide * np.outer(along, across / np.linalg.norm(across))
    return matrix
