"""Primitive set-up, in pipeline order: transform, clip, snap, cull, then compute the edges and the depth plane."""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .clipping import MAX_CORNERS, needs_clipping, outcodes
from .coverage import (
    Box,
    cover_box,
    cover_line,
    cover_point,
    cover_triangle,
    doubled_area,
    finish_setup,
    intersect_boxes,
    snap,
)
from .depth_interpolation import apply_polygon_offset, line_plane
from .lanes import lane, maximum, prefetch, unsigned
from .lines_and_points import set_up_lines_or_points
from .polygons import clip_to_window, is_culled, measure_polygon, polygon_corner, snapped_corner, stable_plane
from .records import Record, Records
from .shader_data import ShaderData, point_size_of
from .step_table import CLEAR, POINT, TRIANGLE
from .vertex_transform import Vec3, VertexInputs, is_finite, to_clip, to_window_float32, window_corner

MAX_SETUPS_PER_PRIMITIVE = 2 * MAX_CORNERS
"""The multisampled outline of a clipped triangle makes the most: two triangles for each side."""
_PREFETCH_DISTANCE = 8
"""How many primitives ahead vertices are prefetched. Indices are prefetched twice as far ahead."""


@lean_kernel
def set_up_primitives(
    inputs: VertexInputs,
    shader_data: ShaderData | None,
    entries: Records,
    region: Box,
    setups: Records,
    polygon: np.ndarray,
) -> tuple[int, int]:
    """Turn a bin's entries into set-up primitives, limited to `region`, until `setups` is full.

    `polygon` is scratch space from `new_polygon`. Returns the numbers of entries used and of set-up primitives made.
    """
    made = 0
    for used in range(len(entries)):
        if made + MAX_SETUPS_PER_PRIMITIVE > len(setups):
            return used, made
        prefetch_vertices(inputs, entries, used)
        step_number, primitive = entries[used].step, entries[used].primitive
        step, setup = inputs.steps[step_number], setups[made]
        within = intersect_boxes((step.x0, step.y0, step.x1, step.y1), region)
        if step.corners == CLEAR:
            made += finish_setup(setup, cover_box(setup, within, within), step_number, -1, (step.clear_depth, 0.0, 0.0))
            continue

        clip = to_clip(inputs, step_number, primitive)
        if not is_finite(clip):
            continue
        if shader_data is not None:  # noqa: SIM102 (numba removes the branch only if this test stands alone)
            if step.drawn_as < TRIANGLE:
                size = point_size_of(shader_data, step, primitive)
                made += set_up_lines_or_points(step, setups[made:], within, step_number, primitive, clip, polygon, size)
                continue
        window = to_window_float32(step, clip)
        if step.corners == POINT:
            if not outcodes(step, clip, 1.0):
                x, y, z = window_corner(window, 0)
                has_coverage = cover_point(setup, within, snap(x, y), 1.0, step.y_down)
                made += finish_setup(setup, has_coverage, step_number, primitive, (z, 0.0, 0.0))
            continue

        # Nearly all primitives need no clipping.
        if not needs_clipping(step, clip):
            if step.corners == TRIANGLE:
                made += _set_up_triangle(step, setup, within, step_number, primitive, window)
            else:
                p, q = window_corner(window, 0), window_corner(window, 1)
                made += _set_up_thin_line(step, setup, within, step_number, primitive, p, q)
            continue

        count = clip_to_window(step, clip, polygon)
        if count < step.corners:
            continue
        if step.corners == TRIANGLE:
            made += _set_up_fan(step, setups[made:], within, step_number, primitive, polygon, count)
        else:
            p, q = polygon_corner(polygon, 0), polygon_corner(polygon, 1)
            made += _set_up_thin_line(step, setup, within, step_number, primitive, p, q)
    return len(entries), made


@inline
def prefetch_vertices(inputs: VertexInputs, entries: Records, current: int) -> None:
    """A bin's primitives lie scattered in memory. Prefetching their indices and then their vertices hides the wait."""
    steps, _, positions, indices = inputs
    if current + 2 * _PREFETCH_DISTANCE < len(entries):
        later, sooner = entries[current + 2 * _PREFETCH_DISTANCE], entries[current + _PREFETCH_DISTANCE]
        step = steps[later.step]
        prefetch(indices, step.index_start + later.primitive * step.corners)
        step = steps[sooner.step]
        for k in range(step.corners):
            index = indices[unsigned(step.index_start + sooner.primitive * step.corners + k)]
            prefetch(positions, step.position_start + index * step.stride)


@inline
def _set_up_triangle(step: Record, setup: Record, within: Box, step_number: int, primitive: int, window: Vec3) -> int:
    x, y = snap(window[0], window[1])
    a, b, c = (lane(x, 0), lane(y, 0)), (lane(x, 1), lane(y, 1)), (lane(x, 2), lane(y, 2))
    area = doubled_area(a, b, c)
    # A clockwise triangle is covered with two of its corners swapped.
    second, third = b if area > 0 else c, c if area > 0 else b
    if is_culled(step, area) or not cover_triangle(setup, within, a, second, third, step.y_down):
        return 0
    p, q, r = window_corner(window, 0), window_corner(window, 1), window_corner(window, 2)
    largest_depth = maximum(maximum(abs(p[2]), abs(q[2])), abs(r[2]))
    plane = apply_polygon_offset(step, stable_plane(p, q, r, area), largest_depth)
    return finish_setup(setup, True, step_number, primitive, plane)


@inline
def _set_up_fan(
    step: Record, setups: Records, within: Box, step_number: int, primitive: int, polygon: np.ndarray, count: int
) -> int:
    """Set up a clipped triangle as a fan of triangles, which share one facing and one depth plane."""
    area, plane, largest_depth = measure_polygon(polygon, count)
    if is_culled(step, area):
        return 0
    plane = apply_polygon_offset(step, plane, largest_depth)
    hub, made = snapped_corner(polygon, 0), 0
    for k in range(1, count - 1):
        second = snapped_corner(polygon, k if area > 0 else k + 1)
        third = snapped_corner(polygon, k + 1 if area > 0 else k)
        has_area = doubled_area(hub, second, third) > 0
        has_coverage = has_area and cover_triangle(setups[made], within, hub, second, third, step.y_down)
        made += finish_setup(setups[made], has_coverage, step_number, primitive, plane)
    return made


@inline
def _set_up_thin_line(
    step: Record, setup: Record, within: Box, step_number: int, primitive: int, p: Vec3, q: Vec3
) -> int:
    has_coverage = cover_line(setup, within, snap(p[0], p[1]), snap(q[0], q[1]), 1, step.y_down)
    return finish_setup(setup, has_coverage, step_number, primitive, line_plane(p, q))
