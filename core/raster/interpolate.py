"""Depth across a primitive: a plane in window space, moved by the polygon offset."""

import math

from ..runtime.jit import inline
from .steps import Record
from .transform import Vec3

Plane = tuple[float, float, float]
"""Depth at the centre of pixel (0, 0), dz/dx and dz/dy. Equal depths give slopes of 0, so they stay exact."""


@inline
def signed_area(p: Vec3, q: Vec3, r: Vec3) -> float:
    """Twice the area in pixels; positive if counter-clockwise."""
    return (q[0] - p[0]) * (r[1] - p[1]) - (r[0] - p[0]) * (q[1] - p[1])


@inline
def triangle_plane(p: Vec3, q: Vec3, r: Vec3) -> Plane:
    inverse = 1.0 / signed_area(p, q, r)
    dzdx = ((q[2] - p[2]) * (r[1] - p[1]) - (r[2] - p[2]) * (q[1] - p[1])) * inverse
    dzdy = ((r[2] - p[2]) * (q[0] - p[0]) - (q[2] - p[2]) * (r[0] - p[0])) * inverse
    return _through(p, dzdx, dzdy)


@inline
def line_plane(p: Vec3, q: Vec3) -> Plane:
    """A fragment takes the depth of the point of the line that is nearest to its centre."""
    dx, dy = q[0] - p[0], q[1] - p[1]
    rise = (q[2] - p[2]) / (dx * dx + dy * dy)
    return _through(p, rise * dx, rise * dy)


@inline
def offset_plane(step: Record, plane: Plane, deepest: float) -> Plane:
    """Add factor * slope + units * r. In a float buffer r follows the exponent of the triangle's largest depth."""
    if step.factor == 0 and step.units == 0:
        return plane
    units = step.units
    if step.max_code == 0:
        units = math.ldexp(units, math.frexp(deepest)[1] - 24) if deepest > 0 else 0.0
    return plane[0] + step.factor * max(abs(plane[1]), abs(plane[2])) + units, plane[1], plane[2]


@inline
def _through(p: Vec3, dzdx: float, dzdy: float) -> Plane:
    return p[2] - dzdx * (p[0] - 0.5) - dzdy * (p[1] - 0.5), dzdx, dzdy
