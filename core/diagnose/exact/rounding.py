"""How far float32 arithmetic can move a primitive's depth.

A rounding moves a result by at most half a float32 step: u = 2⁻²⁴ times the power of two below it.
 A primitive's plane is a covector n in clip space: n·v is
0 for a point v on it, and n·δ / w is the depth by which an error δ in v moves the surface. Pulled back through a
matrix, n weighs the errors of the stage before. So each rounding from the position to the interpolated depth has a
known largest effect.

Those effects are independent, and add as the root of the sum of their squares.
One of them alone is bounded outright. The plain sum of all twenty or so is several times larger, and
practically never reached: it would mark far more pixels than ever flicker.

The `…_error` functions return squares, in units of u², and in clip space: the caller divides by w.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...raster.lanes import greater
from ...raster.steps import Record
from ...raster.transform import Vec4
from ...runtime.jit import inline

UNIT_ROUNDOFF = 2.0**-24
"""The unit roundoff of float32."""


def entry_errors(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each entry, the square of what it may lose on becoming a float32."""
    with np.errstate(all="ignore"):
        return np.where(matrices.astype(np.float32) == matrices, 0.0, np.ldexp(1.0, 2 * np.frexp(matrices)[1] - 2))


@inline
def binade(x: float) -> float:
    """The power of two at or below |x|."""
    exponent: Any = np.float64(x).view(np.int64) & 0x7FF0000000000000
    return np.int64(exponent).view(np.float64)


@inline
def times(matrices: np.ndarray, number: int, stage: int, v: Vec4) -> Vec4:
    """One of a step's matrices, applied to a point."""
    m, n, k = matrices, np.uint64(number), np.uint64(stage)
    return (
        m[n, k, 0, 0] * v[0] + m[n, k, 0, 1] * v[1] + m[n, k, 0, 2] * v[2] + m[n, k, 0, 3] * v[3],
        m[n, k, 1, 0] * v[0] + m[n, k, 1, 1] * v[1] + m[n, k, 1, 2] * v[2] + m[n, k, 1, 3] * v[3],
        m[n, k, 2, 0] * v[0] + m[n, k, 2, 1] * v[1] + m[n, k, 2, 2] * v[2] + m[n, k, 2, 3] * v[3],
        m[n, k, 3, 0] * v[0] + m[n, k, 3, 1] * v[1] + m[n, k, 3, 2] * v[2] + m[n, k, 3, 3] * v[3],
    )


@inline
def pulled(matrices: np.ndarray, number: int, stage: int, plane: Vec4) -> Vec4:
    """The same plane, in the space before that matrix."""
    m, n, k, p = matrices, np.uint64(number), np.uint64(stage), plane
    return (
        m[n, k, 0, 0] * p[0] + m[n, k, 1, 0] * p[1] + m[n, k, 2, 0] * p[2] + m[n, k, 3, 0] * p[3],
        m[n, k, 0, 1] * p[0] + m[n, k, 1, 1] * p[1] + m[n, k, 2, 1] * p[2] + m[n, k, 3, 1] * p[3],
        m[n, k, 0, 2] * p[0] + m[n, k, 1, 2] * p[1] + m[n, k, 2, 2] * p[2] + m[n, k, 3, 2] * p[3],
        m[n, k, 0, 3] * p[0] + m[n, k, 1, 3] * p[1] + m[n, k, 2, 3] * p[2] + m[n, k, 3, 3] * p[3],
    )


@inline
def vertex_error(matrices: np.ndarray, weights: np.ndarray, number: int, position: Vec4, plane: Vec4) -> float:
    """From storing the position as float32, and from each matrix that the shader applies."""
    total, v, stages = 0.0, position, matrices.shape[1]
    for stage in range(stages):
        total += _product_error(matrices, weights, number, stage, v, _pulled_to(matrices, number, stage + 1, plane))
        v = times(matrices, number, stage, v)

    # What the position loses is not left to chance: it is known.
    local, lost = _pulled_to(matrices, number, 0, plane), 0.0
    for k in range(4):
        lost += local[k] * (np.float64(np.float32(position[k])) - position[k])
    return total + (lost / UNIT_ROUNDOFF) ** 2


@inline
def least_vertex_error(clip: Vec4, plane: Vec4) -> float:
    """What `vertex_error` would be with the origin at the eye: two roundings of each clip coordinate."""
    total = 0.0
    for k in range(4):
        total += 2 * (plane[k] * binade(clip[k])) ** 2
    return total


@inline
def raster_error(step: Record, clip: Vec4, plane: Vec4) -> float:
    """From the division (a reciprocal, then a product), the viewport and the interpolation.

    Window x and y are rounded too, and a driver may evaluate the plane from the window's corner: so the slope across
    the whole viewport counts.
    """
    sideways = 0.0
    for axis in range(2):
        sideways += plane[axis] ** 2 * (clip[axis] ** 2 + 2 * (abs(clip[axis]) + abs(clip[3])) ** 2)
    if step.log_scale:  # w is interpolated, with three roundings
        return sideways + 3 * (plane[0] * clip[0] + plane[1] * clip[1] + plane[3] * clip[3]) ** 2
    w = clip[3] or UNIT_ROUNDOFF * UNIT_ROUNDOFF * abs(clip[2])
    inverse = 1.0 / w
    ndc = clip[2] * inverse
    division = (clip[2] * binade(inverse) * w) ** 2 + (binade(ndc) * w) ** 2
    return sideways + plane[2] ** 2 * division + 3 * (binade(ndc * step.z_scale + step.z_centre) * w) ** 2


@inline
def log_error(step: Record, depth: float) -> float:
    """In window depth, not squared: from the sum, the logarithm and the product of a shader's logarithmic depth."""
    return 2 * UNIT_ROUNDOFF * (step.log_scale + binade(depth))


def ceiling_matrices(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """[steps, 2, 4, 4]: each step's whole matrix, and one that takes |position| to a ceiling on its clip errors.

    A row of one matrix rounds eleven times, never by more than u times the sum of its terms' sizes.
    """
    whole, sizes = matrices[:, 0], np.abs(matrices[:, 0])
    with np.errstate(all="ignore"):
        for stage in range(1, matrices.shape[1]):
            whole, sizes = matrices[:, stage] @ whole, np.abs(matrices[:, stage]) @ sizes
        return np.stack([whole, 2.5 * math.sqrt(matrices.shape[1]) * sizes], axis=1)


@inline
def error_ceiling(ceilings: np.ndarray, number: int, largest: Vec4, plane: Vec4, least_w: float, depth: float) -> float:
    """In window depth: above the whole error of a triangle that lies in front of the eye, and far quicker to find."""
    clip = times(ceilings, number, 1, largest)
    moved = abs(plane[0]) * clip[0] + abs(plane[1]) * clip[1] + abs(plane[2]) * clip[2] + abs(plane[3]) * clip[3]
    return UNIT_ROUNDOFF * (moved / least_w + 2 * (abs(plane[0]) + abs(plane[1]) + depth))


@inline
def code_spacing(step: Record, depth: float) -> float:
    """The window depth between neighbouring codes."""
    return 1.0 / step.max_code if step.max_code else 2 * UNIT_ROUNDOFF * binade(min(depth, 1 - UNIT_ROUNDOFF))


@inline
def margin(spacing: float, error: float, other_error: float, tie_is_right: bool) -> float:
    """How close two exact depths must be for rounding to pick between them. The errors are in window depth.

    It is the buffer's step plus the error. Where the func would settle equal codes as the exact depths do, rounding
    must carry them past a tie, which on average takes half a step more. The margin is never under the step.
    """
    both = math.sqrt(error * error + other_error * other_error)
    return greater(spacing, both + (0.5 * spacing if tie_is_right else spacing))


@inline
def _pulled_to(matrices: np.ndarray, number: int, stage: int, plane: Vec4) -> Vec4:
    """A plane in clip space, in the space that matrix `stage` is given."""
    for later in range(matrices.shape[1] - 1, stage - 1, -1):
        plane = pulled(matrices, number, later, plane)
    return plane


@inline
def _product_error(matrices: np.ndarray, weights: np.ndarray, number: int, stage: int, v: Vec4, plane: Vec4) -> float:
    m, n, k = matrices, np.uint64(number), np.uint64(stage)
    of_entries = times(weights, number, stage, (v[0] * v[0], v[1] * v[1], v[2] * v[2], v[3] * v[3]))
    total = 0.0
    for row in range(4):
        running, error = 0.0, of_entries[row]
        for column in range(4):
            entry, factor = m[n, k, row, column], v[column]
            term = entry * factor
            # A product with a power of two is exact, and so is a sum with zero.
            error += binade(term) ** 2 if (binade(entry) != abs(entry)) & (binade(factor) != abs(factor)) else 0.0
            error += binade(running + term) ** 2 if (term != 0) & (running != 0) else 0.0
            running += term
        total += plane[row] ** 2 * error
    return total
