"""Recognises a projection matrix, and recovers the `Camera` that produces it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..scene.camera import Camera
from ..scene.matrices import Matrix, vec3
from ..scene.state import Clip
from .transform import IDENTITY, Transform

_TYPED_DIGITS = 12
"""Rounding to this many digits removes float64's error, and so gives back the arguments that a person typed."""
_ALL_DIGITS = 17
"""This many digits preserve any float64. A matrix that was computed in another way may need them."""

# Chosen relative tolerances. Each is above float64's rounding (1e-16) and far below float32's (6e-8).
_ASPECT_TOLERANCE = 1e-15
_EXACT_TOLERANCE = 1e-14
_CLOSE_TOLERANCE = 1e-11
_CANCELLATION_TOLERANCE = 1e-15
"""For an entry that should cancel to 0. It is relative to the largest entry in the same row."""


@dataclass(frozen=True, eq=False)
class RecognizedCamera:
    """A camera for which camera.projection(clip) * camera.view() * mirror equals a transform's view_projection."""

    camera: Camera
    clip: Clip
    mirror: Matrix
    """A Camera is right-handed with y up. For a projection that is not, this matrix mirrors the world instead."""


def recognize_camera(transform: Transform, clip: Clip) -> RecognizedCamera | None:
    """Return the camera that has this projection and view, or None. `clip` is the clip range that was in effect."""
    projection = transform.projection
    if projection is None or not np.isfinite(projection).all():
        return None
    signs = np.sign([projection[0, 0], projection[1, 1], -projection[3, 2] or 1.0])
    mirror = np.diag([*signs, 1.0])
    # A matrix that was made for the range 0 to 1, but is used without glClipControl, has a far plane only in 0 to 1.
    for intended_clip in dict.fromkeys((clip, Clip.ZERO_TO_ONE)):
        camera = _camera_at_origin(projection @ mirror, intended_clip, transform.near_far)
        if camera is None:
            continue
        if transform.look_at_args:
            eye, target, up = (np.array(point) * signs for point in transform.look_at_args)
            target = target if signs[2] > 0 else 2 * eye - target
            # Adding 0.0 turns -0.0 into 0.0.
            camera = replace(camera, eye=vec3(eye + 0.0), target=vec3(target + 0.0), up=vec3(up * signs[1] + 0.0))
        return RecognizedCamera(camera, intended_clip, mirror if (signs < 0).any() else IDENTITY)
    return None


def _camera_at_origin(projection: Matrix, clip: Clip, near_far: tuple[float, float] | None) -> Camera | None:
    """Read a camera's parameters off the matrix, and accept them if they rebuild the same matrix."""
    x_scale, y_scale = float(projection[0, 0]), float(projection[1, 1])
    if not (x_scale and y_scale):
        return None
    orthographic = not projection[3, 2]
    shift_x, shift_y = (-projection[:2, 3] if orthographic else projection[:2, 2]).tolist()
    fov, height, aspect = math.degrees(2 * math.atan(1 / y_scale)), 2 / y_scale, y_scale / x_scale
    for at_bottom, at_top in _candidate_planes(projection, clip, near_far):
        near, far = sorted((at_bottom, at_top))
        for digits in (_TYPED_DIGITS, _ALL_DIGITS):
            rounded_aspect = _round(aspect, digits)
            try:
                camera = Camera(
                    eye=(0.0, 0.0, 0.0),
                    target=(0.0, 0.0, -1.0),
                    fov=Camera.fov if orthographic else _round(fov, digits),
                    height=_round(height, digits) if orthographic else None,
                    near=_round(near, digits),
                    far=_round(far, digits),
                    reversed=at_bottom > at_top,
                    aspect=rounded_aspect
                    if math.isclose(rounded_aspect, aspect, rel_tol=_ASPECT_TOLERANCE)
                    else aspect,
                    shift=(_round(shift_x, digits), _round(shift_y, digits)),
                )
                rebuilt = camera.projection(1.0, clip)
            except (InputError, ArithmeticError):
                continue
            if np.allclose(rebuilt, projection, rtol=_EXACT_TOLERANCE, atol=0):
                return camera
            if digits == _ALL_DIGITS and _is_close(rebuilt, projection):
                return camera
    return None


def _round(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}") + 0.0


def _is_close(rebuilt: Matrix, projection: Matrix) -> bool:
    row_scale = np.abs(projection).max(axis=1, keepdims=True)
    tolerance = _CLOSE_TOLERANCE * np.abs(projection) + _CANCELLATION_TOLERANCE * row_scale
    return bool((np.abs(rebuilt - projection) <= tolerance).all())


def _candidate_planes(
    projection: Matrix, clip: Clip, near_far: tuple[float, float] | None
) -> Iterator[tuple[float, float]]:
    """Yield candidates for the two distances that map to the bottom and to the top of the clip range."""
    if near_far:
        yield near_far
    # At distance d, NDC z is a * d + b in an orthographic projection, and a + b / d in a perspective one.
    a, b = -float(projection[2, 2]), float(projection[2, 3])
    if not projection[3, 2]:
        if a:
            yield (clip.bottom - b) / a, (1 - b) / a
    elif b == 0:
        yield (0.0, math.inf) if a > 0 else (math.inf, 0.0)
    else:
        at_bottom, at_top = (b / (end - a) if end != a else math.inf for end in (clip.bottom, 1.0))
        if at_bottom > 0 and at_top > 0:
            yield at_bottom, at_top
