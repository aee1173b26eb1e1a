"""Finds a camera that shows an overlap, and proves it by rendering."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...raster import CpuBackend
from ...raster.fragment import DEPTH
from ...results.frames import Frame
from ...scene import Draw, Scene
from ...scene.camera import Camera
from ...scene.matrices import vec3
from .faces import Faces, Floats, Numbers
from .overlap import GAP
from .picture import Picture
from .sight import Sight, Sightings

# Shares of the frame. Only pixels whose four neighbours fight too are counted, so a hairline is nothing.
_GOOD = 1 / 600
_LEAST = 1 / 20_000
_TRIES = 4


@dataclass(frozen=True, eq=False)
class Shot:
    """What one camera sees of some overlaps."""

    camera: Camera
    where: NDArray[np.int32]
    solid: int
    """How many of those pixels are not on the rim."""
    pixel: tuple[int, int]
    rows: Numbers
    """The two faces at `pixel`, the earlier first."""
    distance: float


class Photographer:
    def __init__(self, scene: Scene, faces: Faces, sight: Sight) -> None:
        self._scene, self._faces, self._sight = scene, faces, sight
        self._own: dict[tuple[int, ...], Frame] = {}
        self._veils = [number for number, draw in scene.draws() if draw.blended or not draw.state.mask]

    def shot(self, pairs: Numbers, measured: Floats, seen: Sightings) -> Shot | None:
        """The best view of the overlaps of two parts: the scene's own if that is good. None if none shows them."""
        width, height = self._scene.framebuffer.size
        best = None
        for camera in self._cameras(pairs, measured, seen):
            shot = self._take(camera, pairs)
            if shot and (best is None or shot.solid > best.solid):
                best = shot
            if best and best.solid >= _GOOD * width * height:
                break
        return best if best and best.solid >= _LEAST * width * height else None

    def _cameras(self, pairs: Numbers, measured: Floats, seen: Sightings) -> Iterator[Camera]:
        faces, clearance, own = self._faces, self._sight.clearance, self._scene.camera
        if own:
            yield own
        lens = Camera(up=own.up, fov=own.fov, matrices=own.matrices, reversed=own.reversed) if own else Camera()

        # Start at the largest overlap with the most room. Each further try is nearer, and at a farther place.
        wanted = 5 * float(seen.area.sum()) ** 0.5
        score = np.sqrt(np.bincount(seen.pair, seen.area)[seen.pair]) * np.minimum(seen.free, max(wanted, clearance))
        for _ in range(_TRIES):
            best = int(score.argmax())
            point, direction = seen.point[best], seen.direction[best]
            score = score * (0.2 + np.minimum(np.linalg.norm(seen.point - point, axis=1) / wanted, 0.8))
            farthest = 0.9 * min(seen.free[best], 3 * faces.size)
            ladder = np.minimum(max(wanted, clearance) * 1.5 ** np.arange(16), farthest)
            ladder = np.append(ladder, min(seen.free[best] / 2, farthest))
            rows = np.tile(pairs[seen.pair[best]], (len(ladder), 1))
            distance = float(ladder[self._sight.has_room(point + ladder[:, None] * direction, rows).argmax()])
            wanted /= 2.5

            # The scene's own planes serve, unless they would cut this view or part faces that only rounding parts.
            near = min(own.near if own and own.near > 0 else np.inf, distance / 20)
            if gap := measured[seen.pair[best], GAP]:
                near = min(near, max(distance**2 * 2.0**-25 / gap, distance * 1e-4))
            far = max(own.far if own else 0, 2 * (distance + 2 * faces.size))
            digits = 4 - int(np.floor(np.log10(distance)))
            eye, target = (vec3(np.round(faces.centre + at, digits)) for at in (point + distance * direction, point))
            yield replace(lens, eye=eye, target=target, near=float(f"{near:.1g}"), far=float(f"{far:.2g}"))

    def _render(self, camera: Camera, steps: list[int]) -> Frame:
        """The frame without the glass in front, which would be named as the winner of its pixels."""
        scene = self._scene
        kept = tuple(number for number in steps if number in self._veils)
        if camera is scene.camera and kept in self._own:
            return self._own[kept]
        hidden = set(self._veils) - set(kept)
        drawn = tuple(
            replace(step, hidden=True) if number in hidden and isinstance(step, Draw) else step
            for number, step in enumerate(scene.steps)
        )
        frame = CpuBackend().render(replace(scene, camera=camera, steps=drawn))
        if camera is scene.camera:
            self._own[kept] = frame
        return frame

    def _take(self, camera: Camera, pairs: Numbers) -> Shot | None:
        faces, framebuffer = self._faces, self._scene.framebuffer
        (width, height), steps = framebuffer.size, faces.step[pairs[0]].tolist()
        frame = self._render(camera, steps)
        pixels = np.flatnonzero((frame.step == steps[0]) | (frame.step == steps[1]))
        winners = faces.start[frame.step.flat[pixels]] + frame.primitive.flat[pixels]
        picture = Picture(faces, framebuffer, camera)
        rivals = picture.rivals(pairs, pixels, winners)
        states = [self._scene.steps[number].state for number in steps]
        if (rivals >= 0).any() and any(it.reads_alpha or it.clip_planes or it.stencil for it in states):
            rivals[~self._survive(camera, pixels, rivals)] = -1
        where, found = pixels[rivals >= 0], np.sort([winners, rivals], axis=0).T[rivals >= 0]
        if not len(where):
            return None
        solid, middle = _heart(where, width, height)
        rows = found[np.searchsorted(where, middle)].copy()
        distance = picture.distance(rows[0], middle)
        return Shot(camera, where.astype(np.int32), solid, (middle % width, middle // width), rows, distance)

    def _survive(self, camera: Camera, pixels: Numbers, rivals: Numbers) -> NDArray[np.bool_]:
        """Whether each rival's fragment comes as far as the depth test."""
        (width, height), faces = self._scene.framebuffer.size, self._faces
        asked = np.zeros(width * height, np.bool_)
        asked[pixels[rivals >= 0]] = True
        found = CpuBackend().fragments(replace(self._scene, camera=camera), asked.reshape(height, width))
        found = found[(found["fate"] <= DEPTH) & (faces.start[found["step"]] >= 0)]
        rows = faces.start[found["step"]] + found["primitive"]
        return np.isin(rivals * asked.size + pixels, rows * asked.size + found["y"] * width + found["x"])


def _heart(where: Numbers, width: int, height: int) -> tuple[int, int]:
    """How many of the pixels are not on the rim, and one that lies well inside."""
    mask, counts = np.zeros((height + 2, width + 2), np.bool_), []
    core = mask[1:-1, 1:-1]
    core[where // width, where % width] = True
    for _ in range(6):
        inner = core & mask[:-2, 1:-1] & mask[2:, 1:-1] & mask[1:-1, :-2] & mask[1:-1, 2:]
        counts.append(int(inner.sum()))
        if not counts[-1]:
            break
        core[:] = inner
    y, x = np.nonzero(core)
    best = np.hypot(x - width / 2, y - height / 2).argmin()
    return counts[0], int(y[best] * width + x[best])
