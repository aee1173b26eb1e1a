"""Logarithmic depth for vectors of fragments, with the same words as `fragment_shader.log_word` gives.

The C library's logarithm takes one number at a time. But a shader's depth is rounded to float32, so an estimate with
an error bound nearly always decides it. The library is asked only where both ends of the bound round differently.
"""

import math

from ..runtime.jit import inline
from .depth_test import MAY_ALWAYS_PASS, encode_func, word_of_depth
from .fragment_shader import ShadedPrimitive, log_argument, log_word, w_at
from .lanes import (
    WIDTH,
    Lanes,
    float_bits,
    float_of_bits,
    lane,
    lane_mask,
    lane_range,
    minimum,
    to_float32,
    to_float64,
    where,
)
from .records import Record
from .step_table import GREATER_BIT, TRIANGLE
from .varyings import interpolation_error, least_inverse_w

_EXPONENT_BITS, _FRACTION_BITS, _EXPONENT_BIAS = 0x7F800000, 23, 127
"""The layout of a float32."""
_ROUND_UP_FROM_ROOT_2 = round((2 - math.sqrt(2)) * 2**_FRACTION_BITS)
"""Added to a float32's bits, this carries into the exponent if the significand is at least √2."""
_SERIES = tuple(2 / math.log(2) / power for power in range(1, 15, 2))
"""log2((1 + s) / (1 - s)) is the sum of these times s, s³, s⁵ and so on."""
_ESTIMATE_ERROR = 2e-12
"""Relative. With |s| under 0.1716 the terms left out are under 1.4e-12 of the sum. Roundings add about 1e-15."""
_LIBRARY_ERROR = 1e-12
"""A relative change of 1 + w that moves the library's logarithm by more than its own error, whatever w is."""


@inline
def log_words(step: Record, w: Lanes) -> Lanes:
    """`log_word` for a vector."""
    scaled = step.log_scale * _estimate_log2(log_argument(step, w))
    # Rounding never reverses an order, so the library's depth lies between these two.
    one_end = to_float32(scaled * (1 - _ESTIMATE_ERROR) + step.shader_bias)
    other_end = to_float32(scaled * (1 + _ESTIMATE_ERROR) + step.shader_bias)
    words = word_of_depth(step, to_float64(one_end))
    if lane_mask((one_end == other_end) ^ True):
        for k in range(WIDTH):
            words = where(lane_range(0, WIDTH) == k, log_word(step, lane(w, k)), words)
    return words


@inline
def _estimate_log2(value: Lanes) -> Lanes:
    """For values from 1 on. It is NaN for those that are too large for float32."""
    power_bits = (float_bits(to_float32(value)) + _ROUND_UP_FROM_ROOT_2) & _EXPONENT_BITS
    nearest_power = to_float64(float_of_bits(power_bits))
    s = (value - nearest_power) / (value + nearest_power)
    s2 = s * s
    s4, c = s2 * s2, _SERIES
    series = c[0] + c[1] * s2 + s4 * (c[2] + c[3] * s2) + s4 * s4 * (c[4] + c[5] * s2 + c[6] * s4)
    return to_float64((power_bits >> _FRACTION_BITS) - _EXPONENT_BIAS) + s * series


@inline
def conservative_log_word(func: int, step: Record, shaded: ShadedPrimitive, setup: Record) -> int:
    """As `depth_test.conservative_word`, for logarithmic depth.

    Across a filled triangle, w is a ratio of two planes. Where the divisor is positive over the whole bounding box,
    the extremes of w lie at the box's corners, but for rounding.
    """
    bias, limit = encode_func(func)
    if limit != 0 or step.drawn_as != TRIANGLE or not step.log_scale > 0:
        return MAY_ALWAYS_PASS
    sign, least = -1.0 if func & GREATER_BIT else 1.0, math.inf
    for corner in range(4):
        x, y = setup.x1 - 1 if corner & 1 else setup.x0, setup.y1 - 1 if corner & 2 else setup.y0
        least = minimum(least, sign * w_at(step, shaded, x, y))
    error = interpolation_error(shaded.basis, setup, least_inverse_w(step, shaded.basis, setup), shaded.w)
    extreme = sign * (least - 2 * error - _LIBRARY_ERROR * (1 + abs(least)))
    return log_word(step, extreme) + bias if abs(extreme) < math.inf else MAY_ALWAYS_PASS
