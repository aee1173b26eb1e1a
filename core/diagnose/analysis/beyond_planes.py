"""Decides from geometry alone whether the near or the far plane cuts anything off that would be in view.

Nearly every scene has a floor that passes under the camera, and so crosses the near plane out of sight. This spares
drawing such a scene again without its planes.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene
from ...scene.mesh import Mode
from ...scene.state import PolygonMode
from ..exact.projections import clip_positions

_SIDES = np.array([(1, 0, 0, 1), (-1, 0, 0, 1), (0, 1, 0, 1), (0, -1, 0, 1)], np.float64)
"""A point in clip coordinates is within the view's four sides if its product with each of these is positive."""
_TOLERANCE = 1e-6
"""A part counts as in view if it misses by less than this, which is more than float32 can move it."""
_MAX_TRIANGLES = 2000
"""With more candidates than this, drawing is the cheaper way to find out."""
_PAIRS = np.array(list(combinations(range(8), 2))).T
"""Of the eight bounds: a triangle's three edges, the four sides and the plane."""


def may_lose_part_in_view(scene: Scene, number: int, draw: Draw) -> bool:
    """False only if it is certain. A line or a point has a width, so it may show from beyond the view's sides."""
    if draw.mode is not Mode.TRIANGLES or draw.state.polygon_mode is not PolygonMode.FILL:
        return True
    points, indices = clip_positions(scene, number, draw.mesh.positions), draw.mesh.indices
    if not np.isfinite(points).all():
        return True
    for beyond in ((0, 0, 1, -1), (0, 0, -1, scene.clip_of(draw.state).bottom)):
        distances = points @ np.vstack([_SIDES, beyond]).T
        candidates = indices[(distances[:, -1] > 0)[indices].any(axis=1)]
        candidates = candidates[np.all((distances > 0)[candidates].any(axis=1), axis=-1)]
        if len(candidates) > _MAX_TRIANGLES or _any_within(distances[candidates].transpose(0, 2, 1)):
            return True
    return False


def _any_within(bounds: NDArray[np.float64]) -> bool:
    """Whether some triangle has a point within all of its `bounds`, which are [triangles, 5, corners].

    In barycentric coordinates each bound is a line. If a part is left, one of its corners is where two lines meet.
    """
    lines = np.concatenate([bounds, np.broadcast_to(np.eye(3), (len(bounds), 3, 3))], axis=1)
    lines = lines / np.abs(lines).max(axis=2, keepdims=True, initial=np.finfo(float).tiny)
    crossings = np.cross(lines[:, _PAIRS[0]], lines[:, _PAIRS[1]])
    with np.errstate(all="ignore"):  # parallel lines give a point that is not finite, and so not within
        crossings /= crossings.sum(axis=2, keepdims=True)
        return bool((crossings @ lines.transpose(0, 2, 1) >= -_TOLERANCE).all(axis=2).any())
