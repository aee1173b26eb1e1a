"""The kernel that draws steps which need only the depth test. It works on a SIMD vector of pixels at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import inline, lean_kernel
from .depth_test import (
    DepthPlane,
    DepthRow,
    EncodedFunc,
    clear_word,
    conservative_word,
    depth_plane,
    encode_func,
    may_pass,
    passes_encoded,
    row_with_depth,
    word_at,
)
from .lanes import WIDTH, Lanes, int64, lane, lane_mask, lane_range, load, minimum, store, unsigned, where
from .records import Record, Records
from .spans import compute_spans
from .step_table import CLEAR

_NARROW = 8
"""A primitive up to this many pixels wide is drawn with one vector per row."""
_MAX_UNALIGNED_WIDTH = 96
"""In pixels. The vectors of a wider primitive are aligned with cache lines."""
_EARLY_Z_RETRIES, _EARLY_Z_INTERVAL = 4, 32
"""The early-Z back-off. After that many visible primitives in a row, only one primitive per interval is tested."""


class FrameBuffers(NamedTuple):
    """Three arrays of the same shape, whose rows are padded to a multiple of BLOCK."""

    depth: NDArray[np.int32]
    step: NDArray[np.int32]
    primitive: NDArray[np.int32]


_DrawState = tuple[EncodedFunc, bool, bool]
"""The depth function, whether depth is written, and whether colour is written."""
_Ids = tuple[int, int]
"""The numbers of a step and a primitive. They are written in place of a colour."""


@lean_kernel
def draw_depth_only(steps: Records, setups: Records, buffers: FrameBuffers, spans: Records) -> None:
    """Draw set-up primitives in order. `spans` is scratch space from `new_spans`."""
    early_z_retries = 0
    for k in range(len(setups)):
        setup = setups[k]
        step = steps[setup.step]
        plane = depth_plane(step, setup)
        if step.corners == CLEAR:
            word = clear_word(step, setup)
            for y in range(setup.y0, setup.y1 if step.writes_depth else 0):
                for x in range(unsigned(setup.x0), unsigned(setup.x1)):
                    buffers.depth[y, x] = word
            continue

        # Early Z for the whole primitive. Hidden primitives come in runs, such as a whole object behind a wall.
        # Between those runs the test costs more than it saves, so it backs off.
        if early_z_retries > 0 or k % _EARLY_Z_INTERVAL == 0:
            if _is_hidden(setup, conservative_word(step.func, plane, setup), buffers.depth):
                early_z_retries = _EARLY_Z_RETRIES
                continue
            early_z_retries -= 1

        # The usual state is a fixed-point buffer, an ordering function and both writes on. It gets its own inlined
        # copy of the loop, in which the compiler knows these as constants.
        bias, limit = encode_func(step.func)
        if step.writes_depth & step.writes_color & (step.max_code > 0) & (limit == 0):
            _draw_primitive(step, setup, plane, buffers, spans[0], ((bias, 0), True, True))
        else:
            state = (bias, limit), step.writes_depth, step.writes_color
            _draw_primitive(step, setup, plane, buffers, spans[0], state)


@inline
def _is_hidden(setup: Record, conservative: int, depth: np.ndarray) -> bool:
    """Whether the early-Z test fails at every pixel of the primitive's bounding box."""
    pitch, x = depth.shape[1], int64(setup.x0)
    while x < setup.x1:
        xs = lane_range(minimum(x, pitch - _NARROW), _NARROW)
        index = setup.y0 * pitch + lane(xs, 0)
        may_show = xs < 0  # False in every lane
        while index < setup.y1 * pitch:
            may_show = may_show | may_pass(conservative, load(depth, index, xs))
            index += pitch
        if lane_mask(may_show & (xs < setup.x1)):
            return False
        x += _NARROW
    return True


@inline
def _draw_primitive(
    step: Record, setup: Record, plane: DepthPlane, buffers: FrameBuffers, spans: Record, state: _DrawState
) -> None:
    pitch, ids = buffers.depth.shape[1], (setup.step, setup.primitive)
    width, height = setup.x1 - setup.x0, unsigned(setup.y1 - setup.y0)
    row_index = setup.y0 * pitch

    # A narrow primitive takes one vector per row, wherever the row's span lies. So no branch waits for the spans.
    if width <= _NARROW:
        compute_spans(spans, setup, plane, lane_range(0, 4), 4)
        xs = lane_range(minimum(setup.x0, pitch - _NARROW), _NARROW)
        index = row_index + lane(xs, 0)
        for row in range(height):
            covered = xs + spans.bias[row] < spans.limit[row]
            _test_and_write(buffers, index, xs, covered, row_with_depth(plane, spans.z[row]), state, ids)
            index += pitch
        return

    # Short spans need the fewest vectors if the first starts with the span. Long spans are fastest when aligned.
    alignment_mask = -1 if (width <= _MAX_UNALIGNED_WIDTH) & (setup.x1 + WIDTH <= pitch) else -WIDTH
    compute_spans(spans, setup, plane, lane_range(0, 8), 8)
    conservative = conservative_word(step.func, plane, setup)
    for row in range(height):
        x, bias, limit = spans.start[row] & alignment_mask, spans.bias[row], spans.limit[row]
        depths = row_with_depth(plane, spans.z[row])
        index, end_index, xs = row_index + x, row_index + spans.end[row], lane_range(x, WIDTH)
        while index < end_index:
            covered = xs + bias < limit
            if lane_mask(covered & may_pass(conservative, load(buffers.depth, index, xs))):
                _test_and_write(buffers, index, xs, covered, depths, state, ids)
            index, xs = index + WIDTH, xs + WIDTH
        row_index += pitch


@inline
def _test_and_write(
    buffers: FrameBuffers, index: int, xs: Lanes, covered: Lanes, depths: DepthRow, state: _DrawState, ids: _Ids
) -> None:
    func, writes_depth, writes_color = state
    incoming = word_at(depths, xs)
    passed = covered & passes_encoded(func, incoming, load(buffers.depth, index, xs))
    write_fragments(buffers, index, passed, incoming, writes_depth, writes_color, ids)


@inline
def write_fragments(
    buffers: FrameBuffers, index: int, passed: Lanes, incoming: Lanes, writes_depth: bool, writes_color: bool, ids: _Ids
) -> None:
    """Write the lanes that passed, starting at a flat `index` into the buffers."""
    if writes_depth:
        store(buffers.depth, index, where(passed, incoming, load(buffers.depth, index, passed)))
    if writes_color:
        store(buffers.step, index, where(passed, ids[0], load(buffers.step, index, passed)))
        store(buffers.primitive, index, where(passed, ids[1], load(buffers.primitive, index, passed)))
