"""What a fragment goes through before the stencil test, as far as it affects the depth buffer.

That is user clip planes, logarithmic depth, the alpha test, alpha to coverage, and the coverage mask that stands for
a captured program's own shader. `x` and `y` may be numbers or SIMD lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import inline
from .clipping import needs_clipping
from .coverage import doubled_area, snap
from .depth_test import word_of_depth
from .lanes import (
    Lanes,
    absolute,
    broadcast,
    gather,
    int64,
    lane_mask,
    log2,
    maximum,
    to_float32,
    to_float64,
    to_int32,
    unsigned,
    where,
)
from .records import Record
from .shader_data import ShaderData, texture_pitch
from .step_table import DEPTH_MASK, EQUAL_BIT, GREATER_BIT, LESS_BIT, NO_MASK, TRIANGLE
from .texture_sampling import bilinear, clamp_to_edge, texel_pair
from .varyings import Basis, Weights, basis_of, interpolate, weights_at
from .vertex_transform import Vec3, VertexInputs, clip_corner, to_clip, to_window

ALPHA_TOLERANCE = 1e-5
"""An alpha this close to the cutoff counts as equal to it, because drivers do not interpolate a constant exactly."""
_MASK_DEPTH_TOLERANCE = 1e-6
"""A fragment whose depth is this close to a coverage mask's counts as the fragment that the mask recorded."""


class ShadedPrimitive(NamedTuple):
    """What the fragment stages need to know about a primitive."""

    basis: Basis
    w: Vec3
    """Clip w of each corner."""
    primitive: int
    back: int
    """1 for a back face, and otherwise 0. It is computed only where the stencil test may need it."""


@inline
def shaded_primitive(inputs: VertexInputs, step_number: int, primitive: int) -> ShadedPrimitive:
    """A step that needs neither interpolated values nor the facing gets a placeholder."""
    step = inputs.steps[step_number]
    if not step.needs_corners:
        constant = 1.0, 0.0, 0.0
        return ShadedPrimitive((constant, constant, constant), constant, 0, 0)
    clip = to_clip(inputs, step_number, primitive)
    a, b, c = clip_corner(clip, 0), clip_corner(clip, 1), clip_corner(clip, 2)
    area = 0.0
    if step.corners == TRIANGLE and step.stencil_test:
        # The determinant of the corners' (x, y, w) gives the facing, even of a triangle that passes behind the eye.
        area = (
            a[0] * (b[1] * c[3] - b[3] * c[1]) - a[1] * (b[0] * c[3] - b[3] * c[0]) + a[3] * (b[0] * c[1] - b[1] * c[0])
        )
        if not needs_clipping(step, clip):
            # Snapping can flip a sliver. A shadow volume leaks unless the facing follows the snapped corners.
            p, q, r = to_window(step, a), to_window(step, b), to_window(step, c)
            area = float(doubled_area(snap(p[0], p[1]), snap(q[0], q[1]), snap(r[0], r[1])))
    is_back = area != 0 and (area > 0) != step.front_ccw
    return ShadedPrimitive(basis_of(step, a, b, c)[0], (a[3], b[3], c[3]), int64(primitive), int(is_back))


@inline
def clip_distance(
    inputs: VertexInputs, plane: np.ndarray, step: Record, shaded: ShadedPrimitive, x: Lanes, y: float, error: float
) -> Lanes:
    """The signed distance from a user clip plane at a pixel. The fragment is clipped if it is negative.

    Each term of the dot product is raised by `error` times its magnitude. The comparison with a driver uses this to
    bound the effect of rounding.
    """
    distances = 0.0, 0.0, 0.0
    for corner in range(3):
        index = inputs.indices[step.index_start + shaded.primitive * step.corners + min(corner, step.corners - 1)]
        start, distance = step.position_start + index * step.stride, 0.0
        for axis in range(4):
            term: Any = np.float64(plane[axis]) * (inputs.positions[start + axis] if axis < step.stride else 1.0)
            distance += term + error * abs(term)
        distances = distances[1], distances[2], distance  # a kernel cannot assign to an item of a tuple
    return interpolate(weights_at(step, shaded.basis, x, y), distances[0], distances[1], distances[2])


@inline
def is_clipped(
    inputs: VertexInputs, shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, x: Lanes, y: Lanes
) -> Lanes:
    """Whether any of the step's user clip planes cuts a fragment away."""
    clipped = x < 0  # False in every lane
    for plane in range(step.clip_plane_start, step.clip_plane_start + step.clip_plane_count):
        distance = clip_distance(
            inputs, shader_data.clip_planes[plane], step, shaded, to_float64(x), to_float64(y), 0.0
        )
        clipped = clipped | (distance < 0)
    return clipped


@inline
def w_at(step: Record, shaded: ShadedPrimitive, x: Lanes, y: Lanes) -> Lanes:
    """Clip w at a pixel. The shader runs at the pixel's centre, even if the sample lies elsewhere."""
    weights = weights_at(step, shaded.basis, x + step.to_centre[0], y + step.to_centre[1])
    return interpolate(weights, shaded.w[0], shaded.w[1], shaded.w[2])


@inline
def log_word(step: Record, w: Lanes) -> Lanes:
    """The incoming word with logarithmic depth. A shader's depth is a float32."""
    return word_of_depth(step, to_float64(to_float32(log_depth(step, w))))


@inline
def log_depth(step: Record, w: Lanes) -> Lanes:
    """The depth that a shader with logarithmic depth writes."""
    return step.log_scale * log2(log_argument(step, w)) + step.shader_bias


@inline
def log_argument(step: Record, w: Lanes) -> Lanes:
    return 1 + maximum(0.0, step.log_gain * w + step.log_shift)


@inline
def alpha_and_word(
    shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, x: Lanes, y: Lanes, word: Lanes
) -> tuple[Lanes, Lanes]:
    """A fragment's alpha, and its incoming `word`, which a coverage mask may replace."""
    centre_x, centre_y = x + step.to_centre[0], y + step.to_centre[1]
    if step.mask_kind != NO_MASK:
        alpha, written = sample_coverage_mask(shader_data, step, shaded, centre_x, centre_y, 1.0)
        return alpha, where(written > -np.inf, word_of_depth(step, written), word)
    u, v, alpha = uv_and_alpha(shader_data, step, shaded, weights_at(step, shaded.basis, centre_x, centre_y))
    return alpha * sample_alpha(shader_data, step, u, v), word


@inline
def corner_attributes(shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, column: int) -> Vec3:
    """One vertex attribute at each corner. A line or a point repeats its last corner."""
    values, a = shader_data.attributes, step.attribute_start + shaded.primitive * step.corners
    b, c, k = unsigned(a + min(1, step.corners - 1)), unsigned(a + step.corners - 1), unsigned(column)
    return np.float64(values[unsigned(a), k]), np.float64(values[b, k]), np.float64(values[c, k])


@inline
def _attribute(shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, weights: Weights, column: int) -> Lanes:
    first, second, third = corner_attributes(shader_data, step, shaded, column)
    return interpolate(weights, first, second, third)


@inline
def uv_and_alpha(shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, weights: Weights) -> Vec3:
    """The interpolated texture coordinates, in texels, and the alpha that multiplies the texture's."""
    return (
        _attribute(shader_data, step, shaded, weights, 0) * step.texture_width,
        _attribute(shader_data, step, shaded, weights, 1) * step.texture_height,
        _attribute(shader_data, step, shaded, weights, 2),
    )


@inline
def sample_coverage_mask(
    shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, x: Lanes, y: float, tolerance: float
) -> tuple[Lanes, Lanes]:
    """What the captured program's shader did with this fragment: an alpha of 0 or 1, and the depth that it wrote.

    The depth is minus infinity if the shader wrote none. A mask of holes discards the fragments in front of its
    depth. They must be in front by more than the depth changes over `tolerance` pixels.
    """
    u, v, depth = _captured_position(shader_data, step, shaded, x, y)
    texel = clamp_to_edge(v, step.texture_height) * step.texture_width + clamp_to_edge(u, step.texture_width)
    recorded = to_float64(gather(shader_data.mask_depths, step.texel_start, texel))
    if step.mask_kind == DEPTH_MASK:
        return where(recorded < np.inf, 1.0, 0.0), where(recorded < np.inf, recorded, -np.inf)
    if not lane_mask(depth < recorded):  # the margin cannot matter
        return broadcast(1.0, x), broadcast(-np.inf, x)
    depth_right = _captured_position(shader_data, step, shaded, x + 1, y)[2]
    depth_above = _captured_position(shader_data, step, shaded, x, y + 1)[2]
    margin = tolerance * (absolute(depth_right - depth) + absolute(depth_above - depth) + _MASK_DEPTH_TOLERANCE)
    return where(depth + margin < recorded, 0.0, 1.0), broadcast(-np.inf, x)


@inline
def _captured_position(shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, x: Lanes, y: float) -> Vec3:
    """The mask's column and row, and the depth, that this point of the surface had in the captured program."""
    weights = weights_at(step, shaded.basis, x, y)
    w = _attribute(shader_data, step, shaded, weights, 3)
    return (
        _attribute(shader_data, step, shaded, weights, 0) / w,
        _attribute(shader_data, step, shaded, weights, 1) / w,
        _attribute(shader_data, step, shaded, weights, 2) / w,
    )


@inline
def sample_alpha(shader_data: ShaderData, step: Record, u: Lanes, v: Lanes) -> Lanes:
    """The filtered alpha of the step's texture, from 0 to 1. It is 1 if there is no texture."""
    if not step.texture_width:
        return broadcast(1.0, u)
    left, right, u_weight = texel_pair(u, step.texture_width, step.wrap_u, step.nearest)
    first_row, second_row, v_weight = texel_pair(v, step.texture_height, step.wrap_v, step.nearest)
    first, second = first_row * texture_pitch(step), second_row * texture_pitch(step)
    a, b = _texel_alpha(shader_data, step, first + left), _texel_alpha(shader_data, step, first + right)
    c, d = _texel_alpha(shader_data, step, second + left), _texel_alpha(shader_data, step, second + right)
    return bilinear(a, b, c, d, u_weight, v_weight) / 255


@inline
def _texel_alpha(shader_data: ShaderData, step: Record, index: Lanes) -> Lanes:
    return to_float64(to_int32(gather(shader_data.texel_alphas, step.texel_start, index)))


@inline
def compare_alpha(step: Record, alpha: Lanes) -> Lanes:
    """Compare an alpha with the cutoff. Returns LESS_BIT, EQUAL_BIT or GREATER_BIT."""
    is_equal = absolute(alpha - step.alpha_ref) <= ALPHA_TOLERANCE
    return where(is_equal, EQUAL_BIT, where(alpha < step.alpha_ref, LESS_BIT, GREATER_BIT))


@inline
def alpha_passes(step: Record, alpha: Lanes) -> Lanes:
    """Whether a fragment survives both the alpha test and alpha to coverage."""
    is_covered = (alpha <= step.coverage_threshold) ^ True  # lanes have no `not`, and NaN must count as covered
    return ((compare_alpha(step, alpha) & step.alpha_func) > 0) & is_covered
