"""What a repair does to the mesh of one part, independently of the file's format."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats, Ints, Mask


class EditedTriangles(NamedTuple):
    """The triangles of an edited mesh, in terms of the old mesh: first those that are kept, then two for each skirt."""

    source: Ints
    """The old triangle that each new one takes its corners from."""
    corners: Ints
    """[triangles, 3]: which corners of that old triangle it takes, each from 0 to 2."""
    shifted: Mask
    """[triangles, 3]: whether each corner moves by the old triangle's shift."""


@dataclass(frozen=True, eq=False)
class MeshEdit:
    removed: Mask
    """Whether each triangle is removed."""
    shift: Floats
    """[triangles, 3]: how far each triangle moves, in world space."""
    skirts: Ints
    """[skirts, 2]: a lifted triangle, and the corner at which one of its edges starts.

    A skirt is a quad that joins that edge to its old position, so that lifting opens no crack.
    """

    @property
    def changed(self) -> Mask:
        """Whether each triangle is removed or moved."""
        return self.removed | self.shift.any(axis=1)

    def triangles(self) -> EditedTriangles:
        kept = np.flatnonzero(~self.removed)
        kept_corners = np.tile((0, 1, 2), (len(kept), 1))
        kept_shifted = np.repeat(self.shift[kept].any(axis=1), 3).reshape(-1, 3)

        # A skirt's triangles are (old start, old end, new end) and (old start, new end, new start).
        lifted, start = self.skirts.T
        end = (start + 1) % 3
        skirt_corners = np.stack([start, end, end, start, end, start], axis=1).reshape(-1, 3)
        skirt_shifted = np.tile([[False, False, True], [False, True, True]], (len(lifted), 1))
        return EditedTriangles(
            np.concatenate([kept, np.repeat(lifted, 2)]),
            np.concatenate([kept_corners, skirt_corners]),
            np.concatenate([kept_shifted, skirt_shifted]),
        )
