"""Recovers an orthographic camera from a draw's uniforms.

Clip coordinates do not reveal the size of an orthographic view. A uniform that holds only the projection does.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ....core.scene import Scene
from ....core.scene.camera import Camera
from .projection import round_to_digits

_ASPECT_TOLERANCE = 0.01


def with_orthographic_camera(scene: Scene, matrices: Iterable[Iterable[float]]) -> Scene | None:
    """Return the scene with a camera, and its depth-tested draws in eye space.

    Returns None if a draw is in perspective, or unless exactly one orthographic projection is among the matrices.
    """
    cameras = {camera for matrix in dict.fromkeys(map(tuple, matrices)) if (camera := _camera_of(matrix, scene))}
    if len(cameras) != 1 or any((draw.mesh.positions[:, 3:] != 1).any() for _, draw in scene.draws()):
        return None
    camera, steps = cameras.pop(), list(scene.steps)
    clip_to_eye = np.linalg.inv(camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip))[:3].T
    for number, draw in scene.draws():
        if draw.state.test and draw.mesh.positions.shape[1] == 4:
            steps[number] = replace(
                draw, mesh=draw.mesh.with_positions(draw.mesh.positions @ clip_to_eye), projection=None
            )
    return replace(scene, steps=tuple(steps), camera=camera)


def _camera_of(column_major: tuple[float, ...], scene: Scene) -> Camera | None:
    """Return the camera whose projection this matrix is, or None if it is not an orthographic projection."""
    matrix = np.reshape(column_major, (4, 4)).T
    (scale_x, scale_y, scale_z, w), (shift_x, shift_y, shift_z) = matrix.diagonal(), matrix[:3, 3]
    if not (np.isfinite(matrix).all() and np.count_nonzero(matrix[:, :3]) == 3 and w == 1):
        return None
    # A model matrix may also be a scale and a translation. Only a projection mirrors z and keeps pixels square.
    if min(scale_x, scale_y, -scale_z) <= 0 or scale_z == -1:
        return None
    if abs(scale_y / scale_x / scene.framebuffer.aspect - 1) > _ASPECT_TOLERANCE:
        return None
    near, far = (round_to_digits((z - shift_z) / -scale_z, 5) for z in (scene.framebuffer.clip.bottom, 1))
    if not near < far:
        return None
    return Camera(
        eye=(0.0, 0.0, 0.0),
        target=(0.0, 0.0, -max(abs(near + far) / 2, 1.0)),
        height=round_to_digits(2 / scale_y, 6),
        aspect=float(scale_y / scale_x),
        near=near,
        far=far,
        shift=(-float(shift_x), -float(shift_y)),
    )
