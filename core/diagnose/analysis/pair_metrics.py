"""The exact facts about two fragments that meet at a pixel: the numbers that causes are told apart by."""

import math

import numpy as np

from ...raster.steps import Record, Records, stroke_width
from ...raster.transform import Vec4
from ...raster.varyings import at, over_w
from ...runtime.jit import inline, lean_kernel
from ..exact.depths import Source, Surface, depth_at, near, position_of, sampling_error, surface_of, way_to
from ..exact.rounding import UNIT_ROUNDOFF, code_spacing, least_vertex_error, log_error, margin, pulled, raster_error
from .replay import away_of

PAIR_METRICS = np.dtype(
    [
        # In window depth.
        ("depth", "f8"),  # of the first
        ("depth_delta", "f4"),  # how far the first is ahead of the second, offsets included
        ("offset_delta", "f4"),  # how much of that the offsets give
        ("spacing", "f4"),
        ("margin", "f4"),
        ("error", "f4"),  # of both together
        ("least_error", "f4"),  # what that would be with the origin at the eye
        ("sampling", "f4"),  # what a line or point on a face adds to the margin
        ("slope", "f4"),  # of the steeper, per pixel
        ("delta_gradient", "f4"),  # how fast the lead changes, per pixel
        # In scene units.
        ("distance", "f4"),
        ("gap", "f4"),  # square to the surface; positive if the first is in front
        ("coplanar_tolerance", "f4"),  # the gap that the numbers as written cannot tell from none
        ("overlap", "f4"),  # in pixels: how far inside both the pixel's centre is
    ],
    align=True,
)

_GRAIN = 8 * UNIT_ROUNDOFF
"""As a part of the distance. No set-up keeps a gap under this: even the best rounds each depth a few times."""
_UNSEEN = 1e-5
"""As a part of the distance. Numbers that are not float32 may have been so once, but a wider gap is taken as meant:
far from the origin, a file that keeps float64 holds real gaps that are well under one float32 step."""


@lean_kernel
def measure(
    source: Source,
    spaces: np.ndarray,
    roles: Records,
    width: int,
    exported: bool,
    meetings: Records,
    found: np.ndarray,
) -> None:
    """Fill in an ENCOUNTER for each MEETING, whose second may be a clear or nobody.

    `spaces` holds each step's model, view and projection. `exported` says that a program wrote the numbers, and may
    have held them as float32.
    """
    steps = source[0]
    start = 0
    while start < len(meetings):
        first, second = meetings[start].first, meetings[start].second
        number, other_number = first >> 32, second >> 32
        alone = second < 0 or steps[other_number].corners == 0
        cleared = 1.0 if second < 0 else steps[other_number].clear
        if alone:
            other_number, second = number, first
        step, other_step, role = steps[number], steps[other_number], roles[number]
        one, other = (
            surface_of(source, number, first & 0xFFFFFFFF),
            surface_of(source, other_number, second & 0xFFFFFFFF),
        )
        curved = step.log_scale != 0 or other_step.log_scale != 0
        if curved:
            x, y = float(meetings[start].pixel % width), float(meetings[start].pixel // width)
            one, other = near(step, one, x, y), near(other_step, other, x, y)
        mixed = (one.corners == 3) != (other.corners == 3)
        face, stroke, sign = (one, other, 1.0) if one.corners >= other.corners else (other, one, -1.0)
        face_number = number if sign > 0 else other_number

        # What is the same at every pixel that these two share.
        dzdx, dzdy = one.depth[1] - other.depth[1] * (not alone), one.depth[2] - other.depth[2] * (not alone)
        parting = math.hypot(dzdx, dzdy)
        if stroke.corners < 3:
            parting = abs(dzdx * stroke.locus[2] - dzdy * stroke.locus[1]) if stroke.corners == 2 else 0.0
        slope = max(abs(one.depth[1]), abs(one.depth[2]), abs(other.depth[1]), abs(other.depth[2]))
        sampling = sampling_error(face, stroke) * stroke_width(other_step if sign > 0 else step) if mixed else 0.0
        least, other_least = _least_error(step, one), _least_error(other_step, other)
        away, other_away, face_away = away_of(role, one), away_of(role, other), away_of(role, face)
        normal = _world_normal(spaces, face_number, steps[face_number], role, face)
        size = math.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
        written, stored = _written_grain(source, spaces, (first, second), normal)
        written = written / size if size > 0 and exported else 0.0

        end = start
        stop = start + 1 if curved else len(meetings)
        while end < stop and meetings[end].first == first and meetings[end].second == meetings[start].second:
            row, x, y = found[end], float(meetings[end].pixel % width), float(meetings[end].pixel // width)
            end += 1
            dx, dy = way_to(stroke, x, y) if mixed else (0.0, 0.0)
            depth, here = depth_at(step, one, x, y), at(away, x, y)
            behind = cleared if alone else depth_at(other_step, other, x, y)
            row.depth, row.spacing = depth, code_spacing(step, depth)
            row.depth_delta = role.depth_sign * (behind - depth - sign * (face.depth[1] * dx + face.depth[2] * dy))
            row.offset_delta = role.depth_sign * (other.offset - one.offset)
            error, other_error = abs(at(one.error, x, y)), 0.0 if alone else abs(at(other.error, x, y))
            row.margin, row.error = margin(row.spacing, error, other_error, False), math.hypot(error, other_error)
            row.least_error = math.hypot(at(least, x, y), 0.0 if alone else at(other_least, x, y))
            if curved:
                row.least_error = math.hypot(row.least_error, math.sqrt(2) * log_error(step, depth))
            row.sampling, row.slope, row.delta_gradient = sampling, slope, parting
            row.distance = -1 / here if role.perspective else here
            apart = at(other_away, x, y) - here - sign * (face_away[1] * dx + face_away[2] * dy)
            row.gap = apart / at(stroke.inverse_w, x, y) / size if size > 0 else apart * row.distance**2
            row.coplanar_tolerance = _GRAIN * max(abs(row.distance), abs(role.scale) * 1e-6)
            row.coplanar_tolerance += written if stored else min(written, _UNSEEN * abs(row.distance))
            row.overlap = _overlap(face, stroke, x, y)
        start = end


@inline
def _least_error(step: Record, surface: Surface) -> tuple[float, float, float]:
    (a, b, c), plane = surface.clip, surface.covector
    return over_w(
        surface.basis,
        surface.corners,
        UNIT_ROUNDOFF * math.sqrt(least_vertex_error(a, plane) + raster_error(step, a, plane)),
        UNIT_ROUNDOFF * math.sqrt(least_vertex_error(b, plane) + raster_error(step, b, plane)),
        UNIT_ROUNDOFF * math.sqrt(least_vertex_error(c, plane) + raster_error(step, c, plane)),
    )


@inline
def _world_normal(spaces: np.ndarray, number: int, step: Record, role: Record, surface: Surface) -> Vec4:
    """The gradient in world space of w times the surface's `away`. Zero if the positions are clip coordinates."""
    away = away_of(role, surface)
    centre = at(away, step.x_centre - 0.5, step.y_centre - 0.5)
    if role.perspective and not (spaces[number, 2, 3, 0] or spaces[number, 2, 3, 1] or spaces[number, 2, 3, 2]):
        return 0.0, 0.0, 0.0, 0.0
    in_clip = away[1] * step.x_scale, away[2] * step.y_scale, -role.scale, centre - role.origin
    return pulled(spaces, number, 1, pulled(spaces, number, 2, in_clip))


@inline
def _written_grain(source: Source, spaces: np.ndarray, tags: tuple[int, int], normal: Vec4) -> tuple[float, bool]:
    """How far along `normal` float32 storage could part two primitives, and whether their numbers look so stored."""
    grain, stored = 0.0, True
    for tag in tags:
        local = pulled(spaces, tag >> 32, 0, normal)
        for corner in range(3):
            p = position_of(source, tag >> 32, tag & 0xFFFFFFFF, corner)
            grain = max(grain, abs(local[0] * p[0]) + abs(local[1] * p[1]) + abs(local[2] * p[2]))
            stored = stored and _is_float32(p[0]) and _is_float32(p[1]) and _is_float32(p[2])
    for axis in range(3):
        one, other = spaces[tags[0] >> 32, 0, axis, 3], spaces[tags[1] >> 32, 0, axis, 3]
        if one != other:
            grain += abs(normal[axis] * one)
            stored = stored and _is_float32(one) and _is_float32(other)
    return 2 * UNIT_ROUNDOFF * grain, stored


@inline
def _is_float32(value: float) -> bool:
    """Also if it was printed from one with six decimals."""
    return abs(float(np.float32(value)) - value) <= 5e-7


@inline
def _overlap(face: Surface, other: Surface, x: float, y: float) -> float:
    if face.corners == 3:
        return min(_inside(face, x, y), _inside(other, x, y)) if other.corners == 3 else _inside(face, x, y)
    # Two lines overlap only if they are one line, and two points only if they are one point.
    if face.corners != other.corners:
        return 0.0
    (dx, dy), (other_dx, other_dy) = way_to(face, x, y), way_to(other, x, y)
    turn = abs(face.locus[1] * other.locus[2] - face.locus[2] * other.locus[1]) if face.corners == 2 else 0.0
    return 1.0 if turn < 1e-3 and math.hypot(dx - other_dx, dy - other_dy) < 0.01 else 0.0


@inline
def _inside(face: Surface, x: float, y: float) -> float:
    least = np.inf
    for corner in range(3):
        weight = over_w(face.basis, 3, 1.0 * (corner == 0), 1.0 * (corner == 1), 1.0 * (corner == 2))
        least = min(least, at(weight, x, y) / math.sqrt(weight[1] ** 2 + weight[2] ** 2))
    return least
