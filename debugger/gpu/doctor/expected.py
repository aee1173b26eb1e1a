"""Computes the frames that the specification allows for a test case. It shares no code with the CPU core.

A case's numbers are binary fractions so short that float64 arithmetic on them is exact. Where the specification leaves
the driver a choice, the result is a range of codes.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.results.frames import OffsetUnits
from ....core.scene import Clear
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mode
from ....core.scene.state import Cull, Func, PolygonMode, Stencil, StencilOp, Winding
from .cases import FULL_RECT, SIDE, PlaneRect, RuleCase

Depths = NDArray[np.float64]
Mask = NDArray[np.bool_]
SamplePositions = tuple[Depths, Depths]

_Y, _X = np.mgrid[:SIDE, :SIDE] + 0.5
_FLAT_ERROR = 2.0**-23
"""The float32 error allowed in a constant depth: two roundings, relative to the larger end of the depth range."""
_SLOPED_ERROR = 2.0**-20
"""The error allowed in an interpolated depth: sixteen roundings, for triangle set-up and interpolation."""


@dataclass
class ExpectedFrame:
    step: NDArray[np.int64]
    low: Depths
    high: Depths
    """Each pixel's code may be anything from `low` to `high`, inclusive."""
    is_determined: Mask
    """False where the specification allows more than one step to be visible. Those pixels are not checked."""
    stencil: NDArray[np.int64]


def expected(
    case: RuleCase, depth: DepthFormat, units: OffsetUnits, sample: tuple[float, float] = (0.5, 0.5)
) -> ExpectedFrame:
    """Return the allowed frame. `sample` is the position in a pixel that the driver reports for the case's sample."""
    samples = _X - 0.5 + sample[0], _Y - 0.5 + sample[1]
    full = np.full(_X.shape, float(depth.max_code))
    frame = ExpectedFrame(
        np.full(_X.shape, -1), full, full.copy(), np.ones(_X.shape, bool), np.zeros(_X.shape, np.int64)
    )
    last_writer = np.full(_X.shape, -1)
    for number, step in enumerate(case.steps):
        state = step.state
        if isinstance(step, Clear):
            low, high = _allowed_codes(np.full(_X.shape, step.value), np.full(_X.shape, step.value), _FLAT_ERROR, depth)
            written = _inside(state.scissor or FULL_RECT) & (state.mask and step.depth)
            if step.stencil is not None:
                face = replace(state.stencil or Stencil(), ref=step.stencil)
                _apply_stencil_op(frame.stencil, _inside(state.scissor or FULL_RECT), face, StencilOp.REPLACE)
        else:
            low, high = _incoming_codes(step, depth, units, samples)
            passed = _covered(step, samples)
            if state.polygon_mode is PolygonMode.LINE:
                passed, is_certain = _outline(step)
                shown = _inside(state.scissor or FULL_RECT)
                passed &= shown
                frame.is_determined &= is_certain | ~shown
            face = state.stencil_of(back=not _faces_front(step)) if case.stencil else None
            if face:
                fails = passed & ~_compare(face.func, face.ref & face.read, frame.stencil & face.read)
                passed &= ~fails
                _apply_stencil_op(frame.stencil, fails, face, face.fail)
            reaches_depth_test = passed.copy()
            if step.mode is Mode.LINES:  # a line's end may be a pixel longer or shorter
                frame.is_determined &= (abs(_X - step.rect[0]) > 1) & (abs(_X - step.rect[0] - step.rect[2]) > 1)
            tested = state.test and depth is not DepthFormat.NONE
            if tested:
                # The sign of the incoming depth minus the stored depth, or NaN if either sign is allowed.
                order = np.select([high < frame.low, low > frame.high], [-1, 1], np.nan)
                for earlier, other in enumerate(case.steps[:number]):
                    if isinstance(other, PlaneRect) and _same_surface(step, other):
                        order[last_writer == earlier] = np.sign(state.offset[1] - other.state.offset[1])
                # The low three bits of a func say whether it passes on less, on equal and on greater.
                passes_on = [bool(state.func & bit) for bit in (1, 2, 4)]
                if len(set(passes_on)) > 1:
                    frame.is_determined &= ~(passed & np.isnan(order))
                passed &= np.select([order < 0, order > 0], [passes_on[0], passes_on[2]], passes_on[1])
            if face:
                _apply_stencil_op(frame.stencil, reaches_depth_test & ~passed, face, face.depth_fail)
                _apply_stencil_op(frame.stencil, passed, face, face.depth_pass)
            frame.step[passed & state.color_mask] = number
            written = passed & (tested and state.mask)
        frame.low[written], frame.high[written], last_writer[written] = low[written], high[written], number
    return frame


def _inside(rect: tuple[float, ...], samples: SamplePositions = (_X, _Y), margin: tuple[float, float] = (0, 0)) -> Mask:
    (left, bottom, width, height), (x, y) = rect, samples
    return (abs(x - left - width / 2) < width / 2 + margin[0]) & (abs(y - bottom - height / 2) < height / 2 + margin[1])


def _faces_front(surface: PlaneRect) -> bool:
    return surface.mode is not Mode.TRIANGLES or surface.clockwise == (surface.state.front is Winding.CW)


def _covered(surface: PlaneRect, samples: SamplePositions) -> Mask:
    state, depth_fraction = surface.state, surface.depth_fraction_at(*samples)
    culled = surface.mode is Mode.TRIANGLES and state.cull in (
        Cull.FRONT if _faces_front(surface) else Cull.BACK,
        Cull.BOTH,
    )
    kept = ((depth_fraction >= 0) & (depth_fraction <= 1)) | state.clamp
    for a, b, _, d in state.clip_planes:
        kept &= a * (2 * samples[0] / SIDE - 1) + b * (2 * samples[1] / SIDE - 1) + d >= 0
    alpha = surface.alpha / 255 * (np.clip(2 * _X / SIDE - 0.5, 0, 1) if surface.fades else np.ones(_X.shape))
    if state.alpha_cutoff is not None:
        kept &= _compare(state.alpha_func, alpha, state.alpha_cutoff)
    if state.alpha_to_coverage:  # only alphas of 0 and 1 have a specified coverage, so only they are used
        kept &= alpha > 0
    line, point = (state.line_width - 1) / 2, (state.point_size - 1) / 2
    margin = {Mode.TRIANGLES: (0, 0), Mode.LINES: (0, line), Mode.POINTS: (point, point)}[surface.mode]
    return _inside(surface.rect, samples, margin) & _inside(state.scissor or FULL_RECT) & kept & (not culled)


def _outline(surface: PlaneRect) -> tuple[Mask, Mask]:
    """Return the pixels of a square's outline and diagonal, and the pixels whose coverage is certain.

    Coverage is not certain within a pixel of a line's edge or end.
    """
    left, bottom, side, _ = surface.rect
    x, y, half = _X - left, _Y - bottom, surface.state.line_width / 2
    across, up = np.minimum(abs(x), abs(x - side)), np.minimum(abs(y), abs(y - side))
    line_distance = np.minimum(np.minimum(across, up), abs(x - y))
    is_near_square = _inside(surface.rect, margin=(half + 1, half + 1))
    on_outline = (line_distance < half - 1) & is_near_square & (np.maximum(across, up) > half + 1)
    return on_outline, on_outline | (line_distance > half + 1) | ~is_near_square


def _compare(func: Func, one: Any, other: Any) -> Mask:
    return func & np.select([one < other, one == other], [1, 2], 4) > 0


def _apply_stencil_op(stencil: NDArray[np.int64], where: Mask, face: Stencil, op: StencilOp) -> None:
    results = {
        StencilOp.KEEP: stencil,
        StencilOp.ZERO: 0,
        StencilOp.REPLACE: face.ref,
        StencilOp.INCR: np.minimum(stencil + 1, 255),
        StencilOp.DECR: np.maximum(stencil - 1, 0),
        StencilOp.INVERT: 255 - stencil,
        StencilOp.INCR_WRAP: (stencil + 1) % 256,
        StencilOp.DECR_WRAP: (stencil - 1) % 256,
    }
    stencil[where] = (results[op] & face.write | stencil & (255 - face.write))[where]


def _same_surface(one: PlaneRect, other: PlaneRect) -> bool:
    """Return whether two surfaces differ only in offset units.

    The specification promises that the same vertices give the same depths, and that one unit separates them.
    """
    first, second = [
        (
            surface.depth_fraction,
            surface.slope,
            surface.rect,
            surface.mode,
            surface.w,
            surface.state.range,
            surface.state.offset[0],
        )
        for surface in (one, other)
    ]
    return first == second


def _incoming_codes(
    surface: PlaneRect, depth: DepthFormat, units: OffsetUnits, samples: SamplePositions
) -> tuple[Depths, Depths]:
    if surface.state.shader_far:  # all four corners have the same w
        written = np.full(_X.shape, math.log2(1 + surface.w[0]) / math.log2(1 + surface.state.shader_far))
        return _allowed_codes(written, written, _SLOPED_ERROR, depth)
    near, far = surface.state.range
    window = near + (far - near) * surface.depth_fraction_at(*samples)
    slopes = [abs((far - near) * slope) for slope in surface.slope]
    shifts = [0.0]
    if surface.mode is Mode.LINES:
        shifts = [-slopes[0], slopes[0]]  # a line's fragments may stray by a pixel
    elif surface.mode is Mode.TRIANGLES:
        factor, count = surface.state.offset
        # The slope may be the gradient's length or its larger component.
        shifts = [
            factor * slope + count * units.of(depth) * step
            for slope in (max(slopes), math.hypot(*slopes))
            for step in _offset_step_sizes(surface, depth)
        ]
    lowest, highest = sorted(surface.state.range) if surface.state.clamp else (0.0, 1.0)
    low, high = np.clip(window + min(shifts), lowest, highest), np.clip(window + max(shifts), lowest, highest)
    return _allowed_codes(low, high, max(near, far) * (_SLOPED_ERROR if any(slopes) else _FLAT_ERROR), depth)


def _offset_step_sizes(surface: PlaneRect, depth: DepthFormat) -> tuple[float, ...]:
    """Return the smallest and largest depth step that the driver may multiply the offset units by.

    In a float buffer, the step depends on the largest exponent among a triangle's depths.
    """
    if not depth.is_float:
        return (1 / max(depth.max_code, 1),)
    left, bottom, width, height = surface.rect
    near, far = surface.state.range
    x, y = np.meshgrid(np.array([left, left + width], np.float64), np.array([bottom, bottom + height], np.float64))
    corners = abs(near + (far - near) * surface.depth_fraction_at(x, y))
    # Clipping may split a sloped surface into triangles of any depth, so its step has no lower bound.
    return (0.0 if any(surface.slope) else float(depth.spacing(corners.min())), float(depth.spacing(corners.max())))


def _allowed_codes(low: Depths, high: Depths, error: float, depth: DepthFormat) -> tuple[Depths, Depths]:
    """Widen a range of depths by `error` and convert it to codes. A depth may round to either neighbouring code."""
    low, high = np.clip(low - error, 0, 1) * depth.max_code, np.clip(high + error, 0, 1) * depth.max_code
    return (low, high) if depth.is_float else (np.floor(low), np.ceil(high))
