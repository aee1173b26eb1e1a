"""Sorts primitives into bands of rows. One thread draws a band from start to end, so its pixels stay in that core's
cache, and the result does not depend on the number of threads."""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .clip import is_beyond_a_plane
from .cover import Box
from .lanes import Lanes, bits, ceiling, greater, int64, lane, lesser, to_int32, unsigned
from .steps import Record, stroke_width
from .transform import Vec4, is_finite, to_clip, to_window

BAND_ROWS = 32

ENTRY = np.dtype([("step", "i4"), ("primitive", "i4"), *((name, "i2") for name in ("x0", "y0", "x1", "y1"))])
"""A primitive that may touch a band, and the box of pixels that it may touch; ends exclusive."""

_NOWHERE = (0, 0, 0, 0)


def sort_into_bands(
    inputs: tuple[np.ndarray, ...], run: tuple[int, int], bands: int, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The entries of a run of the frame's primitives, band by band and in drawing order, and where each band starts."""
    steps, matrices, positions, indices = inputs
    seen = np.empty(run[1] - run[0], ENTRY)
    changes = np.zeros(bands + 1, np.int64)
    count = _list_in_view(steps, matrices, positions, indices, run, reach, seen, changes)
    starts = np.concatenate([[0], changes[:-1].cumsum().cumsum()])
    entries = np.empty(starts[-1], ENTRY)
    _deal(seen[:count], starts.copy(), entries)
    return entries, starts


@lean_kernel
def _list_in_view(
    steps: np.ndarray,
    matrices: np.ndarray,
    positions: np.ndarray,
    indices: np.ndarray,
    run: tuple[int, int],
    reach: float,
    seen: np.ndarray,
    changes: np.ndarray,
) -> int:
    """List the primitives that come within `reach` pixels of a pixel's centre. Returns how many.

    `changes` gets how many more primitives each band has than the one before.
    """
    count = 0
    for number in range(len(steps)):
        step = steps[number]
        for primitive in range(max(run[0], step.first) - step.first, min(run[1], step.end) - step.first):
            x0, y0, x1, y1 = step.x0, step.y0, step.x1, step.y1
            if step.corners:
                x0, y0, x1, y1 = _bounds(step, to_clip(steps, number, matrices, positions, indices, primitive), reach)
            if (x0 < x1) & (y0 < y1):
                entry = seen[count]
                entry.step, entry.primitive, entry.x0, entry.y0, entry.x1, entry.y1 = number, primitive, x0, y0, x1, y1
                changes[unsigned(y0 // BAND_ROWS)] += 1
                changes[unsigned((y1 - 1) // BAND_ROWS + 1)] -= 1
                count += 1
    return count


@lean_kernel
def _deal(seen: np.ndarray, free: np.ndarray, entries: np.ndarray) -> None:
    for k in range(len(seen)):
        for band in range(seen[k].y0 // BAND_ROWS, (seen[k].y1 - 1) // BAND_ROWS + 1):
            entries[free[band]] = seen[k]
            free[band] += 1


@inline
def _bounds(step: Record, clip: Vec4, reach: float) -> Box:
    """A box that is sure to hold the primitive's pixels."""
    if not is_finite(clip):
        return _NOWHERE
    x0, y0, x1, y1 = step.x0, step.y0, step.x1, step.y1
    slack = reach + 0.01  # snapping
    if step.fill < 3:
        slack += 1 + stroke_width(step) / 2  # the width and the ends of a line
        if reach:  # a driver need not stop a stroke at the viewport
            across, up = step.x_scale + stroke_width(step), step.y_scale + stroke_width(step)
            left, bottom, right, top = step.scissor[0], step.scissor[1], step.scissor[2], step.scissor[3]
            x0, x1 = _pixel(step.x_centre - across, left, right), _pixel(step.x_centre + across, left, right)
            y0, y1 = _pixel(step.y_centre - up, bottom, top), _pixel(step.y_centre + up, bottom, top)
    if bits(clip[3] <= 0):
        return _NOWHERE if is_beyond_a_plane(step, clip) else (x0, y0, x1, y1)
    x, y, _ = to_window(step, clip)
    (left, right), (bottom, top) = _extent(x, slack, x0, x1), _extent(y, slack, y0, y1)
    return left, bottom, right, top


@inline
def _extent(along: Lanes, slack: float, low: int, high: int) -> tuple[int, int]:
    a, b, c = lane(along, 0), lane(along, 1), lane(along, 2)
    return _pixel(lesser(lesser(a, b), c) - slack, low, high), _pixel(greater(greater(a, b), c) + slack, low, high)


@inline
def _pixel(coordinate: float, low: int, high: int) -> int:
    return int64(to_int32(ceiling(lesser(greater(coordinate - 0.5, low), high))))
