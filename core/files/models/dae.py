"""COLLADA 1.4 and 1.5: the visual scene's nodes as parts and cameras."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from ...scene.matrices import Matrix, look_at, rotation, scaling, translation
from ..disk import read_bytes
from .dae_images import Images
from .dae_mesh import Library, Surface, child
from .hierarchy import walk
from .markup import parse_tree
from .model import Y_UP, Z_UP, Look, Model, check_indices, damaged, reading, unit_name
from .skin import skin
from .words import as_indices, number

_UP = {"X_UP": (1.0, 0.0, 0.0), "Y_UP": Y_UP, "Z_UP": Z_UP}
_TRANSFORM_SIZES = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3, "lookat": 9, "skew": 7}
_MAX_CONTROLLERS = 8


class _Placed(NamedTuple):
    world: Matrix
    name: str
    parent: str


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    root = parse_tree(read_bytes(path), progress, model.warnings)
    if root.tag != "COLLADA":
        raise damaged(f"it is not COLLADA: it starts with <{root.tag[:40]}>")
    with reading("the scene"):
        _Reader(root, model, Images(root, path, model), progress).read()
    return model


class _Reader:
    def __init__(self, root: Element, model: Model, images: Images, progress: Progress) -> None:
        self._root, self._model, self._images, self._progress = root, model, images, progress
        self._library = Library(root, progress)
        self._surfaces: dict[Element, list[Surface]] = {}
        self._looks: dict[tuple[Element, int, Element | None], Look] = {}
        self._locals: dict[Element, Matrix] = {}
        self._worlds: dict[Element, Matrix] = {}
        tool = root.findtext("asset/contributor/authoring_tool", "").lower()
        # Since 2.80 Blender gives a skin's bind shape relative to its node, and not in the world.
        self._binds_to_node = bool(re.match(r"blender (2\.[89]|[3-9]|\d\d)", tool))
        # SketchUp writes the two sides of a face as two faces, and counts on culling to show one.
        self._culls = "sketchup" in tool

    def read(self) -> None:
        root, unit = self._root, self._root.find("asset/unit")
        self._model.unit = unit_name(1.0 if unit is None else number(unit.get("meter") or "1"))
        self._model.up = _UP.get(root.findtext("asset/up_axis", "").strip().upper(), Y_UP)
        if (use := root.find("scene/instance_visual_scene")) is not None:
            scene = self._library.find(use.attrib["url"], "visual_scene")
        elif (scene := root.find("library_visual_scenes/visual_scene")) is None:
            scene = Element("visual_scene")
            scene.extend(Element("instance_geometry", url=entry.get("id", "")) for entry in root.iter("geometry"))

        nodes = []
        for node, placed, done in walk([scene], self._children, _place, _Placed(np.eye(4), "", ""), self._descend):
            self._progress("Reading the nodes", done)
            self._worlds.setdefault(node, placed.world)
            nodes.append((node, placed))
        for done, (node, placed) in enumerate(nodes):
            self._progress("Reading the meshes", done / len(nodes))
            with reading(_place(node)):
                for use in node:
                    if use.tag in ("instance_geometry", "instance_controller"):
                        self._add_geometry(use, node, placed)
                    elif use.tag == "instance_camera":
                        self._add_camera(use, placed)

    def _children(self, node: Element) -> list[Element]:
        with reading(_place(node)):
            return [
                entry if entry.tag == "node" else self._library.find(entry.attrib["url"], "node", "visual_scene")
                for entry in node
                if entry.tag in ("node", "instance_node")
            ]

    def _descend(self, node: Element, above: _Placed) -> _Placed:
        if node not in self._locals:
            local = np.eye(4)
            with reading(_place(node)):
                for entry in node:
                    if entry.tag in _TRANSFORM_SIZES:
                        local = local @ _transform(entry.tag, self._library.numbers(entry))
            self._locals[node] = local
        name = node.get("name", "").strip() if node.tag == "node" else ""
        return _Placed(above.world @ self._locals[node], name or above.name, above.name)

    def _add_geometry(self, use: Element, node: Element, placed: _Placed) -> None:
        chain = [self._library.find(use.attrib["url"], use.tag.removeprefix("instance_"))]
        while chain[-1].tag == "controller":
            if len(chain) > _MAX_CONTROLLERS:
                raise damaged("its controllers form a cycle")
            inner = chain[-1].find("skin")
            source = (child(chain[-1], "morph") if inner is None else inner).attrib["source"]
            chain.append(self._library.find(source, "geometry", "controller"))
        geometry = chain[-1]
        if geometry.find("mesh") is None:
            self._model.warn(f"{_place(geometry)} is not a mesh, and is not drawn. Export it as polygons.")
            return

        # A skin is placed by its joints alone, and each use of it may have others.
        skinned = any(link.find("skin") is not None for link in chain)
        key = use if skinned else chain[0]
        if key not in self._surfaces:
            with reading(_place(geometry)):
                positions = self._library.positions(geometry)
                for link in reversed(chain[:-1]):
                    if (entry := link.find("skin")) is not None:
                        positions = self._skin(entry, positions, use, placed.world)
                    else:
                        positions = self._morph(child(link, "morph"), positions)
                self._surfaces[key] = self._library.surfaces(geometry, positions)

        surfaces = self._surfaces[key]
        bound = {entry.get("symbol"): entry.get("target", "") for entry in use.iter("instance_material")}
        own = node.get("name", "").strip() if node.tag == "node" else ""
        name = own or geometry.get("name") or placed.name or node.get("id") or geometry.get("id", "")
        for place, surface in enumerate(surfaces):
            material = self._library.get(bound.get(surface.symbol, surface.symbol), "material")
            if (key, place, material) not in self._looks:
                self._looks[key, place, material] = self._look(geometry, surface, material)
            label = (surface.symbol if material is None else material.get("name") or surface.symbol) or place
            self._model.add_meshes(
                f"{name} [{label}]" if len(surfaces) > 1 else name,
                surface.meshes,
                self._looks[key, place, material],
                matrix=None if skinned else placed.world,
                parent=placed.parent,
            )

    def _look(self, geometry: Element, surface: Surface, material: Element | None) -> Look:
        look, effect = (Look(), None) if material is None else self._library.look(material)
        if look.material.startswith("texture"):
            look = look.textured(*(mesh.positions for mesh in surface.meshes))
        if effect is not None and surface.meshes and surface.meshes[0].uv is not None:
            look = self._images.put_on(look, effect)
        # COLLADA itself says nothing of culling, but exporters agree on this extra.
        owners = [geometry] if effect is None else [geometry, effect]
        sides = {(flag.text or "").strip() for owner in owners for flag in owner.iter("double_sided")}
        culled = not sides & {"1", "true"} if sides else self._culls
        return replace(look.painted(surface.colors), culled=culled)

    def _names(self, source: Element) -> list[str]:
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

    def _skin(self, entry: Element, base: NDArray[np.float64], use: Element, world: Matrix) -> NDArray[np.float64]:
        library, shape = self._library, self._library.numbers(entry.find("bind_shape_matrix"))
        shape = shape.reshape(4, 4) if len(shape) else np.eye(4)
        base = base @ shape[:3, :3].T + shape[:3, 3]

        # A joint is named by its sid under a skeleton, or failing that by whatever names a node in the scene.
        roots = [library.get((skeleton.text or "").strip(), "node") for skeleton in use.findall("skeleton")]
        nodes = [*(node for root in roots if root is not None for node in root.iter("node")), *self._worlds]
        known = {node.get(key): node for key in ("name", "id", "sid") for node in nodes[::-1] if node in self._worlds}
        names = self._names(library.input(child(entry, "joints"), "JOINT"))
        if not names or any(name not in known for name in names):
            self._model.warn(f'the joints of "{use.get("url")}" are not in the scene, so it is drawn in its bind pose.')
            return base @ world[:3, :3].T + world[:3, 3]
        binds = library.values(library.input(child(entry, "joints"), "INV_BIND_MATRIX")).reshape(-1, 4, 4)
        joints = np.stack([self._worlds[known[name]] for name in names]) @ binds[: len(names)]

        if self._binds_to_node:
            joints = joints @ world

        table = child(entry, "vertex_weights")
        offsets = {item.attrib["semantic"]: int(item.get("offset", 0)) for item in table.findall("input")}
        pairs = as_indices(library.numbers(table.find("v"))).reshape(-1, max(offsets.values()) + 1)
        counts = as_indices(library.numbers(table.find("vcount")), "count of joints")
        if counts.sum() != len(pairs) or len(counts) > len(base) or counts.max(initial=0) > len(pairs):
            raise damaged("the counts of its <vertex_weights> do not match their data")
        weights = library.values(library.input(table, "WEIGHT"))[:, 0]
        check_indices(pairs[:, offsets["WEIGHT"]], len(weights), "weight")
        # Joint -1 is the bind shape itself.
        pulls = (
            np.repeat(np.arange(len(counts)), counts),
            pairs[:, offsets["JOINT"]] + 1,
            weights[pairs[:, offsets["WEIGHT"]]],
        )
        return skin(base, np.concatenate([np.eye(4)[None], joints]), [pulls])

    def _add_camera(self, use: Element, placed: _Placed) -> None:
        name = placed.name or use.get("url", "camera").removeprefix("#")
        try:
            with reading("its optics"):
                optics = child(self._library.find(use.attrib["url"], "camera"), "optics/technique_common/*")
                lens = {entry.tag: number(entry.text or "") for entry in optics}
                planes, aspect = {"near": lens["znear"], "far": lens["zfar"]}, lens.get("aspect_ratio") or 1.0
                if optics.tag == "orthographic":
                    view = {"height": 2 * (lens.get("ymag") or lens["xmag"] / aspect)}
                else:
                    wide = 0.0 if lens.get("yfov") else math.tan(math.radians(lens["xfov"]) / 2)
                    view = {"fov": lens.get("yfov") or 2 * math.degrees(math.atan(wide / aspect))}
        except InputError as error:
            self._model.warn(f'camera "{name}" is left out: {error.cause}')
        else:
            self._model.add_camera(name, placed.world, lens.get("aspect_ratio", 0.0), **planes, **view)


def _place(element: Element) -> str:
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
    # RenderMan's skew: points slide along the second vector until the first has turned by the angle.
    along = values[4:] / np.linalg.norm(values[4:])
    across = values[1:4] - (values[1:4] @ along) * along
    before = math.atan2(values[1:4] @ along, np.linalg.norm(across))
    matrix = np.eye(4)
    slide = math.tan(before + math.radians(values[0])) - math.tan(before)
    matrix[:3, :3] += slide * np.outer(along, across / np.linalg.norm(across))
    return matrix
