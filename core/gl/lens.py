"""Recognises a projection matrix as a Camera."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..scene.camera import Camera
from ..scene.matrices import Matrix, vec3
from ..scene.state import Clip
from .transform import IDENTITY, Transform


@dataclass(frozen=True, eq=False)
class Recognised:
    """camera.projection(clip) * camera.view() * mirror is the transform's lens * view."""

    camera: Camera
    clip: Clip
    mirror: Matrix
    """A Camera is right-handed with y up. A projection that is not sees the world in this mirror."""


def recognise(transform: Transform, clip: Clip) -> Recognised | None:
    """The camera that has this lens and view, if there is one. `clip` is the range that it was used with."""
    lens = transform.lens
    if lens is None or not np.isfinite(lens).all():
        return None
    signs = np.sign([lens[0, 0], lens[1, 1], -lens[3, 2] or 1.0])
    mirror = np.diag([*signs, 1.0])
    # A matrix made for 0 to 1 and used without glClipControl has a far plane only in the range it was made for.
    for made_for in dict.fromkeys((clip, Clip.ZERO_TO_ONE)):
        camera = _camera(lens @ mirror, made_for, transform.planes)
        if camera is None:
            continue
        if transform.look:
            eye, target, up = (np.array(point) * signs for point in transform.look)
            target = target if signs[2] > 0 else 2 * eye - target
            camera = replace(camera, eye=vec3(eye + 0.0), target=vec3(target + 0.0), up=vec3(up * signs[1] + 0.0))
        return Recognised(camera, made_for, mirror if (signs < 0).any() else IDENTITY)
    return None


def _camera(lens: Matrix, clip: Clip, given: tuple[float, float] | None) -> Camera | None:
    x, y = float(lens[0, 0]), float(lens[1, 1])
    if not (x and y):
        return None
    flat = not lens[3, 2]
    dx, dy = (-lens[:2, 3] if flat else lens[:2, 2]).tolist()
    for at_bottom, at_top in _planes(lens, clip, given):
        near, far = sorted((at_bottom, at_top))
        # 12 digits give back the numbers that were typed; a matrix that came by another way may need them all.
        for digits in (12, 17):
            numbers = (math.degrees(2 * math.atan(1 / y)), 2 / y, y / x, near, far, dx, dy)
            fov, height, aspect, *rest = (float(f"{number:.{digits}g}") + 0.0 for number in numbers)
            try:
                camera = Camera(
                    eye=(0.0, 0.0, 0.0),
                    target=(0.0, 0.0, -1.0),
                    fov=Camera.fov if flat else fov,
                    height=height if flat else None,
                    near=rest[0],
                    far=rest[1],
                    reversed=at_bottom > at_top,
                    aspect=aspect if math.isclose(aspect, y / x, rel_tol=1e-15) else y / x,
                    shift=(rest[2], rest[3]),
                )
                rebuilt = camera.projection(1.0, clip)
            except (InputError, ArithmeticError):
                continue
            if np.allclose(rebuilt, lens, rtol=1e-14, atol=0) or (digits == 17 and _close(rebuilt, lens)):
                return camera
    return None


def _close(rebuilt: Matrix, lens: Matrix) -> bool:
    """Far inside float32's rounding. An entry that should cancel to 0 is judged by the others of its row."""
    scale = np.abs(lens).max(axis=1, keepdims=True)
    return bool((np.abs(rebuilt - lens) <= 1e-11 * np.abs(lens) + 1e-15 * scale).all())


def _planes(lens: Matrix, clip: Clip, given: tuple[float, float] | None) -> Iterator[tuple[float, float]]:
    """Candidates for the distances that map to the bottom and to the top of the clip range."""
    if given:
        yield given
    a, b = -float(lens[2, 2]), float(lens[2, 3])
    if not lens[3, 2]:
        if a:
            yield (clip.bottom - b) / a, (1 - b) / a
    elif b == 0:
        yield (0.0, math.inf) if a > 0 else (math.inf, 0.0)
    else:
        at_bottom, at_top = (b / (end - a) if end != a else math.inf for end in (clip.bottom, 1.0))
        if at_bottom > 0 and at_top > 0:
            yield at_bottom, at_top
