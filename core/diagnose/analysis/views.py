"""Slightly different views of a scene: to make z-fighting flicker, and to verify a fix on more than one picture."""

import math
from dataclasses import replace

import numpy as np

from ...scene import Draw, Scene
from ...scene.matrices import vec3
from ..exact.projections import projections_of, transform_clip_space, with_projection

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
"""Its multiples never repeat, and consecutive ones point in very different directions."""
_JITTER_PIXELS = 0.25
_OFFSET_RADIANS = 0.02
"""About one degree: a dozen pixels in a usual view, which changes all rounding and little of what is visible."""
_OFFSET_NDC = 0.013
"""The same for a scene with no camera. It is no whole number of pixels at the usual sizes."""


def jitter_camera(scene: Scene, phase: int) -> Scene:
    """Move the camera by less than a pixel, so that z-fights flicker while everything else holds still.

    Phase 0 is the scene itself. A scene with no camera is shifted in clip space.
    """
    if phase == 0:
        return scene
    angle, (width, height) = phase * _GOLDEN_ANGLE, scene.framebuffer.size
    perturbed = perturb_near(scene, 0.003 + 0.002 * math.sin(3 * angle))
    if scene.camera and _all_use_the_camera(scene):
        return _orbit(perturbed, angle, _JITTER_PIXELS * math.radians(scene.camera.fov) / height, math.inf)
    return _shift(
        perturbed, 2 * _JITTER_PIXELS * math.cos(angle) / width, 2 * _JITTER_PIXELS * math.sin(angle) / height
    )


def perturb_near(scene: Scene, fraction: float) -> Scene:
    """Move the near plane towards the eye by a fraction of its distance. Coverage stays, and all rounding changes."""
    projections = projections_of(scene)
    main = projections.main
    if main is None or not (main.orthographic or main.near > 0):
        return scene
    distance = main.far - main.near if main.orthographic else main.near
    return with_projection(scene, projections, near=main.near - fraction * distance)


def offset_view(scene: Scene, index: int, clearance: float) -> Scene:
    """The view from a little to one side. View 0 is the scene's own. `clearance` is the nearest surface's distance."""
    if index == 0:
        return scene
    angle, perturbed = index * _GOLDEN_ANGLE, perturb_near(scene, 0.002 * index)
    if scene.camera and _all_use_the_camera(scene):
        return _orbit(perturbed, angle, _OFFSET_RADIANS, _OFFSET_RADIANS * clearance)
    return _shift(perturbed, _OFFSET_NDC * math.cos(angle), _OFFSET_NDC * math.sin(angle))


def _all_use_the_camera(scene: Scene) -> bool:
    return all(draw.projection is None for _, draw in scene.draws())


def _orbit(scene: Scene, heading: float, radians: float, max_distance: float) -> Scene:
    """Move the eye around the target. `heading` is the direction on the screen."""
    camera = scene.camera
    assert camera
    right, up, _ = camera.view()[:3, :3]
    radius = math.dist(camera.eye, camera.target)
    distance = min(radians * radius, max_distance) if camera.height is None else radians * min(radius, camera.height)
    moved = scene.with_camera(eye=vec3(camera.eye + distance * (math.cos(heading) * right + math.sin(heading) * up)))
    return moved.with_camera(up=vec3(up))


def _shift(scene: Scene, dx: float, dy: float) -> Scene:
    """Move every draw across the screen by the same amount, in normalized device coordinates."""
    shift = np.eye(4)
    shift[:2, 3] = dx, dy
    steps = tuple(
        transform_clip_space(step, shift) if isinstance(step, Draw) and (step.projection or not scene.camera) else step
        for step in scene.steps
    )
    camera = scene.camera and replace(scene.camera, shift=(scene.camera.shift[0] - dx, scene.camera.shift[1] - dy))
    return replace(scene, steps=steps, camera=camera)
