"""A fragment's way, in the specification's order: clip planes, the shader, the stencil test, the depth test.

A step that is not `staged` has only the last. Nothing here branches on a pixel's values, so x may be lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import inline
from ..scene.state import Func, StencilOp
from .clip import needs_clipping
from .cover import doubled_area, snap
from .depth_test import passes, word_at
from .lanes import (
    Lanes,
    gather,
    greater,
    int64,
    lesser,
    log2,
    magnitude,
    spread,
    to_float32,
    to_float64,
    to_int32,
    where,
)
from .sampling import bilinear, clamped, texel_pair
from .stages import Stages
from .steps import Record
from .transform import Vec3, corner_of, to_clip, to_window
from .varyings import Basis, basis_of, mixed, weights_at

PASSED, DEPTH, STENCIL, DISCARD, CLIPPED = range(5)
"""A fragment's fate. What a clip plane cuts away is no fragment at all."""
FUNC, REF, READ, WRITE, FAIL = range(5)
"""Columns of a step's `stencil`. The ops for a failed depth test and for a pass follow FAIL."""
ALPHA_TIE = 1e-5
"""An alpha this near the cutoff equals it: a driver does not interpolate a constant exactly."""
FOOTPRINT_TIE = 1e-6
"""And a depth this near a footprint's is the fragment that was measured."""

_KEEP, _ZERO, _REPLACE, _INCR, _DECR, _INVERT, _INCR_WRAP, _DECR_WRAP = map(int, StencilOp)
_ALWAYS = int(Func.ALWAYS)


class Shaded(NamedTuple):
    """What all fragments of one primitive share."""

    basis: Basis
    w: Vec3
    primitive: int
    back: int


@inline
def shaded(inputs: Any, number: int, primitive: int) -> Shaded:
    steps, matrices, positions, indices = inputs
    step, level = steps[number], (1.0, 0.0, 0.0)
    if step.corners == 0 or not step.staged:
        return Shaded((level, level, level), level, 0, 0)
    clip = to_clip(steps, number, matrices, positions, indices, primitive)
    a, b, c = corner_of(clip, 0), corner_of(clip, 1), corner_of(clip, 2)
    area = 0.0
    if step.corners == 3 and step.stencilled:
        area = (
            a[0] * (b[1] * c[3] - b[3] * c[1]) - a[1] * (b[0] * c[3] - b[3] * c[0]) + a[3] * (b[0] * c[1] - b[1] * c[0])
        )
        if not needs_clipping(step, clip):
            # Snapping can turn a sliver over, and a shadow volume leaks unless its facing follows.
            p, q, r = to_window(step, a), to_window(step, b), to_window(step, c)
            area = float(doubled_area(snap(p[0], p[1]), snap(q[0], q[1]), snap(r[0], r[1])))
    back = area != 0 and (area > 0) != step.front_ccw
    return Shaded(basis_of(step, a, b, c)[0], (a[3], b[3], c[3]), int64(primitive), int(back))


@inline
def fate_of(
    inputs: Any, stages: Stages, step: Record, it: Shaded, x: Lanes, y: int, word: Lanes, stored: Lanes, stencil: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The fate, the incoming word and the stencil afterwards. `word` is the rasteriser's."""
    across, up, incoming = x + step.to_centre[0], y + step.to_centre[1], to_int32(word)
    alpha = spread(1.0, across)
    if step.log_scale or step.reads_alpha:
        weights = weights_at(step, it.basis, across, up)
        if step.log_scale:
            w = mixed(weights, it.w[0], it.w[1], it.w[2])
            incoming = _word_of(step, to_float64(to_float32(log_depth(step, w))))
        if step.measured:
            alpha, written = footprint_at(stages, step, it, across, up, 1.0)
            incoming = to_int32(where(written > -np.inf, _word_of(step, written), incoming))
        elif step.reads_alpha:
            u, v, alpha = values_at(stages, step, it, weights)
            alpha = alpha * texel_alpha(stages, step, u, v)

    in_depth, after = passes(step.func, incoming, stored), stencil
    fate = to_int32(where(in_depth, PASSED, DEPTH))
    if step.stencilled:
        in_stencil, back = stencil_passes(step, it.back, stencil), it.back
        after = where(in_depth, stencil_after(step, back, PASSED, stencil), stencil_after(step, back, DEPTH, stencil))
        after = where(in_stencil, after, stencil_after(step, back, STENCIL, stencil))
        fate = to_int32(where(in_stencil, fate, STENCIL))
    if step.reads_alpha:
        fate = to_int32(where(keeps(step, alpha), fate, DISCARD))
    for plane in range(step.planes, step.planes + step.plane_count):
        cut = plane_value(inputs, stages[2][plane], step, it, to_float64(x), float(y), 0.0) < 0
        fate = to_int32(where(cut, CLIPPED, fate))
    return fate, incoming, where(fate < DISCARD, after, stencil)


@inline
def _word_of(step: Record, depth: Lanes) -> Lanes:
    return word_at((depth, 0.0, step.low, step.high, step.max_code), 0)


@inline
def plane_value(inputs: Any, plane: np.ndarray, step: Record, it: Shaded, x: Lanes, y: float, slack: float) -> Lanes:
    """Of a clip plane, with each term raised by the part `slack` of its size."""
    positions, indices, values = inputs[2], inputs[3], (0.0, 0.0, 0.0)
    for corner in range(3):
        index = indices[step.indices + it.primitive * step.corners + min(corner, step.corners - 1)]
        start, value = step.positions + index * step.stride, 0.0
        for axis in range(4):
            term = np.float64(plane[axis]) * (positions[start + axis] if axis < step.stride else 1.0)
            value += term + slack * abs(term)
        values = values[1], values[2], value
    return mixed(weights_at(step, it.basis, x, y), values[0], values[1], values[2])


@inline
def log_depth(step: Record, w: Lanes) -> Lanes:
    return step.log_scale * log2(1 + greater(0.0, w)) + step.bias


@inline
def values_at(stages: Stages, step: Record, it: Shaded, weights: tuple[Lanes, Lanes]) -> Vec3:
    """u and v in texels, and alpha."""
    values, a = stages[0], step.values + it.primitive * step.corners
    b, c = a + min(1, step.corners - 1), a + step.corners - 1
    return (
        mixed(weights, np.float64(values[a, 0]), values[b, 0], values[c, 0]) * step.texture_width,
        mixed(weights, np.float64(values[a, 1]), values[b, 1], values[c, 1]) * step.texture_height,
        mixed(weights, np.float64(values[a, 2]), values[b, 2], values[c, 2]),
    )


@inline
def footprint_at(stages: Stages, step: Record, it: Shaded, x: Lanes, y: float, slack: float) -> tuple[Lanes, Lanes]:
    """The alpha, and the depth that was written or else minus infinity. A hole's depth has `slack` pixels of play."""
    u, v, depth = _in_program(stages, step, it, x, y)
    column, row = clamped(u, step.texture_width), clamped(v, step.texture_height)
    found = to_float64(gather(stages[3], step.texels, row * step.texture_width + column))
    if step.measured == 2:
        return where(found < np.inf, 1.0, 0.0), where(found < np.inf, found, -np.inf)
    beside, above = _in_program(stages, step, it, x + 1, y)[2], _in_program(stages, step, it, x, y + 1)[2]
    play = slack * (magnitude(beside - depth) + magnitude(above - depth) + FOOTPRINT_TIE)
    return where(depth + play < found, 0.0, 1.0), spread(-np.inf, x)


@inline
def _in_program(stages: Stages, step: Record, it: Shaded, x: Lanes, y: float) -> Vec3:
    values, a, weights = stages[0], step.values + it.primitive * step.corners, weights_at(step, it.basis, x, y)
    b, c = a + min(1, step.corners - 1), a + step.corners - 1
    w = mixed(weights, np.float64(values[a, 3]), values[b, 3], values[c, 3])
    return (
        mixed(weights, np.float64(values[a, 0]), values[b, 0], values[c, 0]) / w,
        mixed(weights, np.float64(values[a, 1]), values[b, 1], values[c, 1]) / w,
        mixed(weights, np.float64(values[a, 2]), values[b, 2], values[c, 2]) / w,
    )


@inline
def texel_alpha(stages: Stages, step: Record, u: Lanes, v: Lanes) -> Lanes:
    if not step.texture_width:
        return spread(1.0, u)
    left, right, across = texel_pair(u, step.texture_width, step.wrap_u, step.nearest)
    first, second, up = texel_pair(v, step.texture_height, step.wrap_v, step.nearest)
    low, high = first * step.texture_width, second * step.texture_width
    a, b = _texel(stages, step, low + left), _texel(stages, step, low + right)
    return bilinear(a, b, _texel(stages, step, high + left), _texel(stages, step, high + right), across, up) / 255


@inline
def _texel(stages: Stages, step: Record, index: Lanes) -> Lanes:
    return to_float64(to_int32(gather(stages[1], step.texels, index)))


@inline
def alpha_order(step: Record, alpha: Lanes) -> Lanes:
    """The bit of a func that says whether this alpha passes."""
    return where(magnitude(alpha - step.alpha_ref) <= ALPHA_TIE, 2, where(alpha < step.alpha_ref, 1, 4))


@inline
def keeps(step: Record, alpha: Lanes) -> Lanes:
    return (alpha_order(step, alpha) & step.alpha_func > 0) & ((alpha <= step.covers_above) ^ True)


@inline
def stencil_passes(step: Record, back: int, value: Lanes) -> Lanes:
    read, func = step.stencil[back, READ], step.stencil[back, FUNC] if step.stencilled else _ALWAYS
    return passes(func, step.stencil[back, REF] & read, value & read)


@inline
def stencil_after(step: Record, back: int, fate: int, value: Lanes) -> Lanes:
    op, write, new = step.stencil[back, FAIL + STENCIL - fate], step.stencil[back, WRITE], value
    if op == _KEEP or not step.stencilled:
        return value
    if (op == _ZERO) | (op == _REPLACE):
        new = value & 0 | step.stencil[back, REF] * (op == _REPLACE)
    elif op == _INVERT:
        new = value ^ 255
    elif (op == _INCR) | (op == _INCR_WRAP):
        new = lesser(value + 1, 255 if op == _INCR else 256)
    else:
        new = greater(value - 1, 0 if op == _DECR else -1)
    return new & write | value & ~write
