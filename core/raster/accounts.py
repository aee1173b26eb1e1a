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
from .masks import count, fill, holding, lowest, passing_in
from .stages import Stages
from .steps import Record, Records
from .transform import corners_in_clip

CLIP, CULL, SCISSOR, DISCARD, STENCIL, DEPTH, COLOR_MASK, OVERDRAWN, SHOWN = range(9)
"""Where a pixel ends. The plane of COLOR_MASK holds all that passed."""
SHARE = np.dtype([(name, "i4") for name in ("step", "stage", "other", "pixels", "pixel", "word")])
"""Pixels that a step lost to another, with one of them and the depth that was held there."""
PLANES = 8
_ALL = (1 << BLOCK) - 1


@lean_kernel
def crossing(inputs: Any, entries: Records, found: np.ndarray) -> None:
    """Which entries reach beyond the near or the far plane."""
    steps, matrices, positions, indices = inputs
    for k in range(len(entries)):
        step, beyond = steps[entries[k].step], 0
        if step.corners:
            a, b, c = corners_in_clip(steps, entries[k].step, matrices, positions, indices, entries[k].primitive)
            beyond = outside(step, a, 1.0) | outside(step, b, 1.0) | outside(step, c, 1.0)
        found[k] = beyond & 3


@lean_kernel
def account(
    inputs: Any, stages: Stages | None, pieces: Any, opaque: np.ndarray, bottom: int, room: Any, out: Any
) -> int:
    """`pieces` has those that clipping, culling and the scissor take, and then the real ones.

    Returns how many SHAREs there are, or -1 if they or the list of what passed had too little room.
    """
    steps, (depth, writers, owners, _, planes, passes, _, cursors), shares = inputs[0], room, out[1]
    listed = shared = 0
    while True:
        number = len(steps)
        for level in range(4):
            if cursors[level] < len(pieces[level]):
                number = min(number, pieces[level][cursors[level]].step)
        if number == len(steps):
            break
        step, x0, y0, x1, y1 = steps[number], 1 << 20, 1 << 20, 0, 0
        for level in range(4):
            own, k = pieces[level], cursors[level]
            while k < len(own) and own[k].step == number:
                piece, k = own[k], k + 1
                x0, y0, x1, y1 = min(x0, piece.x0), min(y0, piece.y0), max(x1, piece.x1), max(y1, piece.y1)
                if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
                    if level == 3 and step.staged:
                        _one_by_one(inputs, stages, step, piece, bottom, room)
                        continue
                _by_blocks(step, piece, DEPTH if level == 3 else level, bottom, depth, planes)
            cursors[level] = k

        first, blocks = shared, planes.shape[1]
        for row in range(y0 - bottom, y1 - bottom):
            for block in range(x0 // BLOCK, (x1 + BLOCK - 1) // BLOCK):
                plane, at, reached = planes[row, block], (row * blocks + block) * BLOCK, 0
                for stage in range(PLANES):
                    reached |= plane[stage]
                if not reached:
                    continue
                if listed == len(passes) or shared + BLOCK > len(shares):
                    return -1
                passed, ahead = int64(plane[COLOR_MASK]), int64(plane[COLOR_MASK])
                for stage in range(DEPTH if step.corners else -1, -1, -1):
                    lost = int64(plane[stage]) & ~ahead
                    if lost:
                        ahead |= lost
                        _note(number, stage, at, lost, out)
                        if stage == DEPTH:
                            shared = _share_out(number, stage, at, lost, writers, first, shared, room, shares)
                for stage in range(PLANES):
                    plane[stage] = 0
                if passed and step.writes:
                    fill(writers, at, passed, number)
                if passed and step.colors:
                    passes[listed, 0], passes[listed, 1], passes[listed, 2], listed = number, at, passed, listed + 1
                    if opaque[number]:
                        fill(owners, at, passed, number)
                elif passed and step.corners:
                    _note(number, COLOR_MASK, at, passed, out)

    first = shared
    for k in range(listed):
        number, at, passed = passes[k, 0], passes[k, 1], int64(passes[k, 2])
        if shared + BLOCK > len(shares):
            return -1
        first = shared if k and number != passes[k - 1, 0] else first
        lost = passed & _later(owners, at, number)
        _note(number, SHOWN, at, passed & ~lost, out)
        if lost:
            _note(number, OVERDRAWN, at, lost, out)
            shared = _share_out(number, OVERDRAWN, at, lost, owners, first, shared, room, shares)
    return shared


@inline
def _by_blocks(step: Record, piece: Record, stage: int, bottom: int, depth: np.ndarray, planes: np.ndarray) -> None:
    edges, blocks = edges_of(piece), planes.shape[1]
    for y in range(piece.y0, piece.y1):
        (start, end), rule, row = span_in(edges, y), row_rule(step, piece, y), np.uint64(y - bottom)
        x = start & -BLOCK
        while x < end and start < end:
            mask, block = (_ALL << max(start - x, 0)) & (_ALL >> max(x + BLOCK - end, 0)), np.uint64(x // BLOCK)
            planes[row, block, stage] |= mask
            if stage == DEPTH:
                at = (y - bottom) * blocks * BLOCK + x
                planes[row, block, COLOR_MASK] |= passing_in(depth, at, x, mask, rule, step.func, step.writes)
            x += BLOCK


@inline
def _one_by_one(inputs: Any, stages: Stages, step: Record, piece: Record, bottom: int, room: Any) -> None:
    depth, stencil, planes = room[0], room[3], room[4]
    it, edges = shaded(inputs, piece.step, piece.primitive), edges_of(piece)
    for y in range(piece.y0, piece.y1):
        (start, end), rule = span_in(edges, y), row_rule(step, piece, y)
        for x in range(start, end):
            at = (y - bottom) * planes.shape[1] * BLOCK + x
            fate, word, stencil[at] = fate_of(
                inputs, stages, step, it, x, y, word_at(rule, x), depth[at], int64(stencil[at])
            )
            if fate == PASSED and step.writes:
                depth[at] = word
            planes[y - bottom, x // BLOCK, CLIP if fate == CLIPPED else COLOR_MASK - fate] |= 1 << x % BLOCK


@inline
def _note(number: int, stage: int, at: int, mask: int, out: Any) -> None:
    counts, _, marked, picture = out
    counts[number, stage] += count(mask)
    if marked[number]:
        fill(picture, at, mask, stage)


@inline
def _later(owners: np.ndarray, at: int, number: int) -> int:
    """The pixels of a block that a later step owns."""
    left, found = _ALL & ~holding(owners, at, number), 0
    while left:
        owner = owners[at + lowest(left)]
        same = holding(owners, at, owner)
        left, found = left & ~same, found | (same if owner > number else 0)
    return found


@inline
def _share_out(
    number: int, stage: int, at: int, lost: int, others: np.ndarray, first: int, shared: int, room: Any, shares: Records
) -> int:
    """Add to the step's SHAREs, which start at `first`. Returns where they now end."""
    depth, places = room[0], room[6]
    while lost:
        pixel = at + lowest(lost)
        other = others[pixel]
        same, place = lost & holding(others, at, other), places[other + 1]
        lost &= ~same
        if not (first <= place < shared and shares[place].other == other):
            place = places[other + 1] = shared
            share, shared = shares[place], shared + 1
            share.step, share.stage, share.other, share.pixels = number, stage, other, 0
            share.pixel, share.word = pixel, depth[pixel]
        shares[place].pixels += count(same)
    return shared
