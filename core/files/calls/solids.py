"""The shapes of GLUT and GLU, as outward-facing polygons. A real library may tessellate them differently."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...scene.mesh import shape

Polygons = NDArray[np.float64]
"""[polygons, corners, 3]."""

Profile = NDArray[np.float64] | list[float]
"""One coordinate of each point on the outline that is revolved."""

_MAX_QUADS = 100_000


def cube(size: float) -> Polygons:
    return shape("box").positions.reshape(6, 4, 3) * size


def sphere(radius: float, slices: float, stacks: float) -> Polygons:
    polar_angles = _subdivisions(stacks, slices) * np.pi
    radii = np.sin(polar_angles)
    radii[-1] = 0  # sin(pi) is not quite 0, and the pole must be one point
    return _revolve(radius * radii, -radius * np.cos(polar_angles), slices)


def tube(base: float, top: float, height: float, slices: float, stacks: float) -> Polygons:
    fractions = _subdivisions(stacks, slices)
    return _revolve(base + (top - base) * fractions, height * fractions, slices)


def disk(inner: float, outer: float, slices: float, loops: float) -> Polygons:
    fractions = _subdivisions(loops, slices)
    return _revolve(outer + (inner - outer) * fractions, 0 * fractions, slices)


def cone(base: float, height: float, slices: float, stacks: float) -> Polygons:
    return np.concatenate([tube(base, 0, height, slices, stacks), _revolve([0, base], [0, 0], slices)])


def cylinder(radius: float, height: float, slices: float, stacks: float) -> Polygons:
    side = tube(radius, radius, height, slices, stacks)
    return np.concatenate([_revolve([0, radius], [0, 0], slices), side, _revolve([radius, 0], [height] * 2, slices)])


def torus(inner: float, outer: float, sides: float, rings: float) -> Polygons:
    angles = _subdivisions(sides, rings) % 1 * 2 * np.pi
    return _revolve(outer + inner * np.cos(angles), inner * np.sin(angles), rings)


def octahedron() -> Polygons:
    return np.array([np.diag(signs)[:: round(np.prod(signs))] for signs in product((1.0, -1.0), repeat=3)])


def edges(polygons: Polygons) -> NDArray[np.float64]:
    """Return both ends of each distinct edge, as [2 * edges, 3]. Edges of length 0 are omitted."""
    points, point_indices = np.unique(polygons.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    point_indices = point_indices.reshape(polygons.shape[:2])
    pairs = np.unique(
        np.sort(np.stack([point_indices, np.roll(point_indices, -1, axis=1)], axis=-1).reshape(-1, 2)), axis=0
    )
    return points[pairs[pairs[:, 0] != pairs[:, 1]].reshape(-1)]


def _subdivisions(count: float, other_count: float) -> NDArray[np.float64]:
    """Return count + 1 values from 0 to 1. `other_count` is the shape's subdivision in the other direction."""
    if not (count >= 1 and other_count >= 1 and count * other_count <= _MAX_QUADS):
        raise InputError(f"slices and stacks must be at least 1, and their product at most {_MAX_QUADS:,}.")
    return np.linspace(0, 1, int(count) + 1)


def _revolve(radii: Profile, heights: Profile, slices: float) -> Polygons:
    """Return the quads swept by revolving a profile about z. Where the profile rises, they face away from the axis."""
    angles = np.linspace(0, 2 * np.pi, int(slices), endpoint=False)
    x, y, z = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)), np.outer(heights, np.ones_like(angles))
    ring_points = np.stack([x, y, z], axis=-1)
    next_points = np.roll(ring_points, -1, axis=1)
    return np.stack([ring_points[:-1], next_points[:-1], next_points[1:], ring_points[1:]], axis=2).reshape(-1, 4, 3)


GLUT_SHAPES = {
    "cube": cube,
    "sphere": sphere,
    "cone": cone,
    "cylinder": cylinder,
    "torus": torus,
    "octahedron": octahedron,
}
GLU_SHAPES = {"sphere": sphere, "cylinder": tube, "disk": disk}
