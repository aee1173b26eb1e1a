"""The per-fragment pipeline: user clip planes, the fragment shader, the stencil test and the depth test.

Only steps with `full_pipeline` need this. The others go straight to the depth test.
Nothing here branches on a pixel's values, so `x` may be SIMD lanes.
"""

import numpy as np

from ..runtime.jit import inline
from .depth_test import passes, word_of_depth
from .fragment_shader import (
    ShadedPrimitive,
    alpha_passes,
    clip_distance,
    log_depth,
    sample_alpha,
    sample_coverage_mask,
    uv_and_alpha,
)
from .lanes import Lanes, broadcast, to_float32, to_float64, to_int32, where
from .records import Record
from .shader_data import ShaderData
from .stencil_test import ON_DEPTH_FAIL, ON_DEPTH_PASS, ON_STENCIL_FAIL, apply_stencil_op, stencil_passes
from .step_table import NO_MASK
from .varyings import interpolate, weights_at
from .vertex_transform import VertexInputs

PASSED, FAILED_DEPTH, FAILED_STENCIL, DISCARDED, CLIPPED = range(5)
"""A fragment's outcome. The higher the value, the earlier the fragment was rejected.

What a user clip plane cuts away is CLIPPED, and does not count as a fragment.
"""


@inline
def process_fragment(
    inputs: VertexInputs,
    shader_data: ShaderData,
    step: Record,
    shaded: ShadedPrimitive,
    x: Lanes,
    y: int,
    interpolated_word: Lanes,
    stored_word: Lanes,
    stencil: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Returns the outcome, the incoming word (which the shader may have replaced), and the new stencil value."""
    # The shader runs at the pixel's centre, even if the sample lies elsewhere.
    centre_x, centre_y = x + step.to_centre[0], y + step.to_centre[1]
    incoming, alpha = to_int32(interpolated_word), broadcast(1.0, centre_x)
    if step.log_scale or step.reads_alpha:
        weights = weights_at(step, shaded.basis, centre_x, centre_y)
        if step.log_scale:
            w = interpolate(weights, shaded.w[0], shaded.w[1], shaded.w[2])
            incoming = word_of_depth(step, to_float64(to_float32(log_depth(step, w))))
        if step.mask_kind != NO_MASK:
            alpha, written = sample_coverage_mask(shader_data, step, shaded, centre_x, centre_y, 1.0)
            incoming = to_int32(where(written > -np.inf, word_of_depth(step, written), incoming))
        elif step.reads_alpha:
            u, v, alpha = uv_and_alpha(shader_data, step, shaded, weights)
            alpha = alpha * sample_alpha(shader_data, step, u, v)

    # The tests are evaluated from the last stage to the first, so that an earlier rejection overrides a later one.
    depth_passed = passes(step.func, incoming, stored_word)
    outcome, new_stencil = to_int32(where(depth_passed, PASSED, FAILED_DEPTH)), stencil
    if step.stencil_test:
        stencil_passed = stencil_passes(step, shaded.back, stencil)
        on_depth_pass = apply_stencil_op(step, shaded.back, ON_DEPTH_PASS, stencil)
        on_depth_fail = apply_stencil_op(step, shaded.back, ON_DEPTH_FAIL, stencil)
        on_stencil_fail = apply_stencil_op(step, shaded.back, ON_STENCIL_FAIL, stencil)
        new_stencil = where(stencil_passed, where(depth_passed, on_depth_pass, on_depth_fail), on_stencil_fail)
        outcome = to_int32(where(stencil_passed, outcome, FAILED_STENCIL))
    if step.reads_alpha:
        outcome = to_int32(where(alpha_passes(step, alpha), outcome, DISCARDED))
    for plane in range(step.clip_plane_start, step.clip_plane_start + step.clip_plane_count):
        distance = clip_distance(inputs, shader_data.clip_planes[plane], step, shaded, to_float64(x), float(y), 0.0)
        outcome = to_int32(where(distance < 0, CLIPPED, outcome))
    return outcome, incoming, where(outcome < DISCARDED, new_stencil, stencil)
