"""Moves of the camera. Near and far do not move with it: they are what is being debugged."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.scene.camera import Camera
from ...core.scene.matrices import rotation, vec3

_POLE = 0.5
"""Degrees from `up` at which an orbit stops, so that the view never flips over."""
_CLOSEST, _FARTHEST = 1e-9, 1e15


def orbit(camera: Camera, right: float, up: float) -> Camera:
    """Turn the eye about the target, by degrees to its right and upwards."""
    arm = np.subtract(camera.eye, camera.target)
    cosine = arm @ camera.up / (math.hypot(*arm) * math.hypot(*camera.up))
    from_pole = math.degrees(math.acos(min(1.0, max(-1.0, cosine))))
    rise = from_pole - min(max(from_pole - up, _POLE), 180 - _POLE)
    turn = rotation(right, camera.up) @ rotation(-rise, camera.view()[0, :3])
    return replace(camera, eye=vec3(camera.target + turn[:3, :3] @ arm))


def pan(camera: Camera, right: float, up: float) -> Camera:
    """Slide the eye and the target, by heights of the view at the target's distance."""
    height = camera.height or 2 * math.dist(camera.eye, camera.target) * math.tan(math.radians(camera.fov) / 2)
    shift = np.array([right, up]) * height @ camera.view()[:2, :3]
    return replace(camera, eye=vec3(camera.eye + shift), target=vec3(camera.target + shift))


def dolly(camera: Camera, factor: float) -> Camera:
    """Multiply the eye's distance from the target, or an orthographic view's height."""
    if camera.height is not None:
        return replace(camera, height=min(max(camera.height * factor, _CLOSEST), _FARTHEST))
    arm = np.subtract(camera.eye, camera.target) * factor
    if not _CLOSEST * max(1.0, math.hypot(*camera.target)) < math.hypot(*arm) < _FARTHEST:
        return camera
    return replace(camera, eye=vec3(camera.target + arm))


def posed_as(camera: Camera, other: Camera) -> Camera:
    """`camera`, looking from where `other` does."""
    height = other.height if camera.orthographic and other.orthographic else camera.height
    return replace(camera, eye=other.eye, target=other.target, up=other.up, height=height)


def between(start: Camera, end: Camera, part: float) -> Camera:
    """On the way: the target is reached early, the distance shrinks by ratios, and the ends are eased."""
    part = part * part * (3 - 2 * part)
    arms = [np.subtract(it.eye, it.target) for it in (start, end)]
    first, last = (math.hypot(*it) for it in arms)
    way = (1 - part) * arms[0] / first + part * arms[1] / last
    reach = first * (last / first) ** part
    along = (first - reach) / (first - last) if first != last else part
    target = np.add(start.target, along * np.subtract(end.target, start.target))
    way = way / length if (length := math.hypot(*way)) > 1e-3 else arms[1] / last
    planes = {"near": min(start.near, end.near), "far": max(start.far, end.far)}
    return replace(end, eye=vec3(target + reach * way), target=vec3(target), **planes)


def framing(camera: Camera, box: ArrayLike, aspect: float) -> Camera:
    """As `Camera.framing`, but never so close that the near plane cuts the box."""
    framed, radius = camera.framing(box, aspect), math.dist(*np.asarray(box)) / 2
    wanted = (1.05 * camera.near + radius) / math.dist(framed.eye, framed.target)
    return dolly(framed, wanted) if wanted > 1 and not camera.orthographic else framed


def from_the_side(camera: Camera, aspect: float) -> Camera:
    """A view from above and beside `camera`, which holds both it and what it looks at. Its far plane is for that."""
    reach = math.dist(camera.eye, camera.target)
    box = np.add(camera.target, [[-0.8 * reach], [0.8 * reach]])
    aside = orbit(replace(camera, shift=(0.0, 0.0)), 70, 20).framing(box, aspect)
    return replace(aside, far=max(camera.far, math.dist(aside.eye, aside.target) + 4 * reach))
