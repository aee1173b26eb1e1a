"""Adds the objects that an engine culled for its near or far plane to a scene, as hidden bounding spheres."""

from dataclasses import replace

import numpy as np

from ....core.diagnose.analysis.culled import CULLED
from ....core.diagnose.analysis.cuts import NOTICEABLE_SHARE
from ....core.diagnose.analysis.roles import is_depth_tested
from ....core.raster import CpuBackend
from ....core.scene import Draw, Scene
from ....core.scene.camera import Camera
from ....core.scene.matrices import rows
from ....core.scene.mesh import shape
from ....core.scene.state import Func, State
from .. import schema
from . import naming


def with_culled_objects(scene: Scene, objects: list[schema.CulledObject]) -> Scene:
    """They are added, the largest first, only if they would fill a noticeable part of the picture."""
    objects = [each for each in objects if each.near < each.far and (each.orthographic or each.near > 0)]
    if not objects:
        return scene
    names = naming.number_duplicates([naming.sanitize(each.name) for each in objects])
    spheres = [_sphere(scene, each, name) for each, name in zip(objects, names, strict=True)]
    clamped = (replace(sphere, hidden=False, state=replace(sphere.state, clamp=True)) for sphere in spheres)
    frame = CpuBackend().render(replace(scene, steps=(*scene.steps, *clamped)))
    pixels = np.bincount(frame.step.reshape(-1) + 1, minlength=len(scene.steps) + len(spheres) + 1)[1:]
    lost, shown = pixels[len(scene.steps) :], sum(pixels[n] for n, draw in scene.draws() if is_depth_tested(draw))
    if lost.sum() < NOTICEABLE_SHARE * (lost.sum() + shown):
        return scene
    return replace(scene, steps=(*scene.steps, *(spheres[at] for at in np.argsort(-lost, kind="stable"))))


def _sphere(scene: Scene, culled: schema.CulledObject, name: str) -> Draw:
    is_reversed = bool(scene.camera and scene.camera.reversed)
    camera = Camera(near=culled.near, far=culled.far, height=1.0 if culled.orthographic else None, reversed=is_reversed)
    projection = camera.projection(1.0, scene.framebuffer.clip)
    projection[:2] = culled.x_row, culled.y_row
    diameter = 2 * culled.radius
    return Draw(
        name,
        shape("sphere"),
        State(test=True, func=Func.GEQUAL if is_reversed else Func.LEQUAL),
        translate=culled.center,
        scale=(diameter, diameter, diameter),
        projection=rows(projection),
        caveats=(CULLED,),
        hidden=True,
    )
