"""A quick sieve for the contested mask: the pixels where two depths ever come near each other.

It runs a block of pixels at a time, as the frame does, and errs only towards keeping a pixel. The exact rule then
runs on what is kept.
"""

from typing import Any

import numpy as np
from numba import types

from ...jit import inline, lean_kernel
from ...raster.cover import edges_of, span_in
from ...raster.lanes import FLOAT, INT, Lanes, Value, address, greater, intrinsic, lesser
from ...raster.steps import Record
from ...raster.varyings import at
from ..exact.depths import Source, surface_of
from ..exact.rounding import U, code_spacing, error_ceiling, times

LANES = 16
_SAFETY = 3.0
"""The sieve sees rounded depths, so it allows for each one's error on top of the margin that the rule allows.
A ceiling is about twice the error already."""


@intrinsic
def _sieve_block(_typing: Any, buffers: Any, index: Any, span: Any, terms: Any, state: Any) -> Any:
    """`span` counts from the block's start; `terms` are its depth there, dz/dx, the clamp's ends and the reach."""

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Value:
        lanes = Lanes(do, LANES)
        arrays, (start, end), (first, dzdx, low, high, reach), (less, more) = (
            [do.extract_value(arguments[at], k) for k in range(len(signature.args[at]))] for at in (0, 2, 3, 4)
        )
        depths, reaches = (address(context, do, signature.args[0][0], array, arguments[1]) for array in arrays)
        stored, stored_reach = (do.bitcast(lanes.load(place), lanes.of(FLOAT)) for place in (depths, reaches))

        xs = lanes.counting_from(INT(0))
        covered = do.and_(do.icmp_signed(">=", xs, lanes.spread(start)), do.icmp_signed("<", xs, lanes.spread(end)))
        z = do.fadd(lanes.spread(first), do.fmul(lanes.spread(dzdx), do.sitofp(xs, lanes.of(FLOAT))))
        z = do.select(do.fcmp_ordered(">", z, lanes.spread(low)), z, lanes.spread(low))
        z = do.select(do.fcmp_ordered("<", z, lanes.spread(high)), z, lanes.spread(high))

        # A pixel that is kept has an infinite reach, and so stays kept.
        both = do.fadd(stored_reach, lanes.spread(reach))
        under, over = do.fcmp_ordered(">", do.fsub(stored, z), both), do.fcmp_ordered(">", do.fsub(z, stored), both)
        near = do.not_(do.or_(under, over))
        written = do.or_(do.and_(under, lanes.spread(less)), do.and_(over, lanes.spread(more)))
        changed = do.and_(covered, do.or_(near, written))
        new_reach = do.select(near, lanes.constant(FLOAT, np.inf), lanes.spread(reach))
        lanes.store_where(changed, do.bitcast(z, lanes.of(INT)), depths)
        lanes.store_where(changed, do.bitcast(new_reach, lanes.of(INT)), reaches)
        return context.get_dummy_value()

    kinds = types.UniTuple(types.int32, 2), types.UniTuple(types.float32, 5), types.UniTuple(types.boolean, 2)
    return types.void(buffers, types.int64, *kinds), write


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
                span = np.int32(start - left), np.int32(end - left)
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
    return worst + 2 * code_spacing(step, deepest) + 2 * U * (deepest + LANES * abs(piece.dzdx))
