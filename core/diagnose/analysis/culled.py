"""What a captured frame tells of objects that got no draw call, because an engine culled them."""

from typing import NamedTuple

import numpy as np

from ...scene import Draw, Origin, Scene
from ...scene.camera import Camera
from ...scene.caveats import Caveat
from .frame_analysis import FrameAnalysis
from .roles import is_depth_tested

CULLED = Caveat("culled by the engine")
"""The draw is hidden. It is the bounding sphere, in eye space, of an object that lies beyond the engine's planes."""
_OVERLAY_SHARE = 0.05
"""Flat draws that cover more of the picture than this are the picture, and no caption on it. It is a convention."""


class CulledObject(NamedTuple):
    camera: Camera
    """Only its planes, and whether it is orthographic, have a meaning."""
    nearest: float
    farthest: float


def culled_objects(scene: Scene) -> dict[int, CulledObject]:
    """By step number."""
    return {
        number: _read(scene, step)
        for number, step in enumerate(scene.steps)
        if isinstance(step, Draw) and step.hidden and CULLED in step.caveats and step.projection
    }


def has_no_scene(analysis: FrameAnalysis) -> bool:
    """Whether a captured frame clears depth, and then draws at most a background and a few captions."""
    scene, shapes = analysis.scene, analysis.shapes
    if scene.origin is not Origin.CAPTURE or not analysis.has_depth_buffer or not scene.clears():
        return False
    # A draw whose vertices were not recorded may be anything, and a shader that writes depth may be a ray marcher.
    if any(not len(draw.mesh) or Caveat.SHADER_DEPTH in draw.caveats for _, draw in scene.draws()):
        return False
    overlays = []
    for number, draw in scene.draws():
        points = shapes.clip_sample(number)
        if (points[:, 3] != 1).any():
            if not (analysis.roles[number]["backdrop"] or shapes.skies([number])):
                return False
        elif len(points) and np.ptp(points[:, 2]) and is_depth_tested(draw):
            return False
        elif not (len(draw.mesh) <= 2 and shapes.fills_the_view(number)):
            overlays.append(number)
    if any(is_depth_tested(analysis.draw(number)) for number in overlays):
        return False
    return bool(analysis.visible_pixels[overlays].sum() < _OVERLAY_SHARE * analysis.pixel_count)


def _read(scene: Scene, sphere: Draw) -> CulledObject:
    (_, _, minus_a, b), (_, _, _, is_orthographic) = np.array(sphere.projection)[2:]
    ends = np.array([scene.framebuffer.clip.bottom, 1])
    with np.errstate(all="ignore"):
        near, far = sorted(np.abs(b / (ends + minus_a)) if not is_orthographic else (b - ends) / minus_a)
    camera = Camera(near=float(near), far=float(far), height=sphere.scale[2] if is_orthographic else None)
    distance, radius = -sphere.translate[2], sphere.scale[2] / 2
    return CulledObject(camera, distance - radius, distance + radius)
