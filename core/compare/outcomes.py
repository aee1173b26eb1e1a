"""Follows all that can become of one pixel, when each fragment's depth is known only within bounds.

The question is whether one *goal*, a code and a winner, can be reached. So two sets are enough: the codes that may be
stored while the goal's winner shows, and while another does. Each is kept as its lowest and highest word, and
whether the goal's own code is truly in it.

With a stencil buffer there is such a pair of sets for each value that the stencil may have: a *lane*.
"""

import math
from typing import Any

import numpy as np

from ..raster.fragment import DEPTH, PASSED, STENCIL, stencil_after, stencil_passes
from ..raster.lanes import int64
from ..raster.steps import Record
from ..runtime.jit import inline
from .allowance import PER_PLANE

Words = tuple[int, int]
"""The lowest and the highest; empty if the first is greater."""
Stored = tuple[int, int, int]
"""Words, and 1 if the goal's code is among them."""

LANES = 8
UNUSED, ANY_STENCIL = -1, 256
"""The stencil values of a free lane, and of the last one once there are more values than lanes."""

_NOTHING = (2**31 - 1, -1, 0)
_SMALLEST_NORMAL = 2.0**-126


@inline
def words_between(step: Record, lowest: float, highest: float) -> Words:
    """The codes that depths in this range may become: a conversion may take either neighbour."""
    # A driver may get the ends of a depth clamp back from the viewport's float32 scale and centre.
    slack = PER_PLANE * step.high if step.clamp and step.corners else 0.0
    floor, ceiling = max(step.low - slack, 0.0), min(step.high + slack, 1.0)
    lowest = min(lowest, step.high - slack) if lowest > floor else floor
    highest = max(highest, step.low + slack) if highest < ceiling else ceiling
    if step.max_code:
        return math.floor(lowest * step.max_code), math.ceil(highest * step.max_code)
    below, above = np.float32(lowest), np.float32(max(highest, _SMALLEST_NORMAL) if step.corners else highest)
    return (
        int(below.view(np.int32)) - int(below > lowest) if lowest > _SMALLEST_NORMAL else 0,
        int(above.view(np.int32)) + int(above < highest),
    )


@inline
def advance(sets: np.ndarray, step: Record, incoming: Words, optional: bool, shows: int, goal: int) -> None:
    """Take `sets` past one fragment. `shows` is the set that it leads to if it passes; -1 leaves the winner alone."""
    other, wanted = _NOTHING, _NOTHING
    for which in range(2):
        before = _stored(sets, which)
        if before[0] > before[1]:
            continue
        failed, passed = _tested(step, before, incoming, goal)
        failed, leads_to = before if optional else failed, which if shows < 0 else shows
        other = _union(_union(other, failed if which == 0 else _NOTHING), passed if leads_to == 0 else _NOTHING)
        wanted = _union(_union(wanted, failed if which == 1 else _NOTHING), passed if leads_to == 1 else _NOTHING)
    sets[0, 0], sets[0, 1], sets[0, 2] = other
    sets[1, 0], sets[1, 1], sets[1, 2] = wanted


@inline
def advance_lanes(
    lanes: Any, spare: Any, step: Record, back: int, incoming: Words, optional: bool, shows: int, goal: int
) -> None:
    """`advance` through the stencil test too. `lanes` are the sets and their stencils; `spare` is as much room."""
    (sets, values), (old_sets, old_values) = lanes, spare
    for lane in range(len(values)):
        old_values[lane], values[lane] = values[lane], UNUSED
        for which in range(2):
            for k in range(3):
                old_sets[lane, which, k], sets[lane, which, k] = sets[lane, which, k], _NOTHING[k]
    for lane in range(len(values)):
        value = int64(old_values[lane])
        for which in range(2 * (value != UNUSED)):
            before, unknown = _stored(old_sets[lane], which), value == ANY_STENCIL and step.stencilled
            if before[0] > before[1]:
                continue
            if optional or unknown:
                _merge(sets, values, value, which, before)
            if not (unknown or stencil_passes(step, back, value)):
                _merge(sets, values, stencil_after(step, back, STENCIL, value), which, before)
                continue
            failed, passed = _tested(step, before, incoming, goal)
            _merge(sets, values, value if unknown else stencil_after(step, back, DEPTH, value), which, failed)
            after = value if unknown else stencil_after(step, back, PASSED, value)
            _merge(sets, values, after, which if shows < 0 else shows, passed)


@inline
def _merge(sets: np.ndarray, values: np.ndarray, value: int, which: int, more: Stored) -> None:
    if more[0] <= more[1]:
        lane = 0
        while lane < len(values) - 1 and values[lane] != value and values[lane] != UNUSED:
            lane += 1
        values[lane] = value if values[lane] == value or values[lane] == UNUSED else ANY_STENCIL
        sets[lane, which, 0], sets[lane, which, 1], sets[lane, which, 2] = _union(_stored(sets[lane], which), more)


@inline
def _stored(sets: np.ndarray, which: int) -> Any:
    return int64(sets[which, 0]), int64(sets[which, 1]), int64(sets[which, 2])


@inline
def _tested(step: Record, before: Stored, incoming: Words, goal: int) -> tuple[Stored, Stored]:
    """What may be stored if the depth test fails, and if it passes."""
    func, (low, high) = step.func, incoming
    mirrored = (func & 2) | (func & 1) << 2 | (func & 4) >> 2
    failed = _kept(mirrored ^ 7, before, incoming, goal)
    if step.writes:
        return failed, _kept(func, (low, high, int(low <= goal <= high)), (before[0], before[1]), goal)
    return failed, _kept(mirrored, before, incoming, goal)


@inline
def _kept(func: int, these: Stored, against: Words, goal: int) -> Stored:
    """Those of `these` for which `func` is true against at least one of the others."""
    kept = _NOTHING
    for bit, low, high in ((1, 0, against[1] - 1), (2, against[0], against[1]), (4, against[0] + 1, 2**31 - 1)):
        low, high = max(low, these[0]), min(high, these[1])
        if func & bit and low <= high:
            kept = _union(kept, (low, high, these[2] & int(low <= goal <= high)))
    return kept


@inline
def _union(a: Stored, b: Stored) -> Stored:
    return min(a[0], b[0]), max(a[1], b[1]), a[2] | b[2]
