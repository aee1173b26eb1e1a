"""A quick first pass for the z-fighting mask. It finds the pixels where two depths ever come close to each other.

It draws a block of pixels at a time in float32, and stores an *uncertainty* beside each depth. A pixel is a candidate
if two fragments come within the sum of their uncertainties. It may keep too many pixels, but never too few. The exact
rule of `replay` then runs on the candidates.
"""

import numpy as np

from ...raster.coverage import span_at, span_edges
from ...raster.depth_interpolation import value_at
from ...raster.depth_test import BLOCK
from ...raster.lanes import lane_range, load, maximum, minimum, store, to_float32, where
from ...raster.records import Record, Records
from ...raster.step_table import ALWAYS, CLEAR, GREATER_BIT, LESS_BIT, NEVER, TRIANGLE
from ...runtime.jit import inline, lean_kernel
from ..exact.depths import ExactInputs, surface_of
from ..exact.rounding import UNIT_ROUNDOFF, WHOLE_MATRIX, code_spacing, quick_error_bound, transform_point

CANDIDATE = np.inf
"""The uncertainty of a candidate pixel. Every later fragment is close to it, so the pixel stays a candidate."""

_ERROR_FACTOR = 3.0
"""A primitive's uncertainty, in multiples of its error.

The exact rule's margin allows for the error once. The prefilter sees rounded depths, so it allows for it again. The
third is spare, because the error is a statistical bound that single pixels can exceed.
"""
_QUICK_ERROR_FACTOR = _ERROR_FACTOR / 2
"""The same for `quick_error_bound`, which is about twice the error already."""
_MAX_W_RATIO = 2
"""`quick_error_bound` takes the nearest corner's w for the whole triangle. Beyond this ratio of the farthest w to the
nearest, it would be so loose that computing the error itself is worth the time."""


@lean_kernel
def mark_candidates(
    exact: ExactInputs,
    positions: np.ndarray,
    bound_matrices: np.ndarray,
    setups: Records,
    bottom: int,
    depths: np.ndarray,
    uncertainties: np.ndarray,
) -> None:
    """Draw set-up primitives into the bin that starts at row `bottom`. Candidates get the uncertainty CANDIDATE.

    `depths` and `uncertainties` are float32, with BLOCK spare columns. `positions` are the rasteriser's float32 ones,
    and `bound_matrices` come from `error_bound_matrices`.
    """
    pitch = depths.shape[1]
    for k in range(len(setups)):
        setup = setups[k]
        step = exact.steps[setup.step]
        if step.corners == CLEAR:
            for y in range(setup.y0, setup.y1 if step.writes_depth else 0):
                for column in range(np.uint64(setup.x0), np.uint64(setup.x1)):
                    depths[y - bottom, column] = setup.z
            continue
        if step.func == NEVER or (step.func == ALWAYS and not step.writes_depth):
            continue

        # How close a line or a point comes to a face depends on the face's slope. So all of its pixels are candidates.
        uncertainty = _uncertainty(exact, positions, bound_matrices, setup) if step.corners == TRIANGLE else CANDIDATE
        writes = step.writes_depth and (step.func & LESS_BIT) != 0, step.writes_depth and (step.func & GREATER_BIT) != 0
        terms = np.float32(setup.dzdx), np.float32(step.min_depth), np.float32(step.max_depth), np.float32(uncertainty)
        edges, fits_one_block = span_edges(setup), setup.x1 - setup.x0 <= BLOCK
        for y in range(setup.y0, setup.y1):
            start, end = span_at(edges, y)
            x, stop = (np.int64(setup.x0), np.int64(setup.x1)) if fits_one_block else (start, end)
            while x < stop:
                first_depth = np.float32(setup.z + setup.dzdy * y + setup.dzdx * x)
                index = (y - bottom) * pitch + x
                _draw_block(depths, uncertainties, index, (start - x, end - x), first_depth, terms, writes)
                x += BLOCK


@inline
def _draw_block(
    depths: np.ndarray,
    uncertainties: np.ndarray,
    index: int,
    span: tuple[int, int],
    first_depth: np.float32,
    terms: tuple[np.float32, ...],
    writes: tuple[bool, bool],
) -> None:
    """Draw the BLOCK pixels at a flat `index`. `span` is relative to the first of them."""
    (dzdx, min_depth, max_depth, uncertainty), (writes_if_less, writes_if_greater) = terms, writes
    xs = lane_range(0, BLOCK)
    stored, stored_uncertainty = load(depths, index, xs), load(uncertainties, index, xs)
    depth = minimum(maximum(first_depth + dzdx * to_float32(xs), min_depth), max_depth)

    both = stored_uncertainty + uncertainty
    is_less, is_greater = stored - depth > both, depth - stored > both
    is_close = (is_less | is_greater) ^ True  # lanes have no `not`
    is_covered = (xs >= span[0]) & (xs < span[1])
    changes = is_covered & (is_close | (is_less & writes_if_less) | (is_greater & writes_if_greater))
    store(depths, index, where(changes, depth, stored))
    store(uncertainties, index, where(changes & is_close, CANDIDATE, where(changes, uncertainty, stored_uncertainty)))


@inline
def _uncertainty(exact: ExactInputs, positions: np.ndarray, bound_matrices: np.ndarray, setup: Record) -> float:
    """More than a triangle's share of the z-fight margin, anywhere in its bounding box."""
    step = exact.steps[setup.step]
    x, y = (setup.x0 + setup.x1) / 2, (setup.y0 + setup.y1) / 2
    half_width, half_height = (setup.x1 - setup.x0) / 2, (setup.y1 - setup.y0) / 2
    depth_change = abs(setup.dzdx) * (half_width + BLOCK) + abs(setup.dzdy) * half_height
    largest_depth = minimum(abs(setup.z + setup.dzdx * x + setup.dzdy * y) + depth_change, 1.0)

    # The largest magnitude of each coordinate in object space, and the range of w.
    largest, least_w, greatest_w = (0.0, 0.0, 0.0, 0.0), np.inf, 0.0
    for corner in range(3):
        index = exact.indices[np.uint64(step.index_start + 3 * setup.primitive + corner)]
        start = step.position_start + np.int64(index) * step.stride
        position = (
            np.float64(positions[start]),
            np.float64(positions[start + 1]),
            np.float64(positions[start + 2]),
            np.float64(positions[start + 3]) if step.stride == 4 else 1.0,
        )
        w = transform_point(bound_matrices, setup.step, WHOLE_MATRIX, position)[3]
        least_w, greatest_w = minimum(least_w, w), maximum(greatest_w, w)
        largest = (
            maximum(largest[0], abs(position[0])),
            maximum(largest[1], abs(position[1])),
            maximum(largest[2], abs(position[2])),
            maximum(largest[3], abs(position[3])),
        )

    if greatest_w < _MAX_W_RATIO * least_w:
        at_centre = setup.z + setup.dzdx * step.x_centre + setup.dzdy * step.y_centre - step.z_centre
        plane = setup.dzdx * step.x_scale, setup.dzdy * step.y_scale, step.z_scale, at_centre
        bound = quick_error_bound(bound_matrices, setup.step, largest, plane, least_w, largest_depth)
        from_error = _QUICK_ERROR_FACTOR * bound
    else:
        error = surface_of(exact, setup.step, setup.primitive).error
        bound = abs(value_at(error, x, y)) + abs(error[1]) * half_width + abs(error[2]) * half_height
        from_error = _ERROR_FACTOR * bound
    from_own_float32 = 2 * UNIT_ROUNDOFF * (largest_depth + BLOCK * abs(setup.dzdx))
    return from_error + 2 * code_spacing(step, largest_depth) + from_own_float32
