"""Sets up lines and points in the general case: of any width, multisampled, rectangular, or a triangle's outline.

`primitive_setup` has a shorter path for scenes whose lines and points are all one pixel wide.
"""

import math

import numpy as np

from ..runtime.jit import inline
from .clipping import needs_clipping, set_corner
from .coverage import Box, cover_line, cover_point, cover_triangle, doubled_area, finish_setup, snap
from .depth_interpolation import apply_polygon_offset, line_plane
from .polygons import clip_to_window, is_culled, measure_polygon, polygon_corner
from .records import Record, Records
from .step_table import POINT, TRIANGLE
from .vertex_transform import Vec3, Vec4, to_window_float32, window_corner


@inline
def set_up_lines_or_points(
    step: Record,
    setups: Records,
    within: Box,
    step_number: int,
    primitive: int,
    clip: Vec4,
    polygon: np.ndarray,
    point_size: float,
) -> int:
    """Set up one primitive that is drawn as lines or as points. Returns the number of `setups` that it fills."""
    count = step.corners
    if needs_clipping(step, clip):
        count = clip_to_window(step, clip, polygon) if step.corners > POINT else 0
        if count < step.corners:
            return 0
    else:
        for k in range(3):
            x, y, z = window_corner(to_window_float32(step, clip), k)
            set_corner(polygon, k, (x, y, z, 1.0))

    # An outline is culled, and gets its polygon offset, as the filled triangle would.
    offset = 0.0
    if step.corners == TRIANGLE:
        area, plane, largest_depth = measure_polygon(polygon, count)
        if is_culled(step, area):
            return 0
        offset = apply_polygon_offset(step, (0.0, plane[1], plane[2]), largest_depth)[0]

    made = 0
    for k in range(count if step.corners == TRIANGLE else 1):
        p, q = polygon_corner(polygon, k), polygon_corner(polygon, (k + 1) % count)
        if step.drawn_as != POINT:
            made += _set_up_line(step, setups[made:], within, step_number, primitive, p, q, offset)
        elif abs(p[0] - step.x_centre) <= step.x_scale and abs(p[1] - step.y_centre) <= step.y_scale:
            # A point is drawn only if its centre is in the viewport.
            has_coverage = cover_point(setups[made], within, snap(p[0], p[1]), point_size, step.y_down)
            made += finish_setup(setups[made], has_coverage, step_number, primitive, (p[2] + offset, 0.0, 0.0))
    return made


@inline
def _set_up_line(
    step: Record, setups: Records, within: Box, step_number: int, primitive: int, p: Vec3, q: Vec3, offset: float
) -> int:
    z, dzdx, dzdy = line_plane(p, q)
    plane = z + offset, dzdx, dzdy
    if not step.rectangular_lines:
        start, end = snap(p[0], p[1]), snap(q[0], q[1])
        has_coverage = cover_line(setups[0], within, start, end, int(step.line_width), step.y_down)
        return finish_setup(setups[0], has_coverage, step_number, primitive, plane)

    # The rectangle is drawn as two triangles. (dx, dy) leads from its axis to one side.
    length = math.hypot(q[0] - p[0], q[1] - p[1])
    scale = step.line_width / 2 / length if length > 0 else 0.0
    dx, dy = (p[1] - q[1]) * scale, (q[0] - p[0]) * scale
    a, b = snap(p[0] - dx, p[1] - dy), snap(q[0] - dx, q[1] - dy)
    c, d = snap(q[0] + dx, q[1] + dy), snap(p[0] + dx, p[1] + dy)
    made = 0
    for half in range(2):
        second, third = (c, d) if half else (b, c)
        if doubled_area(a, second, third) > 0:
            has_coverage = cover_triangle(setups[made], within, a, second, third, step.y_down)
            made += finish_setup(setups[made], has_coverage, step_number, primitive, plane)
    return made
