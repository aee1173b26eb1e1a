"""A model's faces as flat patches: those of one part that are joined edge to edge in one plane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..diagnose.coplanar_search.faces import GIRTH, NORMAL, PLAY, Faces, Floats, Numbers

_MIX = np.random.default_rng(0).integers(1 << 62, size=6) * 2 + 1


def keys_of(*columns: Numbers) -> Numbers:
    """One number for each row of up to six. Products wrap round, and two rows share one once in 10¹⁹."""
    return np.sum([column * factor for column, factor in zip(columns, _MIX, strict=False)], axis=0)


def welded(faces: Faces) -> Numbers:
    """[faces, 3]: a number for each corner, which corners in one place share. Those of a face with no area are -1."""
    real = faces.table[:, GIRTH] > 0
    cell = 2 * float(np.median(faces.table[real, PLAY])) if real.any() else 1.0
    cells = np.round(faces.table[:, :NORMAL].reshape(-1, 3) / cell).clip(-1e18, 1e18).astype(np.int64)
    return np.where(real[:, None], np.unique(keys_of(*cells.T), return_inverse=True)[1].reshape(-1, 3), -1)


def areas(faces: Faces, rows: Numbers) -> Floats:
    corners = faces.corners(rows)
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


@dataclass(frozen=True, eq=False)
class Patches:
    of: Numbers
    """For each face, its patch, which is named by its first face."""
    area: Floats
    normal: Floats
    """These two are by patch."""
    attached: NDArray[np.bool_]
    """[faces, 3]: whether the edge from that corner is on its patch's rim, and touches a face of another."""

    @classmethod
    def among(cls, faces: Faces, weld: Numbers, present: NDArray[np.bool_], pairs: Numbers) -> "Patches":
        """Of the parts that `pairs` are in. Two faces that overlap are never in one patch."""
        count = len(faces.table)
        rows = np.flatnonzero(np.isin(faces.step, faces.step[pairs]) & present & (weld[:, 0] >= 0))
        twins = _twins(faces, weld, rows)
        links = np.stack([np.repeat(rows, 3), twins.reshape(-1)], axis=1)[twins.reshape(-1) >= 0]
        label = _components(count, links)
        if len(folded := pairs[label[pairs[:, 0]] == label[pairs[:, 1]], 1]):
            label = _components(count, links[~np.isin(links, folded).any(axis=1)])

        sizes, normal = areas(faces, rows), np.zeros((count, 3))
        np.add.at(normal, label[rows], faces.normals(rows) * sizes[:, None])
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)

        # A corner is shared if the least and the greatest patch that have it differ.
        least, greatest = np.full(weld.max() + 2, count), np.full(weld.max() + 2, -1)
        np.minimum.at(least, weld[present], label[present, None])
        np.maximum.at(greatest, weld[present], label[present, None])
        shared, attached = (least != greatest)[weld[rows]], np.zeros((count, 3), np.bool_)
        attached[rows] = ((twins < 0) | (label[twins] != label[rows, None])) & (shared | np.roll(shared, -1, axis=1))
        return cls(label, np.bincount(label[rows], sizes, count).astype(np.float64), normal, attached)


def _twins(faces: Faces, weld: Numbers, rows: Numbers) -> Numbers:
    """[rows, 3]: the one face that goes on from each edge in the same plane; -1 if there is none, or several."""
    owners, starts, ends = np.repeat(rows, 3), weld[rows].reshape(-1), np.roll(weld[rows], -1, axis=1).reshape(-1)
    way = np.round(faces.normals(owners) * 16).astype(np.int64) @ (1 << 16, 1 << 8, 1)
    own, wanted = keys_of(faces.step[owners], way, starts, ends), keys_of(faces.step[owners], way, ends, starts)
    keys, first, back, counts = np.unique(own, return_index=True, return_inverse=True, return_counts=True)
    place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    other = owners[first[place]]
    tilt = np.minimum(faces.table[[owners, other], PLAY] / faces.table[[owners, other], GIRTH], 0.01).sum(axis=0)
    flat = np.linalg.norm(faces.normals(owners) - faces.normals(other), axis=1) <= tilt
    return np.where((keys[place] == wanted) & (counts[place] == 1) & (counts[back] == 1) & flat, other, -1).reshape(
        -1, 3
    )


def _components(count: int, links: Numbers) -> Numbers:
    """For each of `count` things, the first that it is linked to, however indirectly."""
    label = np.arange(count)
    while len(links := links[label[links[:, 0]] != label[links[:, 1]]]):
        ends = label[links]
        np.minimum.at(label, ends.max(axis=1), ends.min(axis=1))
        while ((shorter := label[label]) != label).any():
            label = shorter
    return label
