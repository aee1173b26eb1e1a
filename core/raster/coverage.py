"""Coverage: which pixel centres belong to a primitive.

Whatever is drawn becomes one or more *set-up primitives*, called `setup` in the code. A set-up primitive is a
bounding box of pixels, three edge functions and a depth plane. A triangle uses three edges, a line uses two, and a
point or a clear uses none, so no later stage needs to tell them apart.

Corners are snapped to a grid with 8 sub-pixel bits. All arithmetic after that is exact.

A centre that lies exactly on an edge goes by the top-left rule, where "top" is the API's first row. That is row 0 in
OpenGL. In WebGPU and Vulkan it is the last row, and `y_down` is true.
"""

import math

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, ceiling, maximum, minimum, rounded, to_int32
from .records import Record
from .step_table import GUARD_BAND

SUBPIXEL_BITS = 8
_PIXEL = 1 << SUBPIXEL_BITS
"""One pixel, in snapped coordinates."""
_HALF_PIXEL = _PIXEL // 2

SETUP_PRIMITIVE = np.dtype(
    [
        # Pixel (x, y) is inside an edge if a * x + b * y + c >= 0.
        *((name, "i8") for name in ("c0", "c1", "c2")),
        # The window depth of that pixel, polygon offset included, is z + dzdy * y + dzdx * x.
        *((name, "f8") for name in ("z", "dzdx", "dzdy")),
        *((name, "i4") for name in ("a0", "b0", "a1", "b1", "a2", "b2")),
        ("step", "i4"),
        ("primitive", "i4"),  # its number within the step, or -1 for a clear
        *((name, "i2") for name in ("x0", "y0", "x1", "y1")),  # the bounding box
    ],
    align=True,
)

Box = tuple[int, int, int, int]
"""A rectangle of pixels: x0, y0, x1, y1. The ends are exclusive."""
SnappedPoint = tuple[int, int]
"""x and y in sub-pixels, counted from the centre of pixel (0, 0)."""
Edge = tuple[int, int, int]
"""a, b and c of an edge function."""
SpanEdges = tuple[tuple[float, float, float], ...]
"""The bounding box's x0 and x1, followed by b, c + 0.5 and -1 / a of each edge."""

_NO_EDGE = (0, 0, 0)
"""The edge function that every pixel is inside."""
_BEYOND_ANY_ROW = 2.0**20
"""An x past the widest framebuffer. It replaces an infinite start of a span, which int32 cannot hold."""


@inline
def snap(x: Lanes, y: Lanes) -> SnappedPoint:
    """Round window coordinates to the sub-pixel grid."""
    limit = 2 * GUARD_BAND
    return (
        to_int32(rounded(minimum(maximum(x, -limit), limit) * _PIXEL)) - _HALF_PIXEL,
        to_int32(rounded(minimum(maximum(y, -limit), limit) * _PIXEL)) - _HALF_PIXEL,
    )


@inline
def doubled_area(p: SnappedPoint, q: SnappedPoint, r: SnappedPoint) -> int:
    """Twice a triangle's area, in square sub-pixels. It is positive if the triangle is counter-clockwise."""
    return (q[0] - p[0]) * (r[1] - p[1]) - (r[0] - p[0]) * (q[1] - p[1])


# Each `cover_…` function fills in the bounding box and the edges of `setup`, limited to the box `within`.
# It returns False if that leaves the bounding box empty.


@inline
def cover_triangle(setup: Record, within: Box, p: SnappedPoint, q: SnappedPoint, r: SnappedPoint, y_down: bool) -> bool:
    """Cover the pixels whose centres are inside a counter-clockwise triangle."""
    box = (
        _first_pixel_from(minimum(minimum(p[0], q[0]), r[0])),
        _first_pixel_from(minimum(minimum(p[1], q[1]), r[1]) + int(y_down)),
        _first_pixel_from(maximum(maximum(p[0], q[0]), r[0])),
        _first_pixel_from(maximum(maximum(p[1], q[1]), r[1]) + int(y_down)),
    )
    first, second, third = _triangle_edge(p, q, y_down), _triangle_edge(q, r, y_down), _triangle_edge(r, p, y_down)
    return _set_coverage(setup, within, box, first, second, third)


@inline
def cover_line(setup: Record, within: Box, p: SnappedPoint, q: SnappedPoint, width: int, y_down: bool) -> bool:
    """Cover a line by the diamond-exit rule: a pixel is drawn if the line leaves the diamond around its centre.

    A wide line is a thin line along its lower side, with each pixel repeated along the minor axis.
    """
    if y_down:  # cover the line's mirror image, in which row y is row -y
        p, q = (p[0], 0 - p[1]), (q[0], 0 - q[1])

    # Swap the axes of a steep line, so that x is the major axis.
    is_steep = abs(q[1] - p[1]) > abs(q[0] - p[0])
    if is_steep:
        p, q = (p[1], p[0]), (q[1], q[0])
    widening = (width - 1) * _HALF_PIXEL
    p, q = (p[0], p[1] - widening), (q[0], q[1] - widening)

    # The box limits the line along the major axis, to the diamonds that it leaves.
    if q[0] > p[0]:
        start, end = _first_diamond_not_left(p), _first_diamond_not_left(q)
    else:
        start, end = 1 - _first_diamond_not_left((-q[0], q[1])), 1 - _first_diamond_not_left((-p[0], p[1]))
        p, q = q, p
    low = _first_pixel_from(min(p[1], q[1])) - 2
    high = _first_pixel_from(max(p[1], q[1])) + 1 + width
    box = (start, low, end, high)

    # Two parallel edges limit it along the minor axis.
    lower = _edge((p[0], p[1] - _HALF_PIXEL), (q[0], q[1] - _HALF_PIXEL), True)
    rise = _HALF_PIXEL + 2 * widening
    upper = _edge((q[0], q[1] + rise), (p[0], p[1] + rise), False)
    if is_steep:
        box = (low, start, high, end)
        lower, upper = (lower[1], lower[0], lower[2]), (upper[1], upper[0], upper[2])
    if y_down:
        box = (box[0], 1 - box[3], box[2], 1 - box[1])
        lower, upper = (lower[0], -lower[1], lower[2]), (upper[0], -upper[1], upper[2])
    return p[0] != q[0] and _set_coverage(setup, within, box, lower, upper, _NO_EDGE)


@inline
def cover_point(setup: Record, within: Box, p: SnappedPoint, size: float, y_down: bool) -> bool:
    """Cover the pixels whose centres are in the square around a point."""
    half = int(size * _HALF_PIXEL + 0.5)
    box = (
        _first_pixel_from(p[0] - half),
        _first_pixel_from(p[1] - half + int(y_down)),
        _first_pixel_from(p[0] + half),
        _first_pixel_from(p[1] + half + int(y_down)),
    )
    return cover_box(setup, within, box)


@inline
def cover_box(setup: Record, within: Box, box: Box) -> bool:
    return _set_coverage(setup, within, box, _NO_EDGE, _NO_EDGE, _NO_EDGE)


@inline
def intersect_boxes(one: Box, other: Box) -> Box:
    return maximum(one[0], other[0]), maximum(one[1], other[1]), minimum(one[2], other[2]), minimum(one[3], other[3])


@inline
def row_span(setup: Record, y: int) -> tuple[int, int]:
    """The start and the exclusive end of the pixels that a set-up primitive covers in row `y`."""
    return span_at(span_edges(setup), y)


@inline
def span_edges(setup: Record) -> SpanEdges:
    """The part of `row_span` that is the same for all rows, for loops to compute once."""
    return (
        (float(setup.x0), float(setup.x1), 0.0),
        (float(setup.b0), setup.c0 + 0.5, -1.0 / float(setup.a0)),
        (float(setup.b1), setup.c1 + 0.5, -1.0 / float(setup.a1)),
        (float(setup.b2), setup.c2 + 0.5, -1.0 / float(setup.a2)),
    )


@inline
def span_at(edges: SpanEdges, y: Lanes) -> tuple[Lanes, Lanes]:
    """The part of `row_span` that depends on the row. The span is empty unless its start is less than its end."""
    start, end = _trim_span(edges[0][0], edges[0][1], edges[1], y)
    start, end = _trim_span(start, end, edges[2], y)
    start, end = _trim_span(start, end, edges[3], y)
    return to_int32(ceiling(minimum(start, _BEYOND_ANY_ROW))), to_int32(ceiling(maximum(end, 0.0)))


@inline
def _trim_span(start: Lanes, end: Lanes, edge: tuple[float, float, float], y: Lanes) -> tuple[Lanes, Lanes]:
    """Move the start or the end of a span to where an edge crosses the row, without a branch."""
    # The result is exact. The integers are under 2**52, so float64 holds them. The half that was added to c keeps the
    # crossing further from any whole x than the rounding of the product can move it.
    # A horizontal edge has a = 0 and an infinite crossing, which keeps all of the row or none of it.
    crossing = (edge[0] * y + edge[1]) * edge[2]
    inner_side = math.copysign(np.inf, -edge[2])
    return maximum(start, minimum(crossing, inner_side)), minimum(end, maximum(crossing, inner_side))


@inline
def _first_pixel_from(snapped: int) -> int:
    """The first pixel whose centre is at or past a snapped coordinate."""
    return (snapped + _PIXEL - 1) >> SUBPIXEL_BITS


@inline
def _triangle_edge(p: SnappedPoint, q: SnappedPoint, y_down: bool) -> Edge:
    """An edge under the top-left rule. A pixel on a shared edge has exactly one owner."""
    is_left, is_top = p[1] > q[1], (p[1] == q[1]) & ((q[0] > p[0]) != y_down)
    return _edge(p, q, is_left | is_top)


@inline
def _edge(p: SnappedPoint, q: SnappedPoint, inclusive: bool) -> Edge:
    """The edge whose inside lies to the left of the way from p to q. `inclusive` adds the centres exactly on it."""
    a, b = p[1] - q[1], q[0] - p[0]
    return a, b, (int(inclusive) - 1 - a * p[0] - b * p[1]) >> SUBPIXEL_BITS


@inline
def _first_diamond_not_left(p: SnappedPoint) -> int:
    """The first column whose diamond a line that runs to the right has not yet left when it reaches `p`."""
    x, y = _first_pixel_from(p[0] - _HALF_PIXEL), _first_pixel_from(p[1] - _HALF_PIXEL)
    dx, dy = p[0] - x * _PIXEL, p[1] - y * _PIXEL
    return x if dx <= 0 or dx + abs(dy) < _HALF_PIXEL else x + 1


@inline
def _set_coverage(setup: Record, within: Box, box: Box, first: Edge, second: Edge, third: Edge) -> bool:
    x0, y0, x1, y1 = intersect_boxes(box, within)
    setup.x0, setup.y0, setup.x1, setup.y1 = x0, y0, x1, y1
    setup.a0, setup.b0, setup.c0 = first
    setup.a1, setup.b1, setup.c1 = second
    setup.a2, setup.b2, setup.c2 = third
    return (x0 < x1) & (y0 < y1)


@inline
def finish_setup(
    setup: Record, has_coverage: bool, step_number: int, primitive: int, plane: tuple[float, float, float]
) -> int:
    """Fill in the fields that a `cover_…` function leaves out, given its result.

    Returns the number of set-up primitives that this makes, 0 or 1, so that the caller can count without a branch.
    """
    setup.step, setup.primitive = step_number, primitive
    setup.z, setup.dzdx, setup.dzdy = plane
    return int(has_coverage)
