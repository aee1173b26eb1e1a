"""4×4 matrices in float64, written as on paper: rows outermost, applied to column vectors."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vec3 = tuple[float, float, float]
Matrix = NDArray[np.float64]
Rows = tuple[tuple[float, ...], ...]
"""A matrix as nested tuples, so that a record that holds one stays comparable and immutable."""


def vec3(values: ArrayLike) -> Vec3:
    x, y, z = np.asarray(values, np.float64).tolist()
    return x, y, z


def rows(matrix: ArrayLike) -> Rows:
    return tuple(map(tuple, np.asarray(matrix, np.float64).reshape(4, 4).tolist()))


def translation(by: ArrayLike) -> Matrix:
    matrix = np.eye(4)
    matrix[:3, 3] = by
    return matrix


def scaling(by: ArrayLike) -> Matrix:
    return np.diag([*vec3(by), 1.0])


def rotation(degrees: float, axis: ArrayLike) -> Matrix:
    """Rotate counter-clockwise about `axis`, which must not be zero. Quarter turns are exact."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    if degrees % 90 == 0:
        cos, sin = round(cos), round(sin)
    unit = np.asarray(axis, np.float64) / math.hypot(*vec3(axis))
    x, y, z = unit
    along = np.outer(unit, unit)
    matrix = np.eye(4)
    matrix[:3, :3] = along + cos * (np.eye(3) - along) + sin * np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return matrix


def look_at(eye: ArrayLike, target: ArrayLike, up: ArrayLike) -> Matrix:
    """Return the view matrix. If `up` is parallel to the view direction, as in a top view, -z or y replaces it."""
    origin = np.asarray(eye, np.float64)
    forward = np.asarray(target, np.float64) - origin
    forward /= math.hypot(*forward)
    side = np.zeros(3)
    for candidate in (vec3(up), (0.0, 0.0, -1.0), (0.0, 1.0, 0.0)):
        side = np.cross(forward, candidate)
        if math.hypot(*side) > 1e-12 * math.hypot(*candidate):
            break
    side /= math.hypot(*side)
    matrix = np.eye(4)
    matrix[:3, :3] = side, np.cross(side, forward), -forward
    matrix[:3, 3] = -(matrix[:3, :3] @ origin)
    return matrix
