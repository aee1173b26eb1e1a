"""Geometry for the coplanar search's tests and benchmark: awkward tessellations, and small models made of parts.

A function that takes `count` returns about that many triangles, as an array [triangles, 3, 3] within -1 to 1.
"""

from dataclasses import replace

import numpy as np

from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.matrices import rotation
from depthscope.core.scene.measure import bounds
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull, State

SLANT = rotation(37, (1, 2, 3))[:3, :3]


def quads(points):
    """Triangulate a grid of points [rows, columns, 3]."""
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def sheet(rows, columns):
    x, y = np.meshgrid(np.linspace(-1, 1, rows + 1), np.linspace(-1, 1, columns + 1), indexing="ij")
    return quads(np.stack([x, y, 0 * x], axis=-1))


def grid(count):
    side = round((count / 2) ** 0.5)
    return sheet(side, side)


def terrain(count):
    corners = grid(count)
    corners[..., 2] = 0.1 * np.sin(7 * corners[..., 0]) * np.cos(5 * corners[..., 1])
    return corners


def slivers(count):
    return sheet(count // 2, 1)


def fan(count):
    angle = np.linspace(0, 2 * np.pi, count + 1)
    rim = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
    return np.stack([0 * rim[1:], rim[:-1], rim[1:]], axis=1)


def lattice(count):
    """Two sets of slivers that cross in one plane. Each sliver overlaps half of all the others."""
    return np.concatenate([slivers(count // 2), slivers(count // 2)[:, ::-1][..., [1, 0, 2]]])


def stack(count):
    """Faces in one plane that all overlap."""
    return np.random.default_rng(1).uniform(-0.2, 0.2, (count, 1, 3)) * [1, 1, 0] + [[-1, -1, 0], [1, -1, 0], [0, 1, 0]]


def thicket(count):
    """Large faces that all intersect each other, with no two in the same plane."""
    return np.random.default_rng(1).uniform(-1, 1, (count, 3, 3))


def soup(name, corners, **fields):
    """Make a part from triangles, slanted and rounded to float32 as a file would store them."""
    return Draw(name, Mesh.of((corners @ SLANT.T).astype(np.float32).reshape(-1, 3)), **fields)


def box(name, centre, size, **fields):
    return Draw(name, shape("box"), translate=centre, scale=size, **fields)


def panel(name, centre, size, rotate=(0, 0, 0), **fields):
    return Draw(name, shape("quad"), translate=centre, scale=(*size, 1), rotate=rotate, **fields)


def model(*parts, cull=Cull.NONE):
    """Make the scene that a model file would open as, with the depth test on and a camera outside.

    Parts without a colour each get a different one.
    """
    state = State(test=True, cull=cull)
    draws = [
        replace(part, state=state, color=part.color or (number * 97 % 256, number * 41 % 256, 200, 255))
        for number, part in enumerate(parts)
    ]
    scene = Scene((Clear(1.0, state), *draws), Framebuffer((320, 240)), state=state, origin=Origin.MODEL)
    extent = bounds(scene)
    size = float(np.linalg.norm(extent[1] - extent[0]))
    camera = Camera(eye=(1, 1, 2), near=size / 50, far=size * 10).framing(extent, 4 / 3)
    return replace(scene, camera=camera)
