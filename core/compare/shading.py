"""What the specification allows the stages before the stencil test: clip planes, alpha and a shader's depth.

Each value is taken at the pixel and as far to each side as the driver's fragment may lie.
"""

import math
from typing import Any

from ..raster.fragment import (
    ALPHA_TIE,
    Shaded,
    alpha_order,
    footprint_at,
    log_depth,
    plane_value,
    texel_alpha,
    values_at,
)
from ..raster.stages import Stages
from ..raster.steps import Record
from ..raster.varyings import mixed, weights_at
from ..runtime.jit import inline
from .allowance import ABSENT, AT_CUTOFF, AT_PLANE, IN_MASK, PER_MATRIX, PER_PLANE, PRESENT, UNIT_ROUNDOFF, Allowance

_AROUND = ((0.0, 0.0), (1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0))
_TEXEL_PART = 1 / 128
"""A driver may round a texture coordinate to 8 bits of a texel, either way."""
_FILTER = 2.5 / 255
"""And it may mix 8-bit texels in 8 bits, along each axis."""
_MOST_TEXELS = 4


@inline
def shaded_allowance(
    inputs: Any, stages: Stages, shape: Record, step: Record, it: Shaded, x: int, y: int, given: Allowance
) -> Allowance:
    """`given`, less what these stages take away, and with the depths that a shader may write."""
    if given.blur == math.inf:
        return given
    verdict, lowest, highest, freedom = PRESENT, given.lowest, given.highest, given.freedom
    if step.fill < step.corners:  # an outline is never certain to be there, and may come from any of its edges
        if step.log_scale:
            lowest, highest = log_depth(step, min(it.w)), log_depth(step, max(it.w))
            beyond = highest - lowest + 32 * UNIT_ROUNDOFF  # its ends reach past the corners
            lowest, highest = lowest - beyond, highest + beyond
        return Allowance(given.presence, lowest, highest, 0.0, given.blur, 0, given.within)
    for plane in range(step.planes, step.planes + step.plane_count):
        least, most = math.inf, -math.inf
        for dx, dy in _AROUND:
            across, up = x + dx * given.blur, y + dy * given.blur
            least = min(least, plane_value(inputs, stages[2][plane], step, it, across, up, -2 * PER_MATRIX))
            most = max(most, plane_value(inputs, stages[2][plane], step, it, across, up, 2 * PER_MATRIX))
        verdict = min(verdict, PRESENT if least >= 0 else ABSENT if most < 0 else AT_PLANE)

    low, high = (math.inf, math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf, -math.inf)
    spread = 0.0
    for dx, dy in _AROUND:
        weights = weights_at(
            step, it.basis, x + step.to_centre[0] + dx * given.blur, y + step.to_centre[1] + dy * given.blur
        )
        u, v, alpha = values_at(stages, step, it, weights) if step.reads_alpha else (0.0, 0.0, 1.0)
        w = mixed(weights, it.w[0], it.w[1], it.w[2])
        low = min(low[0], u), min(low[1], v), min(low[2], alpha), min(low[3], w)
        high = max(high[0], u), max(high[1], v), max(high[2], alpha), max(high[3], w)
        spread = max(spread, abs(1 - weights[0] - weights[1]) + abs(weights[0]) + abs(weights[1]))

    if step.log_scale:
        error = spread * (
            max(shape.errors[0, 3], shape.errors[1, 3], shape.errors[2, 3]) + 2 * PER_PLANE * abs(high[3])
        )
        lowest, highest, freedom = log_depth(step, low[3] - error), log_depth(step, high[3] + error), 0.0
        # GLSL gives log2 three float32 steps, or 2**-21 near 1. A sum and a product come on top.
        error = 10 * UNIT_ROUNDOFF * (abs(highest) + abs(step.bias)) + 12 * UNIT_ROUNDOFF * step.log_scale
        lowest, highest = (lowest - error, highest + error) if low[3] > 0 else (-math.inf, math.inf)
    if step.measured and verdict != ABSENT:
        least, most, first, last = 1.0, 0.0, math.inf, -math.inf
        for dx, dy in _AROUND:
            across, up = x + step.to_centre[0] + dx * given.blur, y + step.to_centre[1] + dy * given.blur
            alpha, written = footprint_at(stages, step, it, across, up, 1.25 + 0.75 * dx)
            least, most, first, last = min(least, alpha), max(most, alpha), min(first, written), max(last, written)
        if first > -math.inf:
            lowest, highest, freedom = first - 2 * UNIT_ROUNDOFF, last + 2 * UNIT_ROUNDOFF, 0.0
        elif last > -math.inf:
            lowest, highest = -math.inf, math.inf
        verdict = min(verdict, _survival(step, least, most))
    elif step.reads_alpha and verdict != ABSENT:
        least, most = _texel_range(stages, step, low, high, spread)
        slack = spread * ALPHA_TIE if low[2] < high[2] else 0.0
        verdict = min(verdict, _survival(step, (low[2] - slack) * least, (high[2] + slack) * most))
    presence = verdict if verdict == ABSENT or given.presence == PRESENT else given.presence
    return Allowance(presence, lowest, highest, freedom, given.blur, given.edges, min(given.within, verdict))


@inline
def _texel_range(stages: Stages, step: Record, low: Any, high: Any, spread: float) -> tuple[float, float]:
    """Bilinear filtering has its extremes at the corners of a box, or where texel centres line up within it."""
    if not step.texture_width:
        return 1.0, 1.0
    size = max(abs(low[0]), abs(high[0]), abs(low[1]), abs(high[1]), step.texture_width, step.texture_height)
    slack = _TEXEL_PART + 4 * PER_PLANE * spread * size
    left, right, bottom, top = low[0] - slack, high[0] + slack, low[1] - slack, high[1] + slack
    if not (right - left < _MOST_TEXELS and top - bottom < _MOST_TEXELS):
        return 0.0, 1.0
    least, most = 1.0, 0.0
    for row in range(math.floor(bottom - 0.5), math.ceil(top - 0.5) + 1):
        for column in range(math.floor(left - 0.5), math.ceil(right - 0.5) + 1):
            alpha = texel_alpha(stages, step, min(max(column + 0.5, left), right), min(max(row + 0.5, bottom), top))
            least, most = min(least, alpha), max(most, alpha)
    return (least, most) if least == most else (max(least - _FILTER, 0.0), min(most + _FILTER, 1.0))


@inline
def _survival(step: Record, least: float, most: float) -> int:
    orders = 2 * alpha_order(step, most) - alpha_order(step, least)  # a bit for each that lies between them
    if not orders & step.alpha_func or most <= 0 <= step.covers_above:
        return ABSENT
    return AT_CUTOFF if orders & ~step.alpha_func else IN_MASK if step.covers_above >= 0 and least < 1 else PRESENT
