"""Casts rays at the faces through a bounding volume hierarchy (BVH) that is built from their Morton order.

Long slanted slivers all have nearly the same axis-aligned box, so a node of such faces also gets an oriented box.
"""

import numpy as np

from ...runtime.jit import inline, kernel, lean_kernel
from ...runtime.pool import parallel
from ...scene.matrices import Vec3
from .arrays import Floats, Ints, Mask
from .faces import NORMAL, FaceTable
from .vectors import cross, dot, load, minus, norm, times

_LEAF_FACES = 4
_RAYS_PER_TASK = 4096
_MORTON_BITS = 20
"""The bits of a Morton code for each axis."""
_STACK_DEPTH = 128
"""Enough for any tree: one level for each of a code's 60 bits, and then levels that halve the faces."""
_MAX_NODE_VISITS = 1024
"""How many nodes one ray may visit. Only a tangle of huge faces needs more, and a render makes the final decision."""
_SLIVER_NODE_FACES = 4 * _LEAF_FACES
_SLIVER_EDGES_PER_DIAGONAL = 3
"""A node gets an oriented box if it has more than `_SLIVER_NODE_FACES` faces, and its diagonal is shorter than this
many times the longest edge of its middle face. Both are chosen values, which decide where the extra test pays."""
_SLAB_SLACK = 1e-9
"""The relative slack of the ray-box test, far above float64 rounding, so that no ray misses a box of zero thickness."""

# The columns of the array of nodes. A node holds the faces `rows[start:end]`.
_START = 0
_END = 1
_FIRST_CHILD = 2
"""The first of two consecutive children, or 0 for a leaf."""
_ORIENTED_BOX = 3
"""The node's row in the array of oriented boxes, or 0 if it has none."""

# A box is a row that starts with its low corner. An oriented box has its three axes after the corners.
_HIGH = 3
_AXES = 6


class FaceBvh:
    """A BVH over the faces that `blocking` selects. A face stops rays from either side."""

    def __init__(self, faces: FaceTable, blocking: Mask) -> None:
        self._table = faces.table
        rows = np.flatnonzero(blocking)
        codes = _morton_codes(self._table, rows, faces.size)
        order = np.argsort(codes)
        self._rows = rows[order]
        boxes, nodes = _build_tree(self._table, self._rows, codes[order])
        self._tree = boxes, nodes, _add_oriented_boxes(self._table, self._rows, boxes, nodes)

    def cast(self, origins: Floats, directions: Floats) -> tuple[Floats, Ints]:
        """Return the distance to each ray's first hit and the row of the face that it hits, or inf and -1 for a miss.

        `origins` and `directions` are [..., 3], and are broadcast against each other.
        """
        rays = np.concatenate(np.broadcast_arrays(origins, directions), axis=-1)
        shape = rays.shape[:-1]
        rays = np.ascontiguousarray(rays.reshape(-1, 6))
        distances = np.full(len(rays), np.inf)
        hits = np.full(len(rays), -1, np.int64)

        def cast_batch(start: int) -> None:
            batch = slice(start, start + _RAYS_PER_TASK)
            stack = np.empty(_STACK_DEPTH, np.int64)
            _cast_rays(self._table, self._rows, self._tree, rays[batch], distances[batch], hits[batch], stack)

        if len(self._rows):
            parallel(cast_batch, range(0, len(rays), _RAYS_PER_TASK))
        return distances.reshape(shape), hits.reshape(shape)


@kernel
def _morton_codes(table: Floats, rows: Ints, model_size: float) -> Ints:
    codes = np.zeros(len(rows), np.int64)
    for index, row in enumerate(rows):
        for axis in range(3):
            centroid = (table[row, axis] + table[row, 3 + axis] + table[row, 6 + axis]) / 3
            cell = int((centroid / model_size + 1) * (2 ** (_MORTON_BITS - 1) - 1))
            for bit in range(_MORTON_BITS):
                codes[index] |= ((cell >> bit) & 1) << (3 * bit + axis)
    return codes


@kernel
def _build_tree(table: Floats, rows: Ints, codes: Ints) -> tuple[Floats, Ints]:
    """Return the axis-aligned boxes and the nodes. `rows` is sorted by `codes`."""
    # Split from the root down: at the highest bit in which a node's codes differ, or in the middle if they are equal.
    nodes = np.zeros((2 * len(rows) + 1, 4), np.int64)
    nodes[0, _END] = len(rows)
    count, node = 1, 0
    while node < count:
        start, end = nodes[node, _START], nodes[node, _END]
        if end - start > _LEAF_FACES:
            middle = (start + end) // 2
            if codes[start] != codes[end - 1]:
                middle = start + 1
                while (codes[middle] ^ codes[start]) <= (codes[middle] ^ codes[end - 1]):
                    middle += 1
            nodes[node, _FIRST_CHILD] = count
            nodes[count, _START], nodes[count, _END] = start, middle
            nodes[count + 1, _START], nodes[count + 1, _END] = middle, end
            count += 2
        node += 1

    # Fit the boxes from the leaves up.
    boxes = np.empty((count, 6))
    for node in range(count - 1, -1, -1):
        child = nodes[node, _FIRST_CHILD]
        for axis in range(3):
            low, high = np.inf, -np.inf
            if child:
                low = min(boxes[child, axis], boxes[child + 1, axis])
                high = max(boxes[child, _HIGH + axis], boxes[child + 1, _HIGH + axis])
            else:
                for index in range(nodes[node, _START], nodes[node, _END]):
                    for column in range(axis, NORMAL, 3):
                        low, high = min(low, table[rows[index], column]), max(high, table[rows[index], column])
            boxes[node, axis], boxes[node, _HIGH + axis] = low, high
    return boxes, nodes


@kernel
def _add_oriented_boxes(table: Floats, rows: Ints, boxes: Floats, nodes: Ints) -> Floats:
    """Return oriented boxes for the nodes of slivers, and link those nodes to them. Row 0 is unused."""
    count = 1
    for node in range(len(boxes)):
        if nodes[node, _END] - nodes[node, _START] > _SLIVER_NODE_FACES:
            edge = _longest_edge(table, int(rows[(nodes[node, _START] + nodes[node, _END]) // 2]))
            diagonal = minus(load(boxes, node, _HIGH), load(boxes, node, 0))
            if norm(edge) > norm(diagonal) / _SLIVER_EDGES_PER_DIAGONAL:
                nodes[node, _ORIENTED_BOX] = count
                count += 1

    # Align each box with the longest edge and the normal of its node's middle face.
    oriented = np.empty((count, _AXES + 9))
    for node in range(len(boxes)):
        box = nodes[node, _ORIENTED_BOX]
        if not box:
            continue
        face = int(rows[(nodes[node, _START] + nodes[node, _END]) // 2])
        edge, normal = _longest_edge(table, face), load(table, face, NORMAL)
        along = times(edge, 1 / norm(edge))
        for axis, direction in enumerate((along, normal, cross(along, normal))):
            low, high = np.inf, -np.inf
            for index in range(nodes[node, _START], nodes[node, _END]):
                for column in range(0, NORMAL, 3):
                    projected = dot(direction, load(table, rows[index], column))
                    low, high = min(low, projected), max(high, projected)
            oriented[box, axis], oriented[box, _HIGH + axis] = low, high
            for component in range(3):
                oriented[box, _AXES + 3 * axis + component] = direction[component]
    return oriented


@inline
def _longest_edge(table: Floats, face: int) -> Vec3:
    a, b, c = load(table, face, 0), load(table, face, 3), load(table, face, 6)
    edge = minus(b, a) if norm(minus(b, a)) > norm(minus(c, b)) else minus(c, b)
    return edge if norm(edge) > norm(minus(a, c)) else minus(a, c)


@lean_kernel
def _cast_rays(
    table: Floats,
    rows: Ints,
    tree: tuple[Floats, Ints, Floats],
    rays: Floats,
    distances: Floats,
    hits: Ints,
    stack: Ints,
) -> None:
    boxes, nodes, oriented = tree
    for ray in range(len(rays)):
        origin, direction = load(rays, ray, 0), load(rays, ray, 3)
        inverse = (1 / direction[0], 1 / direction[1], 1 / direction[2])
        stack[0] = 0
        depth = 1
        for _ in range(_MAX_NODE_VISITS):
            if not depth:
                break
            depth -= 1
            node = stack[depth]
            if _distance_to_box(boxes, node, origin, inverse) >= distances[ray]:
                continue
            child, box = nodes[node, _FIRST_CHILD], nodes[node, _ORIENTED_BOX]
            if box:
                u, v, w = load(oriented, box, _AXES), load(oriented, box, _AXES + 3), load(oriented, box, _AXES + 6)
                local_origin = dot(u, origin), dot(v, origin), dot(w, origin)
                local_inverse = 1 / dot(u, direction), 1 / dot(v, direction), 1 / dot(w, direction)
                if _distance_to_box(oriented, box, local_origin, local_inverse) >= distances[ray]:
                    continue
            if child:
                # Push the nearer child last, so that it is visited first.
                to_second = _distance_to_box(boxes, child + 1, origin, inverse)
                if to_second < _distance_to_box(boxes, child, origin, inverse):
                    stack[depth], stack[depth + 1] = child, child + 1
                else:
                    stack[depth], stack[depth + 1] = child + 1, child
                depth += 2
                continue
            for index in range(nodes[node, _START], nodes[node, _END]):
                distance = _distance_to_face(table, rows[index], origin, direction)
                if distance > 0 and distance < distances[ray]:
                    distances[ray], hits[ray] = distance, rows[index]


@inline
def _distance_to_box(boxes: Floats, box: int, origin: Vec3, inverse_direction: Vec3) -> float:
    """Return the distance at which the ray enters the box, or inf if it misses."""
    enter, leave = 0.0, np.inf
    for axis in range(3):
        to_low = (boxes[box, axis] - origin[axis]) * inverse_direction[axis]
        to_high = (boxes[box, _HIGH + axis] - origin[axis]) * inverse_direction[axis]
        enter, leave = max(enter, min(to_low, to_high)), min(leave, max(to_low, to_high))
    return enter if enter <= leave * (1 + _SLAB_SLACK) else np.inf


@inline
def _distance_to_face(table: Floats, face: int, origin: Vec3, direction: Vec3) -> float:
    """Return the signed distance at which the ray's line meets the face, or 0 if it misses."""
    a = minus(load(table, face, 0), origin)
    b = minus(load(table, face, 3), origin)
    c = minus(load(table, face, 6), origin)
    ab, bc, ca = dot(direction, cross(a, b)), dot(direction, cross(b, c)), dot(direction, cross(c, a))
    if min(ab, bc, ca) < 0 < max(ab, bc, ca):
        return 0.0
    normal = load(table, face, NORMAL)
    return dot(normal, a) / dot(normal, direction)
