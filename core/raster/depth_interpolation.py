"""Depth across a primitive: a plane in window space, moved by the polygon offset."""

import math

from ..runtime.jit import inline
from .lanes import Lanes
from .records import Record
from .vertex_transform import Vec3

Plane = tuple[float, float, float]
"""A value that is linear in window space: its value at the centre of pixel (0, 0), d/dx and d/dy.

Corners of equal depth give slopes of exactly 0, so a constant depth stays exact.
"""

FLOAT32_PRECISION = 24
"""The bits of a float32's significand."""


@inline
def value_at(plane: Plane, x: Lanes, y: Lanes) -> Lanes:
    """The value of a plane at the centre of pixel (x, y)."""
    return plane[0] + plane[2] * y + plane[1] * x


@inline
def signed_area(p: Vec3, q: Vec3, r: Vec3) -> float:
    """Twice a triangle's area, in pixels. It is positive if the triangle is counter-clockwise."""
    return (q[0] - p[0]) * (r[1] - p[1]) - (r[0] - p[0]) * (q[1] - p[1])


@inline
def triangle_plane(p: Vec3, q: Vec3, r: Vec3) -> Plane:
    inverse_area = 1.0 / signed_area(p, q, r)
    dzdx = ((q[2] - p[2]) * (r[1] - p[1]) - (r[2] - p[2]) * (q[1] - p[1])) * inverse_area
    dzdy = ((r[2] - p[2]) * (q[0] - p[0]) - (q[2] - p[2]) * (r[0] - p[0])) * inverse_area
    return _plane_through(p, dzdx, dzdy)


@inline
def line_plane(p: Vec3, q: Vec3) -> Plane:
    """A line's fragment takes the depth of the point on the line that is nearest to the pixel's centre."""
    dx, dy = q[0] - p[0], q[1] - p[1]
    rise = (q[2] - p[2]) / (dx * dx + dy * dy)
    return _plane_through(p, rise * dx, rise * dy)


@inline
def apply_polygon_offset(step: Record, plane: Plane, largest_depth: float) -> Plane:
    """Add factor * slope + units * r, clamped. In a float buffer, r is the float32 step at the largest depth."""
    if step.offset_factor == 0 and step.offset_units == 0:
        return plane
    constant = step.offset_units
    if step.max_code == 0:
        exponent = math.frexp(largest_depth)[1] - FLOAT32_PRECISION
        constant = math.ldexp(constant, exponent) if largest_depth > 0 else 0.0
    slope = max(abs(plane[1]), abs(plane[2]))
    if step.offset_clamp != 0:
        return plane[0] + clamp_offset(step, step.offset_factor * slope + constant), plane[1], plane[2]
    return plane[0] + step.offset_factor * slope + constant, plane[1], plane[2]


@inline
def clamp_offset(step: Record, offset: float) -> float:
    """A positive clamp is the greatest offset, and a negative one the least. Neither limits the other direction."""
    if step.offset_clamp > 0:
        return min(offset, step.offset_clamp)
    return max(offset, step.offset_clamp) if step.offset_clamp < 0 else offset


@inline
def _plane_through(p: Vec3, dzdx: float, dzdy: float) -> Plane:
    return p[2] - dzdx * (p[0] - 0.5) - dzdy * (p[1] - 0.5), dzdx, dzdy
