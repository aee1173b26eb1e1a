"""How far float32 arithmetic can move a primitive's depth.

One rounding moves a result by at most half a float32 step. That is u = 2⁻²⁴ times the result's *binade*, the power of
two at or below it.

A primitive's plane in clip space is a covector n: n·v is 0 for every point v on the plane. An error δ in v moves the
surface by n·δ / w in depth. Pulled back through a matrix, n weighs the errors of the space before that matrix in the
same way. So every rounding, from the position to the interpolated depth, has a known largest effect on the depth.

The roundings are independent, so their effects are added as the root of the sum of their squares. That still bounds
any single one. The plain sum of all twenty or so is several times larger and is practically never reached, so it
would mark far more pixels than ever flicker.

The `…_squared_error` functions return squares in units of u², in clip space. The caller takes the root and divides
by w.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...raster.lanes import maximum
from ...raster.records import Record
from ...raster.vertex_transform import Vec4
from ...runtime.jit import inline

UNIT_ROUNDOFF = 2.0**-24
"""u, the largest relative error of one float32 operation."""

WHOLE_MATRIX, ERROR_MATRIX = range(2)
"""The two matrices that `error_bound_matrices` gives for each step."""

_FLOAT64_EXPONENT_BITS = 0x7FF0000000000000
_ROW_ERROR_BOUND = 2.5
"""The error of a matrix row times a vector, in units of u times the sum of the magnitudes of the four products.

A row has eleven roundings. Its four entries together have at most the effect 1, and so have its four products, and
each of its three sums. The root of the sum of those squares is √5, which this rounds up.
"""


def entry_squared_errors(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each entry of the matrices, the squared error of rounding it to float32. It is 0 for an exact entry."""
    with np.errstate(all="ignore"):
        squared_binades = np.ldexp(1.0, 2 * np.frexp(matrices)[1] - 2)
        return np.where(matrices.astype(np.float32) == matrices, 0.0, squared_binades)


@inline
def binade(x: float) -> float:
    """The power of two at or below |x|."""
    exponent: Any = np.float64(x).view(np.int64) & _FLOAT64_EXPONENT_BITS
    return np.int64(exponent).view(np.float64)


@inline
def transform_point(matrices: np.ndarray, step_number: int, matrix: int, v: Vec4) -> Vec4:
    """Multiply a point by one of a step's matrices."""
    m, n, k = matrices, np.uint64(step_number), np.uint64(matrix)
    return (
        m[n, k, 0, 0] * v[0] + m[n, k, 0, 1] * v[1] + m[n, k, 0, 2] * v[2] + m[n, k, 0, 3] * v[3],
        m[n, k, 1, 0] * v[0] + m[n, k, 1, 1] * v[1] + m[n, k, 1, 2] * v[2] + m[n, k, 1, 3] * v[3],
        m[n, k, 2, 0] * v[0] + m[n, k, 2, 1] * v[1] + m[n, k, 2, 2] * v[2] + m[n, k, 2, 3] * v[3],
        m[n, k, 3, 0] * v[0] + m[n, k, 3, 1] * v[1] + m[n, k, 3, 2] * v[2] + m[n, k, 3, 3] * v[3],
    )


@inline
def pull_back_plane(matrices: np.ndarray, step_number: int, matrix: int, plane: Vec4) -> Vec4:
    """Express a plane in the space before one of a step's matrices. This multiplies by the matrix's transpose."""
    m, n, k, p = matrices, np.uint64(step_number), np.uint64(matrix), plane
    return (
        m[n, k, 0, 0] * p[0] + m[n, k, 1, 0] * p[1] + m[n, k, 2, 0] * p[2] + m[n, k, 3, 0] * p[3],
        m[n, k, 0, 1] * p[0] + m[n, k, 1, 1] * p[1] + m[n, k, 2, 1] * p[2] + m[n, k, 3, 1] * p[3],
        m[n, k, 0, 2] * p[0] + m[n, k, 1, 2] * p[1] + m[n, k, 2, 2] * p[2] + m[n, k, 3, 2] * p[3],
        m[n, k, 0, 3] * p[0] + m[n, k, 1, 3] * p[1] + m[n, k, 2, 3] * p[2] + m[n, k, 3, 3] * p[3],
    )


@inline
def vertex_squared_error(
    matrices: np.ndarray, entry_errors: np.ndarray, step_number: int, position: Vec4, plane: Vec4
) -> float:
    """The error from storing a position as float32, and from each matrix that the vertex shader applies."""
    total, v = 0.0, position
    for matrix in range(matrices.shape[1]):
        plane_after = _plane_before_matrix(matrices, step_number, matrix + 1, plane)
        total += _product_squared_error(matrices, entry_errors, step_number, matrix, v, plane_after)
        v = transform_point(matrices, step_number, matrix, v)

    # The rounding of the position itself is known exactly, so it needs no bound.
    object_plane, position_error = _plane_before_matrix(matrices, step_number, 0, plane), 0.0
    for k in range(4):
        position_error += object_plane[k] * (np.float64(np.float32(position[k])) - position[k])
    return total + (position_error / UNIT_ROUNDOFF) ** 2


@inline
def least_vertex_squared_error(clip: Vec4, plane: Vec4) -> float:
    """What `vertex_squared_error` would be with the origin at the eye: two roundings of each clip coordinate."""
    total = 0.0
    for k in range(4):
        total += 2 * (plane[k] * binade(clip[k])) ** 2
    return total


@inline
def raster_squared_error(step: Record, clip: Vec4, plane: Vec4) -> float:
    """The error from the perspective division, the viewport transform and the interpolation."""
    # Window x and y are rounded too. A driver may also evaluate the depth plane from the corner of the window, so the
    # slope counts across the whole viewport.
    sideways = 0.0
    for axis in range(2):
        sideways += plane[axis] ** 2 * (clip[axis] ** 2 + 2 * (abs(clip[axis]) + abs(clip[3])) ** 2)
    if step.log_scale:  # the shader gets an interpolated w, which has three roundings
        return sideways + 3 * (plane[0] * clip[0] + plane[1] * clip[1] + plane[3] * clip[3]) ** 2

    # The division is a reciprocal and a product. The window depth is then rounded three times.
    w = clip[3] or UNIT_ROUNDOFF * UNIT_ROUNDOFF * abs(clip[2])
    inverse_w = 1.0 / w
    ndc = clip[2] * inverse_w
    division = (clip[2] * binade(inverse_w) * w) ** 2 + (binade(ndc) * w) ** 2
    return sideways + plane[2] ** 2 * division + 3 * (binade(ndc * step.z_scale + step.z_centre) * w) ** 2


@inline
def log_depth_error(step: Record, depth: float) -> float:
    """The error of the sum, the logarithm and the product in a shader's logarithmic depth, in window depth."""
    return 2 * UNIT_ROUNDOFF * (step.log_scale + binade(depth))


def error_bound_matrices(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """[steps, 2, 4, 4], for `quick_error_bound`.

    WHOLE_MATRIX is the product of a step's matrices. ERROR_MATRIX takes the magnitudes of a position to a bound on the
    errors of its clip coordinates, in units of u.
    """
    whole, magnitudes = matrices[:, 0], np.abs(matrices[:, 0])
    with np.errstate(all="ignore"):
        for matrix in range(1, matrices.shape[1]):
            whole, magnitudes = matrices[:, matrix] @ whole, np.abs(matrices[:, matrix]) @ magnitudes
        return np.stack([whole, _ROW_ERROR_BOUND * math.sqrt(matrices.shape[1]) * magnitudes], axis=1)


@inline
def quick_error_bound(
    bound_matrices: np.ndarray, step_number: int, largest_position: Vec4, plane: Vec4, least_w: float, depth: float
) -> float:
    """An upper bound, in window depth, on the whole error of a triangle in front of the eye.

    It is looser than adding up the squared errors, but far cheaper.
    """
    error = transform_point(bound_matrices, step_number, ERROR_MATRIX, largest_position)
    shift = abs(plane[0]) * error[0] + abs(plane[1]) * error[1] + abs(plane[2]) * error[2] + abs(plane[3]) * error[3]
    return UNIT_ROUNDOFF * (shift / least_w + 2 * (abs(plane[0]) + abs(plane[1]) + depth))


@inline
def code_spacing(step: Record, depth: float) -> float:
    """The difference in window depth between neighbouring codes, at a depth."""
    return 1.0 / step.max_code if step.max_code else 2 * UNIT_ROUNDOFF * binade(min(depth, 1 - UNIT_ROUNDOFF))


@inline
def z_fight_margin(spacing: float, error: float, other_error: float, tie_is_correct: bool) -> float:
    """How close two exact depths must be for rounding to decide between them. All is in window depth.

    The margin is the spacing of the codes plus the two errors. If the depth function would settle equal codes in
    favour of the correct surface, rounding must carry the depths past a tie to do harm. On average that takes half a
    spacing more, so the margin is that much smaller. It is never less than the spacing.
    """
    both_errors = math.sqrt(error * error + other_error * other_error)
    return maximum(spacing, both_errors + (0.5 * spacing if tie_is_correct else spacing))


@inline
def _plane_before_matrix(matrices: np.ndarray, step_number: int, matrix: int, plane: Vec4) -> Vec4:
    """Express a plane in clip space in the input space of one of a step's matrices."""
    for later in range(matrices.shape[1] - 1, matrix - 1, -1):
        plane = pull_back_plane(matrices, step_number, later, plane)
    return plane


@inline
def _product_squared_error(
    matrices: np.ndarray, entry_errors: np.ndarray, step_number: int, matrix: int, v: Vec4, plane: Vec4
) -> float:
    """The error from multiplying `v` by one matrix. `plane` is in the space after that matrix."""
    n, k = np.uint64(step_number), np.uint64(matrix)
    squares = v[0] * v[0], v[1] * v[1], v[2] * v[2], v[3] * v[3]
    from_entries = transform_point(entry_errors, step_number, matrix, squares)
    total = 0.0
    for row in range(4):
        partial_sum, error = 0.0, from_entries[row]
        for column in range(4):
            entry, factor = matrices[n, k, row, column], v[column]
            term = entry * factor
            # A product with a power of two is exact, and so is a sum with zero.
            error += binade(term) ** 2 if (binade(entry) != abs(entry)) & (binade(factor) != abs(factor)) else 0.0
            error += binade(partial_sum + term) ** 2 if (term != 0) & (partial_sum != 0) else 0.0
            partial_sum += term
        total += plane[row] ** 2 * error
    return total
