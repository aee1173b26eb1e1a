"""Sizes of a scene's geometry in world space. Vertices that are not finite are left out."""

import numpy as np
from numpy.typing import NDArray

from .mesh import Mode
from .scene import Scene

_TRIANGLES_PER_BATCH = 1 << 18
"""Limits the size of temporary arrays."""


def triangle_count(scene: Scene) -> int:
    return sum(len(draw.mesh) for _, draw in scene.draws() if draw.mesh.mode is Mode.TRIANGLES)


def area(scene: Scene) -> float:
    total = 0.0
    for _, draw in scene.draws():
        if draw.mesh.mode is not Mode.TRIANGLES:
            continue
        world = draw.world_positions()
        for start in range(0, len(draw.mesh), _TRIANGLES_PER_BATCH):
            a, b, c = (world[corner] for corner in draw.mesh.indices[start : start + _TRIANGLES_PER_BATCH].T)
            with np.errstate(all="ignore"):
                double_areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
            total += float(double_areas[np.isfinite(double_areas)].sum()) / 2
    return total


def bounds(scene: Scene) -> NDArray[np.float64] | None:
    """Return [[min xyz], [max xyz]] of the vertices that are drawn, or None if there are none."""
    corners = []
    for _, draw in scene.draws():
        world = draw.world_positions()
        used = np.zeros(len(world), np.bool_)
        used[draw.mesh.indices] = True
        world = world[used & np.isfinite(world).all(axis=1)]
        if len(world):
            corners += [world.min(axis=0), world.max(axis=0)]
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)]) if corners else None
