"""The kernels that take pieces a fragment at a time: for counts, and for chosen pixels."""

from typing import Any

import numpy as np

from ..runtime.jit import kernel, lean_kernel
from .cover import row_span
from .depth_test import passes, row_rule, word_at
from .fragment import CLIPPED, DEPTH, PASSED, fate_of, shaded
from .lanes import int64
from .stages import Stages
from .steps import Records

FRAGMENT = np.dtype(
    [
        *((name, "i4") for name in ("x", "y", "step", "primitive")),
        *((name, "i4") for name in ("incoming", "stored")),  # words; `stored` is from before the test
        *((name, "u1") for name in ("fate", "stencil_before", "stencil_after")),
        ("written", "?"),
    ],
    align=True,
)


@lean_kernel
def count_fragments(
    inputs: Any,
    stages: Stages | None,
    pieces: Records,
    only: int,
    buffers: Any,
    covered: np.ndarray,
    passed: np.ndarray,
) -> None:
    """Count the fragments of step `only`, or of all steps if it is -1. `buffers` are depth and stencil."""
    depth, stencil = buffers
    for k in range(len(pieces)):
        piece = pieces[k]
        step = inputs[0][piece.step]
        counts = int(step.corners > 0 and (only < 0 or only == piece.step))
        func, writes = step.func, step.writes
        it: Any = None if stages is None else shaded(inputs, piece.step, piece.primitive)
        for y in range(piece.y0, piece.y1):
            start, end = row_span(piece, y)
            rule = row_rule(step, piece, y)
            for x in range(np.uint64(start), np.uint64(end)):
                incoming, stored = word_at(rule, x), depth[y, x]
                if stages is None:
                    result, exists = passes(func, incoming, stored), True
                else:
                    found = fate_of(inputs, stages, step, it, int64(x), y, incoming, stored, int64(stencil[y, x]))
                    result, exists, incoming, stencil[y, x] = (
                        found[0] == PASSED,
                        found[0] != CLIPPED,
                        found[1],
                        found[2],
                    )
                depth[y, x] = incoming if result & writes else stored
                covered[y, x] += counts & exists
                passed[y, x] += counts & result


@kernel
def list_fragments(
    inputs: Any, stages: Stages | None, pieces: Records, origin: tuple[int, int], wanted: np.ndarray, buffers: Any
) -> np.ndarray:
    """The FRAGMENTs of the `wanted` pixels. That mask and `buffers`, depth and stencil, have `origin` at [0, 0]."""
    (left, bottom), (depth, stencil) = origin, buffers
    room = 0
    for k in range(len(pieces)):
        for y in range(pieces[k].y0, pieces[k].y1):
            start, end = row_span(pieces[k], y)
            for x in range(start, end):
                room += wanted[y - bottom, x - left]

    fragments = np.empty(room, FRAGMENT)
    count = 0
    for k in range(len(pieces) if room else 0):
        piece = pieces[k]
        step = inputs[0][piece.step]
        it: Any = None if stages is None else shaded(inputs, piece.step, piece.primitive)
        for y in range(piece.y0, piece.y1):
            start, end = row_span(piece, y)
            rule = row_rule(step, piece, y)
            for x in range(start, end):
                here = y - bottom, x - left
                if not wanted[here]:
                    continue
                row, word, value = fragments[count], word_at(rule, x), int64(stencil[here])
                row.x, row.y, row.step, row.primitive = x, y, piece.step, piece.primitive
                row.stored, row.stencil_before = depth[here], value
                if stages is None:
                    row.fate = PASSED if passes(step.func, word, row.stored) else DEPTH
                else:
                    row.fate, word, value = fate_of(inputs, stages, step, it, x, y, word, row.stored, value)
                row.incoming, row.written = word, row.fate == PASSED and step.writes
                stencil[here] = row.stencil_after = value
                if row.written:
                    depth[here] = word
                count += step.corners > 0 and row.fate != CLIPPED
    return fragments[:count]
