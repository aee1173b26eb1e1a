"""Applies edits to an OBJ's own text. Other lines stay as they are, except for the indices of vertices."""

import codecs
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import indices_by_label
from ..errors import InputError
from ..files.models.mtl import without_comment
from ..files.models.mtl_maps import parse_map_statement
from ..files.models.neighbours import find_neighbour
from ..files.models.tokens import number
from ..runtime.disk import decode, read_bytes, read_text
from ..scene import Draw, Scene
from .edits import MeshEdit

_Vector = tuple[float, ...]
_NO_SHIFT: _Vector = (0.0, 0.0, 0.0)

_LOGICAL_LINE = re.compile(
    r"""
    [ \t]* \# [^\r\n]* (?: \r\n? | \n | $ )               # a comment, which is never continued
    | [^\r\n\\]*
      (?: (?: (?<![^\0-\x7f]) \\ [ \t]* (?: \r\n? | \n )  # a continuation, unless it ends a multi-byte character
            | \\
          ) [^\r\n\\]*
      )* (?: \r\n? | \n | $ )
    """,
    re.VERBOSE,
)
_TEXTURE_KEYWORDS = ("map_", "bump", "disp", "decal", "refl", "norm")
"""How the statements of an .mtl that name an image begin."""
_ENCODING_SAMPLE = 64
_LINE_ENDING_SAMPLE = 65536
"""How much of a file's start is read to guess its encoding, and its line ending."""


class _ShiftedPolygon(NamedTuple):
    """The whole original polygon, moved by `shift`."""

    shift: _Vector


class _NewTriangle(NamedTuple):
    """A triangle that is made from corners of the original polygon."""

    positions: list[_Vector]
    """The positions of those corners, which identify them."""
    shifts: list[_Vector]


_Replacement = list[_ShiftedPolygon | _NewTriangle]
"""What is written in place of one `f` statement. An empty list removes the face."""


class _Corner(NamedTuple):
    vertex: int
    """The vertex's index in the original file, from 0."""
    suffix: str
    """The rest of the corner's text, such as "/3/7"."""


def apply_edits(path: Path, scene: Scene, edits: dict[int, MeshEdit]) -> bytes:
    """Return the edited file. `scene` is what `path` opens as, and `edits` is keyed by step."""
    data = read_bytes(path)
    if not edits:
        return data
    # UTF-16 and UTF-32 become UTF-8. Any other encoding passes through byte for byte.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:_ENCODING_SAMPLE]
    text = decode(data) if is_wide else data.decode("utf-8-sig", "surrogateescape")
    return "".join(_ObjRewriter(text, _replacements(scene, edits)).lines()).encode("utf-8", "surrogateescape")


def companion_files(path: Path, scene: Scene, output: Path) -> dict[Path, bytes]:
    """Return an OBJ's material files and all their images, by their paths relative to its folder.

    An output in that same folder needs no copies, so there are none.
    """
    if output.parent.samefile(path.parent):
        return {}
    files = list(scene.files)
    for library in scene.files:
        if library.suffix.lower() == ".mtl":
            files += _images_of(library)
    folder = Path(os.path.abspath(path.parent))
    files = [Path(os.path.abspath(file)) for file in files]
    if outside := [file for file in files if not file.is_relative_to(folder)]:
        raise InputError(
            f'the model uses "{outside[0]}", which is outside its folder and cannot be copied with it. '
            "Write the repaired model in the same folder."
        )
    return {file.relative_to(folder): read_bytes(file) for file in files}


def _images_of(library: Path) -> Iterator[Path]:
    for keyword, rest in re.findall(r"^[ \t]*(\S+)[ \t]+(.+)", read_text(library), re.MULTILINE):
        if keyword.lower().startswith(_TEXTURE_KEYWORDS):
            name = parse_map_statement(without_comment(rest))[0]
            base_name = re.split(r"[/\\]", name)[-1]
            if image := find_neighbour(library, name) or find_neighbour(library, base_name):
                yield image


def _replacements(scene: Scene, edits: dict[int, MeshEdit]) -> dict[tuple[int, int], _Replacement]:
    """Return the replacement for each face that changes, by its object's number and its number in that object."""
    replacements: defaultdict[tuple[int, int], _Replacement] = defaultdict(list)
    for step, edit in edits.items():
        draw = scene.steps[step]
        assert isinstance(draw, Draw) and draw.source
        mesh, triangles = draw.mesh, edit.triangles()
        first_skirt = len(triangles.source) - 2 * len(edit.skirts)

        # Group the old and the new triangles by the file's face. Faces that do not change go under -1.
        face_of = np.arange(len(mesh)) if mesh.faces is None else mesh.faces.astype(np.int64)
        changed_face_of = np.where(np.isin(face_of, face_of[edit.changed]), face_of, -1)
        old_by_face = indices_by_label(changed_face_of)
        new_by_face = indices_by_label(changed_face_of[triangles.source])
        old_by_face.pop(-1, None)

        for face, old in old_by_face.items():
            replacement = replacements[draw.source.address[0], face]
            moves_as_one = not edit.removed[old].any() and (edit.shift[old] == edit.shift[old[0]]).all()
            if moves_as_one:
                replacement.append(_ShiftedPolygon(tuple(edit.shift[old[0]].tolist())))
            for new in new_by_face.get(face, ()):
                if moves_as_one and new < first_skirt:
                    continue
                source = triangles.source[new]
                positions = mesh.positions[mesh.indices[source, triangles.corners[new]]].tolist()
                shift = tuple(edit.shift[source].tolist())
                shifts = [shift if shifted else _NO_SHIFT for shifted in triangles.shifted[new]]
                replacement.append(_NewTriangle([tuple(position) for position in positions], shifts))
    return replacements


class _ObjRewriter:
    """Copies an OBJ line by line. A shifted vertex is added just before the first face that needs it.

    A vertex that only changed faces used is dropped, if they no longer use it.
    """

    def __init__(self, text: str, replacements: dict[tuple[int, int], _Replacement]) -> None:
        self._replacements = replacements
        self._lines = _LOGICAL_LINE.findall(text)
        self._line_ending = "\r\n" if "\r\n" in text[:_LINE_ENDING_SAMPLE] else "\n"
        self._vertex_lines = [line for line in self._lines if line.lstrip()[:2].lower() in ("v ", "v\t")]
        self._new_indices: list[int] = []
        """The index in the output, from 1, of each original vertex that has been written."""
        self._added: dict[tuple[int, _Vector], int] = {}
        """The index in the output of each added vertex, by its original vertex and its shift."""
        self._written = 0
        self._refers_ahead = False
        """Whether a face comes before its vertices, whose new indices are not known by then."""
        self._dropped: set[int] = set()
        self._replaced: set[int] = set()
        """The original vertices of the faces that change."""
        self._used: set[int] = set()
        """The original vertices that the output refers to."""

    def lines(self) -> list[str]:
        """Go through the file once to learn which vertices are left unused, and again if there are any."""
        lines = list(self._copy())
        if self._replaced <= self._used or self._refers_ahead:
            return lines
        self._dropped = self._replaced - self._used
        self._new_indices, self._added, self._written = [], {}, 0
        return list(self._copy())

    def _copy(self) -> Iterator[str]:
        object_number = face_number = 0
        for line in self._lines:
            keyword = "".join(line.split(None, 1)[:1]).lower()
            replacement = None
            if keyword == "o":
                object_number += 1
                face_number = 0
            elif keyword == "v":
                if len(self._new_indices) in self._dropped:
                    self._new_indices.append(0)
                    continue
                self._new_indices.append(self._next_index())
            elif keyword == "f":
                replacement = self._replacements.get((object_number, face_number))
                face_number += 1

            if replacement is not None:
                self._replaced.update(self._vertices(line))
                yield from self._rewrite(keyword, line, replacement)
            elif keyword in ("f", "l", "p"):
                self._used.update(vertices := self._vertices(line))
                self._refers_ahead |= max(vertices, default=0) >= len(self._new_indices)
                if self._added or self._written < len(self._new_indices):
                    yield from self._rewrite(keyword, line, [_ShiftedPolygon(_NO_SHIFT)])  # only the indices change
                else:
                    yield line
            else:
                yield line

    def _rewrite(self, keyword: str, line: str, replacement: _Replacement) -> Iterator[str]:
        original = [self._parse_corner(word) for word in _arguments(line)]
        by_position: dict[_Vector, _Corner] = {}
        if any(isinstance(polygon, _NewTriangle) for polygon in replacement):
            by_position = {self._position(corner.vertex): corner for corner in original}
        for polygon in replacement:
            if isinstance(polygon, _ShiftedPolygon):
                corners, shifts = original, [polygon.shift] * len(original)
            else:
                corners, shifts = [by_position[position] for position in polygon.positions], polygon.shifts
            words = []
            for (vertex, suffix), shift in zip(corners, shifts, strict=True):
                if any(shift) and (vertex, shift) not in self._added:
                    yield self._add_vertex(vertex, shift)
                if not any(shift):
                    self._used.add(vertex)
                words.append(f"{self._added.get((vertex, shift)) or self._new_indices[vertex]}{suffix}")
            yield f"{keyword} {' '.join(words)}{self._line_ending}"

    def _vertices(self, line: str) -> list[int]:
        return [self._vertex(word.partition("/")[0]) for word in _arguments(line)]

    def _vertex(self, index: str) -> int:
        return int(index) - 1 if int(index) > 0 else len(self._new_indices) + int(index)

    def _parse_corner(self, word: str) -> _Corner:
        index, slash, rest = word.partition("/")
        vertex = self._vertex(index)
        if vertex >= len(self._new_indices):
            raise InputError("a face comes before its vertices, so vertices cannot be added. Write a .glb instead.")
        return _Corner(vertex, slash + rest)

    def _position(self, vertex: int) -> _Vector:
        return tuple(map(number, _arguments(self._vertex_lines[vertex])[:3]))

    def _next_index(self) -> int:
        self._written += 1
        return self._written

    def _add_vertex(self, vertex: int, shift: _Vector) -> str:
        """Return the line for a shifted copy of a vertex. It keeps what follows the position, such as a colour."""
        self._added[vertex, shift] = self._next_index()
        position = [f"{value + offset:.17g}" for value, offset in zip(self._position(vertex), shift, strict=True)]
        return f"v {' '.join(position + _arguments(self._vertex_lines[vertex])[3:])}{self._line_ending}"


def _arguments(line: str) -> list[str]:
    return line.partition("#")[0].replace("\\", " ").split()[1:]
