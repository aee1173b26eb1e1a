"""The span and the depth of each row of a set-up primitive, computed for several rows at once."""

import numpy as np

from ..limits import MAX_SIDE
from ..runtime.jit import inline
from .binning import BIN_ROWS
from .coverage import span_at, span_edges
from .depth_test import DepthPlane, plane_row
from .lanes import Lanes, maximum, store
from .records import Record, Records

SPANS = np.dtype(
    [
        ("z", "f8", BIN_ROWS),
        *((name, "i4", BIN_ROWS) for name in ("start", "end", "bias", "limit")),
        ("bounds", "i4", MAX_SIDE),
    ]
)
"""Arrays that are indexed by y - y0. `z` is the depth at x = 0, and the span runs from `start` up to `end`.

In wrapping int32, the one comparison `x + bias < limit` is the same as `start <= x < end`.
`bounds` is indexed by x, and belongs to `early_z`.
"""
_INT32_MIN = -1 << 31


def new_spans() -> Records:
    """Scratch space for `compute_spans`, as an array of one record."""
    return np.empty(1, SPANS)


@inline
def compute_spans(spans: Record, setup: Record, plane: DepthPlane, first_rows: Lanes, lane_count: int) -> None:
    """Fill in `spans`, `lane_count` rows at a time. That count must divide BIN_ROWS.

    `first_rows` is `lane_range(0, lane_count)`. The caller makes it, because only there is the count a constant.
    """
    edges, ys = span_edges(setup), first_rows + setup.y0
    row, height = 0, setup.y1 - setup.y0
    while row < height:
        start, end = span_at(edges, ys)
        store(spans.z, row, plane_row(plane, ys).z)
        store(spans.start, row, start)
        store(spans.end, row, end)
        store(spans.bias, row, _INT32_MIN - start)
        store(spans.limit, row, maximum(end - start, 0) + _INT32_MIN)
        row, ys = row + lane_count, ys + lane_count
