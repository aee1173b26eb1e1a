"""Primitive clipping, in homogeneous space.

Near and far are clipped as the specification says. The sides are clipped only at a distant guard band: nearer by,
the viewport's rectangle does the same without moving any edge.
"""

import numpy as np

from ..runtime.jit import inline
from .lanes import Lanes, bits, lesser, where
from .steps import Record
from .transform import Vec4

PLANES = 6
MAX_CORNERS = 3 + PLANES
NEAR_OR_FAR = 0xFF
"""Their bits in `outside`."""


@inline
def distances(step: Record, clip: Vec4, reach: float) -> tuple[Lanes, ...]:
    """How far inside each plane a point is. The side planes stand at `reach` in normalized device coordinates."""
    x, y, z, w = clip
    near, far = where(step.clamp, 1.0, z - step.bottom * w), where(step.clamp, 1.0, w - z)
    return near, far, reach * w + x, reach * w - x, reach * w + y, reach * w - y


@inline
def outside(step: Record, clip: Vec4, reach: float) -> int:
    """Four bits for each plane, and four for the eye: the corners that lie beyond it. One point takes the lowest."""
    near, far, left, right, bottom, top = distances(step, clip, reach)
    sides = bits(left < 0) | bits(right < 0) << 4 | bits(bottom < 0) << 8 | bits(top < 0) << 12
    return bits(near < 0) | bits(far < 0) << 4 | sides << 8 | bits(clip[3] <= 0) << 24


@inline
def needs_clipping(step: Record, clip: Vec4) -> bool:
    """Whether any corner is `outside` the guard band."""
    near, far, left, right, bottom, top = distances(step, clip, step.guard)
    least = lesser(lesser(lesser(near, far), lesser(left, right)), lesser(bottom, top))
    return bits((least < 0) | (clip[3] <= 0)) != 0


@inline
def is_beyond_a_plane(step: Record, clip: Vec4) -> bool:
    """Whether all corners are `outside` one plane of the view."""
    found = outside(step, clip, 1.0)
    return found & found >> 1 & found >> 2 & 0x1111111 != 0


@inline
def corner(polygon: np.ndarray, number: int) -> Vec4:
    return polygon[number, 0], polygon[number, 1], polygon[number, 2], polygon[number, 3]


@inline
def put(polygon: np.ndarray, number: int, clip: Vec4) -> None:
    polygon[number, 0], polygon[number, 1], polygon[number, 2], polygon[number, 3] = clip


def new_polygon() -> np.ndarray:
    """Room for a clipped polygon, and behind it for its copy."""
    return np.empty((2 * MAX_CORNERS, 4))


@inline
def clip_polygon(step: Record, polygon: np.ndarray, count: int, reach: float) -> int:
    """Clip the triangle or line in the first `count` rows of `polygon`, in place. Returns the corners left."""
    closed = count > 2
    for plane in range(PLANES):
        for number in range(count):
            put(polygon, MAX_CORNERS + number, corner(polygon, number))
        kept = 0
        for number in range(count):
            here, after = corner(polygon, MAX_CORNERS + number), corner(polygon, MAX_CORNERS + (number + 1) % count)
            d_here, d_after = distances(step, here, reach)[plane], distances(step, after, reach)[plane]
            if d_here >= 0 and kept < MAX_CORNERS:
                put(polygon, kept, here)
                kept += 1
            if (d_here >= 0) != (d_after >= 0) and (closed or number == 0) and kept < MAX_CORNERS:
                put(polygon, kept, _crossing(here, d_here, after, d_after))
                kept += 1
        count = kept

    # Inside the side planes w is 0 only at the eye itself, and what passes through the eye is seen edge on.
    for number in range(count):
        if not polygon[number, 3] > 0:
            return 0
    return count


@inline
def _crossing(a: Vec4, d_a: float, b: Vec4, d_b: float) -> Vec4:
    """Worked out from the end nearer the plane, so that two triangles get the very same point on a shared edge."""
    if abs(d_b) < abs(d_a) or (abs(d_b) == abs(d_a) and d_b > d_a):
        a, d_a, b, d_b = b, d_b, a, d_a
    t = d_a / (d_a - d_b)
    return a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2]), a[3] + t * (b[3] - a[3])
