"""The depth test. An incoming depth is first converted to the buffer's format, and then the codes are compared.

Inside kernels, a depth code is an int32 called a *word*. For a fixed-point format the word is the code itself. For
d32f it is the float's bits, which are ordered as the floats are, because no depth is negative.

Each rule is written once, for one number or for SIMD lanes. The frame runs it on many pixels at a time and a pixel's
history on one, so the two cannot disagree.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, float_bits, maximum, minimum, to_float32, to_int32, unsigned
from .records import Record
from .step_table import ALWAYS, EQUAL_BIT, GREATER_BIT

BLOCK = 16
"""The most pixels that are tested at once. The rows of the buffers are padded to a multiple of it."""


class DepthPlane(NamedTuple):
    """All that is needed to compute a set-up primitive's word at any pixel."""

    z: float
    dzdy: float
    dzdx: float
    min_depth: float
    max_depth: float
    max_code: float


class DepthRow(NamedTuple):
    """A DepthPlane, reduced to one row."""

    z: Lanes
    """The depth at x = 0."""
    dzdx: float
    min_depth: float
    max_depth: float
    max_code: float


EncodedFunc = tuple[int, int]
"""A comparison function as (bias, limit). It passes if incoming + bias - stored < limit, in wrapping int32.

The bias moves the differences that pass to the lowest int32 values. The limit is 0 for the four ordering functions:
LESS, LEQUAL, GREATER and GEQUAL.
"""

_HALF_RANGE = 1 << 31
# For each function: the least value of incoming - stored that passes, and how many values pass from there on,
# modulo 2**32.
_PASSING_DIFFERENCES = (
    (0, 0),  # NEVER
    (-_HALF_RANGE, _HALF_RANGE),  # LESS
    (0, 1),  # EQUAL
    (1 - _HALF_RANGE, _HALF_RANGE),  # LEQUAL
    (1, _HALF_RANGE),  # GREATER
    (1, 2 * _HALF_RANGE - 1),  # NOTEQUAL
    (0, _HALF_RANGE),  # GEQUAL
    (1 - _HALF_RANGE, 2 * _HALF_RANGE - 1),  # ALWAYS
)
_ENCODED_FUNCS = np.array(
    [(-_HALF_RANGE - least, count - _HALF_RANGE) for least, count in _PASSING_DIFFERENCES]
).astype(np.int32)

_LARGEST_SAFE_PLANE = 1e300
"""A plane with larger terms could overflow to NaN at some pixels, so that its corners would not bound it."""
MAY_ALWAYS_PASS = -1
"""The conservative word that rejects nothing: it is less than every stored word."""


def padded_width(width: int) -> int:
    return math.ceil(width / BLOCK) * BLOCK


@inline
def depth_plane(step: Record, setup: Record) -> DepthPlane:
    return DepthPlane(setup.z, setup.dzdy, setup.dzdx, step.min_depth, step.max_depth, step.max_code)


@inline
def row_with_depth(plane: DepthPlane, z: Lanes) -> DepthRow:
    """The row of a plane whose depth at x = 0 is already known to be `z`."""
    return DepthRow(z, plane.dzdx, plane.min_depth, plane.max_depth, plane.max_code)


@inline
def plane_row(plane: DepthPlane, y: Lanes) -> DepthRow:
    return row_with_depth(plane, plane.z + plane.dzdy * y)


@inline
def depth_row(step: Record, setup: Record, y: Lanes) -> DepthRow:
    return plane_row(depth_plane(step, setup), y)


@inline
def word_at(row: DepthRow, x: Lanes) -> Lanes:
    """Interpolate the depth, clamp it, and round it to the nearest code. NaN is clamped to the low end."""
    z = minimum(maximum(row.z + row.dzdx * x, row.min_depth), row.max_depth)
    if row.max_code == 0:
        return float_bits(to_float32(z))
    return to_int32(z * row.max_code + 0.5)


@inline
def word_of_depth(step: Record, depth: Lanes) -> Lanes:
    """Clamp and round a depth that a shader wrote."""
    return word_at(DepthRow(depth, 0.0, step.min_depth, step.max_depth, step.max_code), 0)


@inline
def clear_word(step: Record, setup: Record) -> int:
    """The word that a clear writes."""
    return word_at(depth_row(step, setup, 0), 0)


@inline
def encode_func(func: int) -> EncodedFunc:
    return _ENCODED_FUNCS[unsigned(func & ALWAYS), 0], _ENCODED_FUNCS[unsigned(func & ALWAYS), 1]


@inline
def passes_encoded(func: EncodedFunc, incoming: Lanes, stored: Lanes) -> Lanes:
    """The test, as one comparison with no branch, whatever the function."""
    bias, limit = func
    return to_int32(incoming + bias - stored) < limit


@inline
def passes(func: int, incoming: Lanes, stored: Lanes) -> Lanes:
    return passes_encoded(encode_func(func), incoming, stored)


@inline
def conservative_word(func: int, plane: DepthPlane, setup: Record) -> int:
    """For the early-Z test `may_pass`: the primitive's word that is most likely to pass, plus the function's bias.

    That is its least word for LESS and LEQUAL, and its greatest for GREATER and GEQUAL. Rounding never reverses an
    order, so these lie exactly at corners of the bounding box. Other functions get a value that rejects nothing.
    """
    bias, limit = encode_func(func)
    wants_least = (func & GREATER_BIT) == 0
    x = setup.x0 if (plane.dzdx > 0) == wants_least else setup.x1 - 1
    y = setup.y0 if (plane.dzdy > 0) == wants_least else setup.y1 - 1
    is_bounded = (limit == 0) & (abs(plane.z) + abs(plane.dzdy) + abs(plane.dzdx) < _LARGEST_SAFE_PLANE)
    return word_at(plane_row(plane, y), x) + bias if is_bounded else MAY_ALWAYS_PASS


@inline
def may_pass(conservative: int, stored: Lanes) -> Lanes:
    """The early-Z test. It is False only where a fragment is sure to fail. It costs a twentieth of the exact test."""
    return to_int32(conservative - stored) < 0


@inline
def early_z_func(func: int, is_reordered: bool) -> int:
    """The function for early Z. Out of order, a tie may pass although the function fails it."""
    return func | EQUAL_BIT if is_reordered else func
