"""Wavefront OBJ: a part for each object, group and material."""

import re
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from ..disk import read_text
from .model import Look, Model, Part, check_indices, check_parts, damaged, mesh_of
from .mtl import Material, read_materials, without_comment
from .mtl_maps import Maps
from .polygons import Integers, grouped, polylines, spans, starts_of, triangulate
from .words import JOINED, Words, blocks, joined, unit_colors

_READ = ("v", "f", "l", "p", "o", "g", "usemtl", "mtllib")
_VERTEX, _FACE, _LINE, _POINT, _OBJECT, _GROUP, _MATERIAL, _LIBRARY = range(len(_READ))
_CURVED = ("curv", "curv2", "surf")
_PASSED_OVER = ("vt", "vn", "vp", "s", "mg", "usemap", "maplib", "lod", "bevel", "cstype", "deg", "parm", "end", "trim")
_KEYWORDS = (*_READ, *_CURVED, *_PASSED_OVER)


class _Label(NamedTuple):
    """What is in force for an element."""

    object_number: int = 0
    object: str = ""
    group: str = ""
    material: str = ""

    @property
    def name(self) -> str:
        group = "" if self.group in ("(null)", "off") or (self.object and self.group == "default") else self.group
        return "/".join(dict.fromkeys(filter(None, (self.object, group))))


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    found = _Statements(model)
    text = _continued(read_text(path, model.warnings))
    for words in blocks(text, progress, comments=True):
        found.take(words)
    positions, colors = joined(found.positions, np.float64).reshape(-1, 3), unit_colors(joined(found.colors))
    corners, sizes, kinds, labels = map(joined, (found.corners, found.sizes, found.kinds, found.labels))
    _check(len(positions), corners, sizes, kinds, joined(found.lines), model)
    if len(colors) != len(positions):
        colors = np.zeros((0, 3))
    if not len(sizes):
        if len(positions):
            model.warn("it has vertices but no faces, so they are drawn as points. Is the file cut short?")
        model.add(Part(path.stem, Mesh.of(positions, mode=Mode.POINTS), Look().painted(colors)))
        return model

    looks = read_materials(path, found.libraries, model)
    maps, uvs = Maps(model), cache(lambda: _corner_uvs(text, progress, model))
    known, starts = list(found.known), starts_of(sizes)
    numbers = _numbers_in_object(np.array([label.object_number for label in known])[labels], kinds)
    groups = grouped(labels)
    check_parts(len(groups))
    materials = Counter((known[labels[group[0]]].object_number, known[labels[group[0]]].name) for group in groups)
    for done, group in enumerate(groups):
        progress("Reading the meshes", done / len(groups))
        label, meshes = known[labels[group[0]]], []
        # With no definition, a material's name is all that tells it from another.
        look, statements, library = looks.get(label.material) or Material(
            Look(material=label.material and f"material {label.material}")
        )
        mapped = maps.of(statements, library)
        for kind in (_FACE, _LINE, _POINT):
            if len(chosen := group[kinds[group] == kind]):
                own = slice(None) if len(chosen) == len(sizes) else spans(starts[chosen], sizes[chosen])
                uv = table[own] * mapped.scale + mapped.offset if mapped and (table := uvs()) is not None else None
                meshes.append(_mesh(kind, positions, corners[own], uv, sizes[chosen], numbers[chosen], progress))
        name = label.name or label.material or path.stem
        if label.name and label.material and materials[label.object_number, label.name] > 1:
            name += f" [{label.material}]"
        if mapped and meshes[0].uv is not None:
            holes = look.cut_out and not mapped.texture.opaque
            cutoff = 0.5 if holes and mapped.texture.alpha is not None else None
            look = replace(look, texture=mapped.texture, cut_out=look.cut_out and not holes, cutoff=cutoff)
        if look.material.startswith("texture"):
            look = look.textured(meshes[0].positions)
        if len(colors):
            look = look.painted(colors[corners[spans(starts[group], sizes[group])]])
        model.add_meshes(name, meshes, look, address=(label.object_number,))
    return model


def _continued(text: str) -> str:
    """Join each line that ends in a backslash to the next.

    A comment that ends in a folder's path is not continued, nor is a name in Shift-JIS, where the byte is part of
    a character.
    """

    def join(found: re.Match[str]) -> str:
        line = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        return found[0] if line.lstrip().startswith("#") or not line[-1:].isascii() else JOINED

    return re.sub(r"\\[ \t]*\n", join, text) if "\\" in text else text


class _Statements:
    """The file's vertices, and for each element (`f`, `l` or `p`) its corners, kind, label and line."""

    def __init__(self, model: Model) -> None:
        self.positions: list[NDArray[np.float64]] = []
        self.colors: list[NDArray[np.float32]] = []
        self.corners: list[Integers] = []
        self.sizes: list[Integers] = []
        self.kinds: list[Integers] = []
        self.labels: list[Integers] = []
        self.lines: list[Integers] = []
        self.libraries: dict[str, None] = {}
        self.known = {_Label(): 0}
        self._model, self._label, self._vertices, self._elements = model, _Label(), 0, 0
        self._grouped_at, self._puzzled = 0, False

    def take(self, words: Words) -> None:
        kinds = words.keywords(words.first, _KEYWORDS)
        self._note_what_is_skipped(words, kinds)
        is_vertex, is_element = kinds == _VERTEX, (kinds >= _FACE) & (kinds <= _POINT)
        self._take_vertices(words, words.first[is_vertex], words.sizes[is_vertex] - 1)

        # A negative index counts back from the last vertex so far.
        heads, sizes = words.first[is_element], words.sizes[is_element] - 1
        chosen = spans(heads + 1, sizes)
        written = words.indices(chosen)
        so_far = np.repeat(self._vertices + np.cumsum(is_vertex)[is_element], sizes)
        corners = np.where(written < 0, written + so_far, written - 1)
        if len(wrong := np.flatnonzero((corners < 0) | (corners >= 1 << 31))):
            cause = f"{so_far[wrong[0]]:,} vertices come before it, counted from 1"
            raise words.error(chosen[wrong[0]], f"vertex index {written[wrong[0]]} is out of range: {cause}")

        changes = np.flatnonzero((kinds >= _OBJECT) & (kinds <= _LIBRARY))
        before = self._elements + np.cumsum(is_element)
        labels = [self.known[self._label]]
        labels += [self._change(kinds[at], without_comment(words.rest(words.first[at])), before[at]) for at in changes]
        self.labels.append(np.array(labels, np.int32)[np.searchsorted(changes, np.flatnonzero(is_element))])
        self.corners.append(corners.astype(np.int32))
        self.sizes.append(sizes.astype(np.int32))
        self.kinds.append(kinds[is_element])
        self.lines.append(words.line_numbers(heads).astype(np.int32))
        self._vertices += int(is_vertex.sum())
        self._elements += len(heads)

    def _take_vertices(self, words: Words, heads: Integers, sizes: Integers) -> None:
        if (sizes < 3).any():
            raise words.error(heads[(sizes < 3).argmax()], "this vertex is cut short: it needs x, y and z")
        self.positions.append(words.floats(heads[:, None] + np.arange(1, 4)))
        # A fourth number alone is a weight for curves, and does not move the point.
        self.colors.append(words.floats(heads[sizes >= 6, None] + np.arange(4, 7)).astype(np.float32))

    def _change(self, kind: int, name: str, elements: int) -> int:
        label = self._label
        if kind == _OBJECT:
            group = label.group if self._grouped_at == elements else ""
            label = _Label(label.object_number + 1, name, group, label.material)
        elif kind == _GROUP:
            label, self._grouped_at = label._replace(group=name), elements
        elif kind == _MATERIAL:
            label = label._replace(material=name)
        else:
            self.libraries[name] = None
        self._label = label
        return self.known.setdefault(label, len(self.known))

    def _note_what_is_skipped(self, words: Words, kinds: Integers) -> None:
        if ((kinds >= len(_READ)) & (kinds < len(_READ) + len(_CURVED))).any():
            self._model.warn("free-form curves and surfaces are not drawn. Export them as polygons.")
        if not self._puzzled and len(unknown := words.first[kinds < 0]):
            self._puzzled = True
            place, word = words.line_numbers(unknown[0]), words.word(unknown[0])[:20]
            self._model.warn(f'line {place:,}: "{word}" is not a statement that is read. Such lines are skipped.')


def _check(vertices: int, corners: Integers, sizes: Integers, kinds: Integers, lines: Integers, model: Model) -> None:
    if len(wrong := np.flatnonzero(corners >= vertices)):
        line = lines[np.searchsorted(np.cumsum(sizes), wrong[0], side="right")]
        cause = f"vertex index {corners[wrong[0]] + 1} is out of range: there are {vertices:,}, counted from 1"
        raise damaged(cause, f"line {line:,}")
    if len(short := np.flatnonzero((kinds == _FACE) & (sizes < 3))):
        if short[-1] == len(sizes) - 1:
            raise damaged("the last face is cut short: it needs three corners", f"line {lines[-1]:,}")
        model.warn(f"line {lines[short[0]]:,}: faces of fewer than three corners ({len(short):,}) draw nothing.")


def _numbers_in_object(objects: Integers, kinds: Integers) -> Integers:
    """Each element's number among those of its kind since the last `o`, which is how editors count."""
    numbers = np.zeros(len(kinds), np.int32)
    for kind in (_FACE, _LINE, _POINT):
        owners = objects[kinds == kind]
        numbers[kinds == kind] = np.arange(len(owners)) - np.searchsorted(owners, owners)
    return numbers


def _corner_uvs(text: str, progress: Progress, model: Model) -> NDArray[np.float64] | None:
    """For each corner of each element. Only a file with images pays for this second pass."""
    tables, places, count = [np.zeros((1, 2))], [], 0
    try:
        for words in blocks(text, progress, comments=True):
            kinds = words.keywords(words.first, ("vt", *_READ[_FACE : _POINT + 1]))
            heads, sizes = words.first[kinds == 0, None], words.sizes[kinds == 0, None]
            tables.append(np.where(sizes > (1, 2), words.floats(heads + np.minimum((1, 2), sizes - 1)), 0))
            heads, sizes = words.first[kinds > 0], words.sizes[kinds > 0] - 1
            written = words.indices(spans(heads + 1, sizes), second=True)
            so_far = np.repeat(count + np.cumsum(kinds == 0)[kinds > 0], sizes)
            places.append(np.where(written < 0, written + so_far + 1, written))
            count += len(tables[-1])
        check_indices(chosen := joined(places), count + 1, "texture")
    except InputError as error:
        model.warn(f"its images are not used, as its texture coordinates cannot be read: {error}")
        return None
    return np.concatenate(tables)[chosen] if count else None


def _mesh(
    kind: int,
    positions: NDArray[np.float64],
    corners: Integers,
    uv: NDArray[np.float64] | None,
    sizes: Integers,
    numbers: Integers,
    progress: Progress,
) -> Mesh:
    if kind == _POINT:
        return mesh_of(positions, corners, Mode.POINTS, np.repeat(numbers, sizes)).painted(uv)
    # A uv belongs to a corner and not to its vertex, so then it is the corners that are put into primitives.
    points, order = (positions, corners) if uv is None else (positions[corners], np.arange(len(corners)))
    indices, owners = triangulate(points, order, sizes, progress) if kind == _FACE else polylines(order, sizes)
    mode = Mode.TRIANGLES if kind == _FACE else Mode.LINES
    if uv is None:
        return mesh_of(positions, indices, mode, numbers[owners])
    return mesh_of(positions, corners[indices], mode, numbers[owners]).painted(uv[indices])
