"""Draws a model and its repair on the driver from many cameras, and counts what flickers and what has cracked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..diagnose.analysis.roles import told_by_color
from ..diagnose.coplanar_search import Survey, groups
from ..diagnose.coplanar_search.faces import Numbers
from ..raster.colors import VISIBLE_COLOR_CHANGE, change, colors_of
from ..results.findings import Severity
from ..results.frames import Backend, Frame
from ..runtime.progress import Progress
from ..scene import Draw, Scene
from ..scene.camera import Camera
from ..scene.matrices import rows as matrix_rows
from ..scene.matrices import translation, vec3
from ..scene.state import Func
from .plan import Viewing

_CLOSE_UPS, _AROUND = 10, 12


@dataclass(frozen=True)
class Proof:
    """Its counts are of pixels, over all the cameras."""

    renderer: str
    cameras: int
    before: int
    after: int
    """These two flicker where faces were changed."""
    all_before: int
    all_after: int
    cracks: int

    @property
    def holds(self) -> bool:
        """A pixel or two for each camera lie on the lines where faces meet."""
        few = 2 * self.cameras
        return self.after <= few + 0.02 * self.before and self.all_after <= self.all_before + few and self.cracks <= few


def prove(
    gpu: Backend,
    old: Survey,
    new: Survey,
    changed: NDArray[np.bool_],
    viewing: Viewing,
    lift: float,
    progress: Progress,
) -> Proof:
    """`changed` marks the old faces that were removed or lifted, by at most `lift`."""
    steady = _steadied(old, new)
    cameras, counts, earlier = list(_cameras(old, viewing)), np.zeros(5, np.int64), []
    for number, camera in enumerate(cameras):
        progress("Proving the repair", number / len(cameras) / 2)
        frame, pixels, rows = _flicker(gpu, old, camera, 2 * lift)
        frame = gpu.render(replace(steady, camera=camera)) if steady else frame
        earlier.append(
            (_farthest_around(_distances(frame, old, camera)), pixels[changed[rows].any(axis=1)], len(pixels))
        )
    for number, (camera, (behind, ours, count)) in enumerate(zip(cameras, earlier, strict=True)):
        progress("Proving the repair", 0.5 + number / len(cameras) / 2)
        frame, pixels, _ = _flicker(gpu, new, camera, 2 * lift)
        cracks = np.count_nonzero(_distances(frame, new, camera) > 1.01 * behind + 20 * lift)
        counts += np.array([len(ours), np.isin(pixels, ours).sum(), count, len(pixels), cracks])
    driver = getattr(gpu, "driver", None)
    return Proof(driver.renderer if driver else "the GPU", len(cameras), *counts.tolist())


def _steadied(old: Survey, new: Survey) -> Scene | None:
    """If it was recentred, the old model without the jitter of its large numbers, which would pass for cracks."""
    was, now = (max(np.abs(draw.mesh.positions).max() for _, draw in it.scene.draws()) for it in (old, new))
    if not now < was / 10:
        return None
    steps = list(old.scene.steps)
    for number, draw in old.scene.draws():
        mesh, origin = draw.mesh, np.nan_to_num(draw.mesh.positions[0])
        matrix = matrix_rows(draw.model @ translation(origin))
        steps[number] = replace(draw, mesh=mesh.moved(mesh.positions - origin), matrix=matrix)
    return replace(old.scene, steps=tuple(steps))


def _cameras(survey: Survey, viewing: Viewing) -> Iterator[Camera]:
    """Those of its findings; and a spiral round it, out to the farthest distance, with a lens that keeps it large."""
    own, boxes = survey.scene.camera or Camera(), survey.faces.bounds[survey.faces.start >= 0]
    findings = [it for it in survey.findings if it.severity is Severity.ERROR] or survey.findings
    for camera in list(dict.fromkeys(it.camera or own for it in findings))[:_CLOSE_UPS]:
        yield replace(camera, near=min(camera.near, viewing.near))
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    centre, radius = survey.faces.centre + (low + high) / 2, math.dist(low, high) / 2
    side = np.cross(own.up, np.roll(own.up, 1))
    for number, distance in enumerate(np.geomspace(min(1.5 * radius, viewing.farthest), viewing.farthest, _AROUND)):
        height, turn = 0.9 - 1.3 * (number * 5 % _AROUND) / _AROUND, 2.4 * number + 0.3
        level = math.cos(turn) * side + math.sin(turn) * np.cross(own.up, side)
        eye = centre + distance * (height * np.array(own.up) + math.sqrt(1 - height**2) * level)
        fov = 2 * math.degrees(math.atan(min(0.8 * radius / distance, 0.6)))
        yield Camera(vec3(eye), vec3(centre), own.up, fov, near=viewing.near, far=100 * viewing.farthest)


def _flicker(gpu: Backend, survey: Survey, camera: Camera, apart: float) -> tuple[Frame, Numbers, Numbers]:
    """A frame; the pixels that change colour when two faces that are less than `apart` swap; and those faces.

    The second frame has another near plane, and gives ties to the later face, as some viewers do.
    """
    faces, scene = survey.faces, replace(survey.scene, camera=camera)
    one = gpu.render(scene)
    other = gpu.render(scene.with_camera(near=0.93 * camera.near).with_state(func=Func.LEQUAL))
    starts = np.append(faces.start, -1)
    swapped = (one.step != other.step) | (one.primitive != other.primitive)
    pixels = np.flatnonzero(swapped & (starts[one.step] >= 0) & (starts[other.step] >= 0))
    rows = np.stack(
        [starts[it.step.flat[pixels]] + it.primitive.flat[pixels] for it in (one, other)], axis=1, dtype=np.int64
    )
    normals, between = faces.normals(rows), faces.table[rows[:, 0], :3] - faces.table[rows[:, 1], :3]
    shows = np.abs((normals[:, 0] * normals[:, 1]).sum(axis=1)) > 0.9999
    shows &= np.abs((normals[:, 0] * between).sum(axis=1)) <= apart
    for places in groups(faces.parts(rows)).values():
        numbers = faces.step[rows[places[0]]].tolist()
        first, second = (scene.steps[number] for number in numbers)
        assert isinstance(first, Draw) and isinstance(second, Draw)
        if told_by_color(scene, first, second):
            own = (faces.primitives(it).astype(np.int32) for it in rows[places].T)
            colors = (colors_of(scene, number, pixels[places], it) for number, it in zip(numbers, own, strict=True))
            shows[places] &= change(*colors) > VISIBLE_COLOR_CHANGE
        elif first is second and not first.patterned:
            shows[places] = False
    return one, pixels[shows], rows[shows]


def _distances(frame: Frame, survey: Survey, camera: Camera) -> NDArray[np.float32]:
    framebuffer = survey.scene.framebuffer
    depth = frame.depth / float(framebuffer.depth.to_codes(1.0))
    return np.where(depth < 1, camera.distance(depth, framebuffer.clip), np.inf).astype(np.float32)


def _farthest_around(distances: NDArray[np.float32]) -> NDArray[np.float32]:
    """Within two pixels, since an outline moves with a lifted face."""
    for _ in range(2):
        wide = np.pad(distances, 1, mode="edge")
        wide = np.maximum(np.maximum(wide[:-2], wide[1:-1]), wide[2:])
        distances = np.maximum(np.maximum(wide[:, :-2], wide[:, 1:-1]), wide[:, 2:])
    return distances
