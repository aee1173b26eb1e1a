"""The vertex stage: from object space to clip space in float32, and from there to window space.

The corners of a primitive are transformed together, one in each SIMD lane. The fourth lane repeats the first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import inline
from .lanes import Lanes, absolute, corner_lanes, int64, lane, lane_mask, to_float32, to_float64, unsigned
from .records import Record, Records

Vec4 = tuple[Lanes, Lanes, Lanes, Lanes]
Vec3 = tuple[Lanes, Lanes, Lanes]

ALL_CORNERS = 0b1111
"""The `lane_mask` of a comparison that holds for every corner."""


class VertexInputs(NamedTuple):
    """What the vertex stage reads, for all steps of a scene."""

    steps: Records
    """A `step_table.STEP` record for each step."""
    matrices: NDArray[np.float32]
    """[steps, matrices, 4, 4]: each step's matrices, in the order in which the vertex shader applies them."""
    positions: np.ndarray
    """The float32 positions of all meshes, as one flat array."""
    indices: NDArray[np.uint32]
    """The indices of all meshes, as one flat array."""


@inline
def to_clip(inputs: VertexInputs, step_number: int, primitive: int) -> Vec4:
    """The clip coordinates of a primitive's corners. A line or a point repeats its last corner.

    Every product and every sum is rounded to float32, as it is in a vertex shader.
    """
    steps, matrices, positions, indices = inputs
    step = steps[step_number]
    first_index, last_corner = step.index_start + primitive * step.corners, step.corners - 1
    starts = (
        step.position_start + int64(indices[unsigned(first_index)]) * step.stride,
        step.position_start + int64(indices[unsigned(first_index + (last_corner > 0))]) * step.stride,
        step.position_start + int64(indices[unsigned(first_index + last_corner)]) * step.stride,
    )
    x, y, z = _fetch(positions, starts, 0), _fetch(positions, starts, 1), _fetch(positions, starts, 2)
    one = np.float32(1)
    w = _fetch(positions, starts, 3) if step.stride == 4 else corner_lanes(one, one, one)
    for k in range(matrices.shape[1]):
        v, matrix = (x, y, z, w), matrices[unsigned(step_number), unsigned(k)]
        x, y, z, w = _dot_row(matrix, 0, v), _dot_row(matrix, 1, v), _dot_row(matrix, 2, v), _dot_row(matrix, 3, v)
    return to_float64(x), to_float64(y), to_float64(z), to_float64(w)


@inline
def _fetch(positions: np.ndarray, starts: tuple[int, int, int], axis: int) -> Lanes:
    """One coordinate of each of the three corners."""
    a, b, c = starts
    return corner_lanes(positions[unsigned(a + axis)], positions[unsigned(b + axis)], positions[unsigned(c + axis)])


@inline
def _dot_row(matrix: np.ndarray, row: int, v: Vec4) -> Lanes:
    return matrix[row, 0] * v[0] + matrix[row, 1] * v[1] + matrix[row, 2] * v[2] + matrix[row, 3] * v[3]


@inline
def clip_corner(clip: Vec4, k: int) -> Vec4:
    """Corner `k` of a primitive in clip space, as plain numbers."""
    return lane(clip[0], k), lane(clip[1], k), lane(clip[2], k), lane(clip[3], k)


@inline
def window_corner(window: Vec3, k: int) -> Vec3:
    """Corner `k` of a primitive in window space, as plain numbers."""
    return lane(window[0], k), lane(window[1], k), lane(window[2], k)


@inline
def is_finite(clip: Vec4) -> bool:
    """Whether all corners are finite. Otherwise the primitive draws nothing."""
    # One test of the sum is enough, because a sum of float32 values cannot overflow in float64.
    return lane_mask(absolute(clip[0] + clip[1] + clip[2] + clip[3]) < np.inf) == ALL_CORNERS


@inline
def to_window(step: Record, clip: Vec4) -> Vec3:
    """The perspective division and the viewport transform, in float64. Returns window x, y and depth."""
    inverse_w = 1.0 / clip[3]
    return (
        clip[0] * inverse_w * step.x_scale + step.x_centre,
        clip[1] * inverse_w * step.y_scale + step.y_centre,
        clip[2] / clip[3] * step.z_scale + step.z_centre,
    )


@inline
def to_window_float32(step: Record, clip: Vec4) -> Vec3:
    """As `to_window`, but depth is rounded to float32 after the division and after the depth range, as on a GPU."""
    x, y, _ = to_window(step, clip)
    ndc = to_float32(clip[2]) / to_float32(clip[3])
    return x, y, to_float64(to_float32(to_float64(ndc) * step.z_scale + step.z_centre))
