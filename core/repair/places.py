"""Finds a camera that shows the place of a change. The place is at the centre of its view."""

import math
from dataclasses import replace

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats, Ints
from ..diagnose.coplanar_search.search import CoplanarSearch
from ..diagnose.coplanar_search.view_finder import ViewFinder
from ..diagnose.messages import with_position
from ..scene import Draw, Scene, measure
from ..scene.camera import Camera
from ..scene.matrices import vec3

_VIEW_WIDTHS = 3
"""The camera is at most this many widths of the changed faces away, so that their surroundings show too."""
_CUT_AWAY = 0.8
"""For faces that no camera sees, the near plane is at this fraction of their distance, to cut away the rest."""
_DISTANCE_PER_NEAR = 20
_SLANT = 0.3, 0.2, 0.1
"""Added to a face's normal, so that the view has some perspective and is not along the up axis."""


def camera_on_faces(search: CoplanarSearch, pairs: Ints) -> Camera:
    """Each of `pairs` is a changed face, and a face of the part that it overlapped."""
    scene, faces = search.scene, search.faces
    camera, rows = scene.camera or Camera(), pairs[:, 0]
    steps, areas = set(faces.step[pairs[0]].tolist()), faces.areas(rows)
    for overlap in search.overlaps:
        if set(faces.step[overlap.pairs[0]].tolist()) != steps:
            continue
        is_changed = np.isin(overlap.pairs[:, 0], rows) | np.isin(overlap.pairs[:, 1], rows)
        samples = overlap.samples.subset(is_changed[overlap.samples.pair])
        if not len(samples.pair):
            continue
        samples = replace(samples, pair=(np.cumsum(is_changed) - 1)[samples.pair])
        finder = ViewFinder(scene, faces, search.visibility)
        view = finder.best_view(overlap.pairs[is_changed], overlap.intersections[is_changed], samples)
        if view and (position := with_position(scene, overlap.finding(view)).position):
            # The line from that camera to the faces is free, so the eye may be anywhere on it.
            back = np.subtract(view.camera.eye, position)
            preferred = max(_VIEW_WIDTHS * math.sqrt(areas.sum()), search.visibility.clearance)
            distance = min(math.hypot(*back), preferred)
            near = min(view.camera.near, distance / _DISTANCE_PER_NEAR)
            return _facing(view.camera, np.array(position), back, distance, near)

    largest = rows[[areas.argmax()]]
    corners = faces.corners(largest)[0]
    distance = max(_VIEW_WIDTHS * math.hypot(*np.ptp(corners, axis=0)), search.visibility.clearance)
    back = faces.normals(largest)[0] + _SLANT
    return _facing(camera, faces.center + corners.mean(axis=0), back, distance, _CUT_AWAY * distance)


def camera_on_parts(scene: Scene, draws: list[Draw]) -> Camera:
    camera, box = scene.camera or Camera(), measure.bounds(replace(scene, steps=tuple(draws)))
    if box is None:
        return camera
    camera = camera.framing(box, scene.framebuffer.aspect)
    return replace(camera, near=min(camera.near, math.dist(camera.eye, camera.target) / _DISTANCE_PER_NEAR))


def _facing(camera: Camera, point: Floats, back: Floats, distance: float, near: float) -> Camera:
    eye = point + distance * back / math.hypot(*back)
    return replace(camera, eye=vec3(eye), target=vec3(point), near=near, far=max(camera.far, 2 * distance))
