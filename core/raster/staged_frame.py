"""The frame's kernel for a scene in which some steps need more of a fragment's way than the depth test."""

from typing import Any

import numpy as np

from ..jit import inline, lean_kernel
from .depth_test import passes_test, plane_of, test_of, word_at
from .fragment import DEPTH, PASSED, STENCIL, fate_of, shaded, stencil_after, stencil_passes
from .frame import draw_frame, write_passed
from .lanes import WIDTH, bits, counting, int64, lane, load, store, to_int32, to_uint8, unsigned, where
from .masks import lowest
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
    step, it, (depth, numbers, primitives) = inputs[0][piece.step], shaded(inputs, piece.step, piece.primitive), buffers
    plane, test = plane_of(step, piece), test_of(step.func)
    moves_depth = (step.log_scale != 0) | (step.measured == 2)
    shades = moves_depth | step.reads_alpha | (step.plane_count > 0)
    find_spans(spans, piece, plane, counting(0, 4), 4)
    for y in range(piece.y0, piece.y1):
        row = unsigned(y - piece.y0)
        for x in range(spans.start[row] & -WIDTH, spans.end[row], WIDTH):
            xs, at = counting(x, WIDTH), y * depth.shape[1] + x
            covered, stored = xs + spans.shift[row] < spans.limit[row], load(depth, at, xs)
            incoming = word_at((spans.z[row], *plane[2:]), xs)
            in_depth = passes_test(test, incoming, stored)
            if step.stencilled and not shades:
                value = to_int32(load(stencil, at, xs))
                in_stencil = stencil_passes(step, it.back, value)
                tested = where(
                    in_depth, stencil_after(step, it.back, PASSED, value), stencil_after(step, it.back, DEPTH, value)
                )
                after = where(in_stencil, tested, stencil_after(step, it.back, STENCIL, value))
                store(stencil, at, to_uint8(where(covered, after, value)))
                ids = piece.step, piece.primitive
                write_passed(buffers, at, covered & in_stencil & in_depth, incoming, step.writes, step.colors, ids)
                continue

            # One at a time, but for those that fail the depth test whatever the shader does, and so change nothing.
            left = bits(covered if step.stencilled | moves_depth else covered & in_depth)
            while left:
                here, word, left = unsigned(x + lowest(left)), lane(incoming, lowest(left)), left & left - 1
                held = int64(stencil[y, here]) if step.stencilled else 0
                fate, word, held = fate_of(inputs, stages, step, it, int64(here), y, word, depth[y, here], held)
                if step.stencilled:
                    stencil[y, here] = held
                if fate == PASSED and step.writes:
                    depth[y, here] = word
                if fate == PASSED and step.colors:
                    numbers[y, here], primitives[y, here] = piece.step, piece.primitive
