"""What the specification allows one primitive at one pixel: whether it is there, and between which depths.

This works in float64 from the float32 inputs that both sides were given, with no snapping and, for triangles, no
clipping. So it shares none of the CPU core's arithmetic, and judges the core as it judges the driver.

A primitive is a SHAPE: three corners in clip space, and for each a weight that is linear in window x and y. At a
pixel, the weighted sum of the corners is the point seen there, divided by its w. Errors in the corners reach the
pixel through the same weights.
"""

import math
from typing import NamedTuple

import numpy as np

from ..raster.clip import clip_polygon, corner, outside
from ..raster.steps import Record, stroke_width
from ..raster.transform import to_window
from ..runtime.jit import inline

UNIT_ROUNDOFF = 2.0**-24
"""The relative error of one float32 operation."""
PER_MATRIX = 4 * UNIT_ROUNDOFF
"""A row times a vector: a product and up to three sums, in any order, fused or not."""
TO_WINDOW = 3 * UNIT_ROUNDOFF
"""A reciprocal, a product, and the viewport's scale."""
PER_CLIP = 4 * UNIT_ROUNDOFF
"""A new corner, a + t * (b - a), whose error follows the size of a and b and not its own."""
PER_PLANE = 4 * UNIT_ROUNDOFF
"""The viewport's offset, and z0 + dzdx * x + dzdy * y."""
LINE_FREEDOM = 1.5
"""Pixels. A line's fragment may be one unit from where the diamond-exit rule puts it, which is a half off the line."""
FARTHEST = 2.0
"""Pixels. Nothing that lies further from a pixel can explain it."""
_MIXER = 0x5851F42D4C957F2D

ABSENT, AT_EDGE, AT_PLANE, ON_LINE, AT_CUTOFF, IN_MASK, PRESENT = range(7)

SHAPE = np.dtype(
    [
        ("corners", "f8", (3, 4)),
        ("errors", "f8", (3, 4)),
        ("weights", "f8", (3, 3)),  # a, b, c of a * x + b * y + c
        ("bounds", "f8", (4, 3)),  # likewise: how many pixels inside each side of its outline a point is
        ("ndc", "f8", (3,)),  # likewise: z / w
        ("thickness", "f8"),  # of a triangle, in pixels
        ("skew", "f8"),  # the depth error from slopes that were worked out in float32
        ("slope_error", "f8"),
        ("deepest", "f8"),
        ("clipped", "?"),
        ("culled", "?"),
        ("counter_clockwise", "?"),
    ]
)


class Allowance(NamedTuple):
    presence: int
    lowest: float
    highest: float
    freedom: float
    """What a line's freedom adds to those depths."""
    blur: float
    """In pixels: how far from here the driver's fragment may take its values."""
    edges: int
    """A bit for each edge of a triangle that the pixel may lie on either side of."""
    within: int
    """Its presence if the pixel is inside those edges."""


@inline
def transform(shape: Record, k: int, step: Record, matrices: np.ndarray, number: int, vertex: np.ndarray) -> None:
    """Corner `k` in clip space, with a running bound on the error of doing the same in float32."""
    point = np.float64(vertex[0]), np.float64(vertex[1]), np.float64(vertex[2]), 1.0
    if step.stride == 4:
        point = point[0], point[1], point[2], np.float64(vertex[3])
    error = 0.0, 0.0, 0.0, 0.0
    for stage in range(matrices.shape[1]):
        for row in range(4):
            value, bound = 0.0, 0.0
            for column in range(4):
                factor = np.float64(matrices[number, stage, row, column])
                value += factor * point[column]
                bound += abs(factor) * (error[column] + PER_MATRIX * abs(point[column]))
            shape.corners[k, row], shape.errors[k, row] = value, bound
        point, error = corner(shape.corners, k), corner(shape.errors, k)


@inline
def prepare(shape: Record, step: Record, unclipped: Record, polygon: np.ndarray) -> bool:
    """Fill in a shape from its transformed corners. `unclipped` is the step with no near or far plane."""
    total, beyond = 0.0, 0
    for k in range(3):
        beyond |= outside(step, corner(shape.corners, k), 1.0)
        for axis in range(4):
            total += abs(shape.corners[k, axis])
    if not total < 3.4e38:
        return False
    shape.clipped = beyond != 0
    for axis in range(4):
        size = max(abs(shape.corners[0, axis]), abs(shape.corners[1, axis]), abs(shape.corners[2, axis]))
        worst = max(shape.errors[0, axis], shape.errors[1, axis], shape.errors[2, axis])
        for k in range(3):
            if step.corners == 2 and shape.clipped:  # its ends are about to be replaced
                shape.errors[k, axis] = worst
            shape.errors[k, axis] += TO_WINDOW * abs(shape.corners[k, axis]) + shape.clipped * PER_CLIP * size

    shape.thickness, shape.skew, shape.slope_error, shape.deepest, shape.culled = np.inf, 0.0, 0.0, 0.0, False
    if not (_triangle(shape, step) if step.corners == 3 else _line(shape, step, unclipped, polygon)):
        return False
    for term in range(3):
        shape.ndc[term] = 0.0
        for k in range(3):
            # Measured from the first corner's depth, so that a level primitive has no slope at all.
            shape.ndc[term] += shape.weights[k, term] * (shape.corners[k, 2] - _level(shape) * shape.corners[k, 3])
    shape.ndc[2] += _level(shape)
    return True


@inline
def _level(shape: Record) -> float:
    depth = shape.corners[0, 2] / shape.corners[0, 3]
    return depth if abs(depth) <= 2 else 0.0


@inline
def _homogeneous(shape: Record, k: int, step: Record) -> tuple[float, float, float]:
    x, y, _, w = corner(shape.corners, k)
    return x * step.x_scale + w * step.x_centre, y * step.y_scale + w * step.y_centre, w


@inline
def _triangle(shape: Record, step: Record) -> bool:
    for k in range(3):
        p, q = _homogeneous(shape, (k + 1) % 3, step), _homogeneous(shape, (k + 2) % 3, step)
        _set(shape.weights, k, p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0], 1.0)
    p = _homogeneous(shape, 0, step)
    determinant = shape.weights[0, 0] * p[0] + shape.weights[0, 1] * p[1] + shape.weights[0, 2] * p[2]
    determinant = determinant if determinant != 0 else 1e-100  # edge on: rounding may still give it pixels
    shape.culled = step.cull_ccw if determinant > 0 else step.cull_cw
    shape.counter_clockwise = determinant > 0
    _set(shape.bounds, 3, 0.0, 0.0, 1e30, 1.0)

    low, high, in_front = np.inf, -np.inf, True
    for k in range(3):
        a, b, c = shape.weights[k, 0], shape.weights[k, 1], shape.weights[k, 2]
        steepness = math.sqrt(a * a + b * b)
        _set(shape.weights, k, a, b, c, 1 / determinant)
        _set(shape.bounds, k, a, b, c, math.copysign(1 / max(steepness, 1e-150), determinant))
        _, _, z, w = corner(shape.corners, k)
        shape.thickness = min(shape.thickness, abs(determinant / (w * steepness)))
        depth = z / w * step.z_scale + step.z_centre
        low, high, in_front = min(low, depth), max(high, depth), in_front and w > 0
        rounding = (shape.errors[k, 2] + shape.errors[k, 3] * min(abs(z / w), 1.0)) * abs(step.z_scale)
        shape.slope_error += steepness / abs(determinant) * (rounding + UNIT_ROUNDOFF * abs(w))

    shape.deepest = max(abs(low), abs(high)) if in_front else np.inf
    if not step.clamp:
        shape.deepest = min(shape.deepest, 1.0)
    if in_front:
        p, q = to_window(step, corner(shape.corners, 0)), to_window(step, corner(shape.corners, 1))
        r = to_window(step, corner(shape.corners, 2))
        length = abs(q[0] - p[0]) + abs(q[1] - p[1]) + abs(r[0] - p[0]) + abs(r[1] - p[1])
        shape.skew = PER_PLANE * (high - low) * length / shape.thickness
    return in_front or max(shape.corners[0, 3], shape.corners[1, 3], shape.corners[2, 3]) > 0


@inline
def _line(shape: Record, step: Record, unclipped: Record, polygon: np.ndarray) -> bool:
    """A point is a line of no length."""
    for k in range(2):
        for axis in range(4):
            polygon[k, axis] = shape.corners[k, axis]
    if clip_polygon(unclipped, polygon, 2, step.guard) < 2:
        return False
    for k in range(2):
        for axis in range(4):
            shape.corners[k, axis] = polygon[k, axis]
    p, q = to_window(step, corner(polygon, 0)), to_window(step, corner(polygon, 1))
    length = math.hypot(q[0] - p[0], q[1] - p[1])
    dx, dy = ((q[0] - p[0]) / length, (q[1] - p[1]) / length) if length > 0 else (1.0, 0.0)
    along, across = dx * p[0] + dy * p[1], dx * p[1] - dy * p[0]
    half = stroke_width(step) / 2 if step.corners == 1 or _is_wide(step) else 0.0
    ends = half if step.corners == 1 else 0.0
    _set(shape.bounds, 0, dx, dy, ends - along, 1.0)
    _set(shape.bounds, 1, -dx, -dy, ends + along + length, 1.0)
    if step.corners == 2 and half and not step.multisampled:
        # Its width is measured along the minor axis, and so are its ends cut.
        a, b = (math.copysign(1.0, dx), 0.0) if abs(dx) >= abs(dy) else (0.0, math.copysign(1.0, dy))
        half *= max(abs(dx), abs(dy))
        _set(shape.bounds, 0, a, b, -a * p[0] - b * p[1], 1.0)
        _set(shape.bounds, 1, -a, -b, a * q[0] + b * q[1], 1.0)
    _set(shape.bounds, 2, -dy, dx, half - across, 1.0)
    _set(shape.bounds, 3, dy, -dx, half + across, 1.0)
    rate = 1 / length if length > 0 else 0.0
    _set(shape.weights, 0, -dx * rate, -dy * rate, 1 + along * rate, 1 / polygon[0, 3])
    _set(shape.weights, 1, dx, dy, -along, rate / polygon[1, 3])
    _set(shape.weights, 2, 0.0, 0.0, 0.0, 0.0)
    return True


@inline
def _set(planes: np.ndarray, k: int, a: float, b: float, c: float, scale: float) -> None:
    planes[k, 0], planes[k, 1], planes[k, 2] = a * scale, b * scale, c * scale


@inline
def _is_wide(step: Record) -> bool:
    return step.fill < 3 and stroke_width(step) > 1


@inline
def _outline_reach(step: Record) -> float:
    """In pixels: how far from a triangle's edges its outline may lie."""
    return LINE_FREEDOM + 0.71 * stroke_width(step) if step.fill < step.corners else 0.0


@inline
def near_columns(shape: Record, step: Record, y: float, x0: int, x1: int) -> tuple[int, int]:
    """The columns from x0 to x1 that lie within FARTHEST of the shape, at height `y`."""
    start, end = float(x0), float(x1)
    for k in range(4):
        a, rest = shape.bounds[k, 0], shape.bounds[k, 1] * y + shape.bounds[k, 2] + FARTHEST + _outline_reach(step)
        if a > 0:
            start = max(start, -rest / a - 0.5)
        elif a < 0:
            end = min(end, -rest / a + 0.5)
        elif rest < 0:
            return 0, 0
    return (int(start), int(end)) if start < end else (0, 0)


@inline
def allowance(shape: Record, step: Record, x: float, y: float, subpixel: float) -> Allowance:
    """At window position (x, y)."""
    ndc = shape.ndc[0] * x + shape.ndc[1] * y + shape.ndc[2]
    x_ndc, y_ndc = abs(x - step.x_centre) / step.x_scale, abs(y - step.y_centre) / step.y_scale

    # How far the corners' errors can move the surface sideways, in pixels, and in depth.
    moved, ndc_error, spread = 0.0, 0.0, 0.0
    for k in range(3):
        weight = abs(shape.weights[k, 0] * x + shape.weights[k, 1] * y + shape.weights[k, 2])
        dx, dy, dz, dw = corner(shape.errors, k)
        moved += weight * max((dx + x_ndc * dw) * step.x_scale, (dy + y_ndc * dw) * step.y_scale)
        ndc_error += weight * (dz + abs(ndc) * dw)
        spread += weight * abs(shape.corners[k, 3])
    spread = max(spread, 1.0) if not shape.clipped else 1.0
    grid = subpixel + PER_PLANE * 2 * (step.x_scale + step.y_scale + abs(step.x_centre) + abs(step.y_centre))
    ndc_slope = abs(shape.ndc[0]) + abs(shape.ndc[1])
    # A wide line repeats the values of a thin one, and an outline has those of its edges.
    outline = _outline_reach(step)
    aside = outline or (stroke_width(step) / 2 if step.corners == 2 and _is_wide(step) else 0.0)
    ndc_error += ndc_slope * (moved + grid * spread + aside)

    blur, inside, edges = (moved + grid) * math.sqrt(2), np.inf, 0
    for k in range(4):
        here = shape.bounds[k, 0] * x + shape.bounds[k, 1] * y + shape.bounds[k, 2]
        inside, edges = min(inside, here), edges | int(here <= blur and step.corners == 3 and not outline) << k
    if step.corners == 3 and shape.thickness < 3 * grid:
        # Snapping can turn such a sliver over, so neither its facing nor its slope is known.
        near_by = AT_EDGE if inside >= -grid * math.sqrt(2) - _least_moved(shape, step) - outline else ABSENT
        return Allowance(near_by, -np.inf, np.inf, 0.0, np.inf, 0, near_by)

    freedom = LINE_FREEDOM if step.corners == 2 else 0.0
    margin, doubt = np.inf if step.clamp else min(ndc - step.bottom, 1 - ndc), ndc_error + freedom * ndc_slope
    within = ABSENT if shape.culled or margin < -doubt else AT_PLANE if margin <= doubt else PRESENT
    # Drivers differ on whether a wide stroke that crosses the viewport's side is clipped there, or only scissored.
    from_side = min(step.x_scale * (1 - x_ndc), step.y_scale * (1 - y_ndc))
    if (
        within == PRESENT
        and shape.clipped
        and (outline or _is_wide(step) or step.corners == 1)
        and from_side < stroke_width(step) + 1
    ):
        within = AT_PLANE
    presence = within
    if within == ABSENT or inside < -blur - freedom - outline:
        presence = ABSENT
    elif outline:
        # Clipping may give an outline new edges.
        presence = ON_LINE if inside <= blur + outline or within != PRESENT or step.plane_count else ABSENT
    elif inside <= blur + freedom:
        presence = ON_LINE if step.corners == 2 else AT_EDGE

    depth = ndc * step.z_scale + step.z_centre
    error = ndc_error * abs(step.z_scale) + PER_PLANE * (abs(depth) + abs(step.z_centre)) * spread + shape.skew
    least, most = _offsets(shape, step, depth - error, error) if step.corners == 3 else (0.0, 0.0)
    more = freedom * ndc_slope * abs(step.z_scale)
    return Allowance(presence, depth - error + least, depth + error + most, more, blur + aside + freedom, edges, within)


@inline
def edge_name(shape: Record, number: int, k: int) -> tuple[int, bool]:
    """A number that is the same for all triangles of a step that share edge `k`, and which side this one is on."""
    one, other = 0, 0
    for axis in range(4):
        one = (one ^ one >> 29) * _MIXER + np.float64(shape.corners[(k + 1) % 3, axis] + 0.0).view(np.int64)
        other = (other ^ other >> 29) * _MIXER + np.float64(shape.corners[(k + 2) % 3, axis] + 0.0).view(np.int64)
    name = (min(one, other) * _MIXER + max(one, other)) * _MIXER + number
    return int(name) or 1, (one < other) == shape.counter_clockwise


@inline
def _least_moved(shape: Record, step: Record) -> float:
    """`moved` for a sliver, whose weights say nothing: the most that any corner in front of the eye can move."""
    moved = 0.0
    for k in range(3):
        dx, dy, _, dw = corner(shape.errors, k)
        if shape.corners[k, 3] > 0:
            moved = max(moved, max((dx + dw) * step.x_scale, (dy + dw) * step.y_scale) / shape.corners[k, 3])
    return moved * math.sqrt(2)


@inline
def _offsets(shape: Record, step: Record, shallowest: float, error: float) -> tuple[float, float]:
    """The least and the most polygon offset. The slope may be the gradient's length or its larger component."""
    if step.factor == 0 and step.units == 0:
        return 0.0, 0.0
    dzdx, dzdy = abs(shape.ndc[0] * step.z_scale), abs(shape.ndc[1] * step.z_scale)
    doubt = shape.slope_error + (error + shape.skew) / shape.thickness
    sloped = step.factor * max(max(dzdx, dzdy) - doubt, 0.0), step.factor * (math.hypot(dzdx, dzdy) + doubt)
    units = step.units, step.units
    if step.max_code == 0:
        # A driver takes the exponent from each triangle that clipping makes, which is at least this pixel's.
        least = max(shallowest, 0.0) if shape.clipped else shape.deepest - error
        units = step.units * _float_step(least), step.units * _float_step(shape.deepest + error)
    least, most = min(sloped) + min(units), max(sloped) + max(units)
    return least - PER_PLANE * abs(least), most + PER_PLANE * abs(most)


@inline
def _float_step(depth: float) -> float:
    return math.ldexp(1.0, math.frexp(min(depth, 1e38))[1] - 24) if depth > 0 else 0.0
