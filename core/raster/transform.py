"""The vertex stage: object space to clip space in float32, then to window space."""

import numpy as np

from ..jit import inline
from .steps import Record

Vec4 = tuple[float, float, float, float]
Vec3 = tuple[float, float, float]


@inline
def to_clip(steps: np.ndarray, number: int, matrices: np.ndarray, positions: np.ndarray, index: int) -> Vec4:
    """Vertex `index` of step `number` in clip space. Every product and sum is rounded to float32, as a shader's."""
    step = steps[number]
    at = np.uint64(step.positions + np.int64(index) * step.stride)
    x, y, z = positions[at], positions[at + np.uint64(1)], positions[at + np.uint64(2)]
    w = positions[at + np.uint64(3)] if step.stride == 4 else np.float32(1)
    m, n = matrices, np.uint64(number)
    for k in range(matrices.shape[1]):
        x, y, z, w = (
            m[n, k, 0, 0] * x + m[n, k, 0, 1] * y + m[n, k, 0, 2] * z + m[n, k, 0, 3] * w,
            m[n, k, 1, 0] * x + m[n, k, 1, 1] * y + m[n, k, 1, 2] * z + m[n, k, 1, 3] * w,
            m[n, k, 2, 0] * x + m[n, k, 2, 1] * y + m[n, k, 2, 2] * z + m[n, k, 2, 3] * w,
            m[n, k, 3, 0] * x + m[n, k, 3, 1] * y + m[n, k, 3, 2] * z + m[n, k, 3, 3] * w,
        )
    return np.float64(x), np.float64(y), np.float64(z), np.float64(w)


@inline
def corners_in_clip(
    steps: np.ndarray, number: int, matrices: np.ndarray, positions: np.ndarray, indices: np.ndarray, primitive: int
) -> tuple[Vec4, Vec4, Vec4]:
    """A primitive's three corners. A line or a point repeats its last."""
    step = steps[number]
    at, last = step.indices + primitive * step.corners, step.corners - 1
    return (
        to_clip(steps, number, matrices, positions, indices[np.uint64(at)]),
        to_clip(steps, number, matrices, positions, indices[np.uint64(at + min(1, last))]),
        to_clip(steps, number, matrices, positions, indices[np.uint64(at + last)]),
    )


@inline
def is_finite(a: Vec4, b: Vec4, c: Vec4) -> bool:
    """A primitive with a corner that is not finite draws nothing. Sums of float32 cannot overflow in float64."""
    total = (a[0] + a[1] + a[2] + a[3]) + (b[0] + b[1] + b[2] + b[3]) + (c[0] + c[1] + c[2] + c[3])
    return abs(total) < np.inf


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
    ndc = np.float32(clip[2]) / np.float32(clip[3])
    return x, y, np.float64(np.float32(np.float64(ndc) * step.z_scale + step.z_centre))
