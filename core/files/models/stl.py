"""Reads binary and text STL. Each solid gives one part."""

import re
from pathlib import Path

import numpy as np

from ...limits import check_primitives
from ...runtime.disk import decode, read_bytes
from ...runtime.progress import Progress
from ...scene.mesh import Mesh
from .appearance import Appearance
from .checks import damaged
from .model import Z_UP, Model, Part
from .polygons import meshes_of_faces
from .runs import Integers, concatenated
from .tokens import TokenBlock, tokenise

_HEADER_BYTES = 84
"""A binary file starts with 80 bytes of text and a 4-byte triangle count."""
_UNCOLORED_GREY = 25
"""The channel value, out of 31, for triangles without a colour in a file where others have one."""
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

_KEYWORDS = ("solid", "facet", "outer", "vertex", "endloop", "endfacet", "endsolid", "end", "normal")
_SOLID, _FACET, _OUTER, _VERTEX, _END_LOOP, _END_FACET, _END_SOLID, _END, _NORMAL = range(len(_KEYWORDS))
_ALLOWED_NEXT = {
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
    count = int.from_bytes(data[80:_HEADER_BYTES], "little")
    if len(data) != _HEADER_BYTES + count * _RECORD.itemsize and _is_text(data):
        text = decode(data, path, model.warnings)
        del data
        _read_text(text, path.stem, model, progress)
    else:
        _read_binary(data, count, path.stem, model)
    return model


def _is_text(data: bytes) -> bool:
    """A binary header may also start with "solid", but its count and first triangles contain control bytes."""
    head = data[:512].lower()
    is_utf16_or_32 = re.match(rb"[\0\s\xfe\xff]*s\0+o\0+l\0+i\0+d", head)
    return bool(is_utf16_or_32) or (b"solid" in head and not re.search(rb"[\0-\x08]", head))


def _read_binary(data: bytes, count: int, name: str, model: Model) -> None:
    if len(data) < _HEADER_BYTES:
        raise damaged(f"the file is cut short, or is not STL: {len(data)} bytes are less than a header")
    stored_count, remainder = divmod(len(data) - _HEADER_BYTES, _RECORD.itemsize)
    if count > stored_count:
        cause = f"its header counts {count:,} triangles, but it holds {stored_count:,}"
        raise damaged(f"the file is cut short, or is not STL: {cause}")
    if tail := data[_HEADER_BYTES + count * _RECORD.itemsize :].strip(b"\0 \r\n\x1a"):
        if not remainder:
            raise damaged(f"the file's header counts {count:,} triangles, but it holds {stored_count:,}")
        model.warn(f"{len(tail):,} bytes after the last triangle are not read.")
    check_primitives(count)
    records = np.frombuffer(data, _RECORD, count, _HEADER_BYTES)

    # The attribute may hold a colour of 5 bits a channel. Materialise clears the top bit to mark one, and puts red in
    # the low bits. VisCAM sets the top bit, and puts blue there.
    appearance, materialise = Appearance(), b"COLOR=" in data[:80]
    attributes = records["attribute"]
    if attributes.any() and (colored := (attributes >> 15 == 0) == materialise).any():
        shifts = np.array([0, 5, 10] if materialise else [10, 5, 0], np.uint16)
        channels = np.where(colored[:, None], attributes[:, None] >> shifts & 31, _UNCOLORED_GREY)
        appearance = appearance.with_colors(channels / np.float32(31))
    model.add(Part(name, Mesh.of(records["corners"].astype(np.float64).reshape(-1, 3)), appearance))


def _find_keywords(tokens: TokenBlock) -> tuple[Integers, Integers, list[str]]:
    """Return each keyword's token and kind, and the solids' names. Line breaks only matter for ending a name."""
    keyword_tokens = tokens.alphabetic()
    kinds, names = tokens.keywords(keyword_tokens, _KEYWORDS), []
    facets = np.append(keyword_tokens[:-1][(kinds[:-1] == _FACET) & (kinds[1:] == _NORMAL)], tokens.count)
    # A name may contain keywords. It runs to the end of its line, or to the next "facet normal" if that comes first.
    for keyword_index in np.flatnonzero(np.isin(kinds, (_SOLID, _END_SOLID, _END))):
        if kinds[keyword_index] >= 0:  # unless this token is itself part of a name
            token = keyword_tokens[keyword_index]
            line_end, next_facet = tokens.line_end(token), facets[np.searchsorted(facets, token)]
            kinds[keyword_index + 1 : np.searchsorted(keyword_tokens, min(line_end, next_facet))] = -1
            if kinds[keyword_index] == _SOLID:
                names.append(tokens.rest(token, next_facet if next_facet < line_end else None))
    kinds[kinds == _END] = _END_SOLID
    kept = (kinds >= 0) & (kinds != _NORMAL)
    return keyword_tokens[kept], kinds[kept], names


def _read_text(text: str, default_name: str, model: Model, progress: Progress) -> None:
    allowed = np.zeros((len(_KEYWORDS), len(_KEYWORDS)), np.bool_)
    for keyword, followers in _ALLOWED_NEXT.items():
        allowed[keyword, followers] = True
    positions, loop_ends, solids = [], [], []
    previous_kind, vertices, loops = _END_SOLID, 0, 0
    for tokens in tokenise(text, progress):
        keyword_tokens, kinds, names = _find_keywords(tokens)
        sequence = np.append(previous_kind, kinds)
        if len(wrong := np.flatnonzero(~allowed[sequence[:-1], kinds])):
            wanted = " or ".join(f'"{_KEYWORDS[kind]}"' for kind in _ALLOWED_NEXT[int(sequence[wrong[0]])])
            token = keyword_tokens[wrong[0]]
            raise tokens.error(token, f'"{tokens.text_of(token)[:40]}" was found where {wanted} was expected')
        is_vertex, is_end = kinds == _VERTEX, kinds == _END_LOOP
        if len(wrong := np.flatnonzero(is_vertex & (np.diff(keyword_tokens, append=tokens.count) != 4))):
            raise tokens.error(keyword_tokens[wrong[0]], "a vertex needs three numbers")
        positions.append(tokens.floats(keyword_tokens[is_vertex, None] + np.arange(1, 4)))
        loop_ends.append(vertices + np.cumsum(is_vertex)[is_end])
        loops_before = loops + np.cumsum(is_end)
        solids += zip(names, loops_before[kinds == _SOLID], strict=True)
        previous_kind, vertices, loops = sequence[-1], vertices + int(is_vertex.sum()), loops + int(is_end.sum())
    if previous_kind != _END_SOLID:
        raise damaged('the file is cut short: the last solid has no "endsolid"')

    points, bounds = concatenated(positions, np.float64), np.append(0, concatenated(loop_ends))
    if len(short := np.flatnonzero(np.diff(bounds) < 3)):
        raise damaged("this facet has fewer than three vertices", f"facet {short[0]:,}")
    for index, (name, first) in enumerate(solids):
        progress("Reading the meshes", index / len(solids))
        loop_bounds = bounds[first : (solids[index + 1][1] if index + 1 < len(solids) else loops) + 1]
        corners = np.arange(loop_bounds[-1] - loop_bounds[0], dtype=np.uint32)
        meshes = meshes_of_faces(points[loop_bounds[0] : loop_bounds[-1]], corners, np.diff(loop_bounds), progress)
        model.add_meshes(name or default_name, meshes, Appearance())
