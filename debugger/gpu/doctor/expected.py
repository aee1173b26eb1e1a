"""What the specification allows a trial's frame to be. It owes nothing to the CPU core.

The trials' numbers are binary fractions short enough for float64 arithmetic on them to be exact. Where the
specification leaves the driver a choice, the answer is a range of codes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.backend import OffsetUnits
from ....core.formats import DepthFormat
from ....core.mesh import Mode
from ....core.scene import Clear
from ....core.state import Cull, Rect, Winding
from .trial import SIDE, WHOLE, Patch, Trial

Depths = NDArray[np.float64]
Mask = NDArray[np.bool_]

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


def expected(trial: Trial, depth: DepthFormat, units: OffsetUnits) -> Expected:
    full = np.full(_X.shape, float(depth.max_code))
    frame = Expected(np.full(_X.shape, -1), full, full.copy(), np.ones(_X.shape, bool))
    writer = np.full(_X.shape, -1)
    for number, step in enumerate(trial.steps):
        state = step.state
        if isinstance(step, Clear):
            low, high = _codes(np.full(_X.shape, step.value), np.full(_X.shape, step.value), _FLAT_ERROR, depth)
            written = _inside(state.scissor or WHOLE) & state.mask
        else:
            low, high = _incoming(step, depth, units)
            passed = _covered(step)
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
            frame.step[passed & state.color_mask] = number
            written = passed & (tested and state.mask)
        frame.low[written], frame.high[written], writer[written] = low[written], high[written], number
    return frame


def _inside(rect: Rect) -> Mask:
    left, bottom, width, height = rect
    return (left < _X) & (left + width > _X) & (bottom < _Y) & (bottom + height > _Y)


def _covered(patch: Patch) -> Mask:
    state, level = patch.state, patch.level_at(_X, _Y)
    facing = Cull.FRONT if patch.clockwise == (state.front is Winding.CW) else Cull.BACK
    culled = patch.mode is Mode.TRIANGLES and state.cull in (facing, Cull.BOTH)
    unclipped = ((level >= 0) & (level <= 1)) | state.clamp
    return _inside(patch.rect) & _inside(state.scissor or WHOLE) & unclipped & (not culled)


def _same_surface(one: Patch, other: Patch) -> bool:
    """The same vertices give the same depths again, and one unit of offset is promised to part them."""
    first, second = [
        (patch.level, patch.slope, patch.rect, patch.mode, patch.w, patch.state.range, patch.state.offset[0])
        for patch in (one, other)
    ]
    return first == second


def _incoming(patch: Patch, depth: DepthFormat, units: OffsetUnits) -> tuple[Depths, Depths]:
    near, far = patch.state.range
    window = near + (far - near) * patch.level_at(_X, _Y)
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
