"""The geometry of overlays, in frame pixels: the selected primitive, a captured camera's frustum, and markers."""

import math

import numpy as np
from numpy.typing import NDArray

from ...core.scene import Draw, Scene
from ...core.scene.camera import Camera
from ...core.scene.state import Rect

Line = tuple[tuple[float, float], tuple[float, float]]
_GUARD_PLANES = np.array([[1, 0, 0, 2], [-1, 0, 0, 2], [0, 1, 0, 2], [0, -1, 0, 2]])
"""Clip-space planes at twice the view's extent. Between them w is positive, so the perspective divide is safe."""


def primitive_lines(scene: Scene, number: int, primitive: int) -> list[Line]:
    """Return the edges of one primitive of step `number`."""
    draw = scene.steps[number] if number < len(scene.steps) else None
    if not isinstance(draw, Draw) or primitive >= len(draw.mesh):
        return []
    model, view, projection = scene.exact_matrices[number]
    points = draw.mesh.positions[draw.mesh.indices[primitive]]
    clip = np.pad(points, ((0, 0), (0, 4 - points.shape[1])), constant_values=1) @ (projection @ view @ model).T
    return _clip_to_window(clip, np.roll(clip, 1, axis=0), scene.viewport_of(draw.state))


def frustum_lines(scene: Scene, camera: Camera) -> list[Line]:
    """Return the edges of `camera`'s frustum, as the scene's camera sees them.

    The frustum ends at the far plane or at twice the distance to the target, whichever is nearer.
    """
    size, clip = scene.framebuffer.size, scene.framebuffer.clip
    if not scene.camera:
        return []
    projection, rectangles = camera.projection(scene.framebuffer.aspect, clip), []
    for distance in (max(camera.near, 0), min(camera.far, 2 * math.dist(camera.eye, camera.target))):
        on_axis = projection @ (0, 0, -distance, 1)
        corners = (np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * on_axis[3] - on_axis[:2]) / projection.diagonal()[
            :2
        ]
        rectangles.append(np.column_stack([corners, np.tile((-distance, 1), (4, 1))]))
    to_clip = (
        scene.camera.projection(scene.framebuffer.aspect, clip) @ scene.camera.view() @ np.linalg.inv(camera.view())
    )
    near, far = (rectangle @ to_clip.T for rectangle in rectangles)
    ends = np.concatenate([np.roll(near, 1, axis=0), np.roll(far, 1, axis=0), far])
    return _clip_to_window(np.concatenate([near, far, near]), ends, (0, 0, *size))


def project_to_pixel(scene: Scene, position: tuple[float, float, float]) -> tuple[float, float] | None:
    """Return the window coordinates of a world position, or None if it is out of view."""
    if not scene.camera:
        return None
    framebuffer = scene.framebuffer
    x, y, _, w = scene.camera.projection(framebuffer.aspect, framebuffer.clip) @ scene.camera.view() @ (*position, 1)
    if max(abs(x), abs(y)) < w:
        return (x / w + 1) * framebuffer.size[0] / 2, (y / w + 1) * framebuffer.size[1] / 2
    return None


def _clip_to_window(starts: NDArray[np.float64], ends: NDArray[np.float64], viewport: Rect) -> list[Line]:
    """Clip clip-space segments to the guard planes, and return what is left of them in window coordinates."""
    lines = []
    with np.errstate(all="ignore"):
        for start, end in zip(starts, ends, strict=True):
            start_distances, end_distances = _GUARD_PLANES @ start, _GUARD_PLANES @ end
            crossings = start_distances / (start_distances - end_distances)
            enter = crossings[start_distances < 0].max(initial=0)
            leave = crossings[end_distances < 0].min(initial=1)
            clip = start + np.outer((enter, leave), end - start)
            points = viewport[:2] + (clip[:, :2] / clip[:, 3:] + 1) * viewport[2:] / 2
            outside = ((start_distances < 0) & (end_distances < 0)).any()
            if enter <= leave and not outside and np.isfinite(points).all():
                lines.append(tuple(map(tuple, points.tolist())))
    return lines
