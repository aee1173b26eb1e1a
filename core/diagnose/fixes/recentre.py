"""Moves a scene's origin, so that float32 holds small numbers near the camera."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene
from ...scene.camera import Camera
from ...scene.matrices import rows, vec3
from ...scene.mesh import Mesh

Vector = NDArray[np.float64]

_OFF_CENTRE = 2
"""A mesh is moved to its own origin if its centre lies more than this many times its size from there. Moving it then
gains at least two bits of float32 precision."""


def recentre(scene: Scene, origin: Vector) -> Scene:
    """Return the same picture with `origin` as the world's origin. Meshes far from their own origin move to it."""
    assert scene.camera
    shifted: dict[Mesh, tuple[Mesh, Vector]] = {}
    steps = list(scene.steps)
    for number, draw in enumerate(scene.steps):
        if not isinstance(draw, Draw) or draw.projection is not None:
            continue
        if draw.mesh not in shifted:
            # Meshes in world coordinates all move by the same amount, so that those which meet still do.
            shift = origin if np.array_equal(draw.model, np.eye(4)) else _distant_centre(draw.mesh)
            shifted[draw.mesh] = _shift_mesh(draw.mesh, shift), shift
        steps[number] = _recentre_draw(draw, *shifted[draw.mesh], origin)

    def follow(camera: Camera) -> Camera:
        return replace(camera, eye=vec3(camera.eye - origin), target=vec3(camera.target - origin))

    cameras = tuple((name, follow(camera)) for name, camera in scene.cameras)
    return replace(scene, steps=tuple(steps), camera=follow(scene.camera), cameras=cameras)


def _recentre_draw(draw: Draw, mesh: Mesh, mesh_shift: Vector, origin: Vector) -> Draw:
    planes = tuple((*plane[:3], plane[3] + float(np.dot(plane[:3], origin))) for plane in draw.state.clip_planes)
    matrix = None
    if draw.matrix is not None:
        # All translation moves from the matrix into `translate`.
        matrix = rows(np.array(draw.matrix) * ([[1, 1, 1, 0]] * 3 + [[1, 1, 1, 1]]))
    translate = vec3(draw.model[:3] @ [*mesh_shift, 1] - origin)
    return replace(draw, mesh=mesh, matrix=matrix, translate=translate, state=replace(draw.state, clip_planes=planes))


def _distant_centre(mesh: Mesh) -> Vector:
    """The centre of the mesh's bounding box, or zero if the mesh lies around its origin already."""
    points = mesh.positions[np.isfinite(mesh.positions).all(axis=1), :3]
    if not len(points):
        return np.zeros(3)
    low, high = points.min(axis=0), points.max(axis=0)
    centre = (low + high) / 2
    return centre if np.abs(centre).max() > _OFF_CENTRE * (high - low).max() else np.zeros(3)


def _shift_mesh(mesh: Mesh, shift: Vector) -> Mesh:
    if not shift.any():
        return mesh
    points = mesh.positions.copy()
    points[:, :3] -= shift * (points[:, 3:] if points.shape[1] == 4 else 1)
    return mesh.with_positions(points)
