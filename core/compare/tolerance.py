"""What the specification allows one primitive at one pixel: whether it covers the pixel, and with which depths."""

import math
from typing import NamedTuple

import numpy as np

from ..raster.clipping import get_corner
from ..raster.depth_interpolation import FLOAT32_PRECISION, clamp_offset
from ..raster.records import Record
from ..raster.step_table import LINE, POINT, TRIANGLE, is_outline, line_or_point_size
from ..runtime.jit import inline
from .exact_primitive import PLANE_ERROR, has_either_shape, is_wide

LINE_DISPLACEMENT = 1.5
"""How many pixels from a line its fragments may lie.

The diamond-exit rule puts a fragment up to half a pixel off the line, and the specification allows one pixel more.
"""
SEARCH_RADIUS = 2.0
"""In pixels. A primitive that is further than this from a pixel is never used to explain it."""
_SLIVER_THICKNESS = 3
"""In steps of the sub-pixel grid. Snapping can flip a thinner triangle."""
_COARSE_GRID = 1 / 16
"""SwiftShader's grid. Its depths follow the triangle's own corners, even where clipping has replaced them."""
_HALF_DIAGONAL = 0.71
"""From the centre of a unit square to its corner, rounded up."""
_LARGEST_DEPTH = 1e38
"""Replaces an infinite depth, which has no exponent."""

ABSENT, NEAR_EDGE, NEAR_CLIP_PLANE, NEAR_LINE, NEAR_ALPHA_CUTOFF, ALPHA_TO_COVERAGE, PRESENT = range(7)
"""Whether a primitive has a fragment at a pixel.

The values between ABSENT and PRESENT mean that a driver may decide either way, and say why.
"""


class DriverPrecision(NamedTuple):
    """Both are in pixels."""

    subpixel: float
    """A step of the driver's grid."""
    coverage_shift: float
    """See `Driver`."""


class Tolerance(NamedTuple):
    """What is allowed for one primitive at one pixel."""

    presence: int
    min_depth: float
    max_depth: float
    line_depth_error: float
    """How much a line's displacement widens that range of depths, on each side."""
    position_error: float
    """How many pixels from here the driver's fragment may take its values. It is infinite for a sliver."""
    uncertain_edges: int
    """A bit for each edge of a triangle that may pass on either side of the pixel's centre."""
    presence_inside_edges: int
    """The presence, given that the pixel is inside those edges."""


@inline
def _outline_radius(step: Record) -> float:
    """How many pixels from a triangle's edges its outline may lie. It is 0 if the step is not drawn as an outline."""
    return LINE_DISPLACEMENT + _HALF_DIAGONAL * line_or_point_size(step) if is_outline(step) else 0.0


@inline
def _grid_error(step: Record, precision: DriverPrecision) -> float:
    """How many pixels snapping and the viewport's rounding can move a corner."""
    return precision.subpixel + PLANE_ERROR * 2 * (
        step.x_scale + step.y_scale + abs(step.x_centre) + abs(step.y_centre)
    )


@inline
def _is_sliver(exact: Record, step: Record, precision: DriverPrecision) -> bool:
    return step.corners == TRIANGLE and exact.thickness < _SLIVER_THICKNESS * _grid_error(step, precision)


@inline
def is_surely_culled(exact: Record, step: Record, precision: DriverPrecision) -> bool:
    """Whether the primitive is ABSENT at every pixel."""
    return exact.culled and not _is_sliver(exact, step, precision)


@inline
def nearby_columns(exact: Record, step: Record, y: float, x0: int, x1: int) -> tuple[int, int]:
    """The columns between x0 and x1 that lie within SEARCH_RADIUS of the primitive, at window height `y`."""
    start, end = float(x0), float(x1)
    for k in range(4):
        slope = exact.sides[k, 0]
        at_zero = exact.sides[k, 1] * y + exact.sides[k, 2] + SEARCH_RADIUS + _outline_radius(step)
        if slope > 0:
            start = max(start, -at_zero / slope - 0.5)
        elif slope < 0:
            end = min(end, -at_zero / slope + 0.5)
        elif at_zero < 0:
            return 0, 0
    return (int(start), int(end)) if start < end else (0, 0)


@inline
def tolerance_at(exact: Record, step: Record, x: float, y: float, precision: DriverPrecision) -> Tolerance:
    """The tolerance at window position (x, y)."""
    ndc_depth = exact.ndc_depth[0] * x + exact.ndc_depth[1] * y + exact.ndc_depth[2]
    ndc_slope = abs(exact.ndc_depth[0]) + abs(exact.ndc_depth[1])
    ndc_x, ndc_y = abs(x - step.x_centre) / step.x_scale, abs(y - step.y_centre) / step.y_scale

    # How far the corners' errors can move the surface: sideways in pixels, and in depth.
    # `extrapolation` is 1 inside the primitive, and grows outside it.
    shift, ndc_error, extrapolation = 0.0, 0.0, 0.0
    for k in range(3):
        weight = abs(exact.weights[k, 0] * x + exact.weights[k, 1] * y + exact.weights[k, 2])
        dx, dy, dz, dw = get_corner(exact.errors, k)
        shift += weight * max((dx + ndc_x * dw) * step.x_scale, (dy + ndc_y * dw) * step.y_scale)
        ndc_error += weight * (dz + abs(ndc_depth) * dw)
        extrapolation += weight * abs(exact.corners[k, 3])
    is_replaced = exact.clipped and precision.subpixel < _COARSE_GRID
    extrapolation = 1.0 if is_replaced else max(extrapolation, 1.0)

    # Snapping moves it further. A wide line repeats the values of a thin one, and an outline has those of its edges.
    grid_error = _grid_error(step, precision)
    outline_radius = _outline_radius(step)
    width_shift = outline_radius or (line_or_point_size(step) / 2 if step.corners == LINE and is_wide(step) else 0.0)
    ndc_error += ndc_slope * (shift + grid_error * extrapolation + width_shift)

    # How many pixels inside the primitive the position is, and which edges may pass on either side of it.
    edge_error = (shift + grid_error) * math.sqrt(2) + precision.coverage_shift
    inside, uncertain_edges = np.inf, 0
    for k in range(4):
        distance = exact.sides[k, 0] * x + exact.sides[k, 1] * y + exact.sides[k, 2]
        inside = min(inside, distance)
        uncertain_edges |= int(distance <= edge_error and step.corners == TRIANGLE and not outline_radius) << k
    if _is_sliver(exact, step, precision):
        # Neither the facing nor the slope of such a sliver is known, so it may have any depth.
        reach = grid_error * math.sqrt(2) + _largest_corner_shift(exact, step) + outline_radius
        is_near = inside >= -reach - precision.coverage_shift
        presence = NEAR_EDGE if is_near else ABSENT
        return Tolerance(presence, -np.inf, np.inf, 0.0, np.inf, 0, presence)

    # Culling, and the near and far planes.
    displacement = LINE_DISPLACEMENT if step.corners == LINE else 0.0
    plane_distance = np.inf if step.depth_clamp else min(ndc_depth - step.ndc_near, 1 - ndc_depth)
    plane_error = ndc_error + (displacement + precision.coverage_shift) * ndc_slope
    inside_presence = PRESENT
    if exact.culled or plane_distance < -plane_error:
        inside_presence = ABSENT
    elif plane_distance <= plane_error:
        inside_presence = NEAR_CLIP_PLANE
    elif exact.clipped and (outline_radius or is_wide(step) or step.corners == POINT):
        # Drivers differ on whether a wide line or a point is clipped at the viewport's side, or only scissored.
        pixels_from_side = min(step.x_scale * (1 - ndc_x), step.y_scale * (1 - ndc_y))
        if pixels_from_side < line_or_point_size(step) + 1:
            inside_presence = NEAR_CLIP_PLANE

    # The primitive's own sides.
    presence = inside_presence
    if inside_presence == ABSENT or inside < -edge_error - displacement - outline_radius:
        presence = ABSENT
    elif outline_radius:
        may_have_new_edge = inside_presence != PRESENT or step.clip_plane_count > 0  # clipping adds edges to an outline
        presence = NEAR_LINE if inside <= edge_error + outline_radius or may_have_new_edge else ABSENT
    elif inside <= edge_error + displacement or has_either_shape(step):
        presence = NEAR_LINE if step.corners == LINE else NEAR_EDGE

    depth = ndc_depth * step.z_scale + step.z_centre
    evaluation_error = PLANE_ERROR * (abs(depth) + abs(step.z_centre)) * extrapolation
    error = ndc_error * abs(step.z_scale) + evaluation_error + exact.sliver_error
    min_offset, max_offset = (
        _offset_range(exact, step, depth - error, error) if step.corners == TRIANGLE else (0.0, 0.0)
    )
    return Tolerance(
        presence,
        depth - error + min_offset,
        depth + error + max_offset,
        displacement * ndc_slope * abs(step.z_scale),
        edge_error + width_shift + displacement,
        uncertain_edges,
        inside_presence,
    )


@inline
def _largest_corner_shift(exact: Record, step: Record) -> float:
    """The most pixels that its error can move any corner in front of the eye. A sliver's weights are of no use."""
    shift = 0.0
    for k in range(3):
        dx, dy, _, dw = get_corner(exact.errors, k)
        if exact.corners[k, 3] > 0:
            shift = max(shift, max((dx + dw) * step.x_scale, (dy + dw) * step.y_scale) / exact.corners[k, 3])
    return shift * math.sqrt(2)


@inline
def _offset_range(exact: Record, step: Record, min_depth: float, depth_error: float) -> tuple[float, float]:
    """The least and the greatest polygon offset that a driver may apply."""
    if step.offset_factor == 0 and step.offset_units == 0:
        return 0.0, 0.0

    # The specification allows the slope to be the gradient's length, or its larger component.
    dzdx, dzdy = abs(exact.ndc_depth[0] * step.z_scale), abs(exact.ndc_depth[1] * step.z_scale)
    slope_error = exact.slope_error + (depth_error + exact.sliver_error) / exact.thickness
    min_slope, max_slope = max(max(dzdx, dzdy) - slope_error, 0.0), math.hypot(dzdx, dzdy) + slope_error
    slope_terms = step.offset_factor * min_slope, step.offset_factor * max_slope

    constant_terms = step.offset_units, step.offset_units
    if step.max_code == 0:
        # A driver takes the exponent from each triangle that clipping makes. That is at least this pixel's exponent.
        lowest = max(min_depth, 0.0) if exact.clipped else exact.largest_depth - depth_error
        highest = exact.largest_depth + depth_error
        constant_terms = step.offset_units * _float32_step(lowest), step.offset_units * _float32_step(highest)
    least = clamp_offset(step, min(slope_terms) + min(constant_terms))
    greatest = clamp_offset(step, max(slope_terms) + max(constant_terms))
    return least - PLANE_ERROR * abs(least), greatest + PLANE_ERROR * abs(greatest)


@inline
def _float32_step(depth: float) -> float:
    return math.ldexp(1.0, math.frexp(min(depth, _LARGEST_DEPTH))[1] - FLOAT32_PRECISION) if depth > 0 else 0.0
