"""What filled and outlined triangles share: the facing, the plane and the corners of a clipped polygon."""

import numpy as np

from ..runtime.jit import inline
from .clip import clip_polygon, corner, put
from .cover import SUBPIXEL_BITS, Fixed, doubled_area, snap
from .interpolate import Plane, signed_area, triangle_plane
from .lanes import bits, lane
from .steps import Record
from .transform import Vec3, Vec4, corner_of, to_window, to_window_float32

_SUBPIXELS = float(1 << SUBPIXEL_BITS)


@inline
def polygon_plane(step: Record, polygon: np.ndarray, count: int) -> tuple[int, Plane, float]:
    """Its doubled area, the plane of its largest part, and its largest depth."""
    u = snapped(polygon, 0)
    total, largest, widest = 0, 0, 1
    deepest = max(abs(polygon[0, 2]), abs(polygon[1, 2]))
    for k in range(1, count - 1):
        area = doubled_area(u, snapped(polygon, k), snapped(polygon, k + 1))
        total += area
        deepest = max(deepest, abs(polygon[k + 1, 2]))
        if abs(area) > abs(largest):
            largest, widest = area, k
    plane = steady_plane(in_window(polygon, 0), in_window(polygon, widest), in_window(polygon, widest + 1), largest)
    return total, plane, deepest


@inline
def is_culled(step: Record, area: int) -> bool:
    return (area == 0) | ((area > 0) & step.cull_ccw) | ((area < 0) & step.cull_cw)


@inline
def steady_plane(p: Vec3, q: Vec3, r: Vec3, snapped_area: int) -> Plane:
    """The plane through the corners. A sliver that owes its width to snapping uses the snapped ones, or else its
    pixels could lie far outside it and get depths far outside its own."""
    area = snapped_area / _SUBPIXELS**2
    if signed_area(p, q, r) * area < 0.5 * area * area:
        p, q, r = _on_grid(p), _on_grid(q), _on_grid(r)
    return triangle_plane(p, q, r)


@inline
def _on_grid(p: Vec3) -> Vec3:
    x, y = snap(p[0], p[1])
    return x / _SUBPIXELS + 0.5, y / _SUBPIXELS + 0.5, p[2]


@inline
def clip_to_window(step: Record, clip: Vec4, polygon: np.ndarray) -> int:
    """Clip a line or a triangle, and leave its corners in `polygon`, in window space. Returns how many there are.

    They may lie far off the screen, where a float32 depth would tilt the whole plane. So they keep float64, unless
    all are level: then the depth is the very one that it would be with no clipping.
    """
    for k in range(3):
        put(polygon, k, corner_of(clip, k))
    count, ndc = clip_polygon(step, polygon, step.corners, step.guard), clip[2] / clip[3]
    level, depth = bits(ndc == lane(ndc, 0)) == 15, to_window_float32(step, corner(polygon, 0))[2]
    for k in range(count):
        x, y, z = to_window(step, corner(polygon, k))
        put(polygon, k, (x, y, depth if level else z, 1.0))
    return count


@inline
def in_window(polygon: np.ndarray, k: int) -> Vec3:
    return polygon[k, 0], polygon[k, 1], polygon[k, 2]


@inline
def snapped(polygon: np.ndarray, k: int) -> Fixed:
    return snap(polygon[k, 0], polygon[k, 1])


@inline
def finish(piece: Record, covers: bool, number: int, primitive: int, plane: Plane) -> int:
    piece.step, piece.primitive = number, primitive
    piece.z, piece.dzdx, piece.dzdy = plane
    return int(covers)
