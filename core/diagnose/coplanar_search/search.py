"""Finds the overlapping faces with a binary space partition that is walked as it is built, and never stored.

A grid or a tree of boxes goes quadratic on a fan or on long slanted slivers, whose boxes all overlap. Here a set
of faces may also be cut along one of its own edges, which halves a fan and cuts nothing, or by their normals.
"""

import math

import numpy as np

from ...runtime.jit import inline, kernel
from ...runtime.pool import parallel, thread_count
from ...runtime.progress import Progress
from ...scene.matrices import Vec3
from .faces import GIRTH, NORMAL, PLAY, Floats, Numbers
from .overlap import LEAST_GIRTH, common_sides, intersect, parallel_faces, tilt
from .vectors import cross, dot, load, minus, norm, times

_LEAF = 16
_TASK = 1 << 15
_SAMPLE = 32
PARTNERS = 8
"""How many partners of a face are kept from a crowded cell. A stack of n faces has n² pairs, and a few tell all."""

_BELOW, _ABOVE = 1, 2


def overlapping_pairs(table: Floats, progress: Progress) -> Numbers:
    """[pairs, 2]: rows, the earlier first, of faces that overlap in one plane and are both left by culling."""
    waiting, tasks = [np.flatnonzero(table[:, GIRTH] > LEAST_GIRTH * table[:, PLAY])], []
    while waiting:
        progress("Searching the geometry", 0.0)
        tasks += [rows for rows in waiting if len(rows) <= _TASK]
        large = [rows for rows in waiting if len(rows) > _TASK]
        halves = parallel(lambda rows: _divide(table, rows), large)
        tasks += [rows for rows, (below, _) in zip(large, halves, strict=True) if not len(below)]
        waiting = [half for pair in halves for half in pair if len(half)]
    found, batch = [], 4 * thread_count()
    for start in range(0, len(tasks), batch):
        progress("Searching the geometry", start / len(tasks))
        found += parallel(lambda rows: _search(table, rows), tasks[start : start + batch])
    keys = np.sort(np.concatenate(found))
    return np.stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(table)), axis=1)


@kernel
def _search(table: Floats, rows: Numbers) -> Numbers:
    """Each pair as earlier * len(table) + later. A pair may come more than once."""
    keys, found, polygon = np.empty(1024, np.int64), 0, np.empty((24, 3))
    waiting = [rows]
    while waiting:
        cell = waiting.pop()
        count = len(cell)
        if count > _LEAF:
            below, above = _divide(table, cell)
            if len(below):
                waiting.append(below)
                waiting.append(above)
                continue

        # Faces that nothing divides lie over one another, so each soon has its partners if it looks far and wide.
        crowded = count > 2 * _LEAF
        stride = int(count * 0.618) if crowded else 1
        while math.gcd(stride, count) != 1:
            stride += 1
        for place in range(count):
            wanted, other = 8 * PARTNERS, place
            for _ in range(count - 1 if crowded else place):
                other = (other + count - stride) % count
                a, b = min(cell[place], cell[other]), max(cell[place], cell[other])
                if not parallel_faces(table, a, b) or not intersect(table, a, b, polygon)[0]:
                    continue
                wanted -= 1
                if common_sides(table, a, b):
                    if found == len(keys):
                        keys = np.concatenate((keys, keys))
                    keys[found] = a * len(table) + b
                    found += 1
                    wanted -= 7
                if crowded and wanted <= 0:
                    break
    return keys[:found]


@kernel
def _divide(table: Floats, rows: Numbers) -> tuple[Numbers, Numbers]:
    """Two smaller sets such that any two faces that overlap are together in one; both empty if none is found."""
    count = len(rows)
    sample = min(count, _SAMPLE)
    chance = rows[0] * 31 + rows[count - 1] * 17 + count
    best, best_cut = np.inf, ((1.0, 0.0, 0.0), 0.0, False)

    # Try cuts on a sample. The cost is the share of all pairs that stay together: a perfect cut leaves half.
    for attempt in range(64):
        chance = _next(chance)
        cut = _candidate(table, rows[(chance >> 8) % count], attempt, (chance >> 4) & 15)
        below = above = 0
        for number in range(sample):
            chance = _next(chance)
            place = (number * count + (chance >> 8) % count) // sample
            halves = _halves(table, rows[place], cut[0], cut[1], cut[2])
            below += halves & 1
            above += halves >> 1
        cost = (below**2 + above**2) / sample**2
        if cost < best:
            best, best_cut = cost, cut
        if best < 0.6 + 0.005 * attempt:
            break

    lower, upper = np.empty(count, np.int64), np.empty(count, np.int64)
    below = above = 0
    for face in rows:
        halves = _halves(table, face, best_cut[0], best_cut[1], best_cut[2])
        lower[below] = upper[above] = face
        below += halves & 1
        above += halves >> 1
    # A cut that copies next to nothing does no harm, however uneven it is.
    uneven = max(below, above) < count and below + above <= 1.02 * count
    if not uneven and below**2 + above**2 > 0.95 * count**2:
        below = above = 0
    return lower[:below], upper[:above]


@inline
def _next(chance: int) -> int:
    """A generator of our own, so that the same model gives the same findings on any number of threads."""
    return ((chance & 0x7FFFFFFFFF) * 5_851_421 + 1_442_695_041) & 0x7FFFFFFFFF


@inline
def _candidate(table: Floats, face: int, attempt: int, choice: int) -> tuple[Vec3, float, bool]:
    """A cut that this face suggests: a unit direction, a threshold along it, and whether it cuts normals."""
    normal, start = load(table, face, NORMAL), load(table, face, 3 * (choice % 3))
    kind, side = attempt % 8, 1.0 if choice & 8 else -1.0
    if kind == 3:
        return normal, dot(normal, start) + side * 4 * table[face, PLAY], False
    if kind == 1 or kind == 5 or kind == 6:
        across = cross(normal, minus(load(table, face, 3 * ((choice + 1) % 3)), start))
        across = times(across, 1 / norm(across))
        return across, dot(across, start), False
    axis = (choice % 3) if kind == 7 else kind // 2
    along = (1.0 if axis == 0 else 0.0, 1.0 if axis == 1 else 0.0, 1.0 if axis == 2 else 0.0)
    if kind == 7:
        return along, abs(normal[axis]) + side * 4 * tilt(table, face), True
    return along, start[axis], False


@inline
def _halves(table: Floats, face: int, direction: Vec3, threshold: float, by_normal: bool) -> int:
    """_BELOW | _ABOVE: where the face must go to meet every face that it can overlap."""
    facing = abs(dot(direction, load(table, face, NORMAL)))
    if by_normal:
        low = high = facing
        slack = -tilt(table, face)
    else:
        a, b, c = (
            dot(direction, load(table, face, 0)),
            dot(direction, load(table, face, 3)),
            dot(direction, load(table, face, 6)),
        )
        low, high = min(a, b, c), max(a, b, c)
        # An overlap holds a disc of radius LEAST_GIRTH / 2 plays, so a face that only touches the cut stays on
        # its own side. One that lies along the cut goes to both, since its partner may be a play away.
        slack = table[face, PLAY] * (LEAST_GIRTH / 2 * (1 - facing * facing) - facing)
    return (_BELOW if low <= threshold - slack else 0) | (_ABOVE if high >= threshold + slack else 0)
