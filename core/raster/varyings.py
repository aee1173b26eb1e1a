"""Values that vary across a primitive, with perspective.

They are solved in homogeneous coordinates, so a primitive that passes behind the eye needs no clipping.
"""

import math

from ..runtime.jit import inline
from .interpolate import Plane
from .lanes import Lanes, greater, spread, where
from .steps import Record
from .transform import Vec3, Vec4

Basis = tuple[Plane, Plane, Plane]
"""1 / w, and the weights of the second and the third corner, divided by w."""


@inline
def basis_of(step: Record, a: Vec4, b: Vec4, c: Vec4) -> tuple[Basis, Vec3]:
    """With it comes a line's plane of distance in pixels, or a point's x and y."""
    # Two directions in the surface. Those that a line or a point lacks are taken square to it on the screen.
    origin = a[0], a[1], a[3]
    first, second = (b[0] - a[0], b[1] - a[1], b[3] - a[3]), (c[0] - a[0], c[1] - a[1], c[3] - a[3])
    locus = 0.0, 0.0, 0.0
    if step.corners == 2:
        line = _on_screen(step, _cross(origin, first), 1.0)
        size = math.hypot(line[1], line[2])
        locus = line[0] / size, line[1] / size, line[2] / size
        second = locus[1] / step.x_scale, locus[2] / step.y_scale, 0.0
    elif step.corners == 1:
        first, second = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
        locus = a[0] / a[3] * step.x_scale + step.x_centre - 0.5, a[1] / a[3] * step.y_scale + step.y_centre - 0.5, 0.0
    k0, k1, k2 = _cross(first, second), _cross(second, origin), _cross(origin, first)
    inverse = 1.0 / (origin[0] * k0[0] + origin[1] * k0[1] + origin[2] * k0[2])
    return (_on_screen(step, k0, inverse), _on_screen(step, k1, inverse), _on_screen(step, k2, inverse)), locus


@inline
def weights_at(step: Record, basis: Basis, x: Lanes, y: float) -> tuple[Lanes, Lanes]:
    """Of the second and the third corner. An outline takes those of the nearest place on it."""
    dx = dy = spread(0.0, x)
    if step.corners == 3 and step.fill == 2:
        nearest = spread(math.inf, x)
        for plane in (over_w(basis, 3, 1.0, 0.0, 0.0), basis[1], basis[2]):
            steep = plane[1] ** 2 + plane[2] ** 2
            inside = at(plane, x, y) / steep
            nearer = inside * inside * steep < nearest
            nearest = where(nearer, inside * inside * steep, nearest)
            dx, dy = where(nearer, inside * plane[1], dx), where(nearer, inside * plane[2], dy)
    across, up = x - dx, y - dy
    w = 1.0 / at(basis[0], across, up)
    second = where(step.corners > 1, at(basis[1], across, up) * w, 0.0)
    third = where(step.corners > 2, at(basis[2], across, up) * w, 0.0)
    if step.corners == 3 and step.fill == 1:
        most = greater(third, greater(second, 1 - second - third))
        return where(second == most, 1.0, 0.0), where(second == most, 0.0, where(third == most, 1.0, 0.0))
    if step.fill < step.corners:  # past its corners, a small triangle's values would run wild
        second, third = greater(0.0, second), greater(0.0, third)
        return second / greater(1.0, second + third), third / greater(1.0, second + third)
    return second, third


@inline
def mixed(weights: tuple[Lanes, Lanes], f: float, g: float, h: float) -> Lanes:
    """Equal values stay exact."""
    return f + weights[0] * (g - f) + weights[1] * (h - f)


@inline
def at(plane: Plane, x: Lanes, y: Lanes) -> Lanes:
    return plane[0] + plane[2] * y + plane[1] * x


@inline
def over_w(basis: Basis, corners: int, f: float, g: float, h: float) -> Plane:
    """The plane of a value divided by w, given that value at the three corners."""
    g, h = g - f, h - f if corners == 3 else 0.0
    return (
        f * basis[0][0] + g * basis[1][0] + h * basis[2][0],
        f * basis[0][1] + g * basis[1][1] + h * basis[2][1],
        f * basis[0][2] + g * basis[1][2] + h * basis[2][2],
    )


@inline
def _cross(p: Vec3, q: Vec3) -> Vec3:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@inline
def _on_screen(step: Record, k: Vec3, scale: float) -> Plane:
    """k · (x, y, 1) in normalized device coordinates, times `scale`, as a plane over pixels."""
    dx, dy = k[0] * scale / step.x_scale, k[1] * scale / step.y_scale
    return k[2] * scale + dx * (0.5 - step.x_centre) + dy * (0.5 - step.y_centre), dx, dy
