"""A primitive in float64, with bounds on the errors of drawing it in float32.

It is computed from the float32 inputs that both the CPU rasteriser and the driver were given, with no snapping and,
for triangles, no clipping. So it shares none of the CPU rasteriser's arithmetic, and can check that as well as the
driver.

The primitive is three corners in clip space, each with a weight that is linear in window x and y. At a pixel, the
weighted sum of the corners is the point seen there, divided by its w. The corners' errors reach the pixel through the
same weights.
"""

import math

import numpy as np

from ..raster.clipping import clip_polygon, get_corner, outcodes
from ..raster.records import Record
from ..raster.step_table import LINE, POINT, TRIANGLE, line_or_point_size
from ..raster.vertex_transform import VertexInputs, to_window
from ..runtime.jit import inline

UNIT_ROUNDOFF = 2.0**-24
"""The largest relative error of one float32 operation. The next four constants count such operations."""
MATRIX_ERROR = 4 * UNIT_ROUNDOFF
"""A matrix row times a vector: a product and up to three sums, in any order, fused or not."""
DIVISION_ERROR = 3 * UNIT_ROUNDOFF
"""The perspective division (a reciprocal and a product), and the viewport's scale."""
CLIP_ERROR = 4 * UNIT_ROUNDOFF
"""A corner made by clipping, a + t * (b - a). Its error is relative to a and b, and not to its own size."""
PLANE_ERROR = 4 * UNIT_ROUNDOFF
"""The viewport's offset, and the evaluation of z0 + dzdx * x + dzdy * y."""

_FLOAT32_MAX = 3.4e38
_EDGE_ON_DETERMINANT = 1e-100
"""Replaces the determinant 0 of a triangle that is seen edge on. Rounding may still give that triangle pixels."""
_LEAST_GRADIENT = 1e-150
"""Keeps the reciprocal of a degenerate edge's gradient finite."""
_FAR_INSIDE = 1e30
"""The distance from the fourth side of a triangle, which does not exist."""
_HASH_MULTIPLIER = 0x5851F42D4C957F2D

EXACT_PRIMITIVE = np.dtype(
    [
        ("corners", "f8", (3, 4)),  # in clip space
        ("errors", "f8", (3, 4)),  # a bound on the error of each of those coordinates
        # The next three hold linear functions of the window position, as the a, b and c of a * x + b * y + c.
        ("weights", "f8", (3, 3)),  # of each corner
        ("sides", "f8", (4, 3)),  # how many pixels inside each side of the primitive a point is
        ("ndc_depth", "f8", (3,)),  # z / w
        # The next four are for triangles only.
        ("thickness", "f8"),  # the least height, in pixels
        ("sliver_error", "f8"),  # the depth error from slopes that were computed in float32
        ("slope_error", "f8"),  # the error of the depth slope that the corners' errors cause
        ("largest_depth", "f8"),
        ("clipped", "?"),  # a corner lies outside the view volume
        ("culled", "?"),
        ("counter_clockwise", "?"),
    ]
)


@inline
def compute_exact_primitive(
    exact: Record,
    inputs: VertexInputs,
    step: Record,
    unclipped_step: Record,
    step_number: int,
    primitive: int,
    polygon: np.ndarray,
) -> bool:
    """Fill in an EXACT_PRIMITIVE record. Returns False if the primitive can draw nothing.

    `unclipped_step` is the step without its near and far planes. `polygon` is scratch space for clipping.
    """
    for k in range(3):
        index = inputs.indices[step.index_start + primitive * step.corners + min(k, step.corners - 1)]
        position = inputs.positions[step.position_start + index * step.stride :]
        _transform_corner(exact, k, step, inputs.matrices, step_number, position)

    total_magnitude, outside = 0.0, 0
    for k in range(3):
        outside |= outcodes(step, get_corner(exact.corners, k), 1.0)
        for axis in range(4):
            total_magnitude += abs(exact.corners[k, axis])
    if not total_magnitude < _FLOAT32_MAX:
        return False
    exact.clipped = outside != 0
    _add_division_and_clip_errors(exact, step)

    exact.thickness, exact.sliver_error, exact.slope_error, exact.largest_depth = np.inf, 0.0, 0.0, 0.0
    exact.culled = False
    if step.corners == TRIANGLE:
        can_draw = _measure_triangle(exact, step)
    else:
        can_draw = _measure_line_or_point(exact, step, unclipped_step, polygon)
    if can_draw:
        _compute_ndc_depth(exact)
    return can_draw


@inline
def _transform_corner(
    exact: Record, k: int, step: Record, matrices: np.ndarray, step_number: int, position: np.ndarray
) -> None:
    """Transform corner `k` to clip space, with a running bound on the error of doing the same in float32."""
    w = np.float64(position[3]) if step.stride == 4 else 1.0
    point = np.float64(position[0]), np.float64(position[1]), np.float64(position[2]), w
    error = 0.0, 0.0, 0.0, 0.0
    for matrix in range(matrices.shape[1]):
        for row in range(4):
            value, bound = 0.0, 0.0
            for column in range(4):
                factor = np.float64(matrices[step_number, matrix, row, column])
                value += factor * point[column]
                bound += abs(factor) * (error[column] + MATRIX_ERROR * abs(point[column]))
            exact.corners[k, row], exact.errors[k, row] = value, bound
        point, error = get_corner(exact.corners, k), get_corner(exact.errors, k)


@inline
def _add_division_and_clip_errors(exact: Record, step: Record) -> None:
    for axis in range(4):
        largest = max(abs(exact.corners[0, axis]), abs(exact.corners[1, axis]), abs(exact.corners[2, axis]))
        largest_error = max(exact.errors[0, axis], exact.errors[1, axis], exact.errors[2, axis])
        for k in range(3):
            if step.corners == LINE and exact.clipped:  # clipping will replace each end by a mix of both
                exact.errors[k, axis] = largest_error
            exact.errors[k, axis] += DIVISION_ERROR * abs(exact.corners[k, axis]) + exact.clipped * CLIP_ERROR * largest


@inline
def _compute_ndc_depth(exact: Record) -> None:
    # Depths are summed relative to the first corner's, so that a primitive of constant depth has no slope at all.
    # A first corner far outside the clip range would only cost precision.
    first_depth = exact.corners[0, 2] / exact.corners[0, 3]
    base = first_depth if abs(first_depth) <= 2 else 0.0
    for term in range(3):
        exact.ndc_depth[term] = 0.0
        for k in range(3):
            exact.ndc_depth[term] += exact.weights[k, term] * (exact.corners[k, 2] - base * exact.corners[k, 3])
    exact.ndc_depth[2] += base


@inline
def _homogeneous_window(exact: Record, k: int, step: Record) -> tuple[float, float, float]:
    """Corner `k` as (window x * w, window y * w, w)."""
    x, y, _, w = get_corner(exact.corners, k)
    return x * step.x_scale + w * step.x_centre, y * step.y_scale + w * step.y_centre, w


@inline
def _measure_triangle(exact: Record, step: Record) -> bool:
    """Returns False if the triangle lies wholly behind the eye."""
    # A corner's weight is the cross product of the other two corners, divided by the determinant of all three.
    for k in range(3):
        p, q = _homogeneous_window(exact, (k + 1) % 3, step), _homogeneous_window(exact, (k + 2) % 3, step)
        a, b, c = p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]
        _set_function(exact.weights, k, a, b, c, 1.0)
    p = _homogeneous_window(exact, 0, step)
    determinant = exact.weights[0, 0] * p[0] + exact.weights[0, 1] * p[1] + exact.weights[0, 2] * p[2]
    if determinant == 0:
        determinant = _EDGE_ON_DETERMINANT
    exact.counter_clockwise = determinant > 0
    exact.culled = step.cull_ccw if determinant > 0 else step.cull_cw
    _set_function(exact.sides, 3, 0.0, 0.0, _FAR_INSIDE, 1.0)

    least_depth, greatest_depth, is_in_front = np.inf, -np.inf, True
    for k in range(3):
        a, b, c = exact.weights[k, 0], exact.weights[k, 1], exact.weights[k, 2]
        gradient = math.sqrt(a * a + b * b)
        _set_function(exact.weights, k, a, b, c, 1 / determinant)
        _set_function(exact.sides, k, a, b, c, math.copysign(1 / max(gradient, _LEAST_GRADIENT), determinant))
        _, _, z, w = get_corner(exact.corners, k)
        exact.thickness = min(exact.thickness, abs(determinant / (w * gradient)))
        depth = z / w * step.z_scale + step.z_centre
        least_depth, greatest_depth = min(least_depth, depth), max(greatest_depth, depth)
        is_in_front = is_in_front and w > 0
        depth_error = (exact.errors[k, 2] + exact.errors[k, 3] * min(abs(z / w), 1.0)) * abs(step.z_scale)
        exact.slope_error += gradient / abs(determinant) * (depth_error + UNIT_ROUNDOFF * abs(w))

    exact.largest_depth = max(abs(least_depth), abs(greatest_depth)) if is_in_front else np.inf
    if not step.depth_clamp:
        exact.largest_depth = min(exact.largest_depth, 1.0)
    if is_in_front:
        p, q = to_window(step, get_corner(exact.corners, 0)), to_window(step, get_corner(exact.corners, 1))
        r = to_window(step, get_corner(exact.corners, 2))
        length = abs(q[0] - p[0]) + abs(q[1] - p[1]) + abs(r[0] - p[0]) + abs(r[1] - p[1])
        exact.sliver_error = PLANE_ERROR * (greatest_depth - least_depth) * length / exact.thickness
    return is_in_front or max(exact.corners[0, 3], exact.corners[1, 3], exact.corners[2, 3]) > 0


@inline
def _measure_line_or_point(exact: Record, step: Record, unclipped_step: Record, polygon: np.ndarray) -> bool:
    """A point is treated as a line of length 0. Returns False if clipping to the guard band leaves nothing."""
    for k in range(2):
        for axis in range(4):
            polygon[k, axis] = exact.corners[k, axis]
    if clip_polygon(unclipped_step, polygon, 2, step.guard_band) < 2:
        return False
    for k in range(2):
        for axis in range(4):
            exact.corners[k, axis] = polygon[k, axis]

    # (dx, dy) is the line's direction. `along` and `across` are the coordinates of its start in that frame.
    p, q = to_window(step, get_corner(polygon, 0)), to_window(step, get_corner(polygon, 1))
    length = math.hypot(q[0] - p[0], q[1] - p[1])
    dx, dy = ((q[0] - p[0]) / length, (q[1] - p[1]) / length) if length > 0 else (1.0, 0.0)
    along, across = dx * p[0] + dy * p[1], dx * p[1] - dy * p[0]

    # Sides 0 and 1 are the ends. Sides 2 and 3 run along the line.
    half_width = line_or_point_size(step) / 2 if step.corners == POINT or is_wide(step) else 0.0
    past_ends = half_width if step.corners == POINT or has_either_shape(step) else 0.0
    _set_function(exact.sides, 0, dx, dy, past_ends - along, 1.0)
    _set_function(exact.sides, 1, -dx, -dy, past_ends + along + length, 1.0)
    if step.corners == LINE and half_width and not step.rectangular_lines:
        # Without multisampling, a wide line's width is measured along the minor axis, and its ends are cut along it.
        a, b = (math.copysign(1.0, dx), 0.0) if abs(dx) >= abs(dy) else (0.0, math.copysign(1.0, dy))
        half_width *= max(abs(dx), abs(dy))
        _set_function(exact.sides, 0, a, b, -a * p[0] - b * p[1], 1.0)
        _set_function(exact.sides, 1, -a, -b, a * q[0] + b * q[1], 1.0)
    _set_function(exact.sides, 2, -dy, dx, half_width - across, 1.0)
    _set_function(exact.sides, 3, dy, -dx, half_width + across, 1.0)

    per_pixel = 1 / length if length > 0 else 0.0
    _set_function(exact.weights, 0, -dx * per_pixel, -dy * per_pixel, 1 + along * per_pixel, 1 / polygon[0, 3])
    _set_function(exact.weights, 1, dx, dy, -along, per_pixel / polygon[1, 3])
    _set_function(exact.weights, 2, 0.0, 0.0, 0.0, 0.0)
    return True


@inline
def _set_function(functions: np.ndarray, k: int, a: float, b: float, c: float, scale: float) -> None:
    functions[k, 0], functions[k, 1], functions[k, 2] = a * scale, b * scale, c * scale


@inline
def is_wide(step: Record) -> bool:
    """Whether the step is drawn as lines or points that are wider than one pixel."""
    return step.drawn_as < TRIANGLE and line_or_point_size(step) > 1


@inline
def has_either_shape(step: Record) -> bool:
    """Whether the step's lines are rectangles with one sample, which OpenGL can replay only as parallelograms."""
    return step.corners == LINE and step.rectangular_lines and not step.multisampled


@inline
def identify_edge(exact: Record, step_number: int, k: int) -> tuple[int, bool]:
    """An id for the edge opposite corner `k`, and which side of that edge the triangle is on.

    The id is a hash that is never 0. It is the same for all triangles of one step that share the edge.
    """
    start, end = 0, 0
    for axis in range(4):
        start = _hash_in(start, exact.corners[(k + 1) % 3, axis])
        end = _hash_in(end, exact.corners[(k + 2) % 3, axis])
    edge_id = (min(start, end) * _HASH_MULTIPLIER + max(start, end)) * _HASH_MULTIPLIER + step_number
    return int(edge_id) or 1, (start < end) == exact.counter_clockwise


@inline
def _hash_in(state: int, value: float) -> int:
    value_bits = int(np.float64(value + 0.0).view(np.int64))  # the sum turns -0.0 into 0.0
    return (state ^ (state >> 29)) * _HASH_MULTIPLIER + value_bits
