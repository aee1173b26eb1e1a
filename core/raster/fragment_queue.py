"""Some of one primitive's fragments, on their way through the stages of `draw_full_pipeline`.

The buffers are read and written in *groups* of adjacent pixels. But half of a group's pixels may be uncovered or
hidden, so for the shader the fragments are packed end to end, and fill every lane.
"""

import numpy as np

from ..runtime.jit import inline
from .lanes import WIDTH, Lanes, count_bits, lane_range, load, permute, store, unsigned
from .records import Record, local_record

GROUP = min(WIDTH, 8)
"""In pixels."""
MAX_GROUPS = 128
"""The queue, and what the stages compute for it, then fit in the first-level cache."""
MAX_FRAGMENTS = MAX_GROUPS * GROUP + WIDTH
"""The lanes past the last fragment are computed too, so there is room for one more vector."""
NO_FRAGMENT = -1
"""The word of a lane that has no fragment, or whose fragment was discarded. No depth has a negative word."""

new_queue = local_record(
    np.dtype(
        [
            ("pixels", "i4", MAX_FRAGMENTS),  # of each fragment, as `pixel_number` gives them
            ("words", "i4", MAX_FRAGMENTS),  # each fragment's incoming word
            ("group_words", "i4", MAX_GROUPS * GROUP),  # the same for each pixel of each group
            ("in_doubt", "i4", MAX_FRAGMENTS // WIDTH),  # of each vector: the lanes that an estimate left open
            ("group_pixels", "i4", MAX_GROUPS),  # each group's first pixel
            ("group_masks", "i4", MAX_GROUPS),  # a bit for each of its pixels that has a fragment
        ]
    )
)

_HAS_BIT = np.arange(1 << GROUP)[:, None] >> np.arange(GROUP) & 1
_SET_BITS = np.argsort(1 - _HAS_BIT, kind="stable").astype(np.int32)
"""For each mask: the positions of its set bits, followed by the others."""
_RANKS = np.where(_HAS_BIT, _HAS_BIT.cumsum(axis=1) - 1, -1).astype(np.int32)
"""For each mask and bit: how many set bits come before it, or -1 if it is not set."""


@inline
def pixel_number(x: int, y: int) -> int:
    return y << 16 | x


@inline
def position_of(pixel: Lanes) -> tuple[Lanes, Lanes]:
    """The x and y of a `pixel_number`."""
    return pixel & 0xFFFF, pixel >> 16


@inline
def pack_fragments(queue: Record, group_count: int) -> int:
    """List the pixels of the groups' fragments, and return their count. The last vector is filled with copies."""
    count, lanes = 0, lane_range(0, GROUP)
    for k in range(unsigned(group_count)):
        mask = queue.group_masks[k]
        store(queue.pixels, count, load(_SET_BITS, mask * GROUP, lanes) + queue.group_pixels[k])
        count += count_bits(mask)
    store(queue.pixels, count, (lane_range(0, WIDTH) & 0) + queue.pixels[0])
    return count


@inline
def fragments_at(queue: Record, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """The x, the y and the word of a vector of packed fragments."""
    lanes = lane_range(0, WIDTH)
    x, y = position_of(load(queue.pixels, first, lanes))
    return x, y, load(queue.words, first, lanes)


@inline
def unpack_words(queue: Record, group_count: int) -> None:
    """Move the packed fragments' words to their pixels in the groups."""
    first, lanes = 0, lane_range(0, GROUP)
    for k in range(group_count):
        mask = queue.group_masks[unsigned(k)]
        ranks = load(_RANKS, mask * GROUP, lanes)
        store(queue.group_words, k * GROUP, permute(load(queue.words, first, lanes), ranks & GROUP - 1) | ranks >> 31)
        first += count_bits(mask)


@inline
def group_at(queue: Record, k: int, pitch: int) -> tuple[int, Lanes]:
    """A group's flat index in the frame's buffers, and its words."""
    x, y = position_of(queue.group_pixels[unsigned(k)])
    return y * pitch + x, load(queue.group_words, k * GROUP, lane_range(0, GROUP))


@inline
def absent_words(mask: int) -> Lanes:
    """NO_FRAGMENT for each pixel of a group that has none, and 0 for the others."""
    return load(_RANKS, mask * GROUP, lane_range(0, GROUP)) >> 31
