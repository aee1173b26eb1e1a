"""What filled and outlined triangles have in common: face culling, the depth plane, and clipping to a polygon."""

import numpy as np

from ..runtime.jit import inline
from .clipping import clip_polygon, get_corner, set_corner
from .coverage import SUBPIXEL_BITS, SnappedPoint, doubled_area, snap
from .depth_interpolation import Plane, signed_area, triangle_plane
from .lanes import lane, lane_mask
from .records import Record
from .vertex_transform import ALL_CORNERS, Vec3, Vec4, clip_corner, to_window, to_window_float32

_SUBPIXELS = float(1 << SUBPIXEL_BITS)


@inline
def is_culled(step: Record, area: int) -> bool:
    """Whether a triangle with this signed area is culled. A degenerate triangle always is."""
    return (area == 0) | ((area > 0) & step.cull_ccw) | ((area < 0) & step.cull_cw)


@inline
def stable_plane(p: Vec3, q: Vec3, r: Vec3, snapped_area: int) -> Plane:
    """The depth plane through a triangle's corners. `snapped_area` is the `doubled_area` of the snapped corners.

    A sliver that owes over half of its area to snapping uses the snapped corners instead. Its pixels may lie far
    outside the unsnapped triangle, whose plane would give them depths far outside those of the corners.
    """
    area = snapped_area / _SUBPIXELS**2
    if signed_area(p, q, r) * area < 0.5 * area * area:
        p, q, r = _moved_onto_grid(p), _moved_onto_grid(q), _moved_onto_grid(r)
    return triangle_plane(p, q, r)


@inline
def _moved_onto_grid(p: Vec3) -> Vec3:
    x, y = snap(p[0], p[1])
    return x / _SUBPIXELS + 0.5, y / _SUBPIXELS + 0.5, p[2]


@inline
def clip_to_window(step: Record, clip: Vec4, polygon: np.ndarray) -> int:
    """Clip a line or a triangle, and put its corners into `polygon` in window space. Returns the number of corners.

    The corners may lie far off the screen, where rounding their depth to float32 would tilt the whole plane. So their
    depth stays float64. A primitive of constant depth is the exception: it gets the depth that it has unclipped.
    """
    for k in range(3):
        set_corner(polygon, k, clip_corner(clip, k))
    count = clip_polygon(step, polygon, step.corners, step.guard_band)
    ndc = clip[2] / clip[3]
    has_constant_depth = lane_mask(ndc == lane(ndc, 0)) == ALL_CORNERS
    constant_depth = to_window_float32(step, get_corner(polygon, 0))[2]
    for k in range(count):
        x, y, z = to_window(step, get_corner(polygon, k))
        set_corner(polygon, k, (x, y, constant_depth if has_constant_depth else z, 1.0))
    return count


@inline
def measure_polygon(polygon: np.ndarray, count: int) -> tuple[int, Plane, float]:
    """The doubled area, the depth plane and the largest depth of a polygon in window space.

    The plane is that of the largest triangle in the polygon's fan, which is the least affected by rounding.
    """
    hub = snapped_corner(polygon, 0)
    total_area, largest_area, largest = 0, 0, 1
    largest_depth = max(abs(polygon[0, 2]), abs(polygon[1, 2]))
    for k in range(1, count - 1):
        area = doubled_area(hub, snapped_corner(polygon, k), snapped_corner(polygon, k + 1))
        total_area += area
        largest_depth = max(largest_depth, abs(polygon[k + 1, 2]))
        if abs(area) > abs(largest_area):
            largest_area, largest = area, k
    p, q, r = polygon_corner(polygon, 0), polygon_corner(polygon, largest), polygon_corner(polygon, largest + 1)
    return total_area, stable_plane(p, q, r, largest_area), largest_depth


@inline
def polygon_corner(polygon: np.ndarray, k: int) -> Vec3:
    """Window x, y and depth of a corner of a polygon that `clip_to_window` made."""
    return polygon[k, 0], polygon[k, 1], polygon[k, 2]


@inline
def snapped_corner(polygon: np.ndarray, k: int) -> SnappedPoint:
    return snap(polygon[k, 0], polygon[k, 1])
