"""A COLLADA document's sources, geometries and effects."""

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
from .markup import numbers_in
from .model import Look, check_indices, damaged, mesh_of
from .polygons import Integers, clip_ears, fans, meshes_of_faces, polylines, strips, triangulate
from .words import as_indices, joined

_RUNS = {"linestrips": polylines, "trifans": fans, "tristrips": strips}
PRIMITIVES = ("triangles", "polylist", "polygons", "lines", *_RUNS)


class Surface(NamedTuple):
    """One of a geometry's lists of primitives."""

    symbol: str
    """Each instance binds a material to it."""
    meshes: list[Mesh]
    colors: NDArray[Any]


class Library:
    """Finds elements by their URLs, and reads their numbers."""

    def __init__(self, root: Element, progress: Progress) -> None:
        self.progress, self._has_images = progress, next(root.iter("image"), None) is not None
        # Exporters give a node and its geometry one id often enough that the tag must be part of the key.
        self._by_id: dict[tuple[str, str], Element] = {}
        for element in root.iter():
            if "id" in element.attrib:
                self._by_id.setdefault((element.tag, element.attrib["id"]), element)
        self._sources: dict[Element, NDArray[np.float64]] = {}

    def get(self, url: str, *tags: str) -> Element | None:
        names = url.removeprefix("#"), unquote(url.removeprefix("#"))
        return next((self._by_id[tag, name] for name in names for tag in tags if (tag, name) in self._by_id), None)

    def find(self, url: str, *tags: str) -> Element:
        if (found := self.get(url, *tags)) is not None:
            return found
        if "#" in url[1:]:
            raise InputError(f'"{url[:200]}" is in another file, which is never opened. Export it as one file.')
        raise damaged(f'<{tags[0]}> "{url[:200]}" is used, but is not defined')

    def numbers(self, element: Element | None) -> NDArray[np.float64]:
        return numbers_in(element, self.progress)

    def input(self, owner: Element, semantic: str) -> Element:
        """The source behind one of the owner's inputs."""
        return self.find(child(owner, f"input[@semantic='{semantic}']").attrib["source"], "source")

    def values(self, source: Element) -> NDArray[np.float64]:
        """[count, named params] through the source's accessor."""
        if source not in self._sources:
            accessor = child(source, "technique_common/accessor")
            own = source.find("float_array")
            array = own if own is not None else self.find(accessor.attrib["source"], "float_array", "int_array")
            data, count = self.numbers(array), int(accessor.attrib["count"])
            stride, offset = int(accessor.get("stride", 1)), int(accessor.get("offset", 0))
            params = accessor.findall("param")
            columns = [place for place, param in enumerate(params) if param.get("name")]
            if not columns or (len(params) == 1 and params[0].get("type", "float") != "float"):
                columns = range(min(stride, 16))
            end = offset + (count - 1) * stride + columns[-1] + 1
            if min(count, offset, stride - 1) < 0 or (count and end > len(data)):
                cause = f"its count of {count:,} runs past the end of its {len(data):,} numbers"
                raise damaged(cause, f'source "{source.get("id")}"')
            self._sources[source] = data[offset + stride * np.arange(count)[:, None] + np.array(columns)]
        return self._sources[source]

    def positions(self, geometry: Element) -> NDArray[np.float64]:
        values = self.values(self.input(child(geometry, "mesh/vertices"), "POSITION"))[:, :3]
        return values if values.shape[1] == 3 else np.pad(values, ((0, 0), (0, 3 - values.shape[1])))

    def surfaces(self, geometry: Element, positions: NDArray[np.float64]) -> list[Surface]:
        """Faces are numbered through the whole geometry, as an editor shows them."""
        found, first = [], 0
        for element in child(geometry, "mesh"):
            if element.tag in PRIMITIVES and element.find(".//p") is not None:
                self.progress("Reading the meshes", None)
                meshes, count = self._meshes(element, positions, first)
                found.append(Surface(element.get("material", ""), meshes, self._colors(geometry, element)))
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
        if holed := [place for place, entry in enumerate(entries) if entry.tag == "ph"]:
            # A polygon with holes becomes its triangles, which all keep its number.
            rings = [[runs[place], *map(corners_of, entries[place].findall("h"))] for place in holed]
            cuts = clip_ears([[positions[ring] for ring in polygon] for polygon in rings], self.progress)
            repeats = np.ones(len(runs), np.int64)
            for place, polygon, cut in zip(holed, rings, cuts, strict=True):
                runs[place], sizes[place], repeats[place] = np.concatenate(polygon)[cut].reshape(-1), 3, len(cut)
            sizes, numbers = np.repeat(sizes, repeats), np.repeat(numbers, repeats)
        corners, count = joined(runs), len(entries)

        if element.tag in _RUNS:
            indices, owners = _RUNS[element.tag](corners, sizes)
            mode = Mode.LINES if element.tag == "linestrips" else Mode.TRIANGLES
            return [mesh_of(positions, indices, mode, first + owners)], count
        if element.tag != "polygons":
            each = 2 if element.tag == "lines" else 3
            listed = element.tag == "polylist" and len(entries) == 1
            if listed:
                sizes = as_indices(self.numbers(element.find("vcount")), "count of corners")
            elif element.tag != "polylist":
                sizes = np.full(len(corners) // each, each, np.int32)
            count, numbers = len(sizes), np.arange(len(sizes))
            if sizes.sum() != len(corners) or ((sizes < 0) | (sizes > len(corners))).any():
                raise damaged(f"<{element.tag}> lists {len(corners):,} corners, but needs {sizes.sum():,}")
        if int(element.get("count", 0)) > count:
            raise damaged(f"<{element.tag}> is cut short: its count is {element.get('count')}, but it lists {count:,}")
        if holed or not len(sizes) or sizes.min() < 3 or (uv := self._coordinates(element, entries, stride)) is None:
            return meshes_of_faces(positions, corners, sizes, self.progress, first + numbers), count
        # A uv belongs to a corner and not to its vertex, so it is the corners that are put into triangles.
        order, owners = triangulate(positions[corners], np.arange(len(corners)), sizes, self.progress)
        return [mesh_of(positions, corners[order], Mode.TRIANGLES, first + owners).painted(uv[order])], count

    def _coordinates(self, element: Element, entries: list[Element], stride: int) -> NDArray[np.float64] | None:
        """For each corner. None if there are none, or no image to use them; whatever is wrong with them is no error."""
        entry, vertex = (element.find(f"input[@semantic='{name}']") for name in ("TEXCOORD", "VERTEX"))
        with suppress(InputError, KeyError, IndexError, ValueError):
            if self._has_images and vertex is not None:
                owner = self.find(vertex.attrib["source"], "vertices") if entry is None else element
                offset = int((vertex if entry is None else entry).get("offset", 0))
                places = as_indices(joined([self.numbers(it)[offset::stride] for it in entries]))
                return self.values(self.input(owner, "TEXCOORD"))[places][:, [0, 1]]

    def look(self, material: Element) -> tuple[Look, Element | None]:
        """The look of a material's common profile, and its effect."""
        use = material.find("instance_effect")
        effect = None if use is None else self.get(use.get("url", ""), "effect")
        shaders = [] if effect is None else effect.findall("profile_COMMON/technique/*")
        shader = next((entry for entry in shaders if entry.tag in ("constant", "lambert", "phong", "blinn")), None)
        if shader is None:
            return Look(material=f"material {material.get('id')}"), effect
        rgb = self.numbers(shader.find("emission/color" if shader.tag == "constant" else "diffuse/color"))[:3]
        look = Look.of(rgb if len(rgb) == 3 else (1, 1, 1), self._opacity(shader))
        if textures := [texture.get("texture") for texture in shader.iter("texture")]:
            look = look.textured(textures)
        return replace(look, cut_out=shader.find("transparent/texture") is not None and not look.blended), effect

    def _opacity(self, shader: Element) -> float:
        transparent = shader.find("transparent")
        if transparent is None:
            return 1.0
        color = (*self.numbers(transparent.find("color")), 1.0, 1.0, 1.0, 1.0)
        factor = (*self.numbers(shader.find("transparency/float")), 1.0)[0]
        rule = transparent.get("opaque", "A_ONE")
        amount = factor * (color[3] if rule.startswith("A_") else float(np.dot(color[:3], (0.2127, 0.7152, 0.0721))))
        opacity = amount if rule.endswith("ONE") else 1 - amount
        # Some exporters write the factor the wrong way round, and nobody exports what cannot be seen at all.
        return opacity if opacity > 0.001 else 1.0


def child(owner: Element, path: str) -> Element:
    if (found := owner.find(path)) is None:
        raise damaged(f"<{owner.tag}> has no {path}")
    return found
