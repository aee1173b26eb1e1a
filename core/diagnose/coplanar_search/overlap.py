"""Whether two faces overlap in one plane, and by how much."""

import numpy as np

from ...runtime.jit import inline, kernel, lean_kernel
from .faces import BACK, FRONT, GIRTH, NORMAL, PLAY, SIDES, Floats, Numbers
from .vectors import cross, dot, load, minus, norm

LEAST_GIRTH = 3.0
"""In plays of the two faces. A thinner overlap may be rounding alone."""

# A sliver is thin beside the narrower of its two faces, and also beside the model (256 plays: 1/2,000 of its radius).
_SLIVER_SHARE = 0.02
_SLIVER_PLAYS = 256.0

# The columns of `measure`.
AREA, GAP, SEEN_FROM, SAME, POINT = range(5)


@inline
def tilt(table: Floats, face: int) -> float:
    """How far the play of its corners can turn a face's normal, in radians."""
    return min(table[face, PLAY] / table[face, GIRTH], 0.05)


@inline
def common_sides(table: Floats, a: int, b: int) -> int:
    """The sides of `a` from which culling leaves both faces."""
    other = int(table[b, SIDES])
    if dot(load(table, a, NORMAL), load(table, b, NORMAL)) < 0:
        other = (FRONT if other & BACK else 0) | (BACK if other & FRONT else 0)
    return int(table[a, SIDES]) & other


@inline
def parallel_faces(table: Floats, a: int, b: int) -> bool:
    turn = cross(load(table, a, NORMAL), load(table, b, NORMAL))
    return dot(turn, turn) <= (tilt(table, a) + tilt(table, b)) ** 2


@lean_kernel
def intersect(table: Floats, a: int, b: int, polygon: Floats) -> tuple[int, float, float]:
    """The corner count, area and greatest gap of what two parallel faces share; 0 corners if that is no overlap.

    `polygon` is [24, 3], and gets the corners in its first rows.
    """
    # The plumper face has the surer plane.
    base, other = (a, b) if table[a, GIRTH] >= table[b, GIRTH] else (b, a)
    normal, play = load(table, base, NORMAL), table[a, PLAY] + table[b, PLAY]

    # Cut the other face by the three edges of the base, from one half of `polygon` to the other and back.
    count, source, target = 3, 12, 0
    for corner in range(3):
        for axis in range(3):
            polygon[source + corner, axis] = table[other, 3 * corner + axis]
    for edge in range(3):
        start = load(table, base, 3 * edge)
        inward = cross(normal, minus(load(table, base, 3 * ((edge + 1) % 3)), start))
        kept, last = 0, load(polygon, source + count - 1, 0)
        was = dot(inward, minus(last, start))
        for corner in range(count):
            point = load(polygon, source + corner, 0)
            now = dot(inward, minus(point, start))
            if (now > 0) != (was > 0):
                for axis in range(3):
                    polygon[target + kept, axis] = last[axis] + (point[axis] - last[axis]) * was / (was - now)
                kept += 1
            if now > 0:
                for axis in range(3):
                    polygon[target + kept, axis] = point[axis]
                kept += 1
            last, was = point, now
        if kept < 3:
            return 0, 0.0, 0.0
        count, source, target = kept, target, source

    doubled, perimeter, gap = 0.0, 0.0, 0.0
    first, last = load(polygon, 0, 0), load(polygon, count - 1, 0)
    for corner in range(count):
        point = load(polygon, corner, 0)
        doubled += dot(normal, cross(minus(last, first), minus(point, first)))
        perimeter += norm(minus(point, last))
        gap = max(gap, abs(dot(normal, minus(point, load(table, base, 0)))))
        last = point
    least = max(LEAST_GIRTH * play, min(_SLIVER_SHARE * table[other, GIRTH], _SLIVER_PLAYS * play))
    if gap > play or abs(doubled) <= least * perimeter:
        return 0, 0.0, 0.0
    return count, abs(doubled) / 2, gap


@kernel
def measure(table: Floats, pairs: Numbers, chance: Floats) -> Floats:
    """A row for each pair: AREA, GAP, SEEN_FROM (sides of the first face), SAME (1 for a copy), POINT.

    The point lies inside the overlap, at a place that the pair's two numbers of `chance`, from 0 to 1, pick.
    The row is all 0 if the faces do not overlap.
    """
    rows, polygon = np.zeros((len(pairs), POINT + 3)), np.empty((24, 3))
    for row in range(len(pairs)):
        a, b = pairs[row, 0], pairs[row, 1]
        count, rows[row, AREA], rows[row, GAP] = intersect(table, a, b, polygon)
        if not count:
            continue
        rows[row, SEEN_FROM] = common_sides(table, a, b)
        for turn in range(3):
            apart = 0.0
            for corner in range(3):
                apart = max(apart, norm(minus(load(table, a, 3 * corner), load(table, b, 3 * ((corner + turn) % 3)))))
            if apart <= table[a, PLAY] + table[b, PLAY]:
                rows[row, SAME] = 1.0
        around, outward = chance[row, 0] * count, 0.95 * chance[row, 1] ** 0.5
        edge = int(around)
        for axis in range(3):
            middle = 0.0
            for corner in range(count):
                middle += polygon[corner, axis] / count
            rim = polygon[edge, axis] + (polygon[(edge + 1) % count, axis] - polygon[edge, axis]) * (around - edge)
            rows[row, POINT + axis] = middle + (rim - middle) * outward
    return rows
