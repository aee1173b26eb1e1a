"""Identifies the corners of faces that lie at the same position. The model itself is not welded."""

import numpy as np

from ..diagnose.coplanar_search.arrays import Ints
from ..diagnose.coplanar_search.faces import INRADIUS, NORMAL, TOLERANCE, FaceTable

_HASH_FACTORS = np.random.default_rng(0).integers(1 << 62, size=6) * 2 + 1
_CELL_TOLERANCES = 2
"""The side of a welding cell, in the model's median tolerance. Two corners may each be off by one."""
_MAX_CELL = 1e18
"""Cell coordinates are clamped to this, so that they fit into an int64."""


def hash_rows(*columns: Ints) -> Ints:
    """Return a 64-bit hash for each row of up to six columns. Two different rows collide about once in 10¹⁹."""
    return np.sum([column * factor for column, factor in zip(columns, _HASH_FACTORS, strict=False)], axis=0)


def welded_vertex_ids(faces: FaceTable) -> Ints:
    """Return [faces, 3] ids that are equal for corners at the same position. A degenerate face's ids are -1."""
    has_area = faces.table[:, INRADIUS] > 0
    cell_size = _CELL_TOLERANCES * float(np.median(faces.table[has_area, TOLERANCE])) if has_area.any() else 1.0
    positions = faces.table[:, :NORMAL].reshape(-1, 3)
    cells = np.round(positions / cell_size).clip(-_MAX_CELL, _MAX_CELL).astype(np.int64)
    ids = np.unique(hash_rows(*cells.T), return_inverse=True)[1]
    return np.where(has_area[:, None], ids.reshape(-1, 3), -1)
