"""Exact measurements of two fragments at the same pixel. The causes are told apart by these numbers."""

import math

import numpy as np

from ...raster.depth_interpolation import Plane, value_at
from ...raster.records import Record, Records
from ...raster.step_table import CLEAR, LINE, TRIANGLE, line_or_point_size
from ...raster.varyings import plane_over_w
from ...raster.vertex_transform import Vec4
from ...runtime.jit import inline, lean_kernel
from ..exact.depths import (
    ExactInputs,
    Surface,
    depth_at,
    linearized_at,
    position_of,
    sampling_error,
    surface_of,
    value_at_viewport_centre,
    vector_to_primitive,
)
from ..exact.rounding import (
    UNIT_ROUNDOFF,
    code_spacing,
    least_vertex_squared_error,
    log_depth_error,
    pull_back_plane,
    raster_squared_error,
    z_fight_margin,
)
from .fragment_pairs import primitive_of, step_of
from .replay import distance_key

PAIR_METRICS = np.dtype(
    [
        # In window depth.
        ("depth", "f8"),  # of the first fragment
        ("depth_delta", "f4"),  # how far the first fragment is in front of the second, polygon offsets included
        ("offset_delta", "f4"),  # the part of that which comes from the polygon offsets
        ("spacing", "f4"),  # between neighbouring codes
        ("margin", "f4"),  # the depth_delta below which rounding decides
        ("error", "f4"),  # the float32 error of both fragments together
        ("least_error", "f4"),  # what that error would be with the origin at the eye
        ("sampling", "f4"),  # what a line or a point on a face adds to the margin
        ("slope", "f4"),  # of the steeper surface, per pixel
        ("delta_gradient", "f4"),  # how fast depth_delta changes, per pixel
        # In scene units.
        ("distance", "f4"),  # from the eye to the first fragment
        ("gap", "f4"),  # perpendicular to the surface; positive if the first fragment is in front
        ("coplanar_tolerance", "f4"),  # the largest gap that the scene's numbers cannot tell from none
        # In pixels.
        ("overlap", "f4"),  # how far inside both primitives the pixel's centre is
    ],
    align=True,
)

_MODEL, _VIEW, _PROJECTION = range(3)

_UNRESOLVABLE_GAP = 8 * UNIT_ROUNDOFF
"""As a fraction of the distance. No set-up resolves a smaller gap: even the best rounds each depth a few times."""
_LEAST_DISTANCE_FRACTION = 1e-6
"""An orthographic view has distances near 0, where that gap would vanish. There the distance counts as at least this
fraction of the view's depth scale. It is a chosen value, which keeps the tolerance above float64's rounding error."""
_MAX_ACCIDENTAL_GAP = 1e-5
"""As a fraction of the distance. It limits the tolerance for numbers that do not look like float32 values.

Such numbers may once have been float32, before a conversion. But far from the origin, a file that really is float64
has intended gaps that are well under one float32 step. This value is a chosen compromise: 0.1 mm at 10 m.
"""
_SIX_DECIMALS_ERROR = 5e-7
"""Exporters often print a float32 with six decimals. That changes it by at most half of the last digit."""
_SAME_DIRECTION_SINE = 1e-3
"""Two lines have the same direction if the sine of their angle is less: they part by under a pixel in 1,000."""
_SAME_POSITION_PIXELS = 0.01
"""Two lines or points are at the same place if they are closer: under three steps of the 1/256 sub-pixel grid."""


@lean_kernel
def measure_pairs(
    exact: ExactInputs,
    transforms: np.ndarray,
    roles: Records,
    width: int,
    is_exported: bool,
    pairs: Records,
    metrics: Records,
) -> None:
    """Fill in a PAIR_METRICS record for each FRAGMENT_PAIR. A pair's second fragment may be a clear, or NOBODY.

    `transforms` has each step's model, view and projection matrices. `is_exported` says that a program wrote the
    scene's numbers, and so may have stored them as float32.
    """
    steps = exact.steps
    start = 0
    while start < len(pairs):
        # The two surfaces. Against a clear, the first surface stands in for the second, and the clear value is used.
        first, second = pairs[start].first, pairs[start].second
        against_clear = second < 0 or steps[step_of(second)].corners == CLEAR
        clear_depth = 1.0 if second < 0 else steps[step_of(second)].clear_depth
        if against_clear:
            second = first
        number, other_number = step_of(first), step_of(second)
        step, other_step, role = steps[number], steps[other_number], roles[number]
        one, other = (
            surface_of(exact, number, primitive_of(first)),
            surface_of(exact, other_number, primitive_of(second)),
        )
        is_logarithmic = step.log_scale != 0 or other_step.log_scale != 0
        if is_logarithmic:
            x, y = float(pairs[start].pixel % width), float(pairs[start].pixel // width)
            one, other = linearized_at(step, one, x, y), linearized_at(other_step, other, x, y)

        # `face` is the surface with more corners, and `thinner` is the other. `sign` is 1 if `face` is the first.
        is_mixed = (one.corners == TRIANGLE) != (other.corners == TRIANGLE)
        face, thinner, sign = (one, other, 1.0) if one.corners >= other.corners else (other, one, -1.0)
        face_number, thinner_step = (number, other_step) if sign > 0 else (other_number, step)

        # The values that are the same at every pixel of these two primitives.
        delta_gradient = _delta_gradient(one, other, thinner, against_clear)
        slope = max(abs(one.depth[1]), abs(one.depth[2]), abs(other.depth[1]), abs(other.depth[2]))
        sampling = sampling_error(face, thinner) * line_or_point_size(thinner_step) if is_mixed else 0.0
        least_error, other_least_error = _least_error(step, one), _least_error(other_step, other)
        key_plane, other_key, face_key = distance_key(role, one), distance_key(role, other), distance_key(role, face)
        normal = _world_normal(transforms, face_number, steps[face_number], role, face)
        normal_length = math.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
        storage_error, looks_like_float32 = _storage_error(exact, transforms, (first, second), normal)
        storage_error = storage_error / normal_length if normal_length > 0 and is_exported else 0.0

        # The run of pairs that have the same two primitives. A tangent to logarithmic depth holds for one pixel only.
        end = start
        limit = start + 1 if is_logarithmic else len(pairs)
        while end < limit and pairs[end].first == first and pairs[end].second == pairs[start].second:
            row, x, y = metrics[end], float(pairs[end].pixel % width), float(pairs[end].pixel // width)
            end += 1
            # A line or a point is compared with a face where it really lies, not at the pixel's centre.
            dx, dy = vector_to_primitive(thinner, x, y) if is_mixed else (0.0, 0.0)

            depth = depth_at(step, one, x, y)
            other_depth = clear_depth if against_clear else depth_at(other_step, other, x, y)
            row.depth, row.spacing = depth, code_spacing(step, depth)
            row.depth_delta = role.depth_sign * (other_depth - depth - sign * (face.depth[1] * dx + face.depth[2] * dy))
            row.offset_delta = role.depth_sign * (other.offset - one.offset)
            row.sampling, row.slope, row.delta_gradient = sampling, slope, delta_gradient

            error = abs(value_at(one.error, x, y))
            other_error = 0.0 if against_clear else abs(value_at(other.error, x, y))
            row.margin, row.error = (
                z_fight_margin(row.spacing, error, other_error, False),
                math.hypot(error, other_error),
            )
            other_least = 0.0 if against_clear else value_at(other_least_error, x, y)
            row.least_error = math.hypot(value_at(least_error, x, y), other_least)
            if is_logarithmic:
                row.least_error = math.hypot(row.least_error, math.sqrt(2) * log_depth_error(step, depth))

            key = value_at(key_plane, x, y)
            key_delta = value_at(other_key, x, y) - key - sign * (face_key[1] * dx + face_key[2] * dy)
            row.distance = -1 / key if role.perspective else key
            if normal_length > 0:
                row.gap = key_delta / value_at(thinner.inverse_w, x, y) / normal_length
            else:  # with no world space, the gap is measured along the view direction
                row.gap = key_delta * row.distance**2
            distance = abs(row.distance)
            row.coplanar_tolerance = _UNRESOLVABLE_GAP * max(distance, abs(role.scale) * _LEAST_DISTANCE_FRACTION)
            row.coplanar_tolerance += (
                storage_error if looks_like_float32 else min(storage_error, _MAX_ACCIDENTAL_GAP * distance)
            )
            row.overlap = _overlap(face, thinner, x, y)
        start = end


@inline
def _delta_gradient(one: Surface, other: Surface, thinner: Surface, against_clear: bool) -> float:
    """How fast the difference of two depths changes per pixel. For a line, only the change along the line counts."""
    dzdx = one.depth[1] - other.depth[1] * (not against_clear)
    dzdy = one.depth[2] - other.depth[2] * (not against_clear)
    if thinner.corners == TRIANGLE:
        return math.hypot(dzdx, dzdy)
    return abs(dzdx * thinner.locus[2] - dzdy * thinner.locus[1]) if thinner.corners == LINE else 0.0


@inline
def _least_error(step: Record, surface: Surface) -> Plane:
    """The error that a surface would have with the origin at the eye."""
    (a, b, c), plane = surface.clip, surface.covector
    return plane_over_w(
        surface.basis,
        surface.corners,
        UNIT_ROUNDOFF * math.sqrt(least_vertex_squared_error(a, plane) + raster_squared_error(step, a, plane)),
        UNIT_ROUNDOFF * math.sqrt(least_vertex_squared_error(b, plane) + raster_squared_error(step, b, plane)),
        UNIT_ROUNDOFF * math.sqrt(least_vertex_squared_error(c, plane) + raster_squared_error(step, c, plane)),
    )


@inline
def _world_normal(transforms: np.ndarray, number: int, step: Record, role: Record, surface: Surface) -> Vec4:
    """A surface's normal in world space, scaled to be the gradient of w times its `distance_key`.

    It is zero if the positions are perspective clip coordinates, because then there is no world space.
    """
    w_row = transforms[number, _PROJECTION, 3]
    if role.perspective and not (w_row[0] or w_row[1] or w_row[2]):
        return 0.0, 0.0, 0.0, 0.0
    key = distance_key(role, surface)
    at_centre = value_at_viewport_centre(step, key)
    in_clip_space = key[1] * step.x_scale, key[2] * step.y_scale, -role.scale, at_centre - role.origin
    return pull_back_plane(transforms, number, _VIEW, pull_back_plane(transforms, number, _PROJECTION, in_clip_space))


@inline
def _storage_error(
    exact: ExactInputs, transforms: np.ndarray, fragment_ids: tuple[int, int], normal: Vec4
) -> tuple[float, bool]:
    """How far apart along `normal` two coplanar primitives could end up by being stored as float32.

    Also returns whether their numbers look as if they were stored so.
    """
    magnitude, looks_like_float32 = 0.0, True
    for fragment_id in fragment_ids:
        local = pull_back_plane(transforms, step_of(fragment_id), _MODEL, normal)
        for corner in range(3):
            x, y, z, _ = position_of(exact, step_of(fragment_id), primitive_of(fragment_id), corner)
            magnitude = max(magnitude, abs(local[0] * x) + abs(local[1] * y) + abs(local[2] * z))
            looks_like_float32 = looks_like_float32 and _is_float32(x) and _is_float32(y) and _is_float32(z)

    # The translations of the two model matrices count too, but equal ones are rounded alike.
    for axis in range(3):
        one = transforms[step_of(fragment_ids[0]), _MODEL, axis, 3]
        other = transforms[step_of(fragment_ids[1]), _MODEL, axis, 3]
        if one != other:
            magnitude += abs(normal[axis] * one)
            looks_like_float32 = looks_like_float32 and _is_float32(one) and _is_float32(other)
    return 2 * UNIT_ROUNDOFF * magnitude, looks_like_float32


@inline
def _is_float32(value: float) -> bool:
    """Whether a number is a float32, or was printed from one with six decimals."""
    return abs(float(np.float32(value)) - value) <= _SIX_DECIMALS_ERROR


@inline
def _overlap(face: Surface, thinner: Surface, x: float, y: float) -> float:
    if face.corners == TRIANGLE:
        inside = _pixels_inside(face, x, y)
        return min(inside, _pixels_inside(thinner, x, y)) if thinner.corners == TRIANGLE else inside

    # Two lines overlap only if they lie on the same line, and two points only if they are the same point.
    if face.corners != thinner.corners:
        return 0.0
    (dx, dy), (other_dx, other_dy) = vector_to_primitive(face, x, y), vector_to_primitive(thinner, x, y)
    sine = abs(face.locus[1] * thinner.locus[2] - face.locus[2] * thinner.locus[1]) if face.corners == LINE else 0.0
    coincide = sine < _SAME_DIRECTION_SINE and math.hypot(dx - other_dx, dy - other_dy) < _SAME_POSITION_PIXELS
    return 1.0 if coincide else 0.0


@inline
def _pixels_inside(triangle: Surface, x: float, y: float) -> float:
    """The distance from a pixel's centre to a triangle's nearest edge. It is negative outside the triangle."""
    least = np.inf
    for corner in range(3):
        weight = plane_over_w(triangle.basis, TRIANGLE, 1.0 * (corner == 0), 1.0 * (corner == 1), 1.0 * (corner == 2))
        least = min(least, value_at(weight, x, y) / math.sqrt(weight[1] ** 2 + weight[2] ** 2))
    return least
