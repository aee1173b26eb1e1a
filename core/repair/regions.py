"""Groups faces into planar regions: faces of one part that lie in one plane and are joined edge to edge.

A region is lifted as a whole. It is identified by the row of its first face.
"""

from dataclasses import dataclass

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats, Ints, Mask
from ..diagnose.coplanar_search.faces import INRADIUS, TOLERANCE, FaceTable
from .welding import hash_rows

_NORMAL_BINS = 16
"""Normals are rounded to multiples of 1/16 to match edges, so the other faces of a solid do not compete for an edge."""
_MAX_NORMAL_ERROR = 0.01
"""The cap, in radians, on how far rounding may have turned a face. It is chosen to keep slivers from joining planes."""
_TINY_LENGTH = 1e-300
"""Avoids a division by zero for the rows that identify no region."""


@dataclass(frozen=True, eq=False)
class PlanarRegions:
    of_face: Ints
    """The region of each face."""
    area: Floats
    """The area of each region."""
    normal: Floats
    """The unit normal of each region."""
    attached_edges: Mask
    """[faces, 3]: whether the edge that starts at each corner is on its region's outline and touches another region."""


def find_regions(faces: FaceTable, vertex_ids: Ints, kept: Mask, pairs: Ints) -> PlanarRegions:
    """Group the `kept` faces of the parts that occur in `pairs`. The two faces of a pair never share a region."""
    count = len(faces.table)
    rows = np.flatnonzero(np.isin(faces.step, faces.step[pairs]) & kept & (vertex_ids[:, 0] >= 0))
    neighbours = _coplanar_neighbours(faces, vertex_ids, rows)
    links = np.stack([np.repeat(rows, 3), neighbours.reshape(-1)], axis=1)[neighbours.reshape(-1) >= 0]
    region = _connected_components(count, links)

    # If a region overlaps itself, the later face of each such pair becomes a region of its own.
    folded = pairs[region[pairs[:, 0]] == region[pairs[:, 1]], 1]
    if len(folded):
        region = _connected_components(count, links[~np.isin(links, folded).any(axis=1)])

    areas = faces.areas(rows)
    normal = np.zeros((count, 3))
    np.add.at(normal, region[rows], faces.normals(rows) * areas[:, None])
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), _TINY_LENGTH)

    # A vertex is shared between regions if the lowest and the highest region that use it differ.
    lowest = np.full(vertex_ids.max() + 2, count)
    highest = np.full(vertex_ids.max() + 2, -1)
    np.minimum.at(lowest, vertex_ids[kept], region[kept, None])
    np.maximum.at(highest, vertex_ids[kept], region[kept, None])
    shared_corner = (lowest != highest)[vertex_ids[rows]]
    on_outline = (neighbours < 0) | (region[neighbours] != region[rows, None])
    attached_edges = np.zeros((count, 3), np.bool_)
    attached_edges[rows] = on_outline & (shared_corner | np.roll(shared_corner, -1, axis=1))
    return PlanarRegions(region, np.bincount(region[rows], areas, count).astype(np.float64), normal, attached_edges)


def _coplanar_neighbours(faces: FaceTable, vertex_ids: Ints, rows: Ints) -> Ints:
    """Return [rows, 3]: the face that continues each edge in the same plane, or -1 if there is not exactly one."""
    owners = np.repeat(rows, 3)
    starts = vertex_ids[rows].reshape(-1)
    ends = np.roll(vertex_ids[rows], -1, axis=1).reshape(-1)
    normal_bin = np.round(faces.normals(owners) * _NORMAL_BINS).astype(np.int64) @ (1 << 16, 1 << 8, 1)

    # A neighbour has the same edge in the opposite direction.
    edges = hash_rows(faces.step[owners], normal_bin, starts, ends)
    opposites = hash_rows(faces.step[owners], normal_bin, ends, starts)
    distinct, first, inverse, counts = np.unique(edges, return_index=True, return_inverse=True, return_counts=True)
    match = np.searchsorted(distinct, opposites).clip(max=len(distinct) - 1)
    others = owners[first[match]]
    one_to_one = (distinct[match] == opposites) & (counts[match] == 1) & (counts[inverse] == 1)

    normal_errors = faces.table[[owners, others], TOLERANCE] / faces.table[[owners, others], INRADIUS]
    max_angle = np.minimum(normal_errors, _MAX_NORMAL_ERROR).sum(axis=0)
    coplanar = np.linalg.norm(faces.normals(owners) - faces.normals(others), axis=1) <= max_angle
    return np.where(one_to_one & coplanar, others, -1).reshape(-1, 3)


def _connected_components(count: int, links: Ints) -> Ints:
    """Label each of `count` nodes with the lowest node that it is connected to by `links`, which is [links, 2]."""
    label = np.arange(count)
    while len(links := links[label[links[:, 0]] != label[links[:, 1]]]):
        ends = label[links]
        np.minimum.at(label, ends.max(axis=1), ends.min(axis=1))
        while ((shortcut := label[label]) != label).any():
            label = shortcut
    return label
