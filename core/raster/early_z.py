"""Early Z for a whole primitive: whether it is hidden at every pixel of its bounding box.

For large primitives, `bounds` keeps the rearmost word that each column of the bin had when it was last read. Within
one order group a pixel's depth only moves to the front, so a bound stays valid, and answers for the whole column.
"""

import numpy as np

from ..runtime.jit import inline
from .binning import BIN_ROWS
from .depth_test import MAY_ALWAYS_PASS, conservative_word, depth_plane, early_z_func, may_pass
from .lanes import int64, lane, lane_mask, lane_range, load, maximum, minimum, store, unsigned
from .records import Record
from .stencil_test import changes_on_failure
from .step_table import GREATER_BIT

NARROW = 8
"""A primitive up to this many pixels wide is tested and drawn with one vector per row."""
_LARGEST_WORD = 0x3F800000
"""That of depth 1 in a float buffer."""


@inline
def conservative_word_of(step: Record, setup: Record, is_reordered: bool) -> int:
    """`depth_test.conservative_word` for a step that needs no shader."""
    if changes_on_failure(step, 0):
        return MAY_ALWAYS_PASS
    return conservative_word(early_z_func(step.func, is_reordered), depth_plane(step, setup), setup)


@inline
def forget_bounds(bounds: np.ndarray, func: int, width: int) -> None:
    for x in range(unsigned(width)):
        bounds[x] = 0 if func & GREATER_BIT else _LARGEST_WORD


@inline
def is_hidden(
    setup: Record, func: int, conservative: int, depth: np.ndarray, bounds: np.ndarray, has_bounds: bool
) -> bool:
    """Whether the early-Z test fails everywhere. `has_bounds` says whether `bounds` is valid for this function."""
    pitch, x = depth.shape[1], int64(setup.x0)
    flip = -1 if func & GREATER_BIT else 0  # with its bits flipped, the least word is the greatest
    while x < setup.x1:
        xs = lane_range(minimum(x, pitch - NARROW), NARROW)
        first, x = lane(xs, 0), x + NARROW
        if has_bounds and not lane_mask(may_pass(conservative, load(bounds, first, xs))):
            continue
        index = setup.y0 * pitch + first
        rearmost = load(depth, index, xs) ^ flip
        while index < setup.y1 * pitch:
            rearmost = maximum(rearmost, load(depth, index, xs) ^ flip)
            index += pitch
        if has_bounds and setup.y1 - setup.y0 == BIN_ROWS:
            store(bounds, first, rearmost ^ flip)
        if lane_mask(may_pass(conservative, rearmost ^ flip) & (xs < setup.x1)):
            return False
    return True
