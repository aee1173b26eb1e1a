"""Casts rays at the faces, through a tree of boxes over their Morton order.

Long slanted slivers all have much the same box, so a node of those gets a second box that is turned their way.
"""

import numpy as np
from numpy.typing import NDArray

from ...runtime.jit import inline, kernel, lean_kernel
from ...runtime.pool import parallel
from ...scene.matrices import Vec3
from .faces import NORMAL, Faces, Floats, Numbers
from .vectors import cross, dot, load, minus, norm, times

_LEAF = 4
_BATCH = 4096
_PATIENCE = 1024
"""Nodes that one ray may visit. Only a thicket of huge faces needs more, and a render has the last word anyway."""


class Obstacles:
    """The faces that a ray stops at, from either side."""

    def __init__(self, faces: Faces, blocking: NDArray[np.bool_]) -> None:
        self._table = faces.table
        rows = np.flatnonzero(blocking)
        codes = _morton(self._table, rows, faces.size)
        order = np.argsort(codes)
        self._rows = rows[order]
        boxes, links = _build(self._table, self._rows, codes[order])
        self._tree = boxes, links, _turned_boxes(self._table, self._rows, boxes, links)

    def cast(self, origins: Floats, directions: Floats) -> tuple[Floats, Numbers]:
        """For rays [..., 3], how far each runs and the row that it strikes: inf and -1 if it leaves the model."""
        rays = np.concatenate(np.broadcast_arrays(origins, directions), axis=-1)
        shape, rays = rays.shape[:-1], np.ascontiguousarray(rays.reshape(-1, 6))
        lengths, struck = np.full(len(rays), np.inf), np.full(len(rays), -1, np.int64)

        def work(start: int) -> None:
            part = slice(start, start + _BATCH)
            waiting = np.empty(128, np.int64)  # 60 bits of code, then halving
            _cast(self._table, self._rows, self._tree, rays[part], lengths[part], struck[part], waiting)

        if len(self._rows):
            parallel(work, range(0, len(rays), _BATCH))
        return lengths.reshape(shape), struck.reshape(shape)


@kernel
def _morton(table: Floats, rows: Numbers, size: float) -> Numbers:
    codes = np.zeros(len(rows), np.int64)
    for place, row in enumerate(rows):
        for axis in range(3):
            middle = (table[row, axis] + table[row, 3 + axis] + table[row, 6 + axis]) / 3
            cell = int((middle / size + 1) * (2**19 - 1))
            for bit in range(20):
                codes[place] |= ((cell >> bit) & 1) << (3 * bit + axis)
    return codes


@kernel
def _build(table: Floats, rows: Numbers, codes: Numbers) -> tuple[Floats, Numbers]:
    """Each node's box, and its links: its span of `rows`, the first of its two children or 0, and a spare."""
    links = np.zeros((2 * len(rows) + 1, 4), np.int64)
    links[0, 1], count, node = len(rows), 1, 0
    while node < count:
        start, end = links[node, 0], links[node, 1]
        if end - start > _LEAF:
            # Part the span at the highest bit in which its codes differ, or in the middle if they are all one.
            middle, differing = (start + end) // 2, codes[start] ^ codes[end - 1]
            if differing:
                middle = start + 1
                while (codes[middle] ^ codes[start]) <= (codes[middle] ^ codes[end - 1]):
                    middle += 1
            links[node, 2] = count
            links[count, 0], links[count, 1], links[count + 1, 0], links[count + 1, 1] = start, middle, middle, end
            count += 2
        node += 1
    boxes = np.empty((count, 6))
    for node in range(count - 1, -1, -1):
        child = links[node, 2]
        for axis in range(3):
            low, high = np.inf, -np.inf
            if child:
                low = min(boxes[child, axis], boxes[child + 1, axis])
                high = max(boxes[child, 3 + axis], boxes[child + 1, 3 + axis])
            else:
                for place in range(links[node, 0], links[node, 1]):
                    for column in range(axis, NORMAL, 3):
                        low, high = min(low, table[rows[place], column]), max(high, table[rows[place], column])
            boxes[node, axis], boxes[node, 3 + axis] = low, high
    return boxes, links


@kernel
def _turned_boxes(table: Floats, rows: Numbers, boxes: Floats, links: Numbers) -> Floats:
    """Rows of a box (6 numbers) and its axes (9). The spare link of a node that has one becomes its row, from 1."""
    count = 1
    for node in range(len(boxes)):
        if links[node, 1] - links[node, 0] > 4 * _LEAF:
            edge = _longest_edge(table, int(rows[(links[node, 0] + links[node, 1]) // 2]))
            if norm(edge) > norm(minus(load(boxes, node, 3), load(boxes, node, 0))) / 3:
                links[node, 3] = count
                count += 1
    turned = np.empty((count, 15))
    for node in range(len(boxes)):
        row = links[node, 3]
        if not row:
            continue
        face = int(rows[(links[node, 0] + links[node, 1]) // 2])
        edge, normal = _longest_edge(table, face), load(table, face, NORMAL)
        along = times(edge, 1 / norm(edge))
        for axis, direction in enumerate((along, normal, cross(along, normal))):
            low, high = np.inf, -np.inf
            for place in range(links[node, 0], links[node, 1]):
                for column in range(0, NORMAL, 3):
                    reach = dot(direction, load(table, rows[place], column))
                    low, high = min(low, reach), max(high, reach)
            turned[row, axis], turned[row, 3 + axis] = low, high
            for part in range(3):
                turned[row, 6 + 3 * axis + part] = direction[part]
    return turned


@inline
def _longest_edge(table: Floats, face: int) -> Vec3:
    a, b, c = load(table, face, 0), load(table, face, 3), load(table, face, 6)
    edge = minus(b, a) if norm(minus(b, a)) > norm(minus(c, b)) else minus(c, b)
    return edge if norm(edge) > norm(minus(a, c)) else minus(a, c)


@lean_kernel
def _cast(
    table: Floats,
    rows: Numbers,
    tree: tuple[Floats, Numbers, Floats],
    rays: Floats,
    lengths: Floats,
    struck: Numbers,
    waiting: Numbers,
) -> None:
    boxes, links, turned = tree
    for ray in range(len(rays)):
        origin, direction = load(rays, ray, 0), load(rays, ray, 3)
        inverse = (1 / direction[0], 1 / direction[1], 1 / direction[2])
        waiting[0], depth = 0, 1
        for _ in range(_PATIENCE):
            if not depth:
                break
            depth -= 1
            node = waiting[depth]
            if _entry(boxes, node, origin, inverse) >= lengths[ray]:
                continue
            child, row = links[node, 2], links[node, 3]
            if row:
                u, v, w = load(turned, row, 6), load(turned, row, 9), load(turned, row, 12)
                start = dot(u, origin), dot(v, origin), dot(w, origin)
                slowness = 1 / dot(u, direction), 1 / dot(v, direction), 1 / dot(w, direction)
                if _entry(turned, row, start, slowness) >= lengths[ray]:
                    continue
            if child:
                nearer = _entry(boxes, child + 1, origin, inverse) < _entry(boxes, child, origin, inverse)
                waiting[depth], waiting[depth + 1] = child + 1 - nearer, child + nearer
                depth += 2
                continue
            for place in range(links[node, 0], links[node, 1]):
                length = _strike(table, rows[place], origin, direction)
                if length > 0 and length < lengths[ray]:
                    lengths[ray], struck[ray] = length, rows[place]


@inline
def _entry(boxes: Floats, node: int, origin: Vec3, inverse: Vec3) -> float:
    """Where the ray enters the box; inf if it misses."""
    enter, leave = 0.0, np.inf
    for axis in range(3):
        first = (boxes[node, axis] - origin[axis]) * inverse[axis]
        second = (boxes[node, 3 + axis] - origin[axis]) * inverse[axis]
        enter, leave = max(enter, min(first, second)), min(leave, max(first, second))
    return enter if enter <= leave * (1 + 1e-9) else np.inf


@inline
def _strike(table: Floats, face: int, origin: Vec3, direction: Vec3) -> float:
    """Where the ray meets the face; 0 if it misses."""
    a, b, c = (
        minus(load(table, face, 0), origin),
        minus(load(table, face, 3), origin),
        minus(load(table, face, 6), origin),
    )
    first, second, third = dot(direction, cross(a, b)), dot(direction, cross(b, c)), dot(direction, cross(c, a))
    if min(first, second, third) < 0 < max(first, second, third):
        return 0.0
    normal = load(table, face, NORMAL)
    return dot(normal, a) / dot(normal, direction)
