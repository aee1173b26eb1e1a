"""The range of cameras that a repair must be safe for, and the gap between faces that this range needs."""

import math
from dataclasses import dataclass
from typing import Self

from ..diagnose.coplanar_search.part_overlap import safe_gap
from ..diagnose.exact.precision import resolution_at
from ..errors import InputError
from ..scene import Scene
from ..scene.camera import Camera

_SNAPPING_ERROR = 1e-5
"""The depth error from sub-pixel snapping, as a fraction of the distance.

A driver moves a corner by up to 1/512 of a pixel, and on a slanted face the depth changes with it.
"""
_SIZES_PER_NEAR = 100
_FARTHEST_SIZES = 3
"""By default the near plane is a hundredth of the model's diagonal, and the model is seen from up to 3 diagonals."""


@dataclass(frozen=True)
class ViewingRange:
    near: float
    """The nearest that the viewer's near plane may be."""
    farthest: float
    """The greatest distance from which the model is seen."""

    @classmethod
    def for_model(cls, size: float, near: float | None, farthest: float | None) -> Self:
        """Fill in the defaults from the model's diagonal. They are rounded, because users see them."""
        near = float(f"{size / _SIZES_PER_NEAR:.1g}") if near is None else near
        farthest = float(f"{_FARTHEST_SIZES * size:.2g}") if farthest is None else farthest
        if not 0 < near < farthest < math.inf:
            cause = "the near plane must be above 0, and below the greatest viewing distance, which must be finite."
            raise InputError(cause, place="--near, --within")
        return cls(near, farthest)

    def gap(self, scene: Scene, magnitude: float) -> float:
        """Return the least gap that is safe in this range. `magnitude` is the size of the file's coordinates."""
        camera = Camera(near=self.near, far=math.inf)
        resolution = resolution_at(camera, scene.framebuffer, self.farthest, (0.0, 1.0), None)
        return safe_gap(resolution, self.farthest, magnitude) + _SNAPPING_ERROR * self.farthest
