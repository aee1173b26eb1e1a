"""Lines that are drawn over the pictures, in the frame's pixels: a chosen triangle, and a captured camera's frustum."""

import math

import numpy as np
from numpy.typing import NDArray

from ...core.scene import Draw, Scene
from ...core.scene.camera import Camera
from ...core.scene.state import Rect

Line = tuple[tuple[float, float], tuple[float, float]]
_SIDES = np.array([[1, 0, 0, 2], [-1, 0, 0, 2], [0, 1, 0, 2], [0, -1, 0, 2]])
"""Planes well outside the view, within which w is positive."""


def primitive_lines(scene: Scene, number: int, primitive: int) -> list[Line]:
    draw = scene.steps[number] if number < len(scene.steps) else None
    if not isinstance(draw, Draw) or primitive >= len(draw.mesh):
        return []
    model, view, projection = scene.exact_matrices[number]
    points = draw.mesh.positions[draw.mesh.indices[primitive]]
    clip = np.pad(points, ((0, 0), (0, 4 - points.shape[1])), constant_values=1) @ (projection @ view @ model).T
    return _on_screen(clip, np.roll(clip, 1, axis=0), scene.viewport_of(draw.state))


def frustum_lines(scene: Scene, camera: Camera) -> list[Line]:
    """Of `camera`, as the scene's own sees it. It ends at its far plane, or well past its target."""
    size, clip = scene.framebuffer.size, scene.framebuffer.clip
    if not scene.camera:
        return []
    lens, rims = camera.projection(scene.framebuffer.aspect, clip), []
    for distance in (max(camera.near, 0), min(camera.far, 2 * math.dist(camera.eye, camera.target))):
        on_axis = lens @ (0, 0, -distance, 1)
        across = (np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * on_axis[3] - on_axis[:2]) / lens.diagonal()[:2]
        rims.append(np.column_stack([across, np.tile((-distance, 1), (4, 1))]))
    seen = scene.camera.projection(scene.framebuffer.aspect, clip) @ scene.camera.view() @ np.linalg.inv(camera.view())
    near, far = (rim @ seen.T for rim in rims)
    ends = np.concatenate([np.roll(near, 1, axis=0), np.roll(far, 1, axis=0), far])
    return _on_screen(np.concatenate([near, far, near]), ends, (0, 0, *size))


def pixel_of(scene: Scene, position: tuple[float, float, float]) -> tuple[float, float] | None:
    if not scene.camera:
        return None
    framebuffer = scene.framebuffer
    x, y, _, w = scene.camera.projection(framebuffer.aspect, framebuffer.clip) @ scene.camera.view() @ (*position, 1)
    return (
        ((x / w + 1) * framebuffer.size[0] / 2, (y / w + 1) * framebuffer.size[1] / 2)
        if max(abs(x), abs(y)) < w
        else None
    )


def _on_screen(starts: NDArray[np.float64], ends: NDArray[np.float64], viewport: Rect) -> list[Line]:
    lines = []
    with np.errstate(all="ignore"):
        for start, end in zip(starts, ends, strict=True):
            first, last = _SIDES @ start, _SIDES @ end
            cuts = first / (first - last)
            low, high = cuts[first < 0].max(initial=0), cuts[last < 0].min(initial=1)
            clip = start + np.outer((low, high), end - start)
            points = viewport[:2] + (clip[:, :2] / clip[:, 3:] + 1) * viewport[2:] / 2
            if low <= high and not ((first < 0) & (last < 0)).any() and np.isfinite(points).all():
                lines.append(tuple(map(tuple, points.tolist())))
    return lines
