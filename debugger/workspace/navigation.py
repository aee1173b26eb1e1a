"""Moves of the camera. Near and far never move: they are what is being debugged."""

import math
from dataclasses import replace

import numpy as np

from ...core.camera import Camera
from ...core.matrices import rotation, vec3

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
