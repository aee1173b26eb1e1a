"""What a repair does to a part, whatever the file's format; and how that is told."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..diagnose.coplanar_search.faces import Floats, Numbers
from ..scene.matrices import Vec3


@dataclass(frozen=True, eq=False)
class Edit:
    removed: NDArray[np.bool_]
    """For each triangle."""
    shift: Floats
    """[triangles, 3], in the world."""
    skirts: Numbers
    """[skirts, 2]: a lifted triangle, and the corner from which an edge runs that is joined to its old place."""

    def triangles(self) -> tuple[Numbers, Numbers, NDArray[np.bool_]]:
        """Of the new mesh: the old triangle that each is from; [n, 3] corners of that; and which of them shift."""
        kept = np.flatnonzero(~self.removed)
        owners, start = self.skirts.T
        ends = np.stack([start, (start + 1) % 3], axis=1)
        corners = np.concatenate([np.tile((0, 1, 2), (len(kept), 1)), ends[:, [0, 1, 1, 0, 1, 0]].reshape(-1, 3)])
        skirts = np.tile([[False, False, True], [False, True, True]], (len(owners), 1))
        moved = np.concatenate([np.repeat(self.shift[kept].any(axis=1), 3).reshape(-1, 3), skirts])
        return np.concatenate([kept, np.repeat(owners, 2)]), corners, moved


@dataclass(frozen=True)
class Change:
    kind: str
    """ "remove-duplicates", "lift" or "recentre"."""
    names: tuple[str, ...]
    """The part that was changed, and then the one that it fought."""
    triangles: int
    area: float
    distance: float
    """How far it was lifted, at most, or how far its origin was moved."""
    position: Vec3
    summary: str
