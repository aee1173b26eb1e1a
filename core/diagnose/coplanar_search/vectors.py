"""Vector arithmetic for kernels. A vector is a tuple of three floats, which a kernel keeps in registers."""

from typing import Any

from ...runtime.jit import inline
from ...scene.matrices import Vec3


@inline
def load(table: Any, row: int, column: int) -> Vec3:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inline
def minus(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(a: Vec3, factor: float) -> Vec3:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vec3) -> float:
    return dot(a, a) ** 0.5
