"""The frame's kernel for a scene in which some steps need more of a fragment's way than the depth test."""

from typing import Any

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .depth_test import passes_test, plane_of, test_of, word_at
from .fragment import PASSED, fate_of, shaded
from .frame import draw_frame, write_passed
from .lanes import WIDTH, bits, counting, load, store, to_int32, to_uint8, unsigned, where
from .spans import find_spans
from .stages import Stages
from .steps import Record, Records


@lean_kernel
def draw_staged(
    inputs: Any, stages: Stages, pieces: Records, buffers: tuple[np.ndarray, ...], stencil: np.ndarray, spans: Records
) -> None:
    """As `draw_frame`. `stencil` has the same padding, or is empty if no step uses it."""
    steps, plain = inputs[0], 0
    for k in range(len(pieces)):
        if steps[pieces[k].step].staged:
            if plain < k:
                draw_frame(steps, pieces[plain:k], buffers, spans)
            _draw_piece(inputs, stages, pieces[k], buffers, stencil, spans[0])
            plain = k + 1
    draw_frame(steps, pieces[plain:], buffers, spans)


@inline
def _draw_piece(inputs: Any, stages: Stages, piece: Record, buffers: Any, stencil: np.ndarray, spans: Record) -> None:
    step, it, depth = inputs[0][piece.step], shaded(inputs, piece.step, piece.primitive), buffers[0]
    plane, test, ids = plane_of(step, piece), test_of(step.func), (piece.step, piece.primitive)
    heeds_failures = step.stencilled | (step.log_scale != 0) | (step.measured == 2)
    find_spans(spans, piece, plane, counting(0, 4), 4)
    for y in range(piece.y0, piece.y1):
        row = unsigned(y - piece.y0)
        for x in range(spans.start[row] & -WIDTH, spans.end[row], WIDTH):
            xs, at = counting(x, WIDTH), y * depth.shape[1] + x
            covered, stored = xs + spans.shift[row] < spans.limit[row], load(depth, at, xs)
            word = word_at((spans.z[row], *plane[2:]), xs)
            if heeds_failures or bits(covered & passes_test(test, word, stored)):
                held = to_int32(load(stencil, at, xs)) if step.stencilled else xs & 0
                fate, incoming, after = fate_of(inputs, stages, step, it, xs, y, word, stored, held)
                if step.stencilled:
                    store(stencil, at, to_uint8(where(covered, after, held)))
                write_passed(buffers, at, covered & (fate == PASSED), incoming, step.writes, step.colors, ids)
