"""Primitive clipping, in homogeneous clip space.

The near and far planes clip as the specification says. The four side planes clip only at a distant guard band.
Inside the guard band, limiting pixels to the viewport's rectangle has the same effect, and moves no edge.

Functions take `side_limit`, the position of the side planes in normalized device coordinates: 1 for the view volume,
or the step's `guard_band`.
"""

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, lane_mask, minimum, where
from .records import Record
from .vertex_transform import Vec4

PLANES = 6
MAX_CORNERS = 3 + PLANES
"""The most corners of a clipped triangle: each plane can add one."""

NEAR_OR_FAR = 0xFF
"""The bits of the near and far planes in `outcodes`."""
_FIRST_CORNER = 0x1111111
"""The bits of the first corner in `outcodes`."""


@inline
def plane_distances(step: Record, clip: Vec4, side_limit: float) -> tuple[Lanes, ...]:
    """The signed distances from the near, far, left, right, bottom and top planes. Inside is positive."""
    x, y, z, w = clip
    near = where(step.depth_clamp, 1.0, z - step.ndc_near * w)
    far = where(step.depth_clamp, 1.0, w - z)
    return near, far, side_limit * w + x, side_limit * w - x, side_limit * w + y, side_limit * w - y


@inline
def outcodes(step: Record, clip: Vec4, side_limit: float) -> int:
    """Which corners lie outside which planes.

    There are four bits for each plane, one per lane, and then four for the corners that lie behind the eye.
    A single point uses the lowest bit of each four.
    """
    near, far, left, right, bottom, top = plane_distances(step, clip, side_limit)
    sides = lane_mask(left < 0) | lane_mask(right < 0) << 4 | lane_mask(bottom < 0) << 8 | lane_mask(top < 0) << 12
    return lane_mask(near < 0) | lane_mask(far < 0) << 4 | sides << 8 | lane_mask(clip[3] <= 0) << 24


@inline
def needs_clipping(step: Record, clip: Vec4) -> bool:
    """Whether any corner lies outside the near plane, the far plane or the guard band, or behind the eye."""
    near, far, left, right, bottom, top = plane_distances(step, clip, step.guard_band)
    least = minimum(minimum(minimum(near, far), minimum(left, right)), minimum(bottom, top))
    return lane_mask((least < 0) | (clip[3] <= 0)) != 0


@inline
def is_trivially_rejected(step: Record, clip: Vec4) -> bool:
    """Whether all three corners lie outside the same plane of the view volume."""
    codes = outcodes(step, clip, 1.0)
    return (codes & (codes >> 1) & (codes >> 2) & _FIRST_CORNER) != 0


def new_polygon() -> np.ndarray:
    """Scratch space for `clip_polygon`: rows for a polygon's corners, followed by rows for a copy of them."""
    return np.empty((2 * MAX_CORNERS, 4))


@inline
def get_corner(polygon: np.ndarray, k: int) -> Vec4:
    return polygon[k, 0], polygon[k, 1], polygon[k, 2], polygon[k, 3]


@inline
def set_corner(polygon: np.ndarray, k: int, corner: Vec4) -> None:
    polygon[k, 0], polygon[k, 1], polygon[k, 2], polygon[k, 3] = corner


@inline
def clip_polygon(step: Record, polygon: np.ndarray, count: int, side_limit: float) -> int:
    """Clip the triangle or line in the first `count` rows of `polygon`, in place, by Sutherland and Hodgman's method.

    Returns the number of corners that are left.
    """
    is_closed = count > 2
    for plane in range(PLANES):
        for k in range(count):
            set_corner(polygon, MAX_CORNERS + k, get_corner(polygon, k))
        kept = 0
        for k in range(count):
            start, end = get_corner(polygon, MAX_CORNERS + k), get_corner(polygon, MAX_CORNERS + (k + 1) % count)
            start_distance = plane_distances(step, start, side_limit)[plane]
            end_distance = plane_distances(step, end, side_limit)[plane]
            if start_distance >= 0 and kept < MAX_CORNERS:
                set_corner(polygon, kept, start)
                kept += 1
            crosses = (start_distance >= 0) != (end_distance >= 0)
            if crosses and (is_closed or k == 0) and kept < MAX_CORNERS:
                set_corner(polygon, kept, _intersection(start, start_distance, end, end_distance))
                kept += 1
        count = kept

    # Inside the side planes, w is 0 only at the eye itself. A primitive through the eye is seen edge on.
    for k in range(count):
        if not polygon[k, 3] > 0:
            return 0
    return count


@inline
def _intersection(a: Vec4, a_distance: float, b: Vec4, b_distance: float) -> Vec4:
    """Where the edge from `a` to `b` crosses a plane.

    It is always interpolated from the end that is nearer to the plane. Two triangles that share the edge therefore
    get exactly the same point, and leave no crack.
    """
    if abs(b_distance) < abs(a_distance) or (abs(b_distance) == abs(a_distance) and b_distance > a_distance):
        a, a_distance, b, b_distance = b, b_distance, a, a_distance
    t = a_distance / (a_distance - b_distance)
    return a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2]), a[3] + t * (b[3] - a[3])
