"""Drops what an edit of a glTF left unused: meshes, accessors, buffer views, and their bytes.

What was unused before the edit stays, and so does everything that an unknown extension may refer to.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import Mask
from ..files.models.gltf_file import COMPONENT_COUNTS, COMPONENTS, MESHOPT, Json, extension
from .gltf_references import references, unknowns, used

_ARRAYS = "meshes", "accessors", "bufferViews"
"""Each refers only to the ones after it."""
_WORD = 4
"""Bytes are dropped in multiples of this, which keeps every offset aligned as glTF asks."""
_FLOAT = 5126


class _Span(NamedTuple):
    """The elements that one user reads from a buffer view."""

    owner: Json
    """The object with the `bufferView` and the `byteOffset`."""
    elements: int
    size: int

    @property
    def offset(self) -> int:
        return int(self.owner.get("byteOffset", 0))


class Compaction:
    """Create it before the edit, and call `run` after it. `buffers` has the content of each buffer that has any."""

    def __init__(self, root: Json, buffers: dict[int, bytearray]) -> None:
        self._root, self._buffers = root, buffers
        self._unknowns = unknowns(root)
        self._old_counts = {array: len(root.get(array, ())) for array in _ARRAYS}
        self._protected = {
            array: (set(range(self._old_counts[array])) - used(root, array)) | self._unknowns.indices
            for array in _ARRAYS
        }
        self._freed: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        """The start and the end of each range of a buffer that has lost a user."""

    def run(self) -> None:
        root = self._root
        self._drop("meshes", self._empty_mesh)
        dropped = self._drop("accessors", lambda _: {"componentType": _FLOAT, "count": 1, "type": "SCALAR"})
        if not self._unknowns.address_bytes:
            self._trim_views(used({"accessors": dropped}, "bufferViews"))
        for view in self._drop("bufferViews", lambda view: {"buffer": min(self._buffers), "byteLength": 1}):
            for place in _places(view):
                self._free(place, 0)
        if not self._unknowns.address_bytes:
            places = [place for view in root.get("bufferViews", ()) for place in _places(view)]
            for buffer, ranges in self._freed.items():
                self._close_gaps(buffer, ranges, [place for place in places if place["buffer"] == buffer])

    def _drop(self, array: str, placeholder: Callable[[Json], Json]) -> list[Json]:
        """Remove the entries of an array that are no longer used, and return them.

        The last entry fills each hole, so new entries take the indices of those that they replace, and the others keep
        theirs. Where the last entry must not move, a `placeholder` without data fills the hole.
        """
        entries: list[Json] = self._root.get(array, [])
        protected = {index for index in self._protected[array] if index < self._old_counts[array]}
        holes = set(range(len(entries))) - used(self._root, array) - protected
        dropped = [entries[index] for index in sorted(holes)]
        moves: dict[int, int] = {}
        for hole in sorted(holes):
            while len(entries) - 1 in holes and len(entries) > hole:
                entries.pop()
            if hole >= len(entries):
                break
            if self._may_move(array, len(entries) - 1):
                moves[len(entries) - 1] = hole
                entries[hole] = entries.pop()
            else:
                entries[hole] = placeholder(entries[hole])
            holes.remove(hole)
        for owner, key in references(self._root, array):
            owner[key] = moves.get(owner[key], owner[key])
        return dropped

    def _may_move(self, array: str, index: int) -> bool:
        # three.js calls a mesh without a name by its index.
        is_named = array != "meshes" or "name" in self._root[array][index]
        return index >= self._old_counts[array] or (is_named and not self._unknowns.exist)

    def _empty_mesh(self, mesh: Json) -> Json:
        """A mesh needs a primitive, so this has one point. No node draws it."""
        accessors = self._root["accessors"]
        accessors.append({"componentType": _FLOAT, "count": 1, "type": "VEC3", "min": [0, 0, 0], "max": [0, 0, 0]})
        primitive = {"attributes": {"POSITION": len(accessors) - 1}, "mode": 0}
        return {key: mesh[key] for key in ("name", "extras") if key in mesh} | {"primitives": [primitive]}

    def _trim_views(self, candidates: set[int]) -> None:
        """Cut the data of dropped accessors out of the views that they shared with others."""
        spans = {id(span.owner): span for accessor in self._root.get("accessors", ()) for span in _spans(accessor)}
        users: defaultdict[int, list[_Span | None]] = defaultdict(list)
        for owner, key in references(self._root, "bufferViews"):
            users[int(owner[key])].append(spans.get(id(owner)))
        for index in sorted(candidates - self._protected["bufferViews"]):
            if users[index] and all(users[index]):
                self._trim_view(self._root["bufferViews"][index], [span for span in users[index] if span])

    def _trim_view(self, view: Json, spans: list[_Span]) -> None:
        """Treat the view as a table with a row for each stride, and keep the rows and the columns that are read."""
        compression, length = extension(view, *MESHOPT), int(view["byteLength"])
        stride = int(view.get("byteStride", 0))
        width = stride or _WORD
        if compression:
            width = int(compression["byteStride"]) * (3 if compression["mode"] == "TRIANGLES" else 1)
        if stride and width != stride:
            return
        rows = np.zeros(-(-length // width), np.bool_)
        for span in spans:
            end = span.offset + (stride or span.size) * (span.elements - 1) + span.size
            rows[span.offset // width : -(-end // width)] = True
        columns = np.ones(width, np.bool_)
        if stride and not (compression or stride % _WORD) and all(it.offset % width + it.size <= width for it in spans):
            columns[:] = False
            for span in spans:
                columns[span.offset % width :][: span.size] = True
            columns = np.repeat(columns.reshape(-1, _WORD).any(axis=1), _WORD)
        if (rows.all() and columns.all()) or (compression and not self._trim_compressed(compression, rows)):
            return

        kept = np.outer(rows, columns).reshape(-1)[:length]
        if (data := self._read(view)) is not None:
            self._overwrite(view, np.frombuffer(data, np.uint8)[kept].tobytes())
        else:
            self._free(view, int(kept.sum()))
        rows_before, columns_before = np.cumsum(rows) - rows, np.cumsum(columns) - columns
        for span in spans:
            if span.offset:
                row, column = divmod(span.offset, width)
                span.owner["byteOffset"] = int(rows_before[row] * columns.sum() + columns_before[column])
        if stride:
            view["byteStride"] = int(columns.sum())

    def _trim_compressed(self, compression: Json, rows: Mask) -> bool:
        """Encode the kept rows of a meshopt view again, if that is smaller. Without the filter, this is lossless."""
        import meshopt

        data, mode = self._read(compression), compression["mode"]
        if data is None:
            return False
        try:
            values = meshopt.decode_gltf_buffer(data, int(compression["count"]), int(compression["byteStride"]), mode)
        except (RuntimeError, ValueError):  # the reader has decoded only the views that are drawn
            return False
        values = values[np.repeat(rows, len(values) // len(rows))]
        version = data[0] & 0xF if mode == "ATTRIBUTES" else 0  # the first byte of the data ends with its version
        trimmed = meshopt.encode_gltf_buffer(values, mode, version)
        if len(trimmed) >= len(data):
            return False
        self._overwrite(compression, trimmed)
        compression["count"] = len(values)
        return True

    def _read(self, place: Json) -> bytes | None:
        """Return None for a place in a meshopt fallback buffer without content."""
        content = self._buffers.get(place["buffer"])
        return None if content is None else bytes(content[slice(*_range(place))])

    def _overwrite(self, place: Json, data: bytes) -> None:
        """Give a place new data, at the end of its buffer, because another view may overlap the old data."""
        content = self._buffers[place["buffer"]]
        self._free(place, 0)
        content += bytes(-len(content) % _WORD)
        place |= {"byteOffset": len(content), "byteLength": len(data)}
        content += data

    def _free(self, place: Json, kept_length: int) -> None:
        start, end = _range(place)
        self._freed[place["buffer"]].append((start + kept_length, end))
        place["byteLength"] = kept_length

    def _close_gaps(self, buffer: int, ranges: list[tuple[int, int]], places: list[Json]) -> None:
        """Remove the freed words of a buffer that no view covers. A buffer keeps one word, since it cannot be empty."""
        entry, content = self._root["buffers"][buffer], self._buffers.get(buffer)
        if content is None:
            # Nothing is stored, so its views only need room of their own.
            length = 0
            for place in places:
                place["byteOffset"] = length
                length += place["byteLength"] + -place["byteLength"] % _WORD
            entry["byteLength"] = max(length, _WORD)
            return
        length = len(content)
        kept = np.ones(-(-length // _WORD), np.bool_)
        for is_kept, group in ((False, ranges), (True, map(_range, places))):
            for start, end in group:
                kept[start // _WORD : -(-end // _WORD)] = is_kept
        kept[:1] |= not kept.any()
        dropped_words = np.flatnonzero(~kept)
        for place in places:
            if start := _range(place)[0]:
                place["byteOffset"] = start - _WORD * int(np.searchsorted(dropped_words, start // _WORD))
        words = np.frombuffer(bytes(content) + bytes(-length % _WORD), np.uint32)
        content[:] = words[kept].tobytes()


def _places(view: Json) -> list[Json]:
    """Return the objects that locate a view's bytes: the view, and its meshopt extension if it has one."""
    return [view, *filter(None, [extension(view, *MESHOPT)])]


def _range(place: Json) -> tuple[int, int]:
    start = int(place.get("byteOffset", 0))
    return start, start + int(place["byteLength"])


def _spans(accessor: Json) -> list[_Span]:
    """Return none for the matrices that have padding, which leaves their views as they are."""
    if accessor["type"] not in COMPONENT_COUNTS:
        return []
    size = COMPONENT_COUNTS[accessor["type"]] * _component_size(accessor)
    spans = [_Span(accessor, int(accessor["count"]), size)]
    if sparse := accessor.get("sparse"):
        count, indices = int(sparse["count"]), sparse["indices"]
        spans += [_Span(indices, count, _component_size(indices)), _Span(sparse["values"], count, size)]
    return spans


def _component_size(owner: Json) -> int:
    return np.dtype(COMPONENTS[owner["componentType"]]).itemsize
