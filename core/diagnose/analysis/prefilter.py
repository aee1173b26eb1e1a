"""A quick sieve for the contested mask: the pixels where two depths ever come near each other.

It runs a block of pixels at a time, as the frame does, and errs only towards keeping a pixel. The exact rule then
runs on what is kept.
"""

from typing import Any

import numpy as np

from ...raster.cover import edges_of, span_in
from ...raster.lanes import counting, greater, lesser, load, store, to_float32, where
from ...raster.steps import Record
from ...raster.varyings import at
from ...runtime.jit import inline, lean_kernel
from ..exact.depths import Source, surface_of
from ..exact.rounding import UNIT_ROUNDOFF, code_spacing, error_ceiling, times

LANES = 16
_SAFETY = 3.0
"""The sieve sees rounded depths, so it allows for each one's error on top of the margin that the rule allows.
A ceiling is about twice the error already."""


@inline
def _sieve_block(buffers: Any, index: int, span: tuple[int, int], terms: Any, state: tuple[bool, bool]) -> None:
    """`span` counts from the block's start; `terms` are its depth there, dz/dx, the clamp's ends and the reach."""
    (depths, reaches), (first, dzdx, low, high, reach), xs = buffers, terms, counting(0, LANES)
    stored, stored_reach = load(depths, index, xs), load(reaches, index, xs)
    z = lesser(greater(first + dzdx * to_float32(xs), low), high)

    # A pixel that is kept has an infinite reach, and so stays kept.
    both = stored_reach + reach
    under, over = stored - z > both, z - stored > both
    near = (under | over) ^ True
    changed = (xs >= span[0]) & (xs < span[1]) & (near | under & state[0] | over & state[1])
    store(depths, index, where(changed, z, stored))
    store(reaches, index, where(changed & near, np.inf, where(changed, reach, stored_reach)))


@lean_kernel
def sieve(
    source: Source,
    positions: np.ndarray,
    ceilings: np.ndarray,
    pieces: np.ndarray,
    bottom: int,
    depth: np.ndarray,
    reaches: np.ndarray,
) -> None:
    """Run pieces over a band that starts at row `bottom`. Both buffers are float32, with LANES spare columns.

    A pixel is kept if its reach ends up infinite. `positions` are the walk's, and `ceilings` from `ceiling_matrices`.
    """
    steps, pitch = source[0], depth.shape[1]
    for k in range(len(pieces)):
        piece = pieces[k]
        step = steps[piece.step]
        if step.corners == 0:
            for y in range(piece.y0, piece.y1 if step.writes else 0):
                for column in range(np.uint64(piece.x0), np.uint64(piece.x1)):
                    depth[y - bottom, column] = piece.z
            continue
        if step.func == 0 or (step.func == 7 and not step.writes):
            continue

        # How near a line comes to a face depends on the face's slope, so all of its pixels are kept.
        reach = _reach(source, positions, ceilings, piece) if step.corners == 3 else np.inf
        state = step.writes and (step.func & 1) != 0, step.writes and (step.func & 4) != 0
        rest = np.float32(piece.dzdx), np.float32(step.low), np.float32(step.high), np.float32(reach)
        edges, narrow = edges_of(piece), piece.x1 - piece.x0 <= LANES
        for y in range(piece.y0, piece.y1):
            start, end = span_in(edges, y)
            left, stop = (np.int64(piece.x0), np.int64(piece.x1)) if narrow else (start, end)
            while left < stop:
                terms = (np.float32(piece.z + piece.dzdy * y + piece.dzdx * left), *rest)
                span = start - left, end - left
                _sieve_block((depth, reaches), (y - bottom) * pitch + left, span, terms, state)
                left += LANES


@inline
def _reach(source: Source, positions: np.ndarray, ceilings: np.ndarray, piece: Record) -> float:
    """More than a triangle's share of the margin, anywhere in its piece."""
    step, indices = source[0][piece.step], source[4]
    x, y = (piece.x0 + piece.x1) / 2, (piece.y0 + piece.y1) / 2
    half_width, half_height = (piece.x1 - piece.x0) / 2, (piece.y1 - piece.y0) / 2
    spread = abs(piece.dzdx) * (half_width + LANES) + abs(piece.dzdy) * half_height
    deepest = lesser(abs(piece.z + piece.dzdx * x + piece.dzdy * y) + spread, 1.0)

    largest, nearest, farthest = (0.0, 0.0, 0.0, 0.0), np.inf, 0.0
    for corner in range(3):
        start = step.positions + np.int64(indices[np.uint64(step.indices + 3 * piece.primitive + corner)]) * step.stride
        p, q, r = np.float64(positions[start]), np.float64(positions[start + 1]), np.float64(positions[start + 2])
        s = np.float64(positions[start + 3]) if step.stride == 4 else 1.0
        w = times(ceilings, piece.step, 0, (p, q, r, s))[3]
        nearest, farthest = lesser(nearest, w), greater(farthest, w)
        largest = (
            greater(largest[0], abs(p)),
            greater(largest[1], abs(q)),
            greater(largest[2], abs(r)),
            greater(largest[3], abs(s)),
        )
    if farthest < 2 * nearest:
        centre = piece.z + piece.dzdx * step.x_centre + piece.dzdy * step.y_centre - step.z_centre
        plane = piece.dzdx * step.x_scale, piece.dzdy * step.y_scale, step.z_scale, centre
        worst = _SAFETY / 2 * error_ceiling(ceilings, piece.step, largest, plane, nearest, deepest)
    else:
        error = surface_of(source, piece.step, piece.primitive).error
        worst = _SAFETY * (abs(at(error, x, y)) + abs(error[1]) * half_width + abs(error[2]) * half_height)
    return worst + 2 * code_spacing(step, deepest) + 2 * UNIT_ROUNDOFF * (deepest + LANES * abs(piece.dzdx))
