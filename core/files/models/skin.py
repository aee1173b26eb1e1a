"""Applies linear blend skinning, for the pose that a file is saved in."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import check_indices

Influences = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]
"""Three arrays of equal length: vertex indices, joint indices and weights."""


def skin(
    positions: NDArray[np.float64], joints: NDArray[np.float64], influences: Iterable[Influences]
) -> NDArray[np.float64]:
    """Return the skinned positions. `joints` is [n, 4, 4], from mesh to world. A vertex without weights stays put."""
    weighted_sum, total = np.zeros_like(positions), np.zeros(len(positions))
    for vertices, joint_indices, weights in influences:
        weighted = np.flatnonzero(weights)
        check_indices(joint_indices[weighted], len(joints), "joint")
        vertices, matrices = vertices[weighted], joints[joint_indices[weighted].astype(np.intp), :3]
        transformed = np.einsum("nij,nj->ni", matrices[:, :, :3], positions[vertices]) + matrices[:, :, 3]
        np.add.at(weighted_sum, vertices, weights[weighted, None] * transformed)
        np.add.at(total, vertices, weights[weighted])
    # Normalise the weights. A shader does so implicitly: their sum ends up in w, and the perspective divide removes it.
    return np.where(total[:, None] != 0, weighted_sum / total[:, None], positions)
