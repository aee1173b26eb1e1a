"""Walks a scene's pieces, band by band. The frame, the history and the diagnosis are all kernels over these.

    def visit(pieces):                       # called on several threads, never two for the same rows
        my_kernel(walk.steps, pieces, out)   # for piece in pieces: for y in range(piece.y0, piece.y1):
                                             #     start, end = cover.row_span(piece, y)
    walk = walk_of(scene)
    walk.each(visit)

Within a band pieces come in drawing order. A clear is a piece too, with primitive -1.
"""

import weakref
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..runtime.pool import parallel, thread_count
from ..scene import Scene
from ..scene.packing import pack
from .bands import BAND_ROWS, ENTRY, sort_into_bands
from .clip import new_polygon
from .cover import PIECE, Box
from .initial import initial_buffers
from .setup import MOST_PIECES, set_up
from .stages import stages_of
from .steps import step_table

_BATCH = 4096
_SHORTEST_RUN, _LONGEST_RUN = 1 << 13, 1 << 18
_KEPT = 4


class Walk:
    """A scene's primitives, sorted into bands. It holds no fragment and no result.

    `entries` also lists the primitives that come within `reach` pixels of a region without covering any of it.
    """

    def __init__(self, scene: Scene, offset_units: OffsetUnits, reach: float = 0.0) -> None:
        geometry = pack(scene)
        self.size = scene.framebuffer.size
        self.offset_units = offset_units
        self.steps = step_table(scene, geometry, offset_units)
        self.inputs = self.steps, scene.shader_matrices, geometry.positions, geometry.indices
        """The first arguments of `transform.to_clip` and of the kernels that call it."""
        self.stages = stages_of(scene, self.steps)
        self.initial = initial_buffers(scene)
        total = int(self.steps["end"][-1]) if len(self.steps) else 0
        length = min(max(-(-total // thread_count()), _SHORTEST_RUN), _LONGEST_RUN)
        bands = -(-self.size[1] // BAND_ROWS)
        runs = pairwise([*range(0, total, length), total])
        self._runs = parallel(lambda run: sort_into_bands(self.inputs, run, bands, reach), runs)

    def regions(self, box: Box | None = None) -> list[Box]:
        """The part of `box` (x0, y0, x1, y1; the whole frame by default) in each band."""
        x0, y0, x1, y1 = box or (0, 0, *self.size)
        rows = range(y0 - y0 % BAND_ROWS, y1, BAND_ROWS)
        return [(x0, max(y, y0), x1, min(y + BAND_ROWS, y1)) for y in rows]

    def few_rows(self) -> list[Box]:
        """Five, spread over the frame."""
        width, height = self.size
        return [(0, y, width, y + 1) for y in sorted({height * part // 16 for part in (3, 6, 8, 10, 13)})]

    def entries(self, region: Box) -> NDArray[Any]:
        """The primitives that may touch a region of one band, in drawing order."""
        band = region[1] // BAND_ROWS
        parts = [entries[starts[band] : starts[band + 1]] for entries, starts in self._runs]
        if region[2] - region[0] < self.size[0]:
            parts = [part[(part["x0"] < region[2]) & (part["x1"] > region[0])] for part in parts]
        if region[3] - region[1] == 1:
            parts = [np.compress((part["y0"] < region[3]) & (part["y1"] > region[1]), part) for part in parts]
        return joined(parts, ENTRY)

    def pieces(self, region: Box) -> Iterator[NDArray[Any]]:
        """Batches of the pieces in a region of one band. Each batch overwrites the one before."""
        entries = self.entries(region)
        room = np.empty(min(len(entries), _BATCH) + 2 * MOST_PIECES, PIECE)
        polygon = new_polygon()
        while len(entries):
            used, made = set_up(*self.inputs, entries, region, room, polygon, self.stages)
            entries = entries[used:]
            yield room[:made]

    def each(self, visit: Callable[[NDArray[Any]], object], box: Box | None = None) -> None:
        """Call `visit` with every batch of pieces, bands in parallel."""

        def band(region: Box) -> None:
            for pieces in self.pieces(region):
                visit(pieces)

        parallel(band, self.regions(box))


def joined(parts: list[NDArray[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Contiguous arrays of records, end to end. As bytes, since numpy copies records one field at a time."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([np.zeros(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(dtype)


_recent: list[tuple[weakref.ref[Scene], Walk]] = []


def walk_of(scene: Scene, offset_units: OffsetUnits = OffsetUnits(), *, afresh: bool = False) -> Walk:  # noqa: B008
    """The walk of a scene. Those of the last few scenes are kept, so that a pixel's history needs only its band."""
    kept = [(ref, walk) for ref, walk in _recent[:] if ref() is scene and walk.offset_units == offset_units]
    entry = kept[0] if kept and not afresh else (weakref.ref(scene, _forget), Walk(scene, offset_units))
    _recent[:] = [*(other for other in _recent[:] if other[0]() is not scene), entry][-_KEPT:]
    return entry[1]


def _forget(dead: weakref.ref[Scene]) -> None:
    _recent[:] = [entry for entry in _recent[:] if entry[0] is not dead]
