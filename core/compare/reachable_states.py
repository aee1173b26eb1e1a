"""Tracks every state that one pixel can reach, when each fragment's depth is known only as a range.

The question is whether one *goal* can be reached: a depth code, together with the primitive that is shown. So it is
enough to track two sets of codes: those that may be stored while the goal's primitive is shown (GOAL_SHOWN), and
those that may be stored while any other is (OTHER_SHOWN). A set is kept as its lowest word, its highest word, and a
flag that says whether the goal's own code is really in it.

With a stencil buffer, there is such a pair of sets for each value that the stencil may have. That is a *branch*.
"""

import math

import numpy as np

from ..raster.lanes import int64
from ..raster.records import Record
from ..raster.stencil_test import ON_DEPTH_FAIL, ON_DEPTH_PASS, ON_STENCIL_FAIL, apply_stencil_op, stencil_passes
from ..raster.step_table import ALWAYS, CLEAR, EQUAL_BIT, GREATER_BIT, LESS_BIT
from ..runtime.jit import inline
from .exact_primitive import PLANE_ERROR

WordRange = tuple[int, int]
"""The lowest and the highest depth word."""
WordSet = tuple[int, int, int]
"""A WordRange, and 1 if the goal's code is in the set. The set is empty if the lowest word is above the highest."""
Branches = tuple[np.ndarray, np.ndarray]
"""The sets of each branch, as [branches, 2, 3], and the stencil value of each branch."""

LOWEST, HIGHEST, HAS_GOAL = range(3)
"""The items of a WordSet."""
OTHER_SHOWN, GOAL_SHOWN = range(2)
"""The two sets of a branch."""
SHOWN_UNCHANGED = -1
"""For a fragment that writes no colour, and for a goal whose primitive is not known."""

MAX_BRANCHES = 8
UNUSED_BRANCH = -1
"""The stencil value of a branch that is free."""
ANY_STENCIL = 256
"""The stencil value of the last branch, once it has had to take several values for lack of branches."""

_MAX_WORD = 2**31 - 1
_EMPTY_SET = (_MAX_WORD, -1, 0)
_SMALLEST_NORMAL = 2.0**-126
"""A driver may flush a smaller float32 to zero."""


@inline
def word_range(step: Record, min_depth: float, max_depth: float) -> WordRange:
    """The words to which depths in this range may be converted. A conversion may round up or down."""
    # A driver may recover the limits of the depth clamp from the viewport's float32 scale and centre.
    clamp_error = PLANE_ERROR * step.max_depth if step.depth_clamp and step.corners != CLEAR else 0.0
    floor, ceiling = max(step.min_depth - clamp_error, 0.0), min(step.max_depth + clamp_error, 1.0)
    min_depth = min(min_depth, step.max_depth - clamp_error) if min_depth > floor else floor
    max_depth = max(max_depth, step.min_depth + clamp_error) if max_depth < ceiling else ceiling
    if step.max_code:
        return math.floor(min_depth * step.max_code), math.ceil(max_depth * step.max_code)

    # Round to the nearest float32, and go one further if that rounded inwards.
    low = np.float32(min_depth)
    high = np.float32(max(max_depth, _SMALLEST_NORMAL) if step.corners != CLEAR else max_depth)
    return (
        int(low.view(np.int32)) - int(low > min_depth) if min_depth > _SMALLEST_NORMAL else 0,
        int(high.view(np.int32)) + int(high < max_depth),
    )


@inline
def apply_fragment(
    sets: np.ndarray, step: Record, incoming: WordRange, is_optional: bool, shown_if_passed: int, goal_word: int
) -> None:
    """Update the two sets of one branch for a fragment that meets only the depth test.

    An optional fragment may also be missing. `shown_if_passed` is GOAL_SHOWN, OTHER_SHOWN or SHOWN_UNCHANGED.
    """
    other_shown, goal_shown = _EMPTY_SET, _EMPTY_SET
    for shown in range(2):
        before = _get_set(sets, shown)
        if before[LOWEST] > before[HIGHEST]:
            continue
        failed, passed = _after_depth_test(step, before, incoming, goal_word)
        unchanged = before if is_optional else failed
        shown_after = shown if shown_if_passed == SHOWN_UNCHANGED else shown_if_passed
        other_shown = _union(other_shown, unchanged if shown == OTHER_SHOWN else _EMPTY_SET)
        other_shown = _union(other_shown, passed if shown_after == OTHER_SHOWN else _EMPTY_SET)
        goal_shown = _union(goal_shown, unchanged if shown == GOAL_SHOWN else _EMPTY_SET)
        goal_shown = _union(goal_shown, passed if shown_after == GOAL_SHOWN else _EMPTY_SET)
    _put_set(sets, OTHER_SHOWN, other_shown)
    _put_set(sets, GOAL_SHOWN, goal_shown)


@inline
def may_pass(sets: np.ndarray, step: Record, incoming: WordRange) -> bool:
    """Whether a fragment may pass the depth test against either set of a branch."""
    for shown in range(2):
        stored = _get_set(sets, shown)
        if stored[LOWEST] <= stored[HIGHEST] and step.func & _possible_orders(incoming, stored):
            return True
    return False


@inline
def _possible_orders(incoming: WordRange, stored: WordSet) -> int:
    """A bit for each way in which an incoming word may compare with a stored one."""
    (low, high), (lowest, highest, _) = incoming, stored
    return LESS_BIT * (low < highest) | EQUAL_BIT * (low <= highest and lowest <= high) | GREATER_BIT * (high > lowest)


@inline
def apply_fragment_with_stencil(
    branches: Branches,
    scratch: Branches,
    step: Record,
    back: int,
    incoming: WordRange,
    is_optional: bool,
    shown_if_passed: int,
    goal_word: int,
) -> None:
    """As `apply_fragment`, but for all branches, and with the stencil test. `scratch` is as large as `branches`."""
    # Move the branches into the scratch space, and build the new ones from there.
    (sets, stencils), (old_sets, old_stencils) = branches, scratch
    for branch in range(len(stencils)):
        old_stencils[branch], stencils[branch] = stencils[branch], UNUSED_BRANCH
        for shown in range(2):
            _put_set(old_sets[branch], shown, _get_set(sets[branch], shown))
            _put_set(sets[branch], shown, _EMPTY_SET)

    for branch in range(len(stencils)):
        stencil = int64(old_stencils[branch])
        if stencil == UNUSED_BRANCH:
            continue
        is_unknown = stencil == ANY_STENCIL and step.stencil_test  # then the test may pass or fail
        for shown in range(2):
            before = _get_set(old_sets[branch], shown)
            if before[LOWEST] > before[HIGHEST]:
                continue
            if is_optional or is_unknown:
                _add_to_branch(branches, stencil, shown, before)
            if not (is_unknown or stencil_passes(step, back, stencil)):
                _add_to_branch(branches, apply_stencil_op(step, back, ON_STENCIL_FAIL, stencil), shown, before)
                continue
            failed, passed = _after_depth_test(step, before, incoming, goal_word)
            stencil_if_failed = stencil if is_unknown else apply_stencil_op(step, back, ON_DEPTH_FAIL, stencil)
            stencil_if_passed = stencil if is_unknown else apply_stencil_op(step, back, ON_DEPTH_PASS, stencil)
            shown_after = shown if shown_if_passed == SHOWN_UNCHANGED else shown_if_passed
            _add_to_branch(branches, stencil_if_failed, shown, failed)
            _add_to_branch(branches, stencil_if_passed, shown_after, passed)


@inline
def _add_to_branch(branches: Branches, stencil: int, shown: int, words: WordSet) -> None:
    """Add words to the branch for a stencil value. If there is none and none is free, the last becomes ANY_STENCIL."""
    sets, stencils = branches
    if words[LOWEST] <= words[HIGHEST]:
        branch = 0
        while branch < len(stencils) - 1 and stencils[branch] != stencil and stencils[branch] != UNUSED_BRANCH:
            branch += 1
        fits = stencils[branch] == stencil or stencils[branch] == UNUSED_BRANCH
        stencils[branch] = stencil if fits else ANY_STENCIL
        _put_set(sets[branch], shown, _union(_get_set(sets[branch], shown), words))


@inline
def _get_set(sets: np.ndarray, shown: int) -> WordSet:
    return int64(sets[shown, LOWEST]), int64(sets[shown, HIGHEST]), int64(sets[shown, HAS_GOAL])


@inline
def _put_set(sets: np.ndarray, shown: int, words: WordSet) -> None:
    sets[shown, LOWEST], sets[shown, HIGHEST], sets[shown, HAS_GOAL] = words


@inline
def _after_depth_test(step: Record, stored: WordSet, incoming: WordRange, goal_word: int) -> tuple[WordSet, WordSet]:
    """The words that may be stored after the depth test fails, and those that may be stored after it passes."""
    func, (low, high) = step.func, incoming
    incoming_set = low, high, int(low <= goal_word <= high)
    if low <= high and not _possible_orders(incoming, stored) & ~func:  # the usual case, and much quicker
        return _EMPTY_SET, incoming_set if step.writes_depth else stored
    # The same function with its operands swapped, so that it compares the stored word with the incoming one.
    swapped = (func & EQUAL_BIT) | ((func & LESS_BIT) << 2) | ((func & GREATER_BIT) >> 2)
    failed = _satisfying(swapped ^ ALWAYS, stored, incoming, goal_word)
    if step.writes_depth:
        return failed, _satisfying(func, incoming_set, (stored[LOWEST], stored[HIGHEST]), goal_word)
    return failed, _satisfying(swapped, stored, incoming, goal_word)


@inline
def _satisfying(func: int, words: WordSet, others: WordRange, goal_word: int) -> WordSet:
    """Those of `words` for which `func` holds against at least one of `others`."""
    result = _EMPTY_SET
    less, equal = (LESS_BIT, 0, others[HIGHEST] - 1), (EQUAL_BIT, others[LOWEST], others[HIGHEST])
    for bit, low, high in (less, equal, (GREATER_BIT, others[LOWEST] + 1, _MAX_WORD)):
        low, high = max(low, words[LOWEST]), min(high, words[HIGHEST])
        if func & bit and low <= high:
            result = _union(result, (low, high, words[HAS_GOAL] & int(low <= goal_word <= high)))
    return result


@inline
def _union(a: WordSet, b: WordSet) -> WordSet:
    return min(a[LOWEST], b[LOWEST]), max(a[HIGHEST], b[HIGHEST]), a[HAS_GOAL] | b[HAS_GOAL]
