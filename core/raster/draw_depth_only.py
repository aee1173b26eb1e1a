"""The kernel that draws steps which need no shader. It works on a SIMD vector of pixels at a time.

They need only the depth test, and perhaps a stencil test that is the same for both faces.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import called_by_kernels, inline, lean_kernel
from .binning import BIN_ROWS
from .depth_test import (
    DepthPlane,
    DepthRow,
    EncodedFunc,
    clear_word,
    depth_plane,
    encode_func,
    may_pass,
    passes_encoded,
    row_with_depth,
    word_at,
)
from .early_z import NARROW, conservative_word_of, forget_bounds, is_hidden
from .lanes import WIDTH, Lanes, lane, lane_mask, lane_range, load, minimum, store, to_int32, to_uint8, unsigned, where
from .records import Record, Records, local_copy
from .spans import compute_spans
from .stencil_test import run_stencil
from .step_table import CLEAR

_MAX_UNALIGNED_WIDTH = 96
"""In pixels. The vectors of a wider primitive are aligned with cache lines."""
_EARLY_Z_RETRIES, _EARLY_Z_INTERVAL = 4, 32
"""The early-Z back-off. After that many visible primitives in a row, only one primitive per interval is tested."""


class FrameBuffers(NamedTuple):
    """Arrays of the same shape, whose rows are padded to a multiple of BLOCK."""

    depth: NDArray[np.int32]
    step: NDArray[np.int32]
    primitive: NDArray[np.int32]
    stencil: NDArray[np.uint8]
    """It is empty if the framebuffer has no stencil."""


_DrawState = tuple[EncodedFunc, bool, bool, bool, bool]
"""The depth function, and whether: depth is written, colour is written, stencil is tested, the order was changed."""
_Ids = tuple[int, int]
"""The numbers of a step and a primitive. They are written in place of a colour."""


@lean_kernel
@called_by_kernels
def draw_depth_only(steps: Records, setups: Records, is_reordered: bool, buffers: FrameBuffers, spans: Records) -> None:
    """Draw set-up primitives, which `front_to_back` may have reordered. `spans` is scratch space from `new_spans`."""
    early_z_retries = bounded_group = 0
    for k in range(len(setups)):
        setup = setups[k]
        step = steps[unsigned(setup.step)]
        plane = depth_plane(step, setup)
        if step.order_group != bounded_group:
            bounded_group = 0
        if step.corners == CLEAR and not step.stencil_test:
            word = clear_word(step, setup)
            for y in range(setup.y0, setup.y1 if step.writes_depth else 0):
                for x in range(unsigned(setup.x0), unsigned(setup.x1)):
                    buffers.depth[y, x] = word
            continue

        # Early Z for the whole primitive. Hidden primitives come in runs, such as a whole object behind a wall.
        # Between those runs the test costs more than it saves, so it backs off, except for large primitives.
        is_large = (setup.x1 - setup.x0 > _MAX_UNALIGNED_WIDTH) & (setup.y1 - setup.y0 == BIN_ROWS)
        if is_large or early_z_retries > 0 or k % _EARLY_Z_INTERVAL == 0:
            if is_large and step.order_group != bounded_group:
                forget_bounds(spans[0].bounds, step.func, buffers.depth.shape[1])
                bounded_group = step.order_group
            conservative = conservative_word_of(step, setup, is_reordered)
            if is_hidden(setup, step.func, conservative, buffers.depth, spans[0].bounds, bounded_group != 0):
                early_z_retries = _EARLY_Z_RETRIES
                continue
            early_z_retries -= 1

        # Each branch gets its own inlined copy of the loop, in which the compiler knows some of the state as constants.
        # The usual state is a fixed-point buffer, an ordering function, both writes on, and nothing else.
        bias, limit = encode_func(step.func)
        if step.stencil_test:
            state = (bias, limit), step.writes_depth, step.writes_color, True, False
            _draw_primitive(local_copy(step), setup, plane, buffers, spans[0], state)
        elif step.writes_depth & step.writes_color & (plane.max_code > 0) & (limit == 0) & (not is_reordered):
            _draw_primitive(step, setup, plane, buffers, spans[0], ((bias, 0), True, True, False, False))
        else:
            state = (bias, limit), step.writes_depth, step.writes_color, False, is_reordered
            _draw_primitive(step, setup, plane, buffers, spans[0], state)


@inline
def _draw_primitive(
    step: Record, setup: Record, plane: DepthPlane, buffers: FrameBuffers, spans: Record, state: _DrawState
) -> None:
    pitch, ids = buffers.depth.shape[1], (setup.step, setup.primitive)
    width, height = setup.x1 - setup.x0, unsigned(setup.y1 - setup.y0)
    row_index = setup.y0 * pitch

    # A narrow primitive takes one vector per row, wherever the row's span lies. So no branch waits for the spans.
    if width <= NARROW:
        compute_spans(spans, setup, plane, lane_range(0, 4), 4)
        xs = lane_range(minimum(setup.x0, pitch - NARROW), NARROW)
        index = row_index + lane(xs, 0)
        for row in range(height):
            covered = xs + spans.bias[row] < spans.limit[row]
            _test_and_write(step, buffers, index, xs, covered, row_with_depth(plane, spans.z[row]), state, ids)
            index += pitch
        return

    # Short spans need the fewest vectors if the first starts with the span. Long spans are fastest when aligned.
    alignment_mask = -1 if (width <= _MAX_UNALIGNED_WIDTH) & (setup.x1 + WIDTH <= pitch) else -WIDTH
    compute_spans(spans, setup, plane, lane_range(0, 8), 8)
    conservative = conservative_word_of(step, setup, state[4])
    for row in range(height):
        x, bias, limit = spans.start[row] & alignment_mask, spans.bias[row], spans.limit[row]
        depths = row_with_depth(plane, spans.z[row])
        index, end_index, xs = row_index + x, row_index + spans.end[row], lane_range(x, WIDTH)
        while index < end_index:
            covered = xs + bias < limit
            if lane_mask(covered & may_pass(conservative, load(buffers.depth, index, xs))):
                _test_and_write(step, buffers, index, xs, covered, depths, state, ids)
            index, xs = index + WIDTH, xs + WIDTH
        row_index += pitch


@inline
def _test_and_write(
    step: Record,
    buffers: FrameBuffers,
    index: int,
    xs: Lanes,
    covered: Lanes,
    depths: DepthRow,
    state: _DrawState,
    ids: _Ids,
) -> None:
    func, writes_depth, writes_color, tests_stencil, is_reordered = state
    incoming, stored = word_at(depths, xs), load(buffers.depth, index, xs)
    if tests_stencil:
        covered = update_stencil(step, 0, buffers.stencil, index, covered, passes_encoded(func, incoming, stored))
    elif is_reordered:
        stored = undo_reordering(buffers, index, func, incoming, stored, ids)
    passed = covered & passes_encoded(func, incoming, stored)
    write_fragments(buffers, index, passed, incoming, writes_depth, writes_color, ids)


@inline
def update_stencil(
    step: Record, back: int, stencil: np.ndarray, index: int, covered: Lanes, depth_passed: Lanes
) -> Lanes:
    """Update the stencil values of the covered lanes from a flat `index` on. Returns those that pass the test."""
    old = to_int32(load(stencil, index, covered))
    passed, new = run_stencil(step, back, old, depth_passed)
    store(stencil, index, to_uint8(where(covered, new, old)))
    return covered & passed


@inline
def undo_reordering(
    buffers: FrameBuffers, index: int, func: EncodedFunc, incoming: Lanes, stored: Lanes, ids: _Ids
) -> Lanes:
    """The stored words to test against. Those of fragments that should have come later are moved to reverse a tie."""
    if not lane_mask(incoming == stored):
        return stored
    steps, primitives = load(buffers.step, index, stored), load(buffers.primitive, index, stored)
    is_later = (steps > ids[0]) | ((steps == ids[0]) & (primitives > ids[1]))
    nudge = 1 if passes_encoded(func, 0, 1) != passes_encoded(func, 0, 0) else -1
    return where(is_later & (incoming == stored), stored + nudge, stored)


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
