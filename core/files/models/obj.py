"""Reads Wavefront OBJ. Each combination of object, group and material gives one part."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.disk import read_text
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from .appearance import Appearance
from .checks import check_indices, check_parts, damaged
from .model import Model, Part, compact_mesh
from .mtl import MtlMaterial, read_materials, without_comment
from .mtl_maps import TextureLoader
from .polygons import polylines, triangulate
from .runs import Integers, concatenated, concatenated_ranges, group_indices, run_starts
from .tokens import CONTINUATION, TokenBlock, normalised_colors, tokenise

_PARSED = ("v", "f", "l", "p", "o", "g", "usemtl", "mtllib")
_VERTEX, _FACE, _LINE, _POINT, _OBJECT, _GROUP, _MATERIAL, _LIBRARY = range(len(_PARSED))
_FREE_FORM = ("curv", "curv2", "surf")
_IGNORED = ("vt", "vn", "vp", "s", "mg", "usemap", "maplib", "lod", "bevel", "cstype", "deg", "parm", "end", "trim")
_KEYWORDS = (*_PARSED, *_FREE_FORM, *_IGNORED)


class _Context(NamedTuple):
    """The object, group and material that are in effect for an element, which is an `f`, `l` or `p` statement."""

    object_number: int = 0
    object: str = ""
    group: str = ""
    material: str = ""

    @property
    def name(self) -> str:
        is_placeholder = self.group in ("(null)", "off") or (self.object and self.group == "default")
        group = "" if is_placeholder else self.group
        return "/".join(dict.fromkeys(filter(None, (self.object, group))))


class _Elements(NamedTuple):
    """All `f`, `l` and `p` statements of a file. Each array but `corners` has one entry per element."""

    corners: Integers
    """The vertex indices of all elements, in sequence."""
    sizes: Integers
    starts: Integers
    kinds: Integers
    numbers: Integers
    """The number by which an editor knows the element."""

    def corner_indices(self, chosen: Integers) -> Integers | slice:
        """Return the index that selects the chosen elements' corners from `corners`."""
        if len(chosen) == len(self.sizes):
            return slice(None)
        return concatenated_ranges(self.starts[chosen], self.sizes[chosen])


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    parser = _ObjParser(model)
    text = _join_continued_lines(read_text(path, model.warnings))
    for tokens in tokenise(text, progress, comments=True):
        parser.parse_block(tokens)
    positions = concatenated(parser.positions, np.float64).reshape(-1, 3)
    colors = normalised_colors(concatenated(parser.colors))
    if len(colors) != len(positions):
        colors = np.zeros((0, 3))
    corners, sizes, kinds = map(concatenated, (parser.corners, parser.sizes, parser.kinds))
    _check_elements(len(positions), corners, sizes, kinds, concatenated(parser.lines), model)
    if not len(sizes):
        if len(positions):
            model.warn("the file has vertices but no faces, so they are drawn as points. Is the file cut short?")
        model.add(Part(path.stem, Mesh.of(positions, mode=Mode.POINTS), Appearance().with_colors(colors)))
        return model

    # The elements that share a context form one part.
    contexts, context_indices = list(parser.known_contexts), concatenated(parser.contexts)
    objects = np.array([context.object_number for context in contexts])[context_indices]
    elements = _Elements(corners, sizes, run_starts(sizes), kinds, _numbers_in_object(objects, kinds))
    parts = [(contexts[context_indices[members[0]]], members) for members in group_indices(context_indices)]
    check_parts(len(parts))
    parts_per_name = Counter((context.object_number, context.name) for context, _ in parts)

    materials = read_materials(path, parser.libraries, model)
    textures, read_uvs = TextureLoader(model), cache(lambda: _corner_uvs(text, progress, model))
    for done, (context, members) in enumerate(parts):
        progress("Reading the meshes", done / len(parts))
        material = materials.get(context.material) or _undefined_material(context.material)
        mapped = textures.material_texture(material.statements, material.library)
        meshes = []
        for kind in (_FACE, _LINE, _POINT):
            if len(chosen := members[kinds[members] == kind]):
                selected, uv = elements.corner_indices(chosen), None
                if mapped and (all_uvs := read_uvs()) is not None:
                    uv = all_uvs[selected] * mapped.scale + mapped.offset
                numbers = elements.numbers[chosen]
                meshes.append(_mesh(kind, positions, corners[selected], uv, sizes[chosen], numbers, progress))

        appearance = material.appearance
        if mapped and meshes[0].uv is not None:
            appearance = appearance.with_texture(mapped.texture)
        if appearance.material.startswith("texture"):
            appearance = appearance.marked_as_textured(meshes[0].positions)
        if len(colors):
            appearance = appearance.with_colors(colors[corners[elements.corner_indices(members)]])

        name = context.name or context.material or path.stem
        if context.name and context.material and parts_per_name[context.object_number, context.name] > 1:
            name += f" [{context.material}]"
        model.add_meshes(name, meshes, appearance, address=(context.object_number,))
    return model


def _undefined_material(name: str) -> MtlMaterial:
    """Without a definition, only its name distinguishes a material from others."""
    return MtlMaterial(Appearance(material=f"material {name}" if name else ""))


def _join_continued_lines(text: str) -> str:
    """Join each line that ends in a backslash to the next.

    There are two exceptions. A comment may end in a Windows folder path. In Shift-JIS, the backslash byte may be the
    second half of a character.
    """

    def join(match: re.Match[str]) -> str:
        line = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        return match[0] if line.lstrip().startswith("#") or not line[-1:].isascii() else CONTINUATION

    return re.sub(r"\\[ \t]*\n", join, text) if "\\" in text else text


class _ObjParser:
    """Collects the file's vertices and, for each element, its corners, kind, context and line number."""

    def __init__(self, model: Model) -> None:
        self.positions: list[NDArray[np.float64]] = []
        self.colors: list[NDArray[np.float32]] = []
        self.corners: list[Integers] = []
        self.sizes: list[Integers] = []
        self.kinds: list[Integers] = []
        self.contexts: list[Integers] = []
        self.lines: list[Integers] = []
        self.libraries: dict[str, None] = {}
        self.known_contexts = {_Context(): 0}
        self._model, self._context, self._vertices, self._elements = model, _Context(), 0, 0
        self._elements_at_last_group, self._warned_of_unknown = 0, False

    def parse_block(self, tokens: TokenBlock) -> None:
        """Parse the next block of lines."""
        kinds = tokens.keywords(tokens.first, _KEYWORDS)
        self._warn_of_skipped_lines(tokens, kinds)
        is_vertex, is_element = kinds == _VERTEX, (kinds >= _FACE) & (kinds <= _POINT)
        self._parse_vertices(tokens, tokens.first[is_vertex], tokens.sizes[is_vertex] - 1)

        # A negative index counts back from the most recent vertex.
        keyword_tokens, sizes = tokens.first[is_element], tokens.sizes[is_element] - 1
        chosen = concatenated_ranges(keyword_tokens + 1, sizes)
        raw_indices = tokens.indices(chosen)
        count_before = np.repeat(self._vertices + np.cumsum(is_vertex)[is_element], sizes)
        corners = np.where(raw_indices < 0, raw_indices + count_before, raw_indices - 1)
        if len(wrong := np.flatnonzero((corners < 0) | (corners >= 1 << 31))):
            cause = f"{count_before[wrong[0]]:,} vertices come before it, counted from 1"
            raise tokens.error(chosen[wrong[0]], f"vertex index {raw_indices[wrong[0]]} is out of range: {cause}")

        # Give each element the context that the last `o`, `g` or `usemtl` before it set.
        changes = np.flatnonzero((kinds >= _OBJECT) & (kinds <= _LIBRARY))
        before = self._elements + np.cumsum(is_element)
        contexts = [self.known_contexts[self._context]]
        contexts += [
            self._change_context(kinds[line], without_comment(tokens.rest(tokens.first[line])), before[line])
            for line in changes
        ]
        self.contexts.append(np.array(contexts, np.int32)[np.searchsorted(changes, np.flatnonzero(is_element))])
        self.corners.append(corners.astype(np.int32))
        self.sizes.append(sizes.astype(np.int32))
        self.kinds.append(kinds[is_element])
        self.lines.append(tokens.line_numbers(keyword_tokens).astype(np.int32))
        self._vertices += int(is_vertex.sum())
        self._elements += len(keyword_tokens)

    def _parse_vertices(self, tokens: TokenBlock, keyword_tokens: Integers, sizes: Integers) -> None:
        if (sizes < 3).any():
            raise tokens.error(keyword_tokens[(sizes < 3).argmax()], "this vertex is cut short: it needs x, y and z")
        self.positions.append(tokens.floats(keyword_tokens[:, None] + np.arange(1, 4)))
        # Three more numbers are a colour. A single one is a weight for curves, and does not move the point.
        self.colors.append(tokens.floats(keyword_tokens[sizes >= 6, None] + np.arange(4, 7)).astype(np.float32))

    def _change_context(self, kind: int, name: str, elements: int) -> int:
        """Apply an `o`, `g`, `usemtl` or `mtllib` statement, and return the index of the context after it."""
        context = self._context
        if kind == _OBJECT:
            # A new object keeps the current group only if no element has used that group yet.
            group = context.group if self._elements_at_last_group == elements else ""
            context = _Context(context.object_number + 1, name, group, context.material)
        elif kind == _GROUP:
            context, self._elements_at_last_group = context._replace(group=name), elements
        elif kind == _MATERIAL:
            context = context._replace(material=name)
        else:
            self.libraries[name] = None
        self._context = context
        return self.known_contexts.setdefault(context, len(self.known_contexts))

    def _warn_of_skipped_lines(self, tokens: TokenBlock, kinds: Integers) -> None:
        if ((kinds >= len(_PARSED)) & (kinds < len(_PARSED) + len(_FREE_FORM))).any():
            self._model.warn("free-form curves and surfaces are not drawn. Export them as polygons.")
        if not self._warned_of_unknown and len(unknown := tokens.first[kinds < 0]):
            self._warned_of_unknown = True
            line, token = tokens.line_numbers(unknown[0]), tokens.text_of(unknown[0])[:20]
            self._model.warn(f'line {line:,}: "{token}" is not a supported statement. Such lines are skipped.')


def _check_elements(
    vertices: int, corners: Integers, sizes: Integers, kinds: Integers, lines: Integers, model: Model
) -> None:
    if len(wrong := np.flatnonzero(corners >= vertices)):
        line = lines[np.searchsorted(np.cumsum(sizes), wrong[0], side="right")]
        cause = f"vertex index {corners[wrong[0]] + 1} is out of range: there are {vertices:,}, counted from 1"
        raise damaged(cause, f"line {line:,}")
    if len(short := np.flatnonzero((kinds == _FACE) & (sizes < 3))):
        if short[-1] == len(sizes) - 1:
            raise damaged("the last face is cut short: it needs three corners", f"line {lines[-1]:,}")
        model.warn(f"line {lines[short[0]]:,}: faces of fewer than three corners ({len(short):,}) draw nothing.")


def _numbers_in_object(objects: Integers, kinds: Integers) -> Integers:
    """Number each element among those of its kind in the same object, which is how editors count them."""
    numbers = np.zeros(len(kinds), np.int32)
    for kind in (_FACE, _LINE, _POINT):
        owners = objects[kinds == kind]
        numbers[kinds == kind] = np.arange(len(owners)) - np.searchsorted(owners, owners)
    return numbers


def _corner_uvs(text: str, progress: Progress, model: Model) -> NDArray[np.float64] | None:
    """Return the uv of each corner of each element. This is a second pass, made only if the file has textures."""
    tables, uv_indices, count = [np.zeros((1, 2))], [], 0  # row 0 is for corners without a uv
    try:
        for tokens in tokenise(text, progress, comments=True):
            kinds = tokens.keywords(tokens.first, ("vt", *_PARSED[_FACE : _POINT + 1]))
            is_uv, is_element = kinds == 0, kinds > 0
            # A `vt` may omit v, which is then 0.
            keyword_tokens, sizes = tokens.first[is_uv, None], tokens.sizes[is_uv, None]
            tables.append(np.where(sizes > (1, 2), tokens.floats(keyword_tokens + np.minimum((1, 2), sizes - 1)), 0))
            keyword_tokens, sizes = tokens.first[is_element], tokens.sizes[is_element] - 1
            raw_indices = tokens.indices(concatenated_ranges(keyword_tokens + 1, sizes), second=True)
            count_before = np.repeat(count + np.cumsum(is_uv)[is_element], sizes)
            uv_indices.append(np.where(raw_indices < 0, raw_indices + count_before + 1, raw_indices))
            count += len(tables[-1])
        check_indices(chosen := concatenated(uv_indices), count + 1, "texture")
    except InputError as error:
        model.warn(f"the images are not used, because the texture coordinates cannot be read: {error}")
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
        return compact_mesh(positions, corners, Mode.POINTS, np.repeat(numbers, sizes)).with_attributes(uv)
    # A uv belongs to a corner and not to a vertex, so with uv the corners are assembled instead of the vertices.
    points, order = (positions, corners) if uv is None else (positions[corners], np.arange(len(corners)))
    indices, sources = triangulate(points, order, sizes, progress) if kind == _FACE else polylines(order, sizes)
    mode = Mode.TRIANGLES if kind == _FACE else Mode.LINES
    if uv is None:
        return compact_mesh(positions, indices, mode, numbers[sources])
    return compact_mesh(positions, corners[indices], mode, numbers[sources]).with_attributes(uv[indices])
