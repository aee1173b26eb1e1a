"""Perspective-correct interpolation of values across a primitive.

The barycentric weights are solved for in homogeneous coordinates, so a primitive that passes behind the eye needs no
clipping.
"""

import math

from ..runtime.jit import inline
from .depth_interpolation import Plane, value_at
from .lanes import Lanes, broadcast, maximum, where
from .records import Record
from .step_table import LINE, POINT, TRIANGLE, is_outline
from .vertex_transform import Vec3, Vec4

Basis = tuple[Plane, Plane, Plane]
"""The planes of 1 / w, of the second corner's weight / w, and of the third corner's weight / w."""
Weights = tuple[Lanes, Lanes]
"""The barycentric weights of the second and the third corner."""

_ROUNDING_ERROR = 1e-12
"""Relative to the sizes of the terms. It is a generous bound on a few dozen roundings of 1.1e-16 each."""


@inline
def basis_of(step: Record, a: Vec4, b: Vec4, c: Vec4) -> tuple[Basis, Vec3]:
    """The basis of a primitive with these clip coordinates, and its *locus*.

    The locus of a line is the plane of the signed distance from it, in pixels. That of a point is its x and y.
    A triangle's is zero.
    """
    # Span the surface by two directions in (x, y, w). A line lacks one and a point lacks both. The missing ones are
    # chosen perpendicular to the primitive on the screen.
    origin = a[0], a[1], a[3]
    first = b[0] - a[0], b[1] - a[1], b[3] - a[3]
    second = c[0] - a[0], c[1] - a[1], c[3] - a[3]
    locus = 0.0, 0.0, 0.0
    if step.corners == LINE:
        line = _to_window_plane(step, _cross(origin, first), 1.0)
        length = math.hypot(line[1], line[2])
        locus = line[0] / length, line[1] / length, line[2] / length
        second = locus[1] / step.x_scale, locus[2] / step.y_scale, 0.0
    elif step.corners == POINT:
        first, second = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
        locus = a[0] / a[3] * step.x_scale + step.x_centre - 0.5, a[1] / a[3] * step.y_scale + step.y_centre - 0.5, 0.0

    # Invert the matrix whose columns are those three vectors. Each row of the inverse is one plane of the basis.
    row0, row1, row2 = _cross(first, second), _cross(second, origin), _cross(origin, first)
    scale = 1.0 / (origin[0] * row0[0] + origin[1] * row0[1] + origin[2] * row0[2])
    basis = (
        _to_window_plane(step, row0, scale),
        _to_window_plane(step, row1, scale),
        _to_window_plane(step, row2, scale),
    )
    return basis, locus


@inline
def weights_at(step: Record, basis: Basis, x: Lanes, y: float) -> Weights:
    """The weights at a pixel. The outline of a triangle takes those of the nearest point on the outline."""
    if step.drawn_as == TRIANGLE:
        w = 1.0 / value_at(basis[0], x, y)
        return value_at(basis[1], x, y) * w, value_at(basis[2], x, y) * w

    # For an outline of lines, (dx, dy) leads from the nearest edge to the pixel.
    dx = dy = broadcast(0.0, x)
    if step.corners == TRIANGLE and step.drawn_as == LINE:
        least_squared_distance = broadcast(math.inf, x)
        for edge in (plane_over_w(basis, TRIANGLE, 1.0, 0.0, 0.0), basis[1], basis[2]):
            squared_gradient = edge[1] ** 2 + edge[2] ** 2
            along_gradient = value_at(edge, x, y) / squared_gradient
            squared_distance = along_gradient * along_gradient * squared_gradient
            is_nearer = squared_distance < least_squared_distance
            least_squared_distance = where(is_nearer, squared_distance, least_squared_distance)
            dx, dy = where(is_nearer, along_gradient * edge[1], dx), where(is_nearer, along_gradient * edge[2], dy)

    at_x, at_y = x - dx, y - dy
    w = 1.0 / value_at(basis[0], at_x, at_y)
    second = where(step.corners > POINT, value_at(basis[1], at_x, at_y) * w, 0.0)
    third = where(step.corners > LINE, value_at(basis[2], at_x, at_y) * w, 0.0)
    if step.corners == TRIANGLE and step.drawn_as == POINT:
        # The corner with the largest weight gets all of it.
        largest = maximum(third, maximum(second, 1 - second - third))
        return where(second == largest, 1.0, 0.0), where(second == largest, 0.0, where(third == largest, 1.0, 0.0))
    if is_outline(step):
        # An outline reaches past the corners, where a small triangle's values would be extrapolated very far.
        second, third = maximum(0.0, second), maximum(0.0, third)
        return second / maximum(1.0, second + third), third / maximum(1.0, second + third)
    return second, third


@inline
def interpolate(weights: Weights, first: float, second: float, third: float) -> Lanes:
    """Interpolate the values at the three corners. If they are equal, the result is exactly that value."""
    return first + weights[0] * (second - first) + weights[1] * (third - first)


@inline
def plane_over_w(basis: Basis, corners: int, first: float, second: float, third: float) -> Plane:
    """The plane of a value divided by w, given the value at the three corners."""
    to_second = second - first
    to_third = third - first if corners == TRIANGLE else 0.0
    return (
        first * basis[0][0] + to_second * basis[1][0] + to_third * basis[2][0],
        first * basis[0][1] + to_second * basis[1][1] + to_third * basis[2][1],
        first * basis[0][2] + to_second * basis[1][2] + to_third * basis[2][2],
    )


@inline
def least_inverse_w(step: Record, basis: Basis, setup: Record) -> float:
    """The least 1 / w at which the shader runs in a filled triangle's bounding box. NaN unless surely positive."""
    plane = basis[0]
    x, y = setup.x0 if plane[1] > 0 else setup.x1 - 1, setup.y0 if plane[2] > 0 else setup.y1 - 1
    least = value_at(plane, x + step.to_centre[0], y + step.to_centre[1])
    return least if least > _ROUNDING_ERROR * _size(plane, setup) else math.nan


@inline
def interpolation_error(basis: Basis, setup: Record, least: float, values: Vec3) -> float:
    """A bound on how far rounding moves an interpolated value within that box. `least` is `least_inverse_w`."""
    first, second, third = values
    weighted = _size(basis[1], setup) * abs(second - first) + _size(basis[2], setup) * abs(third - first)
    largest_w = 1 / least
    return _ROUNDING_ERROR * _size(basis[0], setup) * largest_w * (abs(first) + weighted * largest_w)


@inline
def _size(plane: Plane, setup: Record) -> float:
    """A bound on the sum of a plane's terms, without their signs, within a bounding box."""
    return abs(plane[0]) + abs(plane[1]) * setup.x1 + abs(plane[2]) * setup.y1


@inline
def _cross(p: Vec3, q: Vec3) -> Vec3:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@inline
def _to_window_plane(step: Record, row: Vec3, scale: float) -> Plane:
    """The function scale * row · (x, y, 1) of normalized device coordinates, as a plane over pixels."""
    dx, dy = row[0] * scale / step.x_scale, row[1] * scale / step.y_scale
    return row[2] * scale + dx * (0.5 - step.x_centre) + dy * (0.5 - step.y_centre), dx, dy
