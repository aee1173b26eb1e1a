"""STL, binary or text: a part for each solid."""

import re
from pathlib import Path

import numpy as np

from ...limits import check_primitives
from ...runtime.progress import Progress
from ...scene.mesh import Mesh
from ..disk import decode, read_bytes
from .model import Z_UP, Look, Model, Part, damaged
from .polygons import Integers, meshes_of_faces
from .words import Words, blocks, joined

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

_KEYWORDS = ("solid", "facet", "outer", "vertex", "endloop", "endfacet", "endsolid", "end", "normal")
_SOLID, _FACET, _OUTER, _VERTEX, _END_LOOP, _END_FACET, _END_SOLID, _END, _NORMAL = range(len(_KEYWORDS))
_FOLLOWERS = {
    _SOLID: (_FACET, _END_SOLID),
    _FACET: (_OUTER,),
    _OUTER: (_VERTEX,),
    _VERTEX: (_VERTEX, _END_LOOP),
    _END_LOOP: (_END_FACET,),
    _END_FACET: (_FACET, _END_SOLID),
    _END_SOLID: (_SOLID,),
}


def read(path: Path, progress: Progress) -> Model:
    data, model = read_bytes(path), Model(up=Z_UP)
    count = int.from_bytes(data[80:_HEADER], "little")
    if len(data) != _HEADER + count * _RECORD.itemsize and _is_text(data):
        text = decode(data, path, model.warnings)
        del data
        _read_text(text, path.stem, model, progress)
    else:
        _read_binary(data, count, path.stem, model)
    return model


def _is_text(data: bytes) -> bool:
    """A binary header may start with "solid" too, but its count and its first triangles hold control bytes."""
    head = data[:512].lower()
    wide = re.match(rb"[\0\s\xfe\xff]*s\0+o\0+l\0+i\0+d", head)  # UTF-16 or UTF-32
    return bool(wide) or (b"solid" in head and not re.search(rb"[\0-\x08]", head))


def _read_binary(data: bytes, count: int, name: str, model: Model) -> None:
    if len(data) < _HEADER:
        raise damaged(f"it is cut short, or is not STL: {len(data)} bytes are less than a header")
    held, spare = divmod(len(data) - _HEADER, _RECORD.itemsize)
    if count > held:
        raise damaged(f"it is cut short, or is not STL: its header counts {count:,} triangles, but it holds {held:,}")
    if tail := data[_HEADER + count * _RECORD.itemsize :].strip(b"\0 \r\n\x1a"):
        if not spare:
            raise damaged(f"its header counts {count:,} triangles, but it holds {held:,}")
        model.warn(f"{len(tail):,} bytes after the last triangle are not read.")
    check_primitives(count)
    records = np.frombuffer(data, _RECORD, count, _HEADER)

    # Two conventions put five bits a channel in the attribute: Materialise's, and VisCAM's with the flag inverted.
    look, materialise = Look(), b"COLOR=" in data[:80]
    attributes = records["attribute"]
    if attributes.any() and (colored := (attributes >> 15 == 0) == materialise).any():
        shifts = np.array([0, 5, 10] if materialise else [10, 5, 0], np.uint16)
        look = look.painted(np.where(colored[:, None], attributes[:, None] >> shifts & 31, 25) / np.float32(31))
    model.add(Part(name, Mesh.of(records["corners"].astype(np.float64).reshape(-1, 3)), look))


def _statements(words: Words) -> tuple[Integers, Integers, list[str]]:
    """Each keyword's word and kind, and the names of the solids. Line breaks matter only in that they end a name."""
    heads = words.alphabetic()
    kinds, names = words.keywords(heads, _KEYWORDS), []
    facets = np.append(heads[:-1][(kinds[:-1] == _FACET) & (kinds[1:] == _NORMAL)], words.count)
    for at in np.flatnonzero(np.isin(kinds, (_SOLID, _END_SOLID, _END))):
        if kinds[at] >= 0:  # and not itself a word of a name
            line_end, facet = words.line_end(heads[at]), facets[np.searchsorted(facets, heads[at])]
            kinds[at + 1 : np.searchsorted(heads, min(line_end, facet))] = -1
            if kinds[at] == _SOLID:
                names.append(words.rest(heads[at], facet if facet < line_end else None))
    kinds[kinds == _END] = _END_SOLID
    kept = (kinds >= 0) & (kinds != _NORMAL)
    return heads[kept], kinds[kept], names


def _read_text(text: str, default_name: str, model: Model, progress: Progress) -> None:
    allowed = np.zeros((len(_KEYWORDS), len(_KEYWORDS)), np.bool_)
    for keyword, followers in _FOLLOWERS.items():
        allowed[keyword, followers] = True
    positions, loop_ends, solids = [], [], []
    last, vertices, loops = _END_SOLID, 0, 0
    for words in blocks(text, progress):
        heads, kinds, names = _statements(words)
        sequence = np.append(last, kinds)
        if len(wrong := np.flatnonzero(~allowed[sequence[:-1], kinds])):
            wanted = " or ".join(f'"{_KEYWORDS[kind]}"' for kind in _FOLLOWERS[int(sequence[wrong[0]])])
            raise words.error(heads[wrong[0]], f'"{words.word(heads[wrong[0]])[:40]}" stands where {wanted} must')
        is_vertex, is_end = kinds == _VERTEX, kinds == _END_LOOP
        if len(wrong := np.flatnonzero(is_vertex & (np.diff(heads, append=words.count) != 4))):
            raise words.error(heads[wrong[0]], "a vertex needs three numbers")
        positions.append(words.floats(heads[is_vertex, None] + np.arange(1, 4)))
        loop_ends.append(vertices + np.cumsum(is_vertex)[is_end])
        before = loops + np.cumsum(is_end)
        solids += zip(names, before[kinds == _SOLID], strict=True)
        last, vertices, loops = sequence[-1], vertices + int(is_vertex.sum()), loops + int(is_end.sum())
    if last != _END_SOLID:
        raise damaged('it is cut short: the last solid has no "endsolid"')

    points, bounds = joined(positions, np.float64), np.append(0, joined(loop_ends))
    if len(short := np.flatnonzero(np.diff(bounds) < 3)):
        raise damaged("it has fewer than three vertices", f"facet {short[0]:,}")
    for place, (name, first) in enumerate(solids):
        progress("Reading the meshes", place / len(solids))
        own = bounds[first : (solids[place + 1][1] if place + 1 < len(solids) else loops) + 1]
        corners = np.arange(own[-1] - own[0], dtype=np.uint32)
        meshes = meshes_of_faces(points[own[0] : own[-1]], corners, np.diff(own), progress)
        model.add_meshes(name or default_name, meshes, Look())
