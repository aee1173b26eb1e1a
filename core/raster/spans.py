"""What each row of a piece needs, worked out for several rows at once."""

import numpy as np

from ..runtime.jit import inline
from .bands import BAND_ROWS
from .cover import edges_of, span_in
from .depth_test import Plane, rule_in
from .lanes import Lanes, greater, store
from .steps import Record, Records

SPANS = np.dtype([("z", "f8", BAND_ROWS), *((name, "i4", BAND_ROWS) for name in ("start", "end", "shift", "limit"))])
"""By row of a piece. `x + shift < limit`, in int32, tests in one comparison that x is from `start` up to `end`."""
_LEAST = -1 << 31


def new_spans() -> Records:
    return np.empty(1, SPANS)


@inline
def find_spans(spans: Record, piece: Record, plane: Plane, rows: Lanes, at_once: int) -> None:
    """`rows` counts from 0 in `at_once` lanes, which must divide BAND_ROWS."""
    edges, ys, count, row = edges_of(piece), rows + piece.y0, piece.y1 - piece.y0, 0
    while row < count:
        start, end = span_in(edges, ys)
        store(spans.z, row, rule_in(plane, ys)[0])
        store(spans.start, row, start)
        store(spans.end, row, end)
        store(spans.shift, row, _LEAST - start)
        store(spans.limit, row, greater(end - start, 0) + _LEAST)
        row, ys = row + at_once, ys + at_once
