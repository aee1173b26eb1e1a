"""The per-fragment pipeline: user clip planes, the fragment shader, the stencil test and the depth test.

Only steps with `full_pipeline` need this. The others go straight to the depth test.
This is the pipeline for one fragment. `draw_full_pipeline` runs the same stages on many.
"""

from ..runtime.jit import inline
from .depth_test import passes
from .fragment_shader import ShadedPrimitive, alpha_and_word, alpha_passes, is_clipped, log_word, w_at
from .lanes import WIDTH, lane_mask, lane_range, where
from .records import Record
from .shader_data import ShaderData
from .stencil_test import run_stencil
from .step_table import DEPTH_MASK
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
    x: int,
    y: int,
    interpolated_word: int,
    stored_word: int,
    stencil: int,
) -> tuple[int, int, int]:
    """Returns the outcome, the incoming word (which the shader may have replaced), and the new stencil value."""
    incoming = log_word(step, w_at(step, shaded, x, y)) if step.log_scale else interpolated_word
    is_kept = True
    if step.reads_alpha:
        alpha, incoming = alpha_and_word(shader_data, step, shaded, x, y, incoming)
        is_kept = alpha_passes(step, alpha)

    # A branch on a pixel's values would often be mispredicted. So every test is evaluated, from the last stage to the
    # first, and an earlier rejection overrides a later one.
    depth_passed = passes(step.func, incoming, stored_word)
    outcome, new_stencil = where(depth_passed, PASSED, FAILED_DEPTH), stencil
    if step.stencil_test:
        stencil_passed, new_stencil = run_stencil(step, shaded.back, stencil, depth_passed)
        outcome = where(stencil_passed, outcome, FAILED_STENCIL)
    outcome = where(is_kept, outcome, DISCARDED)
    outcome = where(is_clipped(inputs, shader_data, step, shaded, x, y), CLIPPED, outcome)
    return outcome, incoming, where(outcome < DISCARDED, new_stencil, stencil)


@inline
def only_discards(step: Record) -> bool:
    """Whether `kept_fragments` and the depth test on interpolated depth are all that the step's pipeline does."""
    return not (step.stencil_test or step.log_scale or step.mask_kind == DEPTH_MASK)


@inline
def kept_fragments(
    inputs: VertexInputs, shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, first_x: int, y: int
) -> int:
    """A bit for each of WIDTH pixels in a row, from `first_x` on, that is neither clipped nor discarded."""
    x = lane_range(first_x, WIDTH)
    kept = ~lane_mask(is_clipped(inputs, shader_data, step, shaded, x, y))
    if step.reads_alpha:
        kept &= lane_mask(alpha_passes(step, alpha_and_word(shader_data, step, shaded, x, y, x)[0]))
    return kept
