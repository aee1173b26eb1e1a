"""What the specification allows a trial's frame to be. It owes nothing to the CPU core.

The trials' numbers are binary fractions short enough for float64 arithmetic on them to be exact. Where the
specification leaves the driver a choice, the answer is a range of codes.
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
from .trial import SIDE, WHOLE, Patch, Trial

Depths = NDArray[np.float64]
Mask = NDArray[np.bool_]
Places = tuple[Depths, Depths]

_Y, _X = np.mgrid[:SIDE, :SIDE] + 0.5
_FLAT_ERROR = 2.0**-23
"""A driver's float32 error, relative to the depth range's larger end: two roundings for a constant depth."""
_SLOPED_ERROR = 2.0**-20
"""And sixteen for one that it must set up and interpolate."""


@dataclass
class Expected:
    step: NDArray[np.int64]
    low: Depths
    high: Depths
    """The codes allowed, both ends included."""
    settled: Mask
    """False where the specification allows more than one winner."""
    stencil: NDArray[np.int64]


def expected(
    trial: Trial, depth: DepthFormat, units: OffsetUnits, sample: tuple[float, float] = (0.5, 0.5)
) -> Expected:
    """`sample` is where in each pixel the driver says that the trial's sample lies."""
    at = _X - 0.5 + sample[0], _Y - 0.5 + sample[1]
    full = np.full(_X.shape, float(depth.max_code))
    frame = Expected(np.full(_X.shape, -1), full, full.copy(), np.ones(_X.shape, bool), np.zeros(_X.shape, np.int64))
    writer = np.full(_X.shape, -1)
    for number, step in enumerate(trial.steps):
        state = step.state
        if isinstance(step, Clear):
            low, high = _codes(np.full(_X.shape, step.value), np.full(_X.shape, step.value), _FLAT_ERROR, depth)
            written = _inside(state.scissor or WHOLE) & (state.mask and step.depth)
            if step.stencil is not None:
                face = replace(state.stencil or Stencil(), ref=step.stencil)
                _operate(frame.stencil, _inside(state.scissor or WHOLE), face, StencilOp.REPLACE)
        else:
            low, high = _incoming(step, depth, units, at)
            passed = _covered(step, at)
            if state.polygon_mode is PolygonMode.LINE:
                passed, sure = _outline(step)
                shown = _inside(state.scissor or WHOLE)
                passed &= shown
                frame.settled &= sure | ~shown
            face = state.stencil_of(back=not _faces_front(step)) if trial.stencil else None
            if face:
                fails = passed & ~_holds(face.func, face.ref & face.read, frame.stencil & face.read)
                passed &= ~fails
                _operate(frame.stencil, fails, face, face.fail)
            arrived = passed.copy()
            if step.mode is Mode.LINES:  # a line's end may be a pixel longer or shorter
                frame.settled &= (abs(_X - step.rect[0]) > 1) & (abs(_X - step.rect[0] - step.rect[2]) > 1)
            tested = state.test and depth is not DepthFormat.NONE
            if tested:
                order = np.select([high < frame.low, low > frame.high], [-1, 1], np.nan)
                for earlier, rival in enumerate(trial.steps[:number]):
                    if isinstance(rival, Patch) and _same_surface(step, rival):
                        order[writer == earlier] = np.sign(state.offset[1] - rival.state.offset[1])
                # The low three bits of a func say whether it passes on less, on equal and on greater.
                verdicts = [bool(state.func & bit) for bit in (1, 2, 4)]
                if len(set(verdicts)) > 1:
                    frame.settled &= ~(passed & np.isnan(order))
                passed &= np.select([order < 0, order > 0], [verdicts[0], verdicts[2]], verdicts[1])
            if face:
                _operate(frame.stencil, arrived & ~passed, face, face.depth_fail)
                _operate(frame.stencil, passed, face, face.depth_pass)
            frame.step[passed & state.color_mask] = number
            written = passed & (tested and state.mask)
        frame.low[written], frame.high[written], writer[written] = low[written], high[written], number
    return frame


def _inside(rect: tuple[float, ...], at: Places = (_X, _Y), grown: tuple[float, float] = (0, 0)) -> Mask:
    (left, bottom, width, height), (x, y) = rect, at
    return (abs(x - left - width / 2) < width / 2 + grown[0]) & (abs(y - bottom - height / 2) < height / 2 + grown[1])


def _faces_front(patch: Patch) -> bool:
    return patch.mode is not Mode.TRIANGLES or patch.clockwise == (patch.state.front is Winding.CW)


def _covered(patch: Patch, at: Places) -> Mask:
    state, level = patch.state, patch.level_at(*at)
    culled = patch.mode is Mode.TRIANGLES and state.cull in (
        Cull.FRONT if _faces_front(patch) else Cull.BACK,
        Cull.BOTH,
    )
    kept = ((level >= 0) & (level <= 1)) | state.clamp
    for a, b, _, d in state.clip_planes:
        kept &= a * (2 * at[0] / SIDE - 1) + b * (2 * at[1] / SIDE - 1) + d >= 0
    alpha = patch.alpha / 255 * (np.clip(2 * _X / SIDE - 0.5, 0, 1) if patch.fades else np.ones(_X.shape))
    if state.alpha_cutoff is not None:
        kept &= _holds(state.alpha_func, alpha, state.alpha_cutoff)
    if state.alpha_to_coverage:  # of an alpha between 0 and 1 the specification says only that it covers some
        kept &= alpha > 0
    line, point = (state.line_width - 1) / 2, (state.point_size - 1) / 2
    grown = {Mode.TRIANGLES: (0, 0), Mode.LINES: (0, line), Mode.POINTS: (point, point)}[patch.mode]
    return _inside(patch.rect, at, grown) & _inside(state.scissor or WHOLE) & kept & (not culled)


def _outline(patch: Patch) -> tuple[Mask, Mask]:
    """The pixels of a square's outline and diagonal, and those that are too far from a line's side or end for doubt."""
    left, bottom, side, _ = patch.rect
    x, y, half = _X - left, _Y - bottom, patch.state.line_width / 2
    across, up = np.minimum(abs(x), abs(x - side)), np.minimum(abs(y), abs(y - side))
    away = np.minimum(np.minimum(across, up), abs(x - y))
    near_by = _inside(patch.rect, grown=(half + 1, half + 1))
    on = (away < half - 1) & near_by & (np.maximum(across, up) > half + 1)
    return on, on | (away > half + 1) | ~near_by


def _holds(func: Func, one: Any, other: Any) -> Mask:
    return func & np.select([one < other, one == other], [1, 2], 4) > 0


def _operate(stencil: NDArray[np.int64], where: Mask, face: Stencil, op: StencilOp) -> None:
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


def _same_surface(one: Patch, other: Patch) -> bool:
    """The same vertices give the same depths again, and one unit of offset is promised to part them."""
    first, second = [
        (patch.level, patch.slope, patch.rect, patch.mode, patch.w, patch.state.range, patch.state.offset[0])
        for patch in (one, other)
    ]
    return first == second


def _incoming(patch: Patch, depth: DepthFormat, units: OffsetUnits, at: Places) -> tuple[Depths, Depths]:
    if patch.state.shader_far:  # its four corners have one w
        written = np.full(_X.shape, math.log2(1 + patch.w[0]) / math.log2(1 + patch.state.shader_far))
        return _codes(written, written, _SLOPED_ERROR, depth)
    near, far = patch.state.range
    window = near + (far - near) * patch.level_at(*at)
    slopes = [abs((far - near) * slope) for slope in patch.slope]
    shifts = [0.0]
    if patch.mode is Mode.LINES:
        shifts = [-slopes[0], slopes[0]]  # a line's fragments may stray by a pixel
    elif patch.mode is Mode.TRIANGLES:
        factor, count = patch.state.offset
        # The slope may be the gradient's length or its larger component.
        shifts = [
            factor * slope + count * units.of(depth) * step
            for slope in (max(slopes), math.hypot(*slopes))
            for step in _resolvable(patch, depth)
        ]
    least, most = sorted(patch.state.range) if patch.state.clamp else (0.0, 1.0)
    low, high = np.clip(window + min(shifts), least, most), np.clip(window + max(shifts), least, most)
    return _codes(low, high, max(near, far) * (_SLOPED_ERROR if any(slopes) else _FLAT_ERROR), depth)


def _resolvable(patch: Patch, depth: DepthFormat) -> tuple[float, ...]:
    """The step that offset units multiply. In a float buffer it follows the largest exponent of a triangle's depths."""
    if not depth.is_float:
        return (1 / max(depth.max_code, 1),)
    left, bottom, width, height = patch.rect
    near, far = patch.state.range
    x, y = np.meshgrid(np.array([left, left + width], np.float64), np.array([bottom, bottom + height], np.float64))
    corners = abs(near + (far - near) * patch.level_at(x, y))
    # Clipping may cut a sloped patch into triangles of any depths.
    return (0.0 if any(patch.slope) else float(depth.spacing(corners.min())), float(depth.spacing(corners.max())))


def _codes(low: Depths, high: Depths, error: float, depth: DepthFormat) -> tuple[Depths, Depths]:
    """A depth may become either of the two codes around it."""
    low, high = np.clip(low - error, 0, 1) * depth.max_code, np.clip(high + error, 0, 1) * depth.max_code
    return (low, high) if depth.is_float else (np.floor(low), np.ceil(high))
