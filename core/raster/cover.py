"""Coverage: which pixel centres a primitive owns.

Whatever is drawn becomes *pieces*. A piece is a box of pixels cut by three edge functions, with a plane of depth.
A triangle uses three edges, a line two, a point and a clear none, so no later stage needs to tell them apart.
Vertices are snapped to 8 sub-pixel bits, and from there all is exact.
"""

import math

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, ceiling, greater, lesser, rounded, to_int32
from .steps import GUARD_BAND, Record

SUBPIXEL_BITS = 8
_ONE = 1 << SUBPIXEL_BITS
_HALF = _ONE // 2

PIECE = np.dtype(
    [
        # Pixel (x, y) is inside an edge if a * x + b * y + c >= 0.
        *((name, "i8") for name in ("c0", "c1", "c2")),
        # Its window depth, offset included, is z + dzdy * y + dzdx * x.
        *((name, "f8") for name in ("z", "dzdx", "dzdy")),
        *((name, "i4") for name in ("a0", "b0", "a1", "b1", "a2", "b2")),
        ("step", "i4"),
        ("primitive", "i4"),  # -1 for a clear
        *((name, "i2") for name in ("x0", "y0", "x1", "y1")),  # the box; ends exclusive
    ],
    align=True,
)

Fixed = tuple[int, int]
"""Snapped x and y, counted from the centre of pixel (0, 0)."""
Box = tuple[int, int, int, int]
Edge = tuple[int, int, int]
Edges = tuple[tuple[float, float, float], ...]
_EVERYWHERE = (0, 0, 0)


@inline
def snap(x: Lanes, y: Lanes) -> Fixed:
    limit = 2 * GUARD_BAND
    return (
        to_int32(rounded(lesser(greater(x, -limit), limit) * _ONE)) - _HALF,
        to_int32(rounded(lesser(greater(y, -limit), limit) * _ONE)) - _HALF,
    )


@inline
def doubled_area(p: Fixed, q: Fixed, r: Fixed) -> int:
    """Positive if counter-clockwise."""
    return (q[0] - p[0]) * (r[1] - p[1]) - (r[0] - p[0]) * (q[1] - p[1])


@inline
def cover_triangle(piece: Record, within: Box, p: Fixed, q: Fixed, r: Fixed) -> bool:
    """Fill in the coverage of a counter-clockwise triangle. False if there plainly is none."""
    box = (
        _ceil(lesser(lesser(p[0], q[0]), r[0])),
        _ceil(lesser(lesser(p[1], q[1]), r[1])),
        _ceil(greater(greater(p[0], q[0]), r[0])),
        _ceil(greater(greater(p[1], q[1]), r[1])),
    )
    return _fill(piece, within, box, _side(p, q), _side(q, r), _side(r, p))


@inline
def cover_line(piece: Record, within: Box, p: Fixed, q: Fixed, width: int) -> bool:
    """The diamond-exit rule: a pixel is drawn if the line leaves the diamond about its centre.

    A wide line is a thin one along its lower side, with each pixel repeated along the minor axis.
    """
    steep = abs(q[1] - p[1]) > abs(q[0] - p[0])
    if steep:
        p, q = (p[1], p[0]), (q[1], q[0])
    extra = (width - 1) * _HALF
    p, q = (p[0], p[1] - extra), (q[0], q[1] - extra)

    # Along the major axis: from the first diamond that the line leaves, to the one before the first that it does not.
    if q[0] > p[0]:
        start, end = _first_not_left(p), _first_not_left(q)
    else:
        start, end = 1 - _first_not_left((-q[0], q[1])), 1 - _first_not_left((-p[0], p[1]))
        p, q = q, p
    low, high = _ceil(min(p[1], q[1])) - 2, _ceil(max(p[1], q[1])) + 1 + width

    # Across it: a band.
    under = _edge((p[0], p[1] - _HALF), (q[0], q[1] - _HALF), True)
    over = _edge((q[0], q[1] + _HALF + 2 * extra), (p[0], p[1] + _HALF + 2 * extra), False)
    box = (start, low, end, high)
    if steep:
        box, under, over = (low, start, high, end), (under[1], under[0], under[2]), (over[1], over[0], over[2])
    return p[0] != q[0] and _fill(piece, within, box, under, over, _EVERYWHERE)


@inline
def cover_point(piece: Record, within: Box, p: Fixed, size: float) -> bool:
    """The pixels whose centres are in the square about the point."""
    half = int(size * _HALF + 0.5)
    return cover_box(piece, within, (_ceil(p[0] - half), _ceil(p[1] - half), _ceil(p[0] + half), _ceil(p[1] + half)))


@inline
def cover_box(piece: Record, within: Box, box: Box) -> bool:
    return _fill(piece, within, box, _EVERYWHERE, _EVERYWHERE, _EVERYWHERE)


@inline
def overlap(one: Box, other: Box) -> Box:
    return greater(one[0], other[0]), greater(one[1], other[1]), lesser(one[2], other[2]), lesser(one[3], other[3])


@inline
def row_span(piece: Record, y: int) -> tuple[int, int]:
    """The pixels of row `y` that a piece covers: x from the first up to, not including, the second."""
    return span_in(edges_of(piece), y)


@inline
def edges_of(piece: Record) -> Edges:
    """The part of `row_span` that is the same for all rows."""
    return (
        (float(piece.x0), float(piece.x1), 0.0),
        (float(piece.b0), piece.c0 + 0.5, -1.0 / float(piece.a0)),
        (float(piece.b1), piece.c1 + 0.5, -1.0 / float(piece.a1)),
        (float(piece.b2), piece.c2 + 0.5, -1.0 / float(piece.a2)),
    )


@inline
def span_in(edges: Edges, y: Lanes) -> tuple[Lanes, Lanes]:
    # The integers are under 2**52, so float64 holds them exactly. The added half keeps a crossing further from any
    # whole x than the product's rounding can move it. With a = 0 it is infinite: all of the row, or none.
    start, end = _cut(edges[0][0], edges[0][1], edges[1], y)
    start, end = _cut(start, end, edges[2], y)
    start, end = _cut(start, end, edges[3], y)
    return to_int32(ceiling(lesser(start, 2.0**20))), to_int32(ceiling(greater(end, 0.0)))


@inline
def _cut(start: Lanes, end: Lanes, edge: tuple[float, float, float], y: Lanes) -> tuple[Lanes, Lanes]:
    crossing, side = (edge[0] * y + edge[1]) * edge[2], math.copysign(np.inf, -edge[2])
    return greater(start, lesser(crossing, side)), lesser(end, greater(crossing, side))


@inline
def _ceil(fixed: int) -> int:
    """The first pixel whose centre is at or past a snapped coordinate."""
    return (fixed + _ONE - 1) >> SUBPIXEL_BITS


@inline
def _side(p: Fixed, q: Fixed) -> Edge:
    """Of a triangle. By the top-left rule, with row 0 as the top, a shared edge has exactly one owner."""
    return _edge(p, q, (p[1] > q[1]) | ((p[1] == q[1]) & (q[0] > p[0])))


@inline
def _edge(p: Fixed, q: Fixed, inclusive: bool) -> Edge:
    """What lies left of p to q."""
    a, b = p[1] - q[1], q[0] - p[0]
    return a, b, (int(inclusive) - 1 - a * p[0] - b * p[1]) >> SUBPIXEL_BITS


@inline
def _first_not_left(p: Fixed) -> int:
    """The first column whose diamond a line going right has not yet left at `p`."""
    x, y = _ceil(p[0] - _HALF), _ceil(p[1] - _HALF)
    dx, dy = p[0] - x * _ONE, p[1] - y * _ONE
    return x if dx <= 0 or dx + abs(dy) < _HALF else x + 1


@inline
def _fill(piece: Record, within: Box, box: Box, first: Edge, second: Edge, third: Edge) -> bool:
    x0, y0, x1, y1 = overlap(box, within)
    piece.x0, piece.y0, piece.x1, piece.y1 = x0, y0, x1, y1
    piece.a0, piece.b0, piece.c0 = first
    piece.a1, piece.b1, piece.c1 = second
    piece.a2, piece.b2, piece.c2 = third
    return (x0 < x1) & (y0 < y1)
