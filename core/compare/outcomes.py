"""Follows all that can become of one pixel, when each fragment's depth is known only within bounds.

The question is whether one *goal*, a code and a winner, can be reached. So two sets are enough: the codes that may be
stored while the goal's winner shows, and while another does. Each is kept as its lowest and highest word, and
whether the goal's own code is truly in it.
"""

import math
from typing import Any

import numpy as np

from ..jit import inline
from ..raster.steps import Record
from .allowance import PER_PLANE

Words = tuple[int, int]
"""The lowest and the highest; empty if the first is greater."""
Stored = tuple[int, int, int]
"""Words, and 1 if the goal's code is among them."""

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
    func, (low, high) = step.func, incoming
    mirrored = (func & 2) | (func & 1) << 2 | (func & 4) >> 2
    other, wanted = _NOTHING, _NOTHING
    for which in range(2):
        before: Any = np.int64(sets[which, 0]), np.int64(sets[which, 1]), np.int64(sets[which, 2])
        if before[0] > before[1]:
            continue
        failed = before if optional else _kept(mirrored ^ 7, before, incoming, goal)
        if step.writes:
            passed = _kept(func, (low, high, int(low <= goal <= high)), (before[0], before[1]), goal)
        else:
            passed = _kept(mirrored, before, incoming, goal)
        leads_to = which if shows < 0 else shows
        other = _union(_union(other, failed if which == 0 else _NOTHING), passed if leads_to == 0 else _NOTHING)
        wanted = _union(_union(wanted, failed if which == 1 else _NOTHING), passed if leads_to == 1 else _NOTHING)
    sets[0, 0], sets[0, 1], sets[0, 2] = other
    sets[1, 0], sets[1, 1], sets[1, 2] = wanted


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
