"""Sorts primitives into bins. A bin is a strip of rows as wide as the framebuffer.

One thread draws a bin from the first step to the last. So the bin's pixels stay in that core's cache, and the result
does not depend on the number of threads.
"""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .clipping import is_trivially_rejected
from .coverage import Box
from .lanes import Lanes, ceiling, int64, lane, lane_mask, maximum, minimum, to_int32, unsigned
from .records import Record, Records
from .step_table import CLEAR, TRIANGLE, line_or_point_size
from .vertex_transform import Vec4, VertexInputs, is_finite, to_clip, to_window

BIN_ROWS = 32

BIN_ENTRY = np.dtype([("step", "i4"), ("primitive", "i4"), *((name, "i2") for name in ("x0", "y0", "x1", "y1"))])
"""A primitive that may touch a bin, with its bounding box in pixels. The box's ends are exclusive."""

_EMPTY_BOX = (0, 0, 0, 0)
_SNAPPING_MARGIN = 0.01
"""In pixels. Snapping moves a corner by at most 1/512 of a pixel."""


def sort_into_bins(
    inputs: VertexInputs, primitives: tuple[int, int], bin_count: int, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Bin a range of the frame's primitives. Each bounding box is widened by `margin` pixels.

    Returns the BIN_ENTRY records, bin by bin and in drawing order within a bin, and the index where each bin starts.
    """
    in_view = np.empty(primitives[1] - primitives[0], BIN_ENTRY)
    count_changes = np.zeros(bin_count + 1, np.int64)
    in_view_count = _list_primitives_in_view(inputs, primitives, margin, in_view, count_changes)
    bin_sizes = count_changes[:-1].cumsum()
    bin_starts = np.concatenate([[0], bin_sizes.cumsum()])
    entries = np.empty(bin_starts[-1], BIN_ENTRY)
    _copy_into_bins(in_view[:in_view_count], bin_starts.copy(), entries)
    return entries, bin_starts


@lean_kernel
def _list_primitives_in_view(
    inputs: VertexInputs, primitives: tuple[int, int], margin: float, in_view: Records, count_changes: np.ndarray
) -> int:
    """Fill `in_view` with the primitives that come within `margin` of a pixel's centre, and return their number.

    `count_changes` receives how many more primitives each bin has than the bin before it.
    """
    count = 0
    for step_number in range(len(inputs.steps)):
        step = inputs.steps[step_number]
        first = max(primitives[0], step.first_primitive) - step.first_primitive
        end = min(primitives[1], step.end_primitive) - step.first_primitive
        for primitive in range(first, end):
            x0, y0, x1, y1 = step.x0, step.y0, step.x1, step.y1
            if step.corners != CLEAR:
                x0, y0, x1, y1 = _bounding_box(step, to_clip(inputs, step_number, primitive), margin)
            if (x0 < x1) & (y0 < y1):
                entry = in_view[count]
                entry.step, entry.primitive = step_number, primitive
                entry.x0, entry.y0, entry.x1, entry.y1 = x0, y0, x1, y1
                count_changes[unsigned(y0 // BIN_ROWS)] += 1
                count_changes[unsigned((y1 - 1) // BIN_ROWS + 1)] -= 1
                count += 1
    return count


@lean_kernel
def _copy_into_bins(in_view: Records, next_free: np.ndarray, entries: Records) -> None:
    for k in range(len(in_view)):
        for bin_number in range(in_view[k].y0 // BIN_ROWS, (in_view[k].y1 - 1) // BIN_ROWS + 1):
            entries[next_free[bin_number]] = in_view[k]
            next_free[bin_number] += 1


@inline
def _bounding_box(step: Record, clip: Vec4, margin: float) -> Box:
    """A box that is sure to contain all of the primitive's pixels."""
    if not is_finite(clip):
        return _EMPTY_BOX
    x0, y0, x1, y1 = step.x0, step.y0, step.x1, step.y1
    padding = margin + _SNAPPING_MARGIN
    if step.drawn_as < TRIANGLE:
        size = line_or_point_size(step)
        padding += 1 + size / 2  # for the ends and the width of a line
        if margin:
            # The comparison with a driver asks for a margin, and a driver may draw a wide line past the viewport.
            half_width, half_height = step.x_scale + size, step.y_scale + size
            x0 = _first_pixel_from(step.x_centre - half_width, step.scissor[0], step.scissor[2])
            x1 = _first_pixel_from(step.x_centre + half_width, step.scissor[0], step.scissor[2])
            y0 = _first_pixel_from(step.y_centre - half_height, step.scissor[1], step.scissor[3])
            y1 = _first_pixel_from(step.y_centre + half_height, step.scissor[1], step.scissor[3])
    if lane_mask(clip[3] <= 0):  # a corner behind the eye has no window position
        return _EMPTY_BOX if is_trivially_rejected(step, clip) else (x0, y0, x1, y1)
    x, y, _ = to_window(step, clip)
    left, right = _pixel_range(x, padding, x0, x1)
    bottom, top = _pixel_range(y, padding, y0, y1)
    return left, bottom, right, top


@inline
def _pixel_range(coordinates: Lanes, padding: float, low: int, high: int) -> tuple[int, int]:
    """The pixels along one axis whose centres lie between the corners, limited to the range from `low` to `high`."""
    a, b, c = lane(coordinates, 0), lane(coordinates, 1), lane(coordinates, 2)
    least, greatest = minimum(minimum(a, b), c), maximum(maximum(a, b), c)
    return _first_pixel_from(least - padding, low, high), _first_pixel_from(greatest + padding, low, high)


@inline
def _first_pixel_from(coordinate: float, low: int, high: int) -> int:
    """The first pixel whose centre is at or past a window coordinate, clamped to the range from `low` to `high`."""
    return int64(to_int32(ceiling(minimum(maximum(coordinate - 0.5, low), high))))
