"""Camera moves. They leave the near and far planes alone, because those are what is being debugged."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.scene.camera import Camera
from ...core.scene.matrices import rotation, vec3

_POLE_MARGIN_DEGREES = 0.5
"""An orbit stops this far from the up axis, so that the view never flips over."""
# A dolly stays within these, so that the eye neither merges with the target nor runs off to infinity.
_MIN_DISTANCE = 1e-9
_MAX_DISTANCE = 1e15


def orbit(camera: Camera, right: float, up: float) -> Camera:
    """Rotate the eye about the target, by `right` and `up` degrees."""
    offset = np.subtract(camera.eye, camera.target)
    cosine = offset @ camera.up / (math.hypot(*offset) * math.hypot(*camera.up))
    from_pole = math.degrees(math.acos(min(1.0, max(-1.0, cosine))))
    rise = from_pole - min(max(from_pole - up, _POLE_MARGIN_DEGREES), 180 - _POLE_MARGIN_DEGREES)
    turn = rotation(right, camera.up) @ rotation(-rise, camera.view()[0, :3])
    return replace(camera, eye=vec3(camera.target + turn[:3, :3] @ offset))


def pan(camera: Camera, right: float, up: float) -> Camera:
    """Slide the eye and the target. `right` and `up` are in view heights, measured at the target's distance."""
    height = camera.height or 2 * math.dist(camera.eye, camera.target) * math.tan(math.radians(camera.fov) / 2)
    shift = np.array([right, up]) * height @ camera.view()[:2, :3]
    return replace(camera, eye=vec3(camera.eye + shift), target=vec3(camera.target + shift))


def dolly(camera: Camera, factor: float) -> Camera:
    """Multiply the eye's distance from the target, or an orthographic view's height."""
    if camera.height is not None:
        return replace(camera, height=min(max(camera.height * factor, _MIN_DISTANCE), _MAX_DISTANCE))
    offset = np.subtract(camera.eye, camera.target) * factor
    if not _MIN_DISTANCE * max(1.0, math.hypot(*camera.target)) < math.hypot(*offset) < _MAX_DISTANCE:
        return camera
    return replace(camera, eye=vec3(camera.target + offset))


def with_pose_of(camera: Camera, other: Camera) -> Camera:
    """Return `camera` moved to the position and direction of `other`. It keeps its near and far planes."""
    height = other.height if camera.orthographic and other.orthographic else camera.height
    return replace(camera, eye=other.eye, target=other.target, up=other.up, height=height)


def interpolate(start: Camera, end: Camera, fraction: float) -> Camera:
    """Return the camera `fraction` of the way from `start` to `end`, easing in and out.

    The distance to the target changes geometrically, and the target moves in proportion to that distance. When the
    camera closes in, it therefore arrives over its target early.
    """
    eased = fraction * fraction * (3 - 2 * fraction)
    start_offset, end_offset = np.subtract(start.eye, start.target), np.subtract(end.eye, end.target)
    start_distance, end_distance = math.hypot(*start_offset), math.hypot(*end_offset)
    distance = start_distance * (end_distance / start_distance) ** eased
    travelled = eased
    if start_distance != end_distance:
        travelled = (start_distance - distance) / (start_distance - end_distance)
    target = np.add(start.target, travelled * np.subtract(end.target, start.target))
    direction = (1 - eased) * start_offset / start_distance + eased * end_offset / end_distance
    length = math.hypot(*direction)
    direction = direction / length if length > 1e-3 else end_offset / end_distance  # opposite directions cancel
    near, far = min(start.near, end.near), max(start.far, end.far)
    return replace(end, eye=vec3(target + distance * direction), target=vec3(target), near=near, far=far)


def fit_to_box(camera: Camera, box: ArrayLike, aspect: float) -> Camera:
    """Return a camera that shows all of `box`, and is far enough away that its near plane does not cut the box."""
    framed, radius = camera.framing(box, aspect), math.dist(*np.asarray(box)) / 2
    factor = (1.05 * camera.near + radius) / math.dist(framed.eye, framed.target)
    return dolly(framed, factor) if factor > 1 and not camera.orthographic else framed


def side_view(camera: Camera, aspect: float) -> Camera:
    """Return a view from above and beside `camera` that shows both it and its target, with a far plane to suit."""
    distance = math.dist(camera.eye, camera.target)
    box = np.add(camera.target, [[-0.8 * distance], [0.8 * distance]])
    side = orbit(replace(camera, shift=(0.0, 0.0)), 70, 20).framing(box, aspect)
    return replace(side, far=max(camera.far, math.dist(side.eye, side.target) + 4 * distance))
