"""Lines and points of any width, with one sample or several, and the outlines of triangles."""

import math

import numpy as np

from ..runtime.jit import inline
from .clip import needs_clipping, put
from .cover import Box, cover_line, cover_point, cover_triangle, doubled_area, snap
from .interpolate import line_plane, offset_plane
from .polygons import clip_to_window, finish, in_window, is_culled, polygon_plane
from .steps import Record, Records
from .transform import Vec3, Vec4, place_of, to_window_float32


@inline
def strokes(
    step: Record,
    pieces: Records,
    within: Box,
    number: int,
    primitive: int,
    clip: Vec4,
    polygon: np.ndarray,
    point_size: float,
) -> int:
    """Make a primitive's pieces. Returns how many."""
    count, as_points = step.corners, step.fill == 1
    if needs_clipping(step, clip):
        count = clip_to_window(step, clip, polygon) if count > 1 else 0
        if count < step.corners:
            return 0
    else:
        for k in range(3):
            x, y, z = place_of(to_window_float32(step, clip), k)
            put(polygon, k, (x, y, z, 1.0))

    offset, made = 0.0, 0
    if step.corners == 3:
        area, plane, deepest = polygon_plane(step, polygon, count)
        if is_culled(step, area):
            return 0
        offset = offset_plane(step, (0.0, plane[1], plane[2]), deepest)[0]
    for k in range(count if step.corners == 3 else 1):
        p, q = in_window(polygon, k), in_window(polygon, (k + 1) % count)
        if not as_points:
            made += _line(step, pieces[made:], within, number, primitive, p, q, offset)
        elif abs(p[0] - step.x_centre) <= step.x_scale and abs(p[1] - step.y_centre) <= step.y_scale:
            covers = cover_point(pieces[made], within, snap(p[0], p[1]), point_size)
            made += finish(pieces[made], covers, number, primitive, (p[2] + offset, 0.0, 0.0))
    return made


@inline
def _line(
    step: Record, pieces: Records, within: Box, number: int, primitive: int, p: Vec3, q: Vec3, offset: float
) -> int:
    z, dzdx, dzdy = line_plane(p, q)
    plane, made = (z + offset, dzdx, dzdy), 0
    if not step.multisampled:
        covers = cover_line(pieces[0], within, snap(p[0], p[1]), snap(q[0], q[1]), int(step.line_width))
        return finish(pieces[0], covers, number, primitive, plane)

    # With several samples a line is a true rectangle.
    length = math.hypot(q[0] - p[0], q[1] - p[1])
    half = step.line_width / 2 / length if length > 0 else 0.0
    dx, dy = (p[1] - q[1]) * half, (q[0] - p[0]) * half
    a, b = snap(p[0] - dx, p[1] - dy), snap(q[0] - dx, q[1] - dy)
    c, d = snap(q[0] + dx, q[1] + dy), snap(p[0] + dx, p[1] + dy)
    for second in range(2):
        v, w = (c, d) if second else (b, c)
        if doubled_area(a, v, w) > 0:
            made += finish(pieces[made], cover_triangle(pieces[made], within, a, v, w), number, primitive, plane)
    return made
