"""The kernels that account for every pixel of every draw, in one band.

A pixel of a draw goes to the furthest stage that any of its fragments reached. For the draw at hand, each stage has a
plane with a bit for every pixel that got so far. When the draw is over, the planes are counted and wiped.
"""

from typing import Any

import numpy as np

from ..jit import inline, lean_kernel
from .clip import outside
from .cover import edges_of, span_in
from .depth_test import BLOCK, row_rule, word_at
from .fragment import CLIPPED, PASSED, fate_of, shaded
from .lanes import int64
from .masks import above, count, fill, holding, lowest, passing_in
from .stages import Stages
from .steps import Record, Records
from .transform import corners_in_clip

CLIP, CULL, SCISSOR, DISCARD, STENCIL, DEPTH, COLOR_MASK, OVERDRAWN, SHOWN = range(9)
"""Where a pixel ends. The plane of COLOR_MASK holds all that passed."""
SHARE = np.dtype([(name, "i4") for name in ("step", "stage", "other", "pixels", "word")])
"""Pixels that a step lost to another, and the depth that was held at one of them."""
WORDS = 2
"""Of 64 bits, which hold a block's planes: four in each."""
_SHIFT = BLOCK.bit_length() - 1
unsigned: Any = np.uint64
"""An index that numba need not test for being negative."""
_ALL = (1 << BLOCK) - 1


@lean_kernel
def crossing(inputs: Any, entries: Records, found: np.ndarray) -> None:
    """Of the entries that are `found`, leaves those that reach beyond the near or the far plane."""
    steps, matrices, positions, indices = inputs
    for k in range(len(entries)):
        step, beyond = steps[entries[k].step], 0
        if found[k]:
            a, b, c = corners_in_clip(steps, entries[k].step, matrices, positions, indices, entries[k].primitive)
            beyond = outside(step, a, 1.0) | outside(step, b, 1.0) | outside(step, c, 1.0)
        found[k] = beyond & 3


@lean_kernel
def wipe(buffers: Any, word: int) -> None:
    depth, writers, owners, stencil, planes = buffers
    for at in range(len(depth)):
        depth[at], writers[at], owners[at], stencil[at] = word, -1, -1, 0
    for at in range(len(planes)):
        planes[at] = 0


@lean_kernel
def account(
    inputs: Any, stages: Stages | None, pieces: Any, opaque: np.ndarray, bottom: int, room: Any, out: Any
) -> int:
    """`pieces` has those that clipping, culling and the scissor take, and then the real ones.

    Returns how many SHAREs there are, or -1 if they or the list of what passed had too little room.
    """
    steps, (_, writers, owners, _, planes, passes, _, cursors, touched, _), shares = inputs[0], room, out[1]
    listed = shared = 0
    for other in range(len(room[6])):
        room[6][other] = -1
    while True:
        number = len(steps)
        for level in range(4):
            if cursors[level] < len(pieces[level]):
                number = min(number, pieces[level][cursors[level]].step)
        if number == len(steps):
            break
        step, blocks, earliest = steps[number], 0, DEPTH
        for level in range(4):
            own, k = pieces[level], cursors[level]
            while k < len(own) and own[k].step == number:
                piece, k = own[k], k + 1
                if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
                    if level == 3 and step.staged:
                        blocks, earliest = _one_by_one(inputs, stages, step, piece, bottom, room, blocks), CLIP
                        continue
                stage = DEPTH if level == 3 else level
                blocks, earliest = _by_blocks(step, piece, stage, bottom, room, blocks), min(earliest, stage)
            cursors[level] = k

        first, counted, writes, colors = shared, step.corners > 0, step.writes, step.colors
        if listed + blocks > len(passes):
            return -1
        for k in range(blocks):
            if shared + BLOCK > len(shares):
                return -1
            at, place = int64(touched[k]) * BLOCK, unsigned(touched[k] * WORDS)
            early, late = planes[place], planes[place + unsigned(1)]
            planes[place] = planes[place + unsigned(1)] = 0
            passed, reached = _plane(early, late, COLOR_MASK), _plane(early, late, DEPTH)
            if counted and reached & ~passed:
                _note(number, DEPTH, at, reached & ~passed, out)
                shared = _share_out(number, DEPTH, at, reached & ~passed, writers, first, shared, room, shares)
            reached |= passed
            for stage in range(STENCIL, earliest - 1 if counted else STENCIL, -1):
                here = _plane(early, late, stage)
                if here & ~reached:
                    _note(number, stage, at, here & ~reached, out)
                reached |= here
            if not passed:
                continue
            if writes:
                fill(writers, at, passed, number)
            if colors:
                passes[listed, 0], passes[listed, 1], passes[listed, 2], listed = number, at, passed, listed + 1
                if opaque[number]:
                    fill(owners, at, passed, number)
            elif counted:
                _note(number, COLOR_MASK, at, passed, out)

    first = shared
    for k in range(listed):
        number, at, passed = passes[k, 0], passes[k, 1], int64(passes[k, 2])
        if shared + BLOCK > len(shares):
            return -1
        first = shared if k and number != passes[k - 1, 0] else first
        lost = passed & above(owners, at, number)
        _note(number, SHOWN, at, passed & ~lost, out)
        if lost:
            _note(number, OVERDRAWN, at, lost, out)
            shared = _share_out(number, OVERDRAWN, at, lost, owners, first, shared, room, shares)
    return shared


@lean_kernel
def merge(shares: Records, order: np.ndarray, places: np.ndarray, merged: Records) -> int:
    """Add up the bands' SHAREs, which `order` sorts by step. Returns how many are left."""
    made = 0
    for k in range(len(order)):
        share = shares[order[k]]
        key = 2 * (share.other + 1) + (share.stage == DEPTH)
        if places[key] >= 0 and merged[places[key]].step == share.step:
            merged[places[key]].pixels += share.pixels
        else:
            merged[made], places[key], made = share, made, made + 1
    return made


@inline
def _plane(early: int, late: int, stage: int) -> int:
    return (late if stage >> 2 else early) >> (stage & 3) * BLOCK & _ALL


@inline
def _mark(room: Any, block: int, stage: int, mask: int, blocks: int) -> int:
    """`mask` may go on into the next planes of its word. Returns how many blocks the draw has touched now."""
    planes, touched, place = room[4], room[8], unsigned(block * WORDS)
    touched[unsigned(blocks)] = block
    blocks += (planes[place] | planes[place + unsigned(1)]) == 0
    planes[place + unsigned(stage >> 2)] |= mask << (stage & 3) * BLOCK
    return blocks


@inline
def _by_blocks(step: Record, piece: Record, stage: int, bottom: int, room: Any, blocks: int) -> int:
    edges, depth, pitch, func, writes = edges_of(piece), room[0], room[9], step.func, step.writes
    for y in range(piece.y0, piece.y1):
        (start, end), rule, row = span_in(edges, y), row_rule(step, piece, y), (y - bottom) * pitch
        x, mask = start & -BLOCK if start < end else end, (_ALL << (start & BLOCK - 1)) & _ALL
        while x < end:
            mask &= _ALL >> max(x + BLOCK - end, 0)
            if stage == DEPTH:
                mask |= passing_in(depth, row + x, x, mask, rule, func, writes) << BLOCK
            blocks, x, mask = _mark(room, (row + x) >> _SHIFT, stage, mask, blocks), x + BLOCK, _ALL
    return blocks


@inline
def _one_by_one(inputs: Any, stages: Stages, step: Record, piece: Record, bottom: int, room: Any, blocks: int) -> int:
    depth, stencil, pitch = room[0], room[3], room[9]
    it, edges = shaded(inputs, piece.step, piece.primitive), edges_of(piece)
    for y in range(piece.y0, piece.y1):
        (start, end), rule = span_in(edges, y), row_rule(step, piece, y)
        for x in range(start, end):
            at, word = (y - bottom) * pitch + x, word_at(rule, x)
            fate, word, stencil[at] = fate_of(inputs, stages, step, it, x, y, word, depth[at], int64(stencil[at]))
            if fate == PASSED and step.writes:
                depth[at] = word
            blocks = _mark(room, at >> _SHIFT, CLIP if fate == CLIPPED else COLOR_MASK - fate, 1 << x % BLOCK, blocks)
    return blocks


@inline
def _note(number: int, stage: int, at: int, mask: int, out: Any) -> None:
    counts, _, marked, picture = out
    counts[unsigned(number), unsigned(stage)] += count(mask)
    if marked[unsigned(number)]:
        fill(picture, at, mask, stage)


@inline
def _share_out(
    number: int, stage: int, at: int, lost: int, others: np.ndarray, first: int, shared: int, room: Any, shares: Records
) -> int:
    """Add to the step's SHAREs, which start at `first`. Returns where they now end."""
    depth, places = room[0], room[6]
    while lost:
        pixel = unsigned(at + lowest(lost))
        other = others[pixel]
        same, place = lost & holding(others, at, other), places[unsigned(other + 1)]
        lost &= ~same
        if place < first:
            place = places[unsigned(other + 1)] = shared
            share, shared = shares[unsigned(place)], shared + 1
            share.step, share.stage, share.other, share.pixels, share.word = number, stage, other, 0, depth[pixel]
        shares[unsigned(place)].pixels += count(same)
    return shared
