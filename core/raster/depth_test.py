"""The depth test: an incoming depth is converted to the buffer's format first, and then codes are compared.

Each rule is written once, for any number of lanes. The frame runs it on many pixels and the history on one, so they
cannot disagree. Inside kernels every code is an int32 *word*: the integer itself, or a float32's bits, which order as
the floats do because no depth is negative.
"""

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, float_bits, greater, lesser, to_float32, to_int32, unsigned
from .steps import Record

BLOCK = 16
"""The most pixels that are tested at once. Rows are padded to a multiple of it."""
_GREATER = 4
"""Its bit in a func."""

Plane = tuple[float, float, float, float, float, float]
Rule = tuple[Lanes, float, float, float, float]
Test = tuple[int, int]

_HALF = 1 << 31
_PASSING = (
    (0, 0),
    (-_HALF, _HALF),
    (0, 1),
    (1 - _HALF, _HALF),
    (1, _HALF),
    (1, 2 * _HALF - 1),
    (0, _HALF),
    (1 - _HALF, 2 * _HALF - 1),
)
"""By func: the least difference of two words that passes, and how many do from there, modulo 2**32."""
_TESTS = np.array([(-_HALF - least, count - _HALF) for least, count in _PASSING]).astype(np.int32)


@inline
def plane_of(step: Record, piece: Record) -> Plane:
    """The part of `row_rule` that is the same for all rows."""
    return piece.z, piece.dzdy, piece.dzdx, step.low, step.high, step.max_code


@inline
def rule_in(plane: Plane, y: Lanes) -> Rule:
    return plane[0] + plane[1] * y, plane[2], plane[3], plane[4], plane[5]


@inline
def row_rule(step: Record, piece: Record, y: Lanes) -> Rule:
    """All that turns an x of this row into a word."""
    return rule_in(plane_of(step, piece), y)


@inline
def word_at(rule: Rule, x: Lanes) -> Lanes:
    """Interpolate, clamp (NaN goes to the low end), and round to the nearest code."""
    row_z, dzdx, low, high, max_code = rule
    z = lesser(greater(row_z + dzdx * x, low), high)
    if max_code == 0:
        return float_bits(to_float32(z))
    return to_int32(z * max_code + 0.5)


@inline
def test_of(func: int) -> Test:
    """What is added to a difference so that those which pass are the least int32 values, and the first that fails.

    That is 0 for the four funcs of order.
    """
    return _TESTS[unsigned(func & 7), 0], _TESTS[unsigned(func & 7), 1]


@inline
def passes_test(test: Test, incoming: Lanes, stored: Lanes) -> Lanes:
    """One comparison and no branch, whatever the func."""
    return to_int32(incoming + test[0] - stored) < test[1]


@inline
def passes(func: int, incoming: Lanes, stored: Lanes) -> Lanes:
    return passes_test(test_of(func), incoming, stored)


@inline
def hope_of(func: int, plane: Plane, piece: Record) -> int:
    """For `may_pass`: the piece's best word, as its test would move it.

    Every rounding keeps order, so the least and the greatest word of a box are exactly those of two of its corners.
    """
    (shift, limit), wants_least = test_of(func), func & _GREATER == 0
    x = piece.x0 if (plane[2] > 0) == wants_least else piece.x1 - 1
    y = piece.y0 if (plane[1] > 0) == wants_least else piece.y1 - 1
    ordered = (limit == 0) & (abs(plane[0]) + abs(plane[1]) + abs(plane[2]) < 1e300)
    return word_at(rule_in(plane, y), x) + shift if ordered else -1


@inline
def may_pass(hope: int, stored: Lanes) -> Lanes:
    """False only where each of a piece's fragments would fail. It costs a twentieth of finding out."""
    return to_int32(hope - stored) < 0
