"""The vertex stage: object space to clip space in float32, then to window space.

A primitive's corners go through it together, one in each lane.
"""

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, bits, int64, lane, magnitude, of_corners, to_float32, to_float64, unsigned
from .steps import Record

Vec4 = tuple[Lanes, Lanes, Lanes, Lanes]
Vec3 = tuple[Lanes, Lanes, Lanes]


@inline
def to_clip(
    steps: np.ndarray, number: int, matrices: np.ndarray, positions: np.ndarray, indices: np.ndarray, primitive: int
) -> Vec4:
    """Every product and sum is rounded to float32, as a shader's. A line or a point repeats its last corner."""
    step = steps[number]
    at, last = step.indices + primitive * step.corners, step.corners - 1
    starts = (
        step.positions + int64(indices[unsigned(at)]) * step.stride,
        step.positions + int64(indices[unsigned(at + (last > 0))]) * step.stride,
        step.positions + int64(indices[unsigned(at + last)]) * step.stride,
    )
    x, y, z = _axis(positions, starts, 0), _axis(positions, starts, 1), _axis(positions, starts, 2)
    one = np.float32(1)
    w = _axis(positions, starts, 3) if step.stride == 4 else of_corners(one, one, one)
    for k in range(matrices.shape[1]):
        v, m = (x, y, z, w), matrices[unsigned(number), unsigned(k)]
        x, y, z, w = _row(m, 0, v), _row(m, 1, v), _row(m, 2, v), _row(m, 3, v)
    return to_float64(x), to_float64(y), to_float64(z), to_float64(w)


@inline
def _axis(positions: np.ndarray, starts: tuple[int, int, int], axis: int) -> Lanes:
    a, b, c = starts
    return of_corners(positions[unsigned(a + axis)], positions[unsigned(b + axis)], positions[unsigned(c + axis)])


@inline
def _row(matrix: np.ndarray, row: int, v: Vec4) -> Lanes:
    return matrix[row, 0] * v[0] + matrix[row, 1] * v[1] + matrix[row, 2] * v[2] + matrix[row, 3] * v[3]


@inline
def corner_of(clip: Vec4, k: int) -> Vec4:
    return lane(clip[0], k), lane(clip[1], k), lane(clip[2], k), lane(clip[3], k)


@inline
def place_of(window: Vec3, k: int) -> Vec3:
    return lane(window[0], k), lane(window[1], k), lane(window[2], k)


@inline
def is_finite(clip: Vec4) -> bool:
    """A primitive with a corner that is not finite draws nothing. Sums of float32 cannot overflow in float64."""
    return bits(magnitude(clip[0] + clip[1] + clip[2] + clip[3]) < np.inf) == 15


@inline
def to_window(step: Record, clip: Vec4) -> Vec3:
    """Window x, y and depth, with no further rounding."""
    inverse = 1.0 / clip[3]
    return (
        clip[0] * inverse * step.x_scale + step.x_centre,
        clip[1] * inverse * step.y_scale + step.y_centre,
        clip[2] / clip[3] * step.z_scale + step.z_centre,
    )


@inline
def to_window_float32(step: Record, clip: Vec4) -> Vec3:
    """As `to_window`, but the depth is a float32 after the division and after the depth range, as on a GPU."""
    x, y, _ = to_window(step, clip)
    ndc = to_float32(clip[2]) / to_float32(clip[3])
    return x, y, to_float64(to_float32(to_float64(ndc) * step.z_scale + step.z_centre))
