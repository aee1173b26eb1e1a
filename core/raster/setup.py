"""From primitives to pieces, in pipeline order: transform, clip, snap, cull, cover, interpolate."""

import numpy as np

from ..jit import inline, lean_kernel
from .clip import MAX_CORNERS, clip_polygon, corner, outside, put
from .cover import SUBPIXEL_BITS, Box, Fixed, cover_box, cover_line, cover_point, cover_triangle, doubled_area, snap
from .interpolate import Plane, line_plane, offset_plane, signed_area, triangle_plane
from .lanes import prefetch
from .steps import Record, Records
from .transform import Vec3, corners_in_clip, is_finite, to_window, to_window_float32

_SUBPIXELS = float(1 << SUBPIXEL_BITS)
_AHEAD = 8


@lean_kernel
def set_up(
    steps: Records,
    matrices: np.ndarray,
    positions: np.ndarray,
    indices: np.ndarray,
    entries: Records,
    region: Box,
    pieces: Records,
    polygon: np.ndarray,
) -> tuple[int, int]:
    """Make pieces, cut to `region`, until `pieces` is full. Returns how many entries were used and pieces made."""
    made = 0
    for used in range(len(entries)):
        if made + MAX_CORNERS > len(pieces):
            return used, made
        _look_ahead(steps, positions, indices, entries, used)
        number, primitive = entries[used].step, entries[used].primitive
        step = steps[number]
        within = max(step.x0, region[0]), max(step.y0, region[1]), min(step.x1, region[2]), min(step.y1, region[3])
        piece = pieces[made]
        if step.corners == 0:
            made += _finish(piece, cover_box(piece, within, within), number, -1, (step.clear, 0.0, 0.0))
            continue

        a, b, c = corners_in_clip(steps, number, matrices, positions, indices, primitive)
        if not is_finite(a, b, c):
            continue
        if step.corners == 1:
            if not outside(step, a, 1.0):
                p = to_window_float32(step, a)
                made += _finish(piece, cover_point(piece, within, snap(p[0], p[1])), number, primitive, (p[2], 0, 0))
            continue

        # Nearly all primitives need no clipping.
        if not outside(step, a, step.guard) | outside(step, b, step.guard) | outside(step, c, step.guard):
            p, q, r = to_window_float32(step, a), to_window_float32(step, b), to_window_float32(step, c)
            if step.corners == 3:
                made += _triangle(step, piece, within, number, primitive, p, q, r)
            else:
                made += _line(piece, within, number, primitive, p, q)
            continue

        put(polygon, 0, a)
        put(polygon, 1, b)
        put(polygon, 2, c)
        count = clip_polygon(step, polygon, step.corners, step.guard)
        if count < step.corners:
            continue
        _project(step, polygon, count, a[2] / a[3] == b[2] / b[3] == c[2] / c[3])
        if step.corners == 3:
            made += _fan(step, pieces[made:], within, number, primitive, polygon, count)
        else:
            made += _line(piece, within, number, primitive, _window(polygon, 0), _window(polygon, 1))
    return len(entries), made


@inline
def _look_ahead(steps: Records, positions: np.ndarray, indices: np.ndarray, entries: Records, at: int) -> None:
    """A band's primitives lie scattered in memory. Asking early for indices, then for vertices, hides the wait."""
    if at + 2 * _AHEAD < len(entries):
        later, sooner = entries[at + 2 * _AHEAD], entries[at + _AHEAD]
        step = steps[later.step]
        prefetch(indices, step.indices + later.primitive * step.corners)
        step = steps[sooner.step]
        for k in range(step.corners):
            index = indices[step.indices + sooner.primitive * step.corners + k]
            prefetch(positions, step.positions + index * step.stride)


@inline
def _triangle(step: Record, piece: Record, within: Box, number: int, primitive: int, p: Vec3, q: Vec3, r: Vec3) -> int:
    u, v, w = snap(p[0], p[1]), snap(q[0], q[1]), snap(r[0], r[1])
    area = doubled_area(u, v, w)
    if _is_culled(step, area) or not cover_triangle(piece, within, u, v if area > 0 else w, w if area > 0 else v):
        return 0
    plane = offset_plane(step, _steady_plane(p, q, r, area), max(abs(p[2]), abs(q[2]), abs(r[2])))
    return _finish(piece, True, number, primitive, plane)


@inline
def _fan(
    step: Record, pieces: Records, within: Box, number: int, primitive: int, polygon: np.ndarray, count: int
) -> int:
    """A clipped triangle's pieces. They share one facing and one plane, which is taken from the largest."""
    u = _snapped(polygon, 0)
    total, largest, widest = 0, 0, 1
    deepest = max(abs(polygon[0, 2]), abs(polygon[1, 2]))
    for k in range(1, count - 1):
        area = doubled_area(u, _snapped(polygon, k), _snapped(polygon, k + 1))
        total += area
        deepest = max(deepest, abs(polygon[k + 1, 2]))
        if abs(area) > abs(largest):
            largest, widest = area, k
    if _is_culled(step, total):
        return 0
    plane = _steady_plane(_window(polygon, 0), _window(polygon, widest), _window(polygon, widest + 1), largest)
    plane = offset_plane(step, plane, deepest)
    made = 0
    for k in range(1, count - 1):
        v, w = _snapped(polygon, k if total > 0 else k + 1), _snapped(polygon, k + 1 if total > 0 else k)
        covers = doubled_area(u, v, w) > 0 and cover_triangle(pieces[made], within, u, v, w)
        made += _finish(pieces[made], covers, number, primitive, plane)
    return made


@inline
def _line(piece: Record, within: Box, number: int, primitive: int, p: Vec3, q: Vec3) -> int:
    covers = cover_line(piece, within, snap(p[0], p[1]), snap(q[0], q[1]))
    return _finish(piece, covers, number, primitive, line_plane(p, q))


@inline
def _is_culled(step: Record, area: int) -> bool:
    return (area == 0) | ((area > 0) & step.cull_ccw) | ((area < 0) & step.cull_cw)


@inline
def _steady_plane(p: Vec3, q: Vec3, r: Vec3, snapped_area: int) -> Plane:
    """The plane through the corners. A sliver that owes its width to snapping uses the snapped ones, or else its
    pixels could lie far outside it and get depths far outside its own."""
    snapped = snapped_area / _SUBPIXELS**2
    if signed_area(p, q, r) * snapped < 0.5 * snapped * snapped:
        p, q, r = _on_grid(p), _on_grid(q), _on_grid(r)
    return triangle_plane(p, q, r)


@inline
def _on_grid(p: Vec3) -> Vec3:
    x, y = snap(p[0], p[1])
    return x / _SUBPIXELS + 0.5, y / _SUBPIXELS + 0.5, p[2]


@inline
def _project(step: Record, polygon: np.ndarray, count: int, level: bool) -> None:
    """Take a clipped polygon to window space, in place.

    Its corners may lie far off the screen, where a float32 depth would tilt the whole plane. So they keep float64,
    unless all are `level`: then the depth is the very one that it would be with no clipping.
    """
    depth = to_window_float32(step, corner(polygon, 0))[2]
    for k in range(count):
        x, y, z = to_window(step, corner(polygon, k))
        put(polygon, k, (x, y, depth if level else z, 1.0))


@inline
def _window(polygon: np.ndarray, k: int) -> Vec3:
    return polygon[k, 0], polygon[k, 1], polygon[k, 2]


@inline
def _snapped(polygon: np.ndarray, k: int) -> Fixed:
    return snap(polygon[k, 0], polygon[k, 1])


@inline
def _finish(piece: Record, covers: bool, number: int, primitive: int, plane: Plane) -> int:
    piece.step, piece.primitive = number, primitive
    piece.z, piece.dzdx, piece.dzdy = plane
    return int(covers)
