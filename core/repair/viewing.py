"""The range of cameras that a repair must be safe for, and the gap between faces that this range needs."""

import math
from dataclasses import dataclass

from ..diagnose.coplanar_search.part_overlap import safe_gap
from ..diagnose.exact.precision import resolution_at
from ..scene import Scene
from ..scene.camera import Camera

_SNAPPING_ERROR = 1e-5
"""The depth error from sub-pixel snapping, as a fraction of the distance.

A driver moves a corner by up to 1/512 of a pixel, and on a slanted face the depth changes with it.
"""


@dataclass(frozen=True)
class ViewingRange:
    near: float
    """The nearest that the viewer's near plane may be."""
    farthest: float
    """The greatest distance from which the model is seen."""

    def gap(self, scene: Scene, magnitude: float) -> float:
        """Return the least gap that is safe in this range. `magnitude` is the size of the file's coordinates."""
        camera = Camera(near=self.near, far=math.inf)
        resolution = resolution_at(camera, scene.framebuffer, self.farthest, (0.0, 1.0), None)
        return safe_gap(resolution, self.farthest, magnitude) + _SNAPPING_ERROR * self.farthest
