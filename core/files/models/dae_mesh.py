"""Reads the sources, geometries and effects of a COLLADA document."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from .appearance import MIN_VISIBLE_OPACITY, Appearance
from .checks import check_indices, damaged
from .model import compact_mesh
from .polygons import clip_ears, fans, meshes_of_faces, polylines, strips, triangulate
from .runs import Integers, concatenated
from .tokens import as_indices
from .xml_parsing import numbers_in

_STRIP_ASSEMBLERS = {"linestrips": polylines, "trifans": fans, "tristrips": strips}
_PRIMITIVE_TAGS = ("triangles", "polylist", "polygons", "lines", *_STRIP_ASSEMBLERS)

_LUMINANCE_WEIGHTS = (0.2127, 0.7152, 0.0721)
"""COLLADA's RGB transparency modes use the luminance of the colour."""


class DaeSurface(NamedTuple):
    """One list of primitives in a geometry, such as a <triangles> element."""

    symbol: str
    """The material symbol. Each instance of the geometry binds a material to it."""
    meshes: list[Mesh]
    colors: NDArray[Any]


class DaeLibrary:
    """Finds elements by their URLs, and reads their numbers."""

    def __init__(self, root: Element, progress: Progress) -> None:
        self.progress, self._has_images = progress, next(root.iter("image"), None) is not None
        # Exporters often give a node and its geometry the same id, so the tag is part of the key.
        self._by_id: dict[tuple[str, str], Element] = {}
        for element in root.iter():
            if "id" in element.attrib:
                self._by_id.setdefault((element.tag, element.attrib["id"]), element)
        self._sources: dict[Element, NDArray[np.float64]] = {}

    def get(self, url: str, *tags: str) -> Element | None:
        """Return the element with this URL and one of these tags, or None."""
        names = url.removeprefix("#"), unquote(url.removeprefix("#"))
        return next((self._by_id[tag, name] for name in names for tag in tags if (tag, name) in self._by_id), None)

    def find(self, url: str, *tags: str) -> Element:
        """Like `get`, but raise InputError if there is no such element."""
        if (found := self.get(url, *tags)) is not None:
            return found
        if "#" in url[1:]:
            raise InputError(f'"{url[:200]}" is in another file, which is never opened. Export the model as one file.')
        raise damaged(f'<{tags[0]}> "{url[:200]}" is used, but is not defined')

    def numbers(self, element: Element | None) -> NDArray[np.float64]:
        return numbers_in(element, self.progress)

    def input(self, owner: Element, semantic: str) -> Element:
        """Return the <source> that the owner's input with this semantic refers to."""
        return self.find(child(owner, f"input[@semantic='{semantic}']").attrib["source"], "source")

    def values(self, source: Element) -> NDArray[np.float64]:
        """Read a <source> through its accessor, as [count, named params]."""
        if source not in self._sources:
            accessor = child(source, "technique_common/accessor")
            array = source.find("float_array")
            if array is None:
                array = self.find(accessor.attrib["source"], "float_array", "int_array")
            data, count = self.numbers(array), int(accessor.attrib["count"])
            stride, offset = int(accessor.get("stride", 1)), int(accessor.get("offset", 0))
            params = accessor.findall("param")
            columns = [index for index, param in enumerate(params) if param.get("name")]
            if not columns or (len(params) == 1 and params[0].get("type", "float") != "float"):
                columns = range(min(stride, 16))  # the one param stands for a vector or a 4×4 matrix
            end = offset + (count - 1) * stride + columns[-1] + 1
            if min(count, offset, stride - 1) < 0 or (count and end > len(data)):
                cause = f"the count of {count:,} runs past the end of the {len(data):,} numbers"
                raise damaged(cause, f'source "{source.get("id")}"')
            self._sources[source] = data[offset + stride * np.arange(count)[:, None] + np.array(columns)]
        return self._sources[source]

    def positions(self, geometry: Element) -> NDArray[np.float64]:
        values = self.values(self.input(child(geometry, "mesh/vertices"), "POSITION"))[:, :3]
        return values if values.shape[1] == 3 else np.pad(values, ((0, 0), (0, 3 - values.shape[1])))

    def surfaces(self, geometry: Element, positions: NDArray[np.float64]) -> list[DaeSurface]:
        """Read each list of primitives. Faces are numbered across the whole geometry, as editors show them."""
        found, first = [], 0
        for element in child(geometry, "mesh"):
            if element.tag in _PRIMITIVE_TAGS and element.find(".//p") is not None:
                self.progress("Reading the meshes", None)
                meshes, count = self._meshes(element, positions, first)
                found.append(DaeSurface(element.get("material", ""), meshes, self._colors(geometry, element)))
                first += 0 if element.tag.startswith("line") else count
        return found

    def _colors(self, geometry: Element, element: Element) -> NDArray[Any]:
        for owner in (element, child(geometry, "mesh/vertices")):
            entry = owner.find("input[@semantic='COLOR']")
            if entry is not None and (source := self.get(entry.get("source", ""), "source")) is not None:
                colors = self.values(source)
                return colors if colors.shape[1] >= 3 else colors[:0]
        return np.zeros((0, 3))

    def _meshes(self, element: Element, positions: NDArray[np.float64], first: int) -> tuple[list[Mesh], int]:
        """Return the meshes of one list of primitives and its number of faces. `first` numbers its first face."""
        stride = max(int(entry.get("offset", 0)) for entry in element.findall("input")) + 1
        offset = int(child(element, "input[@semantic='VERTEX']").get("offset", 0))

        def corners_of(entry: Element) -> Integers:
            indices = as_indices(self.numbers(entry))
            if len(indices) % stride:
                raise damaged(f"a <{entry.tag}> of {len(indices):,} indices is cut short: each corner takes {stride}")
            check_indices(indices[offset::stride], len(positions))
            return indices[offset::stride]

        entries = [entry for entry in element if entry.tag in ("p", "ph")]
        runs = [corners_of(entry if entry.tag == "p" else child(entry, "p")) for entry in entries]
        sizes, numbers = np.array([len(run) for run in runs], np.int64), np.arange(len(runs))
        if with_holes := [index for index, entry in enumerate(entries) if entry.tag == "ph"]:
            # A polygon with holes is replaced by its triangles, which all keep the polygon's face number.
            rings = [[runs[index], *map(corners_of, entries[index].findall("h"))] for index in with_holes]
            triangulations = clip_ears([[positions[ring] for ring in polygon] for polygon in rings], self.progress)
            repeats = np.ones(len(runs), np.int64)
            for index, polygon, triangles in zip(with_holes, rings, triangulations, strict=True):
                runs[index] = np.concatenate(polygon)[triangles].reshape(-1)
                sizes[index], repeats[index] = 3, len(triangles)
            sizes, numbers = np.repeat(sizes, repeats), np.repeat(numbers, repeats)
        corners, count = concatenated(runs), len(entries)

        if element.tag in _STRIP_ASSEMBLERS:
            indices, faces = _STRIP_ASSEMBLERS[element.tag](corners, sizes)
            mode = Mode.LINES if element.tag == "linestrips" else Mode.TRIANGLES
            return [compact_mesh(positions, indices, mode, first + faces)], count
        if element.tag != "polygons":
            corners_per_face = 2 if element.tag == "lines" else 3
            has_vcount = element.tag == "polylist" and len(entries) == 1
            if has_vcount:
                sizes = as_indices(self.numbers(element.find("vcount")), "count of corners")
            elif element.tag != "polylist":
                sizes = np.full(len(corners) // corners_per_face, corners_per_face, np.int32)
            count, numbers = len(sizes), np.arange(len(sizes))
            if sizes.sum() != len(corners) or ((sizes < 0) | (sizes > len(corners))).any():
                raise damaged(f"<{element.tag}> lists {len(corners):,} corners, but needs {sizes.sum():,}")
        if int(element.get("count", 0)) > count:
            raise damaged(f"<{element.tag}> is cut short: its count is {element.get('count')}, but it lists {count:,}")
        can_have_uv = not with_holes and len(sizes) and sizes.min() >= 3
        if not can_have_uv or (uv := self._corner_uvs(element, entries, stride)) is None:
            return meshes_of_faces(positions, corners, sizes, self.progress, first + numbers), count
        # A uv belongs to a corner and not to a vertex, so triangulate the corners instead of the vertices.
        order, faces = triangulate(positions[corners], np.arange(len(corners)), sizes, self.progress)
        return [
            compact_mesh(positions, corners[order], Mode.TRIANGLES, first + faces).with_attributes(uv[order])
        ], count

    def _corner_uvs(self, element: Element, entries: list[Element], stride: int) -> NDArray[np.float64] | None:
        """Return each corner's uv. Return None if they are missing or damaged, or if the document has no images."""
        entry, vertex = (element.find(f"input[@semantic='{name}']") for name in ("TEXCOORD", "VERTEX"))
        with suppress(InputError, KeyError, IndexError, ValueError):
            if self._has_images and vertex is not None:
                owner = self.find(vertex.attrib["source"], "vertices") if entry is None else element
                offset = int((vertex if entry is None else entry).get("offset", 0))
                indices = as_indices(concatenated([self.numbers(it)[offset::stride] for it in entries]))
                return self.values(self.input(owner, "TEXCOORD"))[indices][:, [0, 1]]

    def appearance(self, material: Element) -> tuple[Appearance, Element | None]:
        """Return the appearance that a material's common profile describes, and the material's effect."""
        instance = material.find("instance_effect")
        effect = None if instance is None else self.get(instance.get("url", ""), "effect")
        shaders = [] if effect is None else effect.findall("profile_COMMON/technique/*")
        shader = next((entry for entry in shaders if entry.tag in ("constant", "lambert", "phong", "blinn")), None)
        if shader is None:
            return Appearance(material=f"material {material.get('id')}"), effect
        rgb = self.numbers(shader.find("emission/color" if shader.tag == "constant" else "diffuse/color"))[:3]
        appearance = Appearance.from_color(rgb if len(rgb) == 3 else (1, 1, 1), self._opacity(shader))
        if textures := [texture.get("texture") for texture in shader.iter("texture")]:
            appearance = appearance.marked_as_textured(textures)
        has_cut_out = shader.find("transparent/texture") is not None and not appearance.blended
        return replace(appearance, unread_cut_out=has_cut_out), effect

    def _opacity(self, shader: Element) -> float:
        transparent = shader.find("transparent")
        if transparent is None:
            return 1.0
        # An absent colour or factor counts as 1.
        color = (*self.numbers(transparent.find("color")), 1.0, 1.0, 1.0, 1.0)
        factor = (*self.numbers(shader.find("transparency/float")), 1.0)[0]
        opaque_mode = transparent.get("opaque", "A_ONE")
        amount = factor * (color[3] if opaque_mode.startswith("A_") else float(np.dot(color[:3], _LUMINANCE_WEIGHTS)))
        opacity = amount if opaque_mode.endswith("ONE") else 1 - amount
        # Some exporters write the factor inverted. An invisible surface is therefore taken to mean an opaque one.
        return opacity if opacity > MIN_VISIBLE_OPACITY else 1.0


def child(owner: Element, path: str) -> Element:
    if (found := owner.find(path)) is None:
        raise damaged(f"<{owner.tag}> has no {path}")
    return found
