"""The shapes of GLUT and GLU, as polygons that face outwards. Each library cuts them up in its own way."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...scene.mesh import shape

Polygons = NDArray[np.float64]
"""[polygons, corners, 3]."""

Profile = NDArray[np.float64] | list[float]

_MOST_QUADS = 100_000


def cube(size: float) -> Polygons:
    return shape("box").positions.reshape(6, 4, 3) * size


def sphere(radius: float, slices: float, stacks: float) -> Polygons:
    up = _steps(stacks, slices) * np.pi
    radii = np.sin(up)
    radii[-1] = 0  # sin(pi) is not quite 0, and the pole must be one point
    return _revolved(radius * radii, -radius * np.cos(up), slices)


def tube(base: float, top: float, height: float, slices: float, stacks: float) -> Polygons:
    along = _steps(stacks, slices)
    return _revolved(base + (top - base) * along, height * along, slices)


def disk(inner: float, outer: float, slices: float, loops: float) -> Polygons:
    along = _steps(loops, slices)
    return _revolved(outer + (inner - outer) * along, 0 * along, slices)


def cone(base: float, height: float, slices: float, stacks: float) -> Polygons:
    return np.concatenate([tube(base, 0, height, slices, stacks), _revolved([0, base], [0, 0], slices)])


def cylinder(radius: float, height: float, slices: float, stacks: float) -> Polygons:
    side = tube(radius, radius, height, slices, stacks)
    return np.concatenate([_revolved([0, radius], [0, 0], slices), side, _revolved([radius, 0], [height] * 2, slices)])


def torus(inner: float, outer: float, sides: float, rings: float) -> Polygons:
    around = _steps(sides, rings) % 1 * 2 * np.pi
    return _revolved(outer + inner * np.cos(around), inner * np.sin(around), rings)


def octahedron() -> Polygons:
    return np.array([np.diag(signs)[:: round(np.prod(signs))] for signs in product((1.0, -1.0), repeat=3)])


def edges(polygons: Polygons) -> NDArray[np.float64]:
    """The two ends of each edge that has a length, once however many polygons share it."""
    points, names = np.unique(polygons.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    names = names.reshape(polygons.shape[:2])
    pairs = np.unique(np.sort(np.stack([names, np.roll(names, -1, axis=1)], axis=-1).reshape(-1, 2)), axis=0)
    return points[pairs[pairs[:, 0] != pairs[:, 1]].reshape(-1)]


def _steps(count: float, across: float) -> NDArray[np.float64]:
    if not (count >= 1 and across >= 1 and count * across <= _MOST_QUADS):
        raise InputError(f"give at least 1 slice and 1 stack, and at most {_MOST_QUADS:,} of them multiplied.")
    return np.linspace(0, 1, int(count) + 1)


def _revolved(radii: Profile, heights: Profile, slices: float) -> Polygons:
    """The quads swept by a profile that turns about z. A profile that climbs faces away from the axis."""
    around = np.linspace(0, 2 * np.pi, int(slices), endpoint=False)
    x, y, z = np.outer(radii, np.cos(around)), np.outer(radii, np.sin(around)), np.outer(heights, np.ones_like(around))
    here = np.stack([x, y, z], axis=-1)
    beside = np.roll(here, -1, axis=1)
    return np.stack([here[:-1], beside[:-1], beside[1:], here[1:]], axis=2).reshape(-1, 4, 3)


GLUT = {"cube": cube, "sphere": sphere, "cone": cone, "cylinder": cylinder, "torus": torus, "octahedron": octahedron}
GLU = {"sphere": sphere, "cylinder": tube, "disk": disk}
