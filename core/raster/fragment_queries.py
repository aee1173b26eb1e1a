"""The kernels that draw one fragment at a time, to count fragments or to list those of chosen pixels."""

from typing import Any

import numpy as np

from ..runtime.jit import kernel, lean_kernel
from .coverage import row_span
from .depth_test import depth_row, passes, word_at
from .fragment import CLIPPED, FAILED_DEPTH, PASSED, process_fragment
from .fragment_shader import shaded_primitive
from .lanes import int64
from .records import Records
from .shader_data import ShaderData
from .step_table import CLEAR
from .vertex_transform import VertexInputs

FRAGMENT = np.dtype(
    [
        *((name, "i4") for name in ("x", "y", "step", "primitive")),
        *((name, "i4") for name in ("incoming", "stored")),  # depth words; `stored` is the value before the test
        ("outcome", "u1"),  # `fragment.PASSED`, `fragment.FAILED_DEPTH`, and so on
        *((name, "u1") for name in ("stencil_before", "stencil_after")),
        ("written", "?"),  # whether the fragment's depth was written
    ],
    align=True,
)

ALL_STEPS = -1

DepthAndStencil = tuple[np.ndarray, np.ndarray]


@lean_kernel
def count_fragments(
    inputs: VertexInputs,
    shader_data: ShaderData | None,
    setups: Records,
    counted_step: int,
    buffers: DepthAndStencil,
    covered: np.ndarray,
    passed: np.ndarray,
) -> None:
    """Draw into `buffers`, and count the fragments of one step or of ALL_STEPS at each pixel."""
    depth, stencil = buffers
    for k in range(len(setups)):
        setup = setups[k]
        step = inputs.steps[setup.step]
        is_counted = int(step.corners != CLEAR and (counted_step < 0 or counted_step == setup.step))
        func, writes_depth = step.func, step.writes_depth
        shaded: Any = None if shader_data is None else shaded_primitive(inputs, setup.step, setup.primitive)
        for y in range(setup.y0, setup.y1):
            start, end = row_span(setup, y)
            depths = depth_row(step, setup, y)
            for x in range(np.uint64(start), np.uint64(end)):
                incoming, stored = word_at(depths, x), depth[y, x]
                if shader_data is None:
                    has_passed, exists = passes(func, incoming, stored), True
                else:
                    outcome, incoming, stencil[y, x] = process_fragment(
                        inputs, shader_data, step, shaded, int64(x), y, incoming, stored, int64(stencil[y, x])
                    )
                    has_passed, exists = outcome == PASSED, outcome != CLIPPED
                depth[y, x] = incoming if has_passed & writes_depth else stored
                covered[y, x] += is_counted & exists
                passed[y, x] += is_counted & has_passed


@kernel
def list_fragments(
    inputs: VertexInputs,
    shader_data: ShaderData | None,
    setups: Records,
    origin: tuple[int, int],
    wanted: np.ndarray,
    buffers: DepthAndStencil,
) -> np.ndarray:
    """Draw the `wanted` pixels into `buffers`, and return their FRAGMENT records. Clears are drawn but not listed.

    Element [0, 0] of `wanted` and of the buffers is the pixel `origin`.
    """
    (left, bottom), (depth, stencil) = origin, buffers
    capacity = 0
    for k in range(len(setups)):
        for y in range(setups[k].y0, setups[k].y1):
            start, end = row_span(setups[k], y)
            for x in range(start, end):
                capacity += wanted[y - bottom, x - left]

    fragments = np.empty(capacity, FRAGMENT)
    count = 0
    for k in range(len(setups) if capacity else 0):
        setup = setups[k]
        step = inputs.steps[setup.step]
        shaded: Any = None if shader_data is None else shaded_primitive(inputs, setup.step, setup.primitive)
        for y in range(setup.y0, setup.y1):
            start, end = row_span(setup, y)
            depths = depth_row(step, setup, y)
            for x in range(start, end):
                pixel = y - bottom, x - left
                if not wanted[pixel]:
                    continue
                fragment, word, stencil_value = fragments[count], word_at(depths, x), int64(stencil[pixel])
                fragment.x, fragment.y, fragment.step, fragment.primitive = x, y, setup.step, setup.primitive
                fragment.stored, fragment.stencil_before = depth[pixel], stencil_value
                if shader_data is None:
                    outcome = PASSED if passes(step.func, word, fragment.stored) else FAILED_DEPTH
                else:
                    outcome, word, stencil_value = process_fragment(
                        inputs, shader_data, step, shaded, x, y, word, fragment.stored, stencil_value
                    )
                fragment.outcome, fragment.incoming = outcome, word
                fragment.written = outcome == PASSED and step.writes_depth
                stencil[pixel] = fragment.stencil_after = stencil_value
                if fragment.written:
                    depth[pixel] = word
                count += step.corners != CLEAR and outcome != CLIPPED  # otherwise the next one overwrites this record
    return fragments[:count]
