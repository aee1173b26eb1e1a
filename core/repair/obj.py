"""Applies edits to an OBJ's own text. Other lines stay as they are, but for numbers that new vertices push up."""

import codecs
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..diagnose.coplanar_search import groups
from ..errors import InputError
from ..files.disk import decode, read_bytes, read_text
from ..files.models.mtl import without_comment
from ..files.models.mtl_maps import parsed_map
from ..files.models.neighbours import find_neighbour
from ..files.models.tokens import number
from ..scene import Draw, Scene
from .edits import Edit

_Corner = tuple[tuple[float, ...], tuple[float, ...]]
"""Where it is, and its shift."""
_LINE = re.compile(
    r"[ \t]*#[^\r\n]*(?:\r\n?|\n|$)|(?:[^\r\n\\]++|(?<![^\0-\x7f])\\[ \t]*(?:\r\n?|\n)|\\)*+(?:\r\n?|\n|$)"
)
_STILL = (0.0, 0.0, 0.0)


def write(path: Path, scene: Scene, edits: dict[int, Edit]) -> bytes:
    """`scene` is what `path` opens as."""
    data = read_bytes(path)
    if not edits:
        return data
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:64]
    text = decode(data) if wide else data.decode("utf-8-sig", "surrogateescape")
    return "".join(_Rewriter(_new_faces(scene, edits), text).lines()).encode("utf-8", "surrogateescape")


def _new_faces(scene: Scene, edits: dict[int, Edit]) -> dict[tuple[int, int], list[list[_Corner] | tuple[float, ...]]]:
    """By object and face: what takes its place. A shift alone stands for the whole polygon, moved by that."""
    found = defaultdict(list)
    for step, edit in edits.items():
        draw = scene.steps[step]
        assert isinstance(draw, Draw) and draw.source
        mesh, (owners, corners, moved) = draw.mesh, edit.triangles()
        faces = np.arange(len(mesh)) if mesh.faces is None else mesh.faces.astype(np.int64)
        touched = np.isin(faces, faces[edit.removed | edit.shift.any(axis=1)])
        before, kept = groups(np.where(touched, faces, -1)), len(owners) - 2 * len(edit.skirts)
        after = groups(np.where(touched, faces, -1)[owners]) if len(owners) else {}
        for face in before.keys() - {-1}:
            old, new, polygons = before[face], after.get(face, ()), found[draw.source.address[0], face]
            whole = not edit.removed[old].any() and (edit.shift[old] == edit.shift[old[0]]).all()
            polygons += [tuple(edit.shift[old[0]].tolist())] * bool(whole)
            for row in (row for row in new if row >= kept or not whole):
                places = mesh.positions[mesh.indices[owners[row], corners[row]]].tolist()
                shift = tuple(edit.shift[owners[row]].tolist())
                polygons.append(
                    [(tuple(at), shift if it else _STILL) for at, it in zip(places, moved[row], strict=True)]
                )
    return found


class _Rewriter:
    def __init__(self, faces: dict[tuple[int, int], list[list[_Corner] | tuple[float, ...]]], text: str) -> None:
        self._faces, self._lines = faces, _LINE.findall(text)
        self._ending = "\r\n" if "\r\n" in text[:65536] else "\n"
        self._vertices = [line for line in self._lines if line.lstrip()[:2].lower() in ("v ", "v\t")]
        self._numbers: list[int] = []
        """For each old vertex so far, its new number."""
        self._added: dict[tuple[int, tuple[float, ...]], int] = {}

    def lines(self) -> Iterator[str]:
        objects, counts = 0, Counter[int]()
        for line in self._lines:
            keyword = "".join(line.split(None, 1)[:1]).lower()
            objects += keyword == "o"
            if keyword == "v":
                self._numbers.append(len(self._numbers) + len(self._added) + 1)
            counts[objects] += keyword == "f"
            new = self._faces.get((objects, counts[objects] - 1)) if keyword == "f" else None
            if new is None and not (self._added and keyword in ("f", "l", "p")):
                yield line
                continue
            corners = [self._corner(word) for word in _words(line)]
            at = {self._position(vertex): (vertex, rest) for vertex, rest in corners} if new else {}
            for polygon in [_STILL] if new is None else new:
                if isinstance(polygon, tuple):
                    moved = [(*corner, polygon) for corner in corners]
                else:
                    moved = [(*at[place], shift) for place, shift in polygon]
                for vertex, _, shift in moved:
                    yield from self._add(vertex, shift)
                words = (
                    f"{self._added.get((vertex, shift)) or self._numbers[vertex]}{rest}"
                    for vertex, rest, shift in moved
                )
                yield f"{keyword} {' '.join(words)}{self._ending}"

    def _corner(self, word: str) -> tuple[int, str]:
        index, slash, rest = word.partition("/")
        if (vertex := int(index) - 1 if int(index) > 0 else len(self._numbers) + int(index)) >= len(self._numbers):
            raise InputError("a face of it comes before its vertices, so none can be added. Write a .glb instead.")
        return vertex, slash + rest

    def _position(self, vertex: int) -> tuple[float, ...]:
        return tuple(map(number, _words(self._vertices[vertex])[:3]))

    def _add(self, vertex: int, shift: tuple[float, ...]) -> Iterator[str]:
        if any(shift) and (vertex, shift) not in self._added:
            self._added[vertex, shift] = len(self._numbers) + len(self._added) + 1
            place = (f"{old + step:.17g}" for old, step in zip(self._position(vertex), shift, strict=True))
            yield f"v {' '.join((*place, *_words(self._vertices[vertex])[3:]))}{self._ending}"


def _words(line: str) -> list[str]:
    return line.partition("#")[0].replace("\\", " ").split()[1:]


def companions(path: Path, scene: Scene, output: Path) -> dict[Path, bytes]:
    """Its material files and all their images, by their paths from its folder."""
    files = list(scene.files)
    for library in (it for it in scene.files if it.suffix.lower() == ".mtl"):
        for keyword, rest in re.findall(r"^[ \t]*(\S+)[ \t]+(.+)", read_text(library), re.MULTILINE):
            if keyword.lower().startswith(("map_", "bump", "disp", "decal", "refl", "norm")):
                name = parsed_map(without_comment(rest))[0]
                files += filter(
                    None, [find_neighbour(library, name) or find_neighbour(library, re.split(r"[/\\]", name)[-1])]
                )
    folder, files = Path(os.path.abspath(path.parent)), [Path(os.path.abspath(it)) for it in files]
    if not output.parent.samefile(folder) and (outside := [it for it in files if not it.is_relative_to(folder)]):
        raise InputError(f'it would lose "{outside[0]}", which is outside its folder. Write the repair beside it.')
    return {it.relative_to(folder): read_bytes(it) for it in files if it.is_relative_to(folder)}
