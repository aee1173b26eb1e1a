"""Linear blend skinning, for the pose that a file is saved in."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .model import check_indices

Influences = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]
"""Vertices, and for each a joint and its weight."""


def skin(
    positions: NDArray[np.float64], joints: NDArray[np.float64], pulls: Iterable[Influences]
) -> NDArray[np.float64]:
    """`joints` is [n, 4, 4], from the mesh to the world. A vertex that no joint holds stays where it is."""
    moved, total = np.zeros_like(positions), np.zeros(len(positions))
    for vertices, numbers, weights in pulls:
        held = np.flatnonzero(weights)
        check_indices(numbers[held], len(joints), "joint")
        vertices, matrices = vertices[held], joints[numbers[held].astype(np.intp), :3]
        placed = np.einsum("nij,nj->ni", matrices[:, :, :3], positions[vertices]) + matrices[:, :, 3]
        np.add.at(moved, vertices, weights[held, None] * placed)
        np.add.at(total, vertices, weights[held])
    # In a shader the sum of the weights lands in w, and the perspective division takes it out again.
    return np.where(total[:, None] != 0, moved / total[:, None], positions)
