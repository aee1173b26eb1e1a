"""What the specification allows before the stencil test: for user clip planes, alpha, and depth that a shader writes.

Each value is evaluated at the pixel, and at the corners of the square in which the driver's fragment may lie.
"""

import math

from ..raster.fragment_shader import (
    ALPHA_TOLERANCE,
    ShadedPrimitive,
    clip_distance,
    compare_alpha,
    log_depth,
    sample_alpha,
    sample_coverage_mask,
    uv_and_alpha,
)
from ..raster.records import Record
from ..raster.shader_data import ShaderData
from ..raster.step_table import NO_MASK, is_outline
from ..raster.varyings import interpolate, weights_at
from ..raster.vertex_transform import VertexInputs
from ..runtime.jit import inline
from .exact_primitive import MATRIX_ERROR, PLANE_ERROR, UNIT_ROUNDOFF
from .tolerance import ABSENT, ALPHA_TO_COVERAGE, NEAR_ALPHA_CUTOFF, NEAR_CLIP_PLANE, PRESENT, Tolerance

Range = tuple[float, float]
"""The least and the greatest value."""

_CENTRE_AND_CORNERS = ((0.0, 0.0), (1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0))
_EMPTY_RANGE = (math.inf, -math.inf)
_TEXTURE_COORDINATE_ERROR = 1 / 128
"""In texels. A driver may round a texture coordinate to 8 fractional bits, in either direction."""
_FILTER_ERROR = 2.5 / 255
"""A driver may filter 8-bit texels in 8-bit arithmetic, which rounds once along each axis."""
_MAX_SEARCHED_TEXELS = 4
"""If a texture coordinate is uncertain by this many texels, any alpha is allowed."""


@inline
def apply_shader_tolerance(
    inputs: VertexInputs,
    shader_data: ShaderData,
    exact: Record,
    step: Record,
    shaded: ShadedPrimitive,
    x: int,
    y: int,
    given: Tolerance,
) -> Tolerance:
    """Reduce the `given` presence by what these stages may discard, and replace its depths by those of the shader."""
    radius = given.position_error
    if radius == math.inf:
        return given
    min_depth, max_depth, line_depth_error = given.min_depth, given.max_depth, given.line_depth_error
    if is_outline(step):  # it is never certain to be present, and its fragment may come from any of its edges
        if step.log_scale:
            min_depth, max_depth = log_depth(step, min(shaded.w)), log_depth(step, max(shaded.w))
            overshoot = max_depth - min_depth + 32 * UNIT_ROUNDOFF  # the ends of its lines reach past the corners
            min_depth, max_depth = min_depth - overshoot, max_depth + overshoot
        return Tolerance(given.presence, min_depth, max_depth, 0.0, radius, 0, given.presence_inside_edges)

    survival = _clip_plane_presence(inputs, shader_data, step, shaded, x, y, radius)

    # The ranges of the interpolated values. `extrapolation` is 1 inside the primitive, and grows outside it.
    centre_x, centre_y = x + step.to_centre[0], y + step.to_centre[1]
    u_range = v_range = alpha_range = w_range = _EMPTY_RANGE
    extrapolation, is_interpolated = 0.0, step.log_scale != 0 or (step.reads_alpha and step.mask_kind == NO_MASK)
    for point in range(len(_CENTRE_AND_CORNERS) * is_interpolated):
        dx, dy = _CENTRE_AND_CORNERS[point]
        weights = weights_at(step, shaded.basis, centre_x + dx * radius, centre_y + dy * radius)
        u, v, alpha = uv_and_alpha(shader_data, step, shaded, weights) if step.reads_alpha else (0.0, 0.0, 1.0)
        u_range, v_range, alpha_range = _including(u_range, u), _including(v_range, v), _including(alpha_range, alpha)
        w_range = _including(w_range, interpolate(weights, shaded.w[0], shaded.w[1], shaded.w[2]))
        extrapolation = max(extrapolation, abs(1 - weights[0] - weights[1]) + abs(weights[0]) + abs(weights[1]))

    if step.log_scale:
        min_depth, max_depth = _log_depth_range(exact, step, w_range, extrapolation)
        line_depth_error = 0.0
    if step.mask_kind != NO_MASK and survival != ABSENT:
        mask_alphas, written = _coverage_mask_ranges(shader_data, step, shaded, centre_x, centre_y, radius)
        if written[0] > -math.inf:
            min_depth, max_depth = written[0] - 2 * UNIT_ROUNDOFF, written[1] + 2 * UNIT_ROUNDOFF
            line_depth_error = 0.0
        elif written[1] > -math.inf:  # the shader wrote a depth at only some of the points
            min_depth, max_depth = -math.inf, math.inf
        survival = min(survival, _alpha_presence(step, mask_alphas[0], mask_alphas[1]))
    elif step.reads_alpha and survival != ABSENT:
        least, greatest = _texture_alpha_range(shader_data, step, u_range, v_range, extrapolation)
        error = extrapolation * ALPHA_TOLERANCE if alpha_range[0] < alpha_range[1] else 0.0
        least, greatest = (alpha_range[0] - error) * least, (alpha_range[1] + error) * greatest
        survival = min(survival, _alpha_presence(step, least, greatest))

    presence = survival if survival == ABSENT or given.presence == PRESENT else given.presence
    inside_presence = min(given.presence_inside_edges, survival)
    return Tolerance(presence, min_depth, max_depth, line_depth_error, radius, given.uncertain_edges, inside_presence)


@inline
def _including(values: Range, value: float) -> Range:
    return min(values[0], value), max(values[1], value)


@inline
def _clip_plane_presence(
    inputs: VertexInputs, shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, x: int, y: int, radius: float
) -> int:
    presence = PRESENT
    for number in range(step.clip_plane_start, step.clip_plane_start + step.clip_plane_count):
        plane, least, greatest = shader_data.clip_planes[number], math.inf, -math.inf
        for dx, dy in _CENTRE_AND_CORNERS:
            at_x, at_y = x + dx * radius, y + dy * radius
            least = min(least, clip_distance(inputs, plane, step, shaded, at_x, at_y, -2 * MATRIX_ERROR))
            greatest = max(greatest, clip_distance(inputs, plane, step, shaded, at_x, at_y, 2 * MATRIX_ERROR))
        presence = min(presence, PRESENT if least >= 0 else ABSENT if greatest < 0 else NEAR_CLIP_PLANE)
    return presence


@inline
def _log_depth_range(exact: Record, step: Record, w_range: Range, extrapolation: float) -> Range:
    if not w_range[0] > 0:
        return -math.inf, math.inf
    corner_error = max(exact.errors[0, 3], exact.errors[1, 3], exact.errors[2, 3])
    w_error = extrapolation * (corner_error + 2 * PLANE_ERROR * abs(w_range[1]))
    least, greatest = log_depth(step, w_range[0] - w_error), log_depth(step, w_range[1] + w_error)
    # GLSL allows log2 an error of three float32 steps, or of 2**-21 near 1. The shader adds a sum and a product.
    error = 10 * UNIT_ROUNDOFF * (abs(greatest) + abs(step.shader_bias)) + 12 * UNIT_ROUNDOFF * step.log_scale
    return least - error, greatest + error


@inline
def _coverage_mask_ranges(
    shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, x: float, y: float, radius: float
) -> tuple[Range, Range]:
    """The range of a coverage mask's alpha, and that of the depth which the captured shader wrote."""
    alphas, depths = (1.0, 0.0), _EMPTY_RANGE
    for dx, dy in _CENTRE_AND_CORNERS:
        # The CPU rasteriser's tolerance for holes is 1 pixel. The points here vary it from 0.5 to 2.
        hole_tolerance = 1.25 + 0.75 * dx
        alpha, depth = sample_coverage_mask(shader_data, step, shaded, x + dx * radius, y + dy * radius, hole_tolerance)
        alphas, depths = _including(alphas, alpha), _including(depths, depth)
    return alphas, depths


@inline
def _texture_alpha_range(
    shader_data: ShaderData, step: Record, u_range: Range, v_range: Range, extrapolation: float
) -> Range:
    if not step.texture_width:
        return 1.0, 1.0
    largest = max(
        abs(u_range[0]), abs(u_range[1]), abs(v_range[0]), abs(v_range[1]), step.texture_width, step.texture_height
    )
    error = _TEXTURE_COORDINATE_ERROR + 4 * PLANE_ERROR * extrapolation * largest
    left, right, bottom, top = u_range[0] - error, u_range[1] + error, v_range[0] - error, v_range[1] + error
    if not (right - left < _MAX_SEARCHED_TEXELS and top - bottom < _MAX_SEARCHED_TEXELS):
        return 0.0, 1.0

    # Within a box, bilinear filtering has its extremes on the grid of the box's sides and the texels' centres.
    least, greatest = 1.0, 0.0
    for row in range(math.floor(bottom - 0.5), math.ceil(top - 0.5) + 1):
        for column in range(math.floor(left - 0.5), math.ceil(right - 0.5) + 1):
            u, v = min(max(column + 0.5, left), right), min(max(row + 0.5, bottom), top)
            alpha = sample_alpha(shader_data, step, u, v)
            least, greatest = min(least, alpha), max(greatest, alpha)
    if least == greatest:
        return least, greatest
    return max(least - _FILTER_ERROR, 0.0), min(greatest + _FILTER_ERROR, 1.0)


@inline
def _alpha_presence(step: Record, least: float, greatest: float) -> int:
    """Whether a fragment whose alpha lies in this range survives the alpha test and alpha to coverage."""
    # Each comparison gives one bit. This sets those two bits and any between them.
    possible_results = 2 * compare_alpha(step, greatest) - compare_alpha(step, least)
    if not possible_results & step.alpha_func or greatest <= 0 <= step.coverage_threshold:
        return ABSENT
    if possible_results & ~step.alpha_func:
        return NEAR_ALPHA_CUTOFF
    return ALPHA_TO_COVERAGE if step.coverage_threshold >= 0 and least < 1 else PRESENT
