"""The kernel that draws a frame's pieces, a vector of pixels at a time."""

from typing import Any

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .depth_test import Plane, Rule, hope_of, may_pass, passes_test, plane_of, rule_in, test_of, word_at
from .lanes import WIDTH, Lanes, bits, counting, int64, lane, lesser, load, store, unsigned, where
from .spans import find_spans
from .steps import Record, Records

_NARROW, _SHORT = 8, 96
"""Widths of a piece, in pixels."""
_PATIENCE, _PROBE = 4, 32


@lean_kernel
def draw_frame(steps: Records, pieces: Records, buffers: tuple[np.ndarray, ...], spans: Records) -> None:
    """`buffers` are depth, step and primitive: int32, with rows padded to a multiple of BLOCK."""
    patience = 0
    for k in range(len(pieces)):
        piece = pieces[k]
        step = steps[piece.step]
        plane = plane_of(step, piece)
        if step.corners == 0:
            word = word_at(rule_in(plane, 0), 0)
            for y in range(piece.y0, piece.y1 * step.writes):
                for x in range(unsigned(piece.x0), unsigned(piece.x1)):
                    buffers[0][y, x] = word
            continue

        # Hidden pieces come in runs, as all of a thing behind a wall. Elsewhere it does not pay to look for them.
        if patience > 0 or k % _PROBE == 0:
            if _is_hidden(piece, hope_of(step.func, plane, piece), buffers[0]):
                patience = _PATIENCE
                continue
            patience -= 1

        # The usual state gets a copy of the code in which it is constant.
        (shift, limit), ids = test_of(step.func), (piece.step, piece.primitive)
        if step.writes & step.colors & (step.max_code > 0) & (limit == 0):
            _draw_piece(step, piece, plane, buffers, spans[0], ((shift, 0), True, True, ids))
        else:
            _draw_piece(step, piece, plane, buffers, spans[0], ((shift, limit), step.writes, step.colors, ids))


@inline
def _is_hidden(piece: Record, hope: int, depth: np.ndarray) -> bool:
    """Whether the piece's best word fails all over its box."""
    pitch, x = depth.shape[1], int64(piece.x0)
    while x < piece.x1:
        xs = counting(lesser(x, pitch - _NARROW), _NARROW)
        at, found = piece.y0 * pitch + lane(xs, 0), xs < 0
        while at < piece.y1 * pitch:
            found, at = found | may_pass(hope, load(depth, at, xs)), at + pitch
        if bits(found & (xs < piece.x1)):
            return False
        x += _NARROW
    return True


@inline
def _draw_piece(step: Record, piece: Record, plane: Plane, buffers: Any, spans: Record, state: Any) -> None:
    depth, pitch, width, rows = buffers[0], buffers[0].shape[1], piece.x1 - piece.x0, unsigned(piece.y1 - piece.y0)
    origin = piece.y0 * pitch

    # A narrow piece takes one vector a row, wherever its span lies: no branch then waits for the arithmetic.
    if width <= _NARROW:
        find_spans(spans, piece, plane, counting(0, 4), 4)
        xs = counting(lesser(piece.x0, pitch - _NARROW), _NARROW)
        at = origin + lane(xs, 0)
        for row in range(rows):
            _draw(buffers, at, xs, xs + spans.shift[row] < spans.limit[row], (spans.z[row], *plane[2:]), state)
            at += pitch
        return

    # Short spans need the fewest vectors from their own start, and long ones are quickest along cache lines.
    alignment = -1 if (width <= _SHORT) & (piece.x1 + WIDTH <= pitch) else -WIDTH
    find_spans(spans, piece, plane, counting(0, 8), 8)
    hope = hope_of(step.func, plane, piece)
    for row in range(rows):
        x, shift, limit, rule = (
            spans.start[row] & alignment,
            spans.shift[row],
            spans.limit[row],
            (spans.z[row], *plane[2:]),
        )
        at, stop, xs = origin + x, origin + spans.end[row], counting(x, WIDTH)
        while at < stop:
            covered = xs + shift < limit
            if bits(covered & may_pass(hope, load(depth, at, xs))):
                _draw(buffers, at, xs, covered, rule, state)
            at, xs = at + WIDTH, xs + WIDTH
        origin += pitch


@inline
def _draw(buffers: Any, at: int, xs: Lanes, covered: Lanes, rule: Rule, state: Any) -> None:
    (test, writes, colors, ids), incoming = state, word_at(rule, xs)
    passed = covered & passes_test(test, incoming, load(buffers[0], at, xs))
    write_passed(buffers, at, passed, incoming, writes, colors, ids)


@inline
def write_passed(buffers: Any, at: int, passed: Lanes, incoming: Lanes, writes: bool, colors: bool, ids: Any) -> None:
    """`ids` are the step and the primitive."""
    depth, numbers, primitives = buffers
    if writes:
        store(depth, at, where(passed, incoming, load(depth, at, passed)))
    if colors:
        store(numbers, at, where(passed, ids[0], load(numbers, at, passed)))
        store(primitives, at, where(passed, ids[1], load(primitives, at, passed)))
