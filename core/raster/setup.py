"""From primitives to pieces, in pipeline order: transform, clip, snap, cull, cover, interpolate."""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .clip import MAX_CORNERS, needs_clipping, outside
from .cover import Box, cover_box, cover_line, cover_point, cover_triangle, doubled_area, overlap, snap
from .interpolate import line_plane, offset_plane
from .lanes import greater, lane, prefetch, unsigned
from .polygons import clip_to_window, finish, in_window, is_culled, polygon_plane, snapped, steady_plane
from .stages import Stages, size_of_point
from .steps import Record, Records
from .strokes import strokes
from .transform import Vec3, is_finite, place_of, to_clip, to_window_float32

MOST_PIECES = 2 * MAX_CORNERS
"""Of one primitive."""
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
    stages: Stages | None,
) -> tuple[int, int]:
    """Make pieces, cut to `region`, until `pieces` is full. Returns how many entries were used and pieces made."""
    made = 0
    for used in range(len(entries)):
        if made + MOST_PIECES > len(pieces):
            return used, made
        _look_ahead(steps, positions, indices, entries, used)
        number, primitive = entries[used].step, entries[used].primitive
        step = steps[number]
        within = overlap((step.x0, step.y0, step.x1, step.y1), region)
        piece = pieces[made]
        if step.corners == 0:
            made += finish(piece, cover_box(piece, within, within), number, -1, (step.clear, 0.0, 0.0))
            continue

        clip = to_clip(steps, number, matrices, positions, indices, primitive)
        if not is_finite(clip):
            continue
        if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
            if step.fill < 3:
                size = size_of_point(stages, step, primitive)
                made += strokes(step, pieces[made:], within, number, primitive, clip, polygon, size)
                continue
        window = to_window_float32(step, clip)
        if step.corners == 1:
            if not outside(step, clip, 1.0):
                x, y, z = place_of(window, 0)
                made += finish(piece, cover_point(piece, within, snap(x, y), 1.0), number, primitive, (z, 0.0, 0.0))
            continue

        # Nearly all primitives need no clipping.
        if not needs_clipping(step, clip):
            if step.corners == 3:
                made += _triangle(step, piece, within, number, primitive, window)
            else:
                made += _line(piece, within, number, primitive, place_of(window, 0), place_of(window, 1))
            continue

        count = clip_to_window(step, clip, polygon)
        if count < step.corners:
            continue
        if step.corners == 3:
            made += _fan(step, pieces[made:], within, number, primitive, polygon, count)
        else:
            made += _line(piece, within, number, primitive, in_window(polygon, 0), in_window(polygon, 1))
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
            index = indices[unsigned(step.indices + sooner.primitive * step.corners + k)]
            prefetch(positions, step.positions + index * step.stride)


@inline
def _triangle(step: Record, piece: Record, within: Box, number: int, primitive: int, window: Vec3) -> int:
    x, y = snap(window[0], window[1])
    u, v, w = (lane(x, 0), lane(y, 0)), (lane(x, 1), lane(y, 1)), (lane(x, 2), lane(y, 2))
    area = doubled_area(u, v, w)
    if is_culled(step, area) or not cover_triangle(piece, within, u, v if area > 0 else w, w if area > 0 else v):
        return 0
    p, q, r = place_of(window, 0), place_of(window, 1), place_of(window, 2)
    plane = offset_plane(step, steady_plane(p, q, r, area), greater(greater(abs(p[2]), abs(q[2])), abs(r[2])))
    return finish(piece, True, number, primitive, plane)


@inline
def _fan(
    step: Record, pieces: Records, within: Box, number: int, primitive: int, polygon: np.ndarray, count: int
) -> int:
    """A clipped triangle's pieces. They share one facing and one plane, which is taken from the largest."""
    total, plane, deepest = polygon_plane(step, polygon, count)
    if is_culled(step, total):
        return 0
    u, plane = snapped(polygon, 0), offset_plane(step, plane, deepest)
    made = 0
    for k in range(1, count - 1):
        v, w = snapped(polygon, k if total > 0 else k + 1), snapped(polygon, k + 1 if total > 0 else k)
        covers = doubled_area(u, v, w) > 0 and cover_triangle(pieces[made], within, u, v, w)
        made += finish(pieces[made], covers, number, primitive, plane)
    return made


@inline
def _line(piece: Record, within: Box, number: int, primitive: int, p: Vec3, q: Vec3) -> int:
    covers = cover_line(piece, within, snap(p[0], p[1]), snap(q[0], q[1]), 1)
    return finish(piece, covers, number, primitive, line_plane(p, q))
