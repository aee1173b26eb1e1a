"""The kernel that draws a scene in which some steps need the whole per-fragment pipeline of `fragment`."""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .depth_test import depth_plane, encode_func, passes_encoded, row_with_depth, word_at
from .draw_depth_only import FrameBuffers, draw_depth_only, write_fragments
from .fragment import PASSED, process_fragment
from .fragment_shader import shaded_primitive
from .lanes import WIDTH, lane_mask, lane_range, load, store, to_int32, to_uint8, unsigned, where
from .records import Record, Records
from .shader_data import ShaderData
from .spans import compute_spans
from .step_table import DEPTH_MASK
from .vertex_transform import VertexInputs


@lean_kernel
def draw_full_pipeline(
    inputs: VertexInputs,
    shader_data: ShaderData,
    setups: Records,
    buffers: FrameBuffers,
    stencil: np.ndarray,
    spans: Records,
) -> None:
    """Draw set-up primitives in order. Each run of them that needs only the depth test goes to `draw_depth_only`.

    `stencil` has the shape of the other buffers, or is empty if the framebuffer has no stencil.
    """
    run_start = 0
    for k in range(len(setups)):
        if inputs.steps[setups[k].step].full_pipeline:
            if run_start < k:
                draw_depth_only(inputs.steps, setups[run_start:k], buffers, spans)
            _draw_primitive(inputs, shader_data, setups[k], buffers, stencil, spans[0])
            run_start = k + 1
    draw_depth_only(inputs.steps, setups[run_start:], buffers, spans)


@inline
def _draw_primitive(
    inputs: VertexInputs,
    shader_data: ShaderData,
    setup: Record,
    buffers: FrameBuffers,
    stencil: np.ndarray,
    spans: Record,
) -> None:
    step, shaded = inputs.steps[setup.step], shaded_primitive(inputs, setup.step, setup.primitive)
    plane, func, ids = depth_plane(step, setup), encode_func(step.func), (setup.step, setup.primitive)
    # Early Z would be wrong if a failed fragment can change the stencil, or if the shader writes the depth.
    needs_late_z = step.stencil_test | (step.log_scale != 0) | (step.mask_kind == DEPTH_MASK)
    compute_spans(spans, setup, plane, lane_range(0, 4), 4)
    for y in range(setup.y0, setup.y1):
        row = unsigned(y - setup.y0)
        for x in range(spans.start[row] & -WIDTH, spans.end[row], WIDTH):
            xs, index = lane_range(x, WIDTH), y * buffers.depth.shape[1] + x
            covered, stored = xs + spans.bias[row] < spans.limit[row], load(buffers.depth, index, xs)
            word = word_at(row_with_depth(plane, spans.z[row]), xs)
            if needs_late_z or lane_mask(covered & passes_encoded(func, word, stored)):
                old_stencil = to_int32(load(stencil, index, xs)) if step.stencil_test else xs & 0
                outcome, incoming, new_stencil = process_fragment(
                    inputs, shader_data, step, shaded, xs, y, word, stored, old_stencil
                )
                if step.stencil_test:
                    store(stencil, index, to_uint8(where(covered, new_stencil, old_stencil)))
                passed = covered & (outcome == PASSED)
                write_fragments(buffers, index, passed, incoming, step.writes_depth, step.writes_color, ids)
