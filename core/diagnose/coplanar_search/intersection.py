"""Tests whether two faces overlap in one plane, and measures their intersection."""

import numpy as np

from ...runtime.jit import called_by_kernels, inline, kernel, lean_kernel
from .arrays import Floats, Ints
from .faces import BACK, FRONT, INRADIUS, NORMAL, SIDES, TOLERANCE
from .vectors import cross, dot, load, minus, norm

MIN_INRADIUS = 3.0
"""The inradius that an intersection must exceed, as a multiple of the two faces' summed tolerances.

Rounding alone can make neighbouring faces overlap by about that sum. The factor is a chosen margin over it.
"""
_SLIVER_FRACTION = 0.02
"""An intersection is a sliver, and is ignored, if its inradius is under this fraction of the narrower face's.

It is a chosen value, which separates neighbours that were modelled carelessly from faces that cover each other.
"""
_MAX_SLIVER_INRADIUS = 256.0
"""A sliver must also be thin beside the model: at most this many summed tolerances, about 1/2,000 of its radius."""
_MAX_NORMAL_ERROR = 0.05
"""The cap on `normal_error`, in radians (3°). It is chosen so that a very thin face is not parallel to everything."""
_SAMPLE_INSET = 0.95
"""How far a sample point may lie from an intersection's centre towards its edge. It keeps rays off the edges."""

POLYGON_ROWS = 24
"""The rows of scratch space that `intersect` needs: two polygons, between which it clips back and forth."""

# The columns of the array that `measure_pairs` returns.
AREA = 0
GAP = 1
"""The greatest distance between the two faces within their intersection."""
UNCULLED_SIDES = 2
"""The sides of the first face from which neither face is culled."""
IS_DUPLICATE = 3
"""1 if the faces have the same corners and the same winding, else 0."""
_POINT = 4


@inline
def normal_error(table: Floats, face: int) -> float:
    """Return the angle, in radians, by which the rounding of its corners may have turned a face's normal."""
    return min(table[face, TOLERANCE] / table[face, INRADIUS], _MAX_NORMAL_ERROR)


@inline
def unculled_sides(table: Floats, a: int, b: int) -> int:
    """Return the sides of `a` from which neither face is culled."""
    sides_of_b = int(table[b, SIDES])
    if dot(load(table, a, NORMAL), load(table, b, NORMAL)) < 0:
        sides_of_b = (FRONT if sides_of_b & BACK else 0) | (BACK if sides_of_b & FRONT else 0)
    return int(table[a, SIDES]) & sides_of_b


@inline
def are_parallel(table: Floats, a: int, b: int) -> bool:
    sine = cross(load(table, a, NORMAL), load(table, b, NORMAL))
    return dot(sine, sine) <= (normal_error(table, a) + normal_error(table, b)) ** 2


@lean_kernel
@called_by_kernels
def intersect(table: Floats, a: int, b: int, polygon: Floats) -> tuple[int, float, float]:
    """Return the corner count, the area and the greatest gap of the intersection of two parallel faces.

    The count is 0 if they do not overlap in one plane. `polygon` is [POLYGON_ROWS, 3], and receives the corners of
    the intersection in its first rows.
    """
    # The face with the larger inradius has the more accurate plane.
    base, other = (a, b) if table[a, INRADIUS] >= table[b, INRADIUS] else (b, a)
    normal = load(table, base, NORMAL)
    tolerance = table[a, TOLERANCE] + table[b, TOLERANCE]

    # Clip the other face against the three edges of the base (Sutherland-Hodgman).
    count = 3
    source, target = POLYGON_ROWS // 2, 0
    for corner in range(3):
        for axis in range(3):
            polygon[source + corner, axis] = table[other, 3 * corner + axis]
    for edge in range(3):
        start = load(table, base, 3 * edge)
        inward = cross(normal, minus(load(table, base, 3 * ((edge + 1) % 3)), start))
        written = 0
        last = load(polygon, source + count - 1, 0)
        last_side = dot(inward, minus(last, start))
        for corner in range(count):
            point = load(polygon, source + corner, 0)
            side = dot(inward, minus(point, start))
            if (side > 0) != (last_side > 0):
                for axis in range(3):
                    to_crossing = (point[axis] - last[axis]) * last_side / (last_side - side)
                    polygon[target + written, axis] = last[axis] + to_crossing
                written += 1
            if side > 0:
                for axis in range(3):
                    polygon[target + written, axis] = point[axis]
                written += 1
            last, last_side = point, side
        if written < 3:
            return 0, 0.0, 0.0
        count = written
        source, target = target, source

    # Measure the clipped polygon, and reject it if it is off the plane or too thin.
    twice_area, perimeter, gap = 0.0, 0.0, 0.0
    first, last = load(polygon, 0, 0), load(polygon, count - 1, 0)
    for corner in range(count):
        point = load(polygon, corner, 0)
        twice_area += dot(normal, cross(minus(last, first), minus(point, first)))
        perimeter += norm(minus(point, last))
        gap = max(gap, abs(dot(normal, minus(point, load(table, base, 0)))))
        last = point
    sliver_inradius = min(_SLIVER_FRACTION * table[other, INRADIUS], _MAX_SLIVER_INRADIUS * tolerance)
    min_inradius = max(MIN_INRADIUS * tolerance, sliver_inradius)
    if gap > tolerance or abs(twice_area) <= min_inradius * perimeter:
        return 0, 0.0, 0.0
    return count, abs(twice_area) / 2, gap


def measure_pairs(table: Floats, pairs: Ints) -> Floats:
    """Return a row for each pair of faces, with the columns AREA, GAP, UNCULLED_SIDES and IS_DUPLICATE.

    A row is all 0 if the faces do not overlap.
    """
    return _measure(table, pairs, np.zeros((len(pairs), 2)))[:, :_POINT]


def sample_points(table: Floats, pairs: Ints, random: np.random.Generator) -> Floats:
    """Return [pairs, 3]: a random point inside the intersection of each pair of faces."""
    return _measure(table, pairs, random.random((len(pairs), 2)))[:, _POINT:]


@kernel
def _measure(table: Floats, pairs: Ints, uniforms: Floats) -> Floats:
    """Measure each pair, and append a point of its intersection that its two `uniforms`, from 0 to 1, select."""
    results = np.zeros((len(pairs), _POINT + 3))
    polygon = np.empty((POLYGON_ROWS, 3))
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        count, results[pair, AREA], results[pair, GAP] = intersect(table, a, b, polygon)
        if not count:
            continue
        results[pair, UNCULLED_SIDES] = unculled_sides(table, a, b)

        # A duplicate may list the same corners from another starting corner.
        for shift in range(3):
            distance = 0.0
            for corner in range(3):
                between = minus(load(table, a, 3 * corner), load(table, b, 3 * ((corner + shift) % 3)))
                distance = max(distance, norm(between))
            if distance <= table[a, TOLERANCE] + table[b, TOLERANCE]:
                results[pair, IS_DUPLICATE] = 1.0

        # Pick a point on the outline, and go part of the way to it from the centre.
        along_outline = uniforms[pair, 0] * count
        outward = _SAMPLE_INSET * uniforms[pair, 1] ** 0.5
        edge = int(along_outline)
        for axis in range(3):
            center = 0.0
            for corner in range(count):
                center += polygon[corner, axis] / count
            start, end = polygon[edge, axis], polygon[(edge + 1) % count, axis]
            on_outline = start + (end - start) * (along_outline - edge)
            results[pair, _POINT + axis] = center + (on_outline - center) * outward
    return results
