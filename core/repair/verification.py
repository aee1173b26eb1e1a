"""Draws a model and its repair on the GPU from many cameras, and counts the pixels that flicker or have cracked."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..diagnose.analysis.roles import colors_are_comparable
from ..diagnose.coplanar_search.arrays import Ints, Mask, indices_by_label
from ..diagnose.coplanar_search.search import CoplanarSearch
from ..raster.colors import VISIBLE_COLOR_CHANGE, color_difference, colors_of
from ..results.findings import Severity
from ..results.frames import Backend, Frame
from ..runtime.progress import Progress
from ..scene import Draw, Scene
from ..scene.camera import Camera
from ..scene.matrices import vec3
from ..scene.state import Func
from .result import Verification
from .to_scene import with_origin
from .viewing import ViewingRange

_MAX_FINDING_CAMERAS = 10
_ORBIT_CAMERAS = 12
_GOLDEN_ANGLE = 2.4
"""The angle between one orbit camera and the next, in radians. It spreads any number of them evenly."""
_NEAR_PERTURBATION = 0.93
"""The factor on the near plane of a view's second frame. It changes all depth rounding, and moves no edge."""
_PARALLEL_COSINE = 0.9999
"""Faces that swap count as a z-fight if they are within 0.8° of parallel. Faces that cross swap along a line too."""
_CRACK_DISTANCE_RATIO = 1.01
_CRACK_LIFTS = 20
"""A pixel is in a crack if it is farther away than before by 1% plus this many times the largest lift.

Both are chosen values. They allow for depth rounding, and for a lifted face that is seen at a grazing angle.
"""
_OUTLINE_PIXELS = 2
"""How far the outline of a lifted face may move on the screen without counting as a crack."""
_RECENTRED_RATIO = 10
"""A model counts as recentred if its largest coordinate shrank by more than this factor."""


class _Flicker(NamedTuple):
    frame: Frame
    pixels: Ints
    """The pixels that change colour when two nearly coplanar faces swap."""
    pairs: Ints
    """[pixels, 2]: the rows of those faces."""


class _OriginalView(NamedTuple):
    """What one camera showed of the original model."""

    farthest: NDArray[np.float32]
    """The greatest distance at each pixel and its neighbours."""
    flicker_at_changes: Ints
    flicker_count: int


def verify_repair(
    gpu: Backend,
    original: CoplanarSearch,
    repaired: CoplanarSearch,
    changed: Mask,
    viewing: ViewingRange,
    max_lift: float,
    progress: Progress,
) -> Verification:
    """`changed` marks the original's faces that were removed, or lifted by at most `max_lift`."""
    cameras = list(_cameras(original, viewing))
    recentred = _recentred_original(original.scene, repaired.scene)

    # All views of one model are drawn before those of the other, so that its geometry stays on the GPU.
    views = []
    for index, camera in enumerate(cameras):
        progress("Verifying the repair", index / len(cameras) / 2)
        flicker = _find_flicker(gpu, original, camera, 2 * max_lift)
        frame = gpu.render(replace(recentred, camera=camera)) if recentred else flicker.frame
        farthest = _dilated(_eye_distances(frame, original.scene, camera))
        views.append(_OriginalView(farthest, flicker.pixels[changed[flicker.pairs].any(axis=1)], len(flicker.pixels)))

    after = all_after = cracks = 0
    for index, (camera, view) in enumerate(zip(cameras, views, strict=True)):
        progress("Verifying the repair", 0.5 + index / len(cameras) / 2)
        flicker = _find_flicker(gpu, repaired, camera, 2 * max_lift)
        after += int(np.isin(flicker.pixels, view.flicker_at_changes).sum())
        all_after += len(flicker.pixels)
        distances = _eye_distances(flicker.frame, repaired.scene, camera)
        cracks += int(np.count_nonzero(distances > _CRACK_DISTANCE_RATIO * view.farthest + _CRACK_LIFTS * max_lift))

    driver = getattr(gpu, "driver", None)
    return Verification(
        renderer=driver.renderer if driver else "the GPU",
        cameras=len(cameras),
        before=sum(len(view.flicker_at_changes) for view in views),
        after=after,
        all_before=sum(view.flicker_count for view in views),
        all_after=all_after,
        cracks=cracks,
    )


def _recentred_original(original: Scene, repaired: Scene) -> Scene | None:
    """If the repair recentred the model, return the original with each mesh recentred too.

    Large coordinates make the original's outlines jitter, and the difference would be counted as cracks.
    """

    def largest_coordinate(scene: Scene) -> float:
        return max(np.abs(draw.mesh.positions).max() for _, draw in scene.draws())

    if not largest_coordinate(repaired) < largest_coordinate(original) / _RECENTRED_RATIO:
        return None
    steps = list(original.steps)
    for step, draw in original.draws():
        steps[step] = with_origin(draw, np.nan_to_num(draw.mesh.positions[0]))
    return replace(original, steps=tuple(steps))


def _cameras(search: CoplanarSearch, viewing: ViewingRange) -> Iterator[Camera]:
    """Yield the cameras of the findings, and then a spiral around the model out to the farthest distance."""
    default = search.scene.camera or Camera()
    findings = [finding for finding in search.findings if finding.severity is Severity.ERROR] or search.findings
    for camera in list(dict.fromkeys(finding.camera or default for finding in findings))[:_MAX_FINDING_CAMERAS]:
        yield replace(camera, near=min(camera.near, viewing.near))

    boxes = search.faces.bounds[search.faces.first_row >= 0]
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    center = search.faces.center + (low + high) / 2
    radius = math.dist(low, high) / 2
    up = default.up
    side = np.cross(up, np.roll(up, 1))
    distances = np.geomspace(min(1.5 * radius, viewing.farthest), viewing.farthest, _ORBIT_CAMERAS)
    for index, distance in enumerate(distances):
        # Heights run from well above the model to a little below it. The stride of 5 mixes them with the distances.
        height = 0.9 - 1.3 * (index * 5 % _ORBIT_CAMERAS) / _ORBIT_CAMERAS
        angle = _GOLDEN_ANGLE * index + 0.3  # no view is along an axis
        horizontal = math.cos(angle) * side + math.sin(angle) * np.cross(up, side)
        eye = center + distance * (height * np.array(up) + math.sqrt(1 - height**2) * horizontal)
        # Zoom in until the model fills the frame, and never use a field of view above 62°.
        fov = 2 * math.degrees(math.atan(min(0.8 * radius / distance, 0.6)))
        yield Camera(vec3(eye), vec3(center), up, fov, near=viewing.near, far=100 * viewing.farthest)


def _find_flicker(gpu: Backend, search: CoplanarSearch, camera: Camera, max_gap: float) -> _Flicker:
    """Draw a view twice, and find the pixels at which two parallel faces at most `max_gap` apart visibly swap.

    The second frame has another near plane, and uses GL_LEQUAL as some viewers do, so the later face wins a tie.
    """
    faces = search.faces
    scene = replace(search.scene, camera=camera)
    frame = gpu.render(scene)
    perturbed = gpu.render(scene.with_camera(near=_NEAR_PERTURBATION * camera.near).with_state(func=Func.LEQUAL))

    first_row = np.append(faces.first_row, -1)  # the background has step -1
    swapped = (frame.step != perturbed.step) | (frame.primitive != perturbed.primitive)
    pixels = np.flatnonzero(swapped & (first_row[frame.step] >= 0) & (first_row[perturbed.step] >= 0))
    winners = [first_row[each.step.flat[pixels]] + each.primitive.flat[pixels] for each in (frame, perturbed)]
    pairs = np.stack(winners, axis=1, dtype=np.int64)

    normals = faces.normals(pairs)
    between = faces.table[pairs[:, 0], :3] - faces.table[pairs[:, 1], :3]
    flickers = np.abs((normals[:, 0] * normals[:, 1]).sum(axis=1)) > _PARALLEL_COSINE
    flickers &= np.abs((normals[:, 0] * between).sum(axis=1)) <= max_gap

    # A swap counts only if the two faces look different there.
    for indices in indices_by_label(faces.part_pair_ids(pairs)).values():
        steps = faces.step[pairs[indices[0]]].tolist()
        first, second = (scene.steps[step] for step in steps)
        assert isinstance(first, Draw) and isinstance(second, Draw)
        if colors_are_comparable(scene, first, second):
            colors = [
                colors_of(scene, step, pixels[indices], faces.primitives(rows).astype(np.int32))
                for step, rows in zip(steps, pairs[indices].T, strict=True)
            ]
            flickers[indices] &= color_difference(*colors) > VISIBLE_COLOR_CHANGE
        elif first is second and not first.patterned:
            flickers[indices] = False
    return _Flicker(frame, pixels[flickers], pairs[flickers])


def _eye_distances(frame: Frame, scene: Scene, camera: Camera) -> NDArray[np.float32]:
    """Return how far in front of the eye each pixel is, or inf for the background."""
    depth = frame.depth / float(scene.framebuffer.depth.to_codes(1.0))
    return np.where(depth < 1, camera.distance(depth, scene.framebuffer.clip), np.inf).astype(np.float32)


def _dilated(distances: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the greatest distance within `_OUTLINE_PIXELS` of each pixel."""
    for _ in range(_OUTLINE_PIXELS):
        padded = np.pad(distances, 1, mode="edge")
        vertical = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
        distances = np.maximum(np.maximum(vertical[:, :-2], vertical[:, 1:-1]), vertical[:, 2:])
    return distances
