"""The same scene, seen a little differently: to show flicker, and to try a fix on more than one picture."""

import math
from dataclasses import replace

import numpy as np

from ...scene import Draw, Scene
from ...scene.matrices import vec3
from ..exact.projections import in_clip_space, projections_of, with_projection

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
"""Multiples of it never repeat, and neighbours are far apart."""


def jitter_camera(scene: Scene, phase: int) -> Scene:
    """The scene with its camera shaken by less than a pixel: fights flicker, and all else holds still.

    Phase 0 is the scene itself. A scene with no camera is shaken in clip space.
    """
    if phase == 0:
        return scene
    angle, (width, height) = phase * _GOLDEN_ANGLE, scene.framebuffer.size
    shaken = perturb_near(scene, 0.003 + 0.002 * math.sin(3 * angle))
    if _all_use_the_camera(scene):
        assert scene.camera
        return _orbited(shaken, angle, 0.25 * math.radians(scene.camera.fov) / height, math.inf)
    return _shifted(shaken, 0.5 * math.cos(angle) / width, 0.5 * math.sin(angle) / height)


def perturb_near(scene: Scene, part: float) -> Scene:
    """The near plane moved towards the eye by that part of its distance. Coverage stays, and rounding changes."""
    projections = projections_of(scene)
    if (projection := projections.main) is None or not (projection.orthographic or projection.near > 0):
        return scene
    return with_projection(
        scene,
        projections,
        near=projection.near
        - part * (projection.far - projection.near if projection.orthographic else projection.near),
    )


def offset_view(scene: Scene, number: int, clearance: float) -> Scene:
    """The view from a step to one side. `clearance` is the distance to the nearest surface; view 0 is the scene's."""
    if number == 0:
        return scene
    angle = number * _GOLDEN_ANGLE
    if _all_use_the_camera(scene):
        return _orbited(perturb_near(scene, 0.002 * number), angle, 0.02, 0.02 * clearance)
    return _shifted(perturb_near(scene, 0.002 * number), 0.013 * math.cos(angle), 0.013 * math.sin(angle))


def _all_use_the_camera(scene: Scene) -> bool:
    return scene.camera is not None and all(draw.projection is None for _, draw in scene.draws())


def _orbited(scene: Scene, towards: float, radians: float, longest: float) -> Scene:
    """The eye moved about the target, by no more than `longest`."""
    camera = scene.camera
    assert camera
    side, up, _ = camera.view()[:3, :3]
    distance = math.dist(camera.eye, camera.target)
    stride = min(radians * distance, longest)
    if camera.height is not None:
        stride = radians * min(distance, camera.height)
    moved = scene.with_camera(eye=vec3(camera.eye + stride * (math.cos(towards) * side + math.sin(towards) * up)))
    return moved.with_camera(up=vec3(up))


def _shifted(scene: Scene, dx: float, dy: float) -> Scene:
    """Every draw moved alike across the screen, in normalized device coordinates."""
    shift = np.eye(4)
    shift[:2, 3] = dx, dy
    steps = tuple(
        in_clip_space(step, shift) if isinstance(step, Draw) and (step.projection or not scene.camera) else step
        for step in scene.steps
    )
    camera = scene.camera and replace(scene.camera, shift=(scene.camera.shift[0] - dx, scene.camera.shift[1] - dy))
    return replace(scene, steps=steps, camera=camera)
