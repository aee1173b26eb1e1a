"""The kernel that draws a scene in which some steps need the whole per-fragment pipeline.

It applies the rules of `fragment.process_fragment`, but one stage at a time to many vectors of a primitive's fragments.
Each stage is then a short loop in which no branch depends on a pixel, so the processor overlaps its iterations.
"""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .alpha_estimate import estimate_alpha_test
from .depth_test import (
    MAY_ALWAYS_PASS,
    DepthPlane,
    conservative_word,
    depth_plane,
    early_z_func,
    encode_func,
    may_pass,
    passes,
    passes_encoded,
    plane_row,
    word_at,
)
from .draw_depth_only import FrameBuffers, draw_depth_only, undo_reordering, update_stencil, write_fragments
from .fragment_queue import (
    GROUP,
    MAX_GROUPS,
    NO_FRAGMENT,
    absent_words,
    fragments_at,
    group_at,
    new_queue,
    pack_fragments,
    pixel_number,
    position_of,
    unpack_words,
)
from .fragment_shader import ShadedPrimitive, alpha_and_word, alpha_passes, is_clipped, shaded_primitive, w_at
from .lanes import WIDTH, int64, lane_mask, lane_range, load, prefetch, store, unsigned, where
from .logarithmic_depth import conservative_log_word, log_words
from .primitive_setup import prefetch_vertices
from .records import Record, Records, local_copy
from .shader_data import ShaderData
from .spans import compute_spans
from .stencil_test import changes_on_failure
from .step_table import ALWAYS, DEPTH_MASK
from .vertex_transform import VertexInputs

_MAX_CONSERVATIVE_WIDTH = 96
"""In pixels. Depth varies so much across a wider primitive that the exact test pays before the shader runs."""


@lean_kernel
def draw_full_pipeline(
    inputs: VertexInputs,
    shader_data: ShaderData,
    setups: Records,
    is_reordered: bool,
    buffers: FrameBuffers,
    spans: Records,
) -> None:
    """As `draw_depth_only`, to which each run of primitives goes that needs no shader."""
    run_start = 0
    for k in range(len(setups) + 1):
        if k < len(setups) and not inputs.steps[setups[k].step].needs_corners:
            continue
        if run_start < k:
            draw_depth_only(inputs.steps, setups[run_start:k], is_reordered, buffers, spans)
        run_start = k + 1
        if k < len(setups):
            _prefetch_corners(inputs, shader_data, setups, k)
            _draw_primitive(inputs, shader_data, setups[k], is_reordered, buffers, spans[0])


@inline
def _prefetch_corners(inputs: VertexInputs, shader_data: ShaderData, setups: Records, current: int) -> None:
    """A bin's vertices and their attributes lie scattered in memory."""
    prefetch_vertices(inputs, setups, current)
    setup = setups[min(current + 2, len(setups) - 1)]
    step = inputs.steps[setup.step]
    first = (step.attribute_start + setup.primitive * step.corners) * 4
    prefetch(shader_data.attributes, first)
    prefetch(shader_data.attributes, first + 11)


@inline
def _draw_primitive(
    inputs: VertexInputs,
    shader_data: ShaderData,
    setup: Record,
    is_reordered: bool,
    buffers: FrameBuffers,
    spans: Record,
) -> None:
    step, queue = local_copy(inputs.steps[setup.step]), new_queue()
    shaded, plane = shaded_primitive(inputs, setup.step, setup.primitive), depth_plane(step, setup)
    has_shader = step.reads_alpha | (step.log_scale != 0) | (step.clip_plane_count > 0)

    # Early Z would be wrong if a failed fragment can change the stencil, or if a coverage mask replaces the depth.
    early_func = early_z_func(step.func, is_reordered)
    if changes_on_failure(step, shaded.back) or step.mask_kind == DEPTH_MASK:
        conservative, exact_func = MAY_ALWAYS_PASS, ALWAYS
    elif step.log_scale:
        conservative, exact_func = conservative_log_word(early_func, step, shaded, setup), ALWAYS
    else:
        conservative = conservative_word(early_func, plane, setup)
        is_weak = conservative == MAY_ALWAYS_PASS or setup.x1 - setup.x0 > _MAX_CONSERVATIVE_WIDTH
        exact_func = early_func if has_shader and is_weak else ALWAYS
    compute_spans(spans, setup, plane, lane_range(0, 8), 8)

    x, y = 0, int64(setup.y0)
    while y < setup.y1:
        groups, x, y = _enqueue(queue, setup, spans, x, y, conservative, buffers.depth)
        if not has_shader or exact_func != ALWAYS:
            _interpolate_depth(queue, groups, plane)
        if exact_func != ALWAYS:
            _drop_hidden(queue, groups, exact_func, buffers.depth)
        if has_shader:
            count = pack_fragments(queue, groups)
            if not count:
                continue
            _shade(queue, count, inputs, shader_data, step, shaded, setup)
            unpack_words(queue, groups)
        _test_and_write(queue, groups, step, shaded.back, (setup.step, setup.primitive), is_reordered, buffers)


@inline
def _enqueue(
    queue: Record, setup: Record, spans: Record, from_x: int, y: int, conservative: int, depth: np.ndarray
) -> tuple[int, int, int]:
    """Fill the queue with the groups that survive early Z, from a pixel on. Returns their count and where to go on."""
    pitch, count = depth.shape[1], 0
    alignment_mask = -1 if setup.x1 + GROUP <= pitch else -GROUP  # no group may reach past its row
    while y < setup.y1:
        row = unsigned(y - setup.y0)
        x, end = max(spans.start[row] & alignment_mask, from_x), spans.end[row]
        biased_xs, limit = lane_range(x + spans.bias[row], GROUP), spans.limit[row]
        while x < end:
            if count == MAX_GROUPS:
                return count, x, y
            mask = lane_mask((biased_xs < limit) & may_pass(conservative, load(depth, y * pitch + x, biased_xs)))
            queue.group_pixels[unsigned(count)], queue.group_masks[unsigned(count)] = pixel_number(x, y), mask
            count += mask != 0  # otherwise the next group overwrites this one
            x, biased_xs = x + GROUP, biased_xs + GROUP
        from_x, y = 0, y + 1
    return count, 0, y


@inline
def _interpolate_depth(queue: Record, groups: int, plane: DepthPlane) -> None:
    for k in range(groups):
        x, y = position_of(queue.group_pixels[unsigned(k)])
        words = word_at(plane_row(plane, y), lane_range(x, GROUP))
        store(queue.group_words, k * GROUP, words | absent_words(queue.group_masks[unsigned(k)]))


@inline
def _drop_hidden(queue: Record, groups: int, func: int, depth: np.ndarray) -> None:
    """The depth test on interpolated depths, ahead of the shader."""
    for k in range(groups):
        index, words = group_at(queue, k, depth.shape[1])
        queue.group_masks[unsigned(k)] &= lane_mask(passes(func, words, load(depth, index, words)))


@inline
def _shade(
    queue: Record,
    count: int,
    inputs: VertexInputs,
    shader_data: ShaderData,
    step: Record,
    shaded: ShadedPrimitive,
    setup: Record,
) -> None:
    """Give each packed fragment its word, or NO_FRAGMENT."""
    plane = depth_plane(step, setup)
    for first in range(0, count, WIDTH):
        x, y, _ = fragments_at(queue, first)
        words = log_words(step, w_at(step, shaded, x, y)) if step.log_scale else word_at(plane_row(plane, y), x)
        store(queue.words, first, words)

    if step.reads_alpha:
        is_estimated = estimate_alpha_test(queue, count, shader_data, step, shaded, setup)
        for first in range(0, count, WIDTH):
            if not is_estimated or queue.in_doubt[unsigned(first // WIDTH)]:
                x, y, words = fragments_at(queue, first)
                alpha, shaded_words = alpha_and_word(shader_data, step, shaded, x, y, words)
                store(queue.words, first, where(alpha_passes(step, alpha), shaded_words, NO_FRAGMENT))

    for first in range(0, count if step.clip_plane_count else 0, WIDTH):
        x, y, words = fragments_at(queue, first)
        store(queue.words, first, where(is_clipped(inputs, shader_data, step, shaded, x, y), NO_FRAGMENT, words))


@inline
def _test_and_write(
    queue: Record, groups: int, step: Record, back: int, ids: tuple[int, int], is_reordered: bool, buffers: FrameBuffers
) -> None:
    """The stencil test and the depth test."""
    func, pitch = encode_func(step.func), buffers.depth.shape[1]
    for k in range(groups if step.stencil_test else 0):
        index, words = group_at(queue, k, pitch)
        depth_passed = passes_encoded(func, words, load(buffers.depth, index, words))
        passed = update_stencil(step, back, buffers.stencil, index, words >= 0, depth_passed)
        store(queue.group_words, k * GROUP, where(passed, words, NO_FRAGMENT))
    for k in range(groups):
        index, words = group_at(queue, k, pitch)
        stored = load(buffers.depth, index, words)
        if is_reordered:
            stored = undo_reordering(buffers, index, func, words, stored, ids)
        passed = (words >= 0) & passes_encoded(func, words, stored)
        write_fragments(buffers, index, passed, words, step.writes_depth, step.writes_color, ids)
