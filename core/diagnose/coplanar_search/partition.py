"""Finds the pairs of overlapping faces with a binary space partition, which is walked as it is built and never stored.

A grid or a tree of bounding boxes takes quadratic time on a fan or on long slanted slivers, whose boxes all overlap.
Here a cell may also be split along an edge of one of its faces, which halves a fan without cutting any face, or by
the faces' normals.

The constants that steer the splits are chosen values. The `coplanar_search` benchmark measures their effect.
"""

import math

import numpy as np

from ...runtime.jit import called_by_kernels, inline, kernel
from ...runtime.pool import parallel, thread_count
from ...runtime.progress import Progress
from ...scene.matrices import Vec3
from .arrays import Floats, Ints
from .faces import INRADIUS, NORMAL, TOLERANCE
from .intersection import MIN_INRADIUS, POLYGON_ROWS, are_parallel, intersect, normal_error, unculled_sides
from .vectors import cross, dot, load, minus, norm, times

MAX_PARTNERS = 8
"""How many partners each face looks for in a crowded cell. A stack of n faces has n² pairs, and a few are enough."""
_CULLED_PER_PARTNER = 8
"""How many culled overlaps count as one partner, so that the search also ends in a stack that is entirely culled."""

_LEAF_FACES = 16
"""A cell with at most this many faces is not split. All its pairs are tested."""
_CROWDED_FACES = 2 * _LEAF_FACES
"""A cell that cannot be split is crowded if it has more faces than this."""
_TASK_FACES = 1 << 15
"""A cell with at most this many faces is searched by one thread."""
_GOLDEN_FRACTION = 0.618
"""A stride of this fraction of a cell visits its faces in an evenly spread order."""

_SPLIT_ATTEMPTS = 64
_SAMPLED_FACES = 32
"""How many faces of a cell a candidate split is tried on."""
_GOOD_COST = 0.6
"""The cost at which a split is accepted at once.

The cost is the fraction of all pairs that stay in one cell: 0.5 for a perfect split, and 1 or more for a useless one.
"""
_GOOD_COST_GROWTH = 0.005
"""How much `_GOOD_COST` rises with each attempt. It reaches 0.915 at the last one."""
_MAX_COST = 0.95
"""A split with a higher cost saves too few pairs to pay for the faces that it puts into both halves."""
_HARMLESS_GROWTH = 1.02
"""A split is accepted at any cost if its halves together hold at most this multiple of the cell's faces."""
_SPLIT_MARGIN = 4
"""How far beside a face's plane or normal a split is placed, in tolerances, so that its partners stay on one side."""

_X, _Y, _Z, _EDGE, _PLANE, _NORMALS = range(6)
_SPLIT_KINDS = (_X, _EDGE, _Y, _PLANE, _Z, _EDGE, _EDGE, _NORMALS)
"""The kinds of split that the attempts cycle through. A split along an axis has that axis's index as its kind."""

_BELOW = 1
_ABOVE = 2


def overlapping_pairs(table: Floats, progress: Progress) -> Ints:
    """Return [pairs, 2]: the rows of faces that overlap in one plane and are not culled, the earlier face first."""
    # Split the large cells level by level, until each is a task for one thread.
    cells = [np.flatnonzero(table[:, INRADIUS] > MIN_INRADIUS * table[:, TOLERANCE])]
    tasks = []
    while cells:
        progress("Searching the geometry", 0.0)
        tasks += [cell for cell in cells if len(cell) <= _TASK_FACES]
        large = [cell for cell in cells if len(cell) > _TASK_FACES]
        halves = parallel(lambda cell: _split_cell(table, cell), large)
        tasks += [cell for cell, (below, _) in zip(large, halves, strict=True) if not len(below)]
        cells = [half for both in halves for half in both if len(half)]

    found = []
    batch = 4 * thread_count()
    for start in range(0, len(tasks), batch):
        progress("Searching the geometry", start / len(tasks))
        found += parallel(lambda cell: _search_cell(table, cell), tasks[start : start + batch])
    keys = np.sort(np.concatenate(found))
    distinct = keys[np.diff(keys, prepend=-1) > 0]
    return np.stack(np.divmod(distinct, len(table)), axis=1)


@kernel
def _search_cell(table: Floats, rows: Ints) -> Ints:
    """Return each overlapping pair as the key `earlier * len(table) + later`. A pair may occur more than once."""
    keys = np.empty(1024, np.int64)
    found = 0
    polygon = np.empty((POLYGON_ROWS, 3))
    stack = [rows]
    while stack:
        cell = stack.pop()
        count = len(cell)
        if count > _LEAF_FACES:
            below, above = _split_cell(table, cell)
            if len(below):
                stack.append(below)
                stack.append(above)
                continue

        # Faces that no split separates lie on top of each other, so a scattered order soon finds partners for each.
        crowded = count > _CROWDED_FACES
        stride = int(count * _GOLDEN_FRACTION) if crowded else 1
        while math.gcd(stride, count) != 1:
            stride += 1
        for index in range(count):
            budget = _CULLED_PER_PARTNER * MAX_PARTNERS
            other = index
            for _ in range(count - 1 if crowded else index):
                other = (other + count - stride) % count
                a, b = min(cell[index], cell[other]), max(cell[index], cell[other])
                if not are_parallel(table, a, b) or not intersect(table, a, b, polygon)[0]:
                    continue
                if unculled_sides(table, a, b):
                    if found == len(keys):
                        keys = np.concatenate((keys, keys))
                    keys[found] = a * len(table) + b
                    found += 1
                    budget -= _CULLED_PER_PARTNER
                else:
                    budget -= 1
                if crowded and budget <= 0:
                    break
    return keys[:found]


@kernel
@called_by_kernels
def _split_cell(table: Floats, rows: Ints) -> tuple[Ints, Ints]:
    """Return two smaller cells such that any two faces that overlap are together in at least one of them.

    Both are empty if no useful split is found.
    """
    count = len(rows)
    sample_size = min(count, _SAMPLED_FACES)
    random = rows[0] * 31 + rows[count - 1] * 17 + count
    best_cost = np.inf
    best_split = ((1.0, 0.0, 0.0), 0.0, False)

    # Try candidate splits on a stratified sample of the faces.
    for attempt in range(_SPLIT_ATTEMPTS):
        random = _next_random(random)
        split = _candidate_split(table, rows[(random >> 8) % count], attempt, (random >> 4) & 15)
        below = above = 0
        for stratum in range(sample_size):
            random = _next_random(random)
            index = (stratum * count + (random >> 8) % count) // sample_size
            halves = _halves_of(table, rows[index], split)
            below += halves & _BELOW
            above += halves // _ABOVE
        cost = (below**2 + above**2) / sample_size**2
        if cost < best_cost:
            best_cost, best_split = cost, split
        if best_cost < _GOOD_COST + _GOOD_COST_GROWTH * attempt:
            break

    # Apply the best one to all the faces.
    lower, upper = np.empty(count, np.int64), np.empty(count, np.int64)
    below = above = 0
    for face in rows:
        halves = _halves_of(table, face, best_split)
        lower[below] = upper[above] = face
        below += halves & _BELOW
        above += halves // _ABOVE
    harmless = max(below, above) < count and below + above <= _HARMLESS_GROWTH * count
    if not harmless and below**2 + above**2 > _MAX_COST * count**2:
        below = above = 0
    return lower[:below], upper[:above]


@inline
def _next_random(state: int) -> int:
    """Advance a linear congruential generator. Each cell seeds one, so the thread count cannot change a result."""
    return ((state & 0x7FFFFFFFFF) * 5_851_421 + 1_442_695_041) & 0x7FFFFFFFFF


@inline
def _candidate_split(table: Floats, face: int, attempt: int, random_bits: int) -> tuple[Vec3, float, bool]:
    """Derive a split from a face: a unit direction, a threshold along it, and whether it applies to normals."""
    normal = load(table, face, NORMAL)
    corner = load(table, face, 3 * (random_bits % 3))
    kind = _SPLIT_KINDS[attempt % len(_SPLIT_KINDS)]
    side = 1.0 if random_bits & 8 else -1.0
    if kind == _PLANE:
        return normal, dot(normal, corner) + side * _SPLIT_MARGIN * table[face, TOLERANCE], False
    if kind == _EDGE:
        across = cross(normal, minus(load(table, face, 3 * ((random_bits + 1) % 3)), corner))
        across = times(across, 1 / norm(across))
        return across, dot(across, corner), False
    by_normal = kind == _NORMALS
    axis = (random_bits % 3) if by_normal else kind
    along = (1.0 if axis == _X else 0.0, 1.0 if axis == _Y else 0.0, 1.0 if axis == _Z else 0.0)
    if by_normal:
        return along, abs(normal[axis]) + side * _SPLIT_MARGIN * normal_error(table, face), True
    return along, corner[axis], False


@inline
def _halves_of(table: Floats, face: int, split: tuple[Vec3, float, bool]) -> int:
    """Return, as _BELOW | _ABOVE bits, the halves that a face must join to meet every face that it can overlap."""
    direction, threshold, by_normal = split
    cosine = abs(dot(direction, load(table, face, NORMAL)))
    if by_normal:
        low = high = cosine
        inset = -normal_error(table, face)
    else:
        a = dot(direction, load(table, face, 0))
        b = dot(direction, load(table, face, 3))
        c = dot(direction, load(table, face, 6))
        low, high = min(a, b, c), max(a, b, c)
        # An overlap contains a disc with a radius of MIN_INRADIUS / 2 tolerances, so a face that only touches the
        # split plane stays on its side. A face that lies in that plane joins both halves, because its partner may be
        # one tolerance away.
        inset = table[face, TOLERANCE] * (MIN_INRADIUS / 2 * (1 - cosine * cosine) - cosine)
    return (_BELOW if low <= threshold - inset else 0) | (_ABOVE if high >= threshold + inset else 0)
