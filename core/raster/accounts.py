"""The kernels that account for every pixel of every draw, in one band.

A pixel of a draw goes to the furthest stage that any of its fragments reached. For the draw at hand, each stage has a
plane with a bit for every pixel that got so far. When the draw is over, the planes are counted and wiped.
"""

from typing import Any

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .clip import NEAR_OR_FAR, outside
from .cover import edges_of, span_in
from .depth_test import BLOCK, hope_of, may_pass, passes_test, plane_of, row_rule, test_of, word_at
from .fragment import CLIPPED, PASSED, fate_of, shaded
from .lanes import bits, counting, int64, store, unsigned, where
from .masks import above, count, fill, flags_of, held, holding, lowest
from .spans import find_spans
from .stages import Stages
from .steps import Record, Records
from .transform import to_clip

CLIP, CULL, SCISSOR, DISCARD, STENCIL, DEPTH, COLOR_MASK, OVERDRAWN, SHOWN = range(9)
"""Where a pixel ends. The plane of COLOR_MASK holds all that passed."""
SHARE = np.dtype([(name, "i4") for name in ("step", "stage", "other", "pixels", "word")])
"""Pixels that a step lost to another, and the depth that was held at one of them."""
WORDS = 2
"""Of 64 bits, which hold a block's planes: four in each."""
_SHIFT = BLOCK.bit_length() - 1
_ALL = (1 << BLOCK) - 1


@lean_kernel
def crossing(inputs: Any, entries: Records, found: np.ndarray) -> None:
    """Of the entries that are `found`, leaves those that reach beyond the near or the far plane."""
    steps, matrices, positions, indices = inputs
    for k in range(len(entries)):
        step, beyond = steps[entries[k].step], 0
        if found[k]:
            clip = to_clip(steps, entries[k].step, matrices, positions, indices, entries[k].primitive)
            beyond = outside(step, clip, 1.0)
        found[k] = beyond & NEAR_OR_FAR


@lean_kernel
def wipe(buffers: Any, word: int) -> None:
    """One at a time: numba cannot tell that they do not overlap, and would write them word by word."""
    depth, writers, owners, stencil, _ = buffers
    depth[:] = word
    writers[:] = -1
    owners[:] = -1
    stencil[:] = 0


@lean_kernel
def account(
    inputs: Any, stages: Stages | None, pieces: Any, opaque: np.ndarray, bottom: int, room: Any, out: Any
) -> int:
    """`pieces` has those that clipping, culling and the scissor take, and then the real ones.

    Returns how many SHAREs there are, or -1 if they or the list of what passed had too little room.
    """
    steps, passes, cursors = inputs[0], room[5], room[7]
    listed = shared = 0
    while True:
        number = len(steps)
        for level in range(4):
            if cursors[level] < len(pieces[level]):
                number = min(number, pieces[level][cursors[level]].step)
        if number == len(steps):
            break
        step, blocks, used = steps[number], 0, 0
        for level in range(4):
            own, k = pieces[level], cursors[level]
            while k < len(own) and own[k].step == number:
                piece, k = own[k], k + 1
                if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
                    if level == 3 and step.staged:
                        blocks, used = _one_by_one(inputs, stages, step, piece, bottom, room, blocks), -1
                        continue
                if level == 3 and step.corners == 0:
                    _clear(step, piece, bottom, room)
                elif level == 3:
                    blocks = _tested(step, piece, bottom, room, blocks)
                else:
                    blocks, used = _covered(piece, level, bottom, room, blocks), used | 1 << level
            cursors[level] = k

        full = listed + blocks > len(passes)
        listed, losses = _close(number, step, opaque[number], used, blocks, 0 if full else listed, room, out)
        shared = _share_out(number, DEPTH, losses, shared, room, out)
        if full or shared < 0:
            return -1

    k, owners, queue, marked, picture = 0, room[2], room[10], out[2], out[3]
    while k < listed and shared >= 0:
        number, losses, shown = passes[k, 0], 0, 0
        while k < listed and passes[k, 0] == number:
            at, passed, k = passes[k, 1], int64(passes[k, 2]), k + 1
            lost = passed & above(owners, at, number)
            losses, shown = _queued(queue, losses, at, lost), shown + count(passed & ~lost)
            if marked[number]:
                fill(picture, at, passed, SHOWN)
        out[0][number, SHOWN] += shown
        shared = _share_out(number, OVERDRAWN, losses, shared, room, out)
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
def _clear(step: Record, piece: Record, bottom: int, room: Any) -> None:
    """Its own pixels are not counted."""
    word, pitch = word_at(row_rule(step, piece, 0), 0), room[9]
    for row in range(piece.y0 - bottom, (piece.y1 - bottom) * step.writes):
        for at in range(unsigned(row * pitch + piece.x0), unsigned(row * pitch + piece.x1)):
            room[0][at], room[1][at] = word, piece.step


@inline
def _tested(step: Record, piece: Record, bottom: int, room: Any, blocks: int) -> int:
    depth, pitch, spans, writes, plane = room[0], room[9], room[11][0], step.writes, plane_of(step, piece)
    test, hope = test_of(step.func), hope_of(step.func, plane, piece)
    find_spans(spans, piece, plane, counting(0, 4), 4)
    for k in range(piece.y1 - piece.y0):
        start, end = spans.start[unsigned(k)], spans.end[unsigned(k)]
        rule, row = (spans.z[unsigned(k)], *plane[2:]), (piece.y0 + k - bottom) * pitch
        x, mask = start & -BLOCK if start < end else int64(end), (_ALL << (start & BLOCK - 1)) & _ALL
        while x < end:
            mask &= _ALL >> max(x + BLOCK - end, 0)
            stored = held(depth, row + x)
            if mask & bits(may_pass(hope, stored)):
                incoming = word_at(rule, counting(x, BLOCK))
                passed = flags_of(mask) & passes_test(test, incoming, stored)
                if writes:
                    store(depth, row + x, where(passed, incoming, stored))
                mask |= bits(passed) << BLOCK
            blocks, x, mask = _mark(room, (row + x) >> _SHIFT, DEPTH, mask, blocks), x + BLOCK, _ALL
    return blocks


@inline
def _covered(piece: Record, stage: int, bottom: int, room: Any, blocks: int) -> int:
    """For a stage in a block's first word. Only the ends of a row need a mask."""
    edges, planes, touched, shift = edges_of(piece), room[4], room[8], stage * BLOCK
    for y in range(piece.y0, piece.y1):
        start, end = span_in(edges, y)
        if start >= end:
            continue
        row = (y - bottom) * room[9]
        first, last, mask = (row + start) >> _SHIFT, (row + end - 1) >> _SHIFT, (_ALL << (start & BLOCK - 1)) & _ALL
        for block in range(first, last + 1):
            mask &= _ALL >> (-end & BLOCK - 1) * (block == last)
            place, touched[unsigned(blocks)] = unsigned(block * WORDS), block
            before = planes[place]  # the later stages come after
            planes[place], blocks, mask = before | mask << shift, blocks + (before == 0), _ALL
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
def _queued(queue: np.ndarray, length: int, at: int, mask: int) -> int:
    """Keeps a block that has pixels. Whether it has is too random to branch on."""
    queue[unsigned(length)] = int64(at) << BLOCK | mask
    return length + (mask != 0)


@inline
def _close(
    number: int, step: Record, opaque: bool, used: int, blocks: int, listed: int, room: Any, out: Any
) -> tuple[int, int]:
    """Counts and wipes a draw's planes. `used` has a bit for each stage before the depth test that may have pixels.

    Returns the lengths of the list of what passed, and of the queue of what failed.
    """
    _, writers, owners, _, planes, passes, _, _, touched, _, queue, _ = room
    counted, writes, colors, losses = step.corners > 0, step.writes, step.colors, 0
    for stage in range(DEPTH * counted):
        lost = 0
        for k in range(blocks * (used >> stage & 1)):
            place = unsigned(touched[k] * WORDS)
            here = _furthest(planes[place], planes[place + unsigned(1)], stage)
            lost += count(here)
            if out[2][number]:
                fill(out[3], int64(touched[k]) * BLOCK, here, stage)
        out[0][number, stage] += lost
    for k in range(blocks):
        at, place = int64(touched[k]) * BLOCK, unsigned(touched[k] * WORDS)
        late = planes[place + unsigned(1)]
        planes[place] = planes[place + unsigned(1)] = 0
        passed = _plane(0, late, COLOR_MASK)
        losses = _queued(queue, losses, at, _plane(0, late, DEPTH) & ~passed)
        if not passed:
            continue
        if writes:
            fill(writers, at, passed, number)
        if colors:
            passes[unsigned(listed), 0], passes[unsigned(listed), 1], passes[unsigned(listed), 2] = number, at, passed
            listed += 1
            if opaque:
                fill(owners, at, passed, number)
        elif counted:
            out[0][number, COLOR_MASK] += count(passed)
            if out[2][number]:
                fill(out[3], at, passed, COLOR_MASK)
    return listed, losses * counted


@inline
def _furthest(early: int, late: int, stage: int) -> int:
    """The pixels that reached a stage before the depth test, and no later one."""
    beyond = (early >> (stage + 1) * BLOCK if stage < DISCARD else 0) | (late if stage < STENCIL else late >> BLOCK)
    beyond |= beyond >> 2 * BLOCK
    return _plane(early, late, stage) & ~(beyond | beyond >> BLOCK)


@inline
def _share_out(number: int, stage: int, losses: int, shared: int, room: Any, out: Any) -> int:
    """Makes SHAREs of the queue, one taker of each block in a round. Returns where they now end, or -1."""
    depth, others, tally, queue, shares = room[0], room[1] if stage == DEPTH else room[2], room[6], room[10], out[1]
    for k in range(losses if out[2][number] else 0):
        fill(out[3], queue[k] >> BLOCK, queue[k] & _ALL, stage)
    takers = 0
    while losses:
        left = 0
        for k in range(losses):
            at, lost = queue[k] >> BLOCK, queue[k] & _ALL
            pixel = at + lowest(lost)
            other = others[unsigned(pixel)]
            same, place = lost & holding(others, at, other), unsigned(other + 1)
            left, before = _queued(queue, left, at, lost & ~same), tally[place, 0]
            tally[unsigned(takers), 1], tally[unsigned(takers), 2] = other, pixel
            takers, tally[place, 0] = takers + (before == 0), before + count(same)
        losses = left
    for k in range(takers):
        other, pixel = tally[k, 1], tally[k, 2]
        pixels, tally[other + 1, 0] = tally[other + 1, 0], 0
        out[0][number, stage] += pixels
        if shared + k < len(shares):
            share = shares[shared + k]
            share.step, share.stage, share.other, share.pixels, share.word = number, stage, other, pixels, depth[pixel]
    return shared + takers if shared + takers <= len(shares) else -1
