"""What a draw's geometry says it is: a flat layer, a sky, or a solid whose near faces are culled."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene
from ...scene.mesh import Mesh, Mode
from ...scene.state import Cull, Winding
from ..exact.projections import clip_positions

Points = NDArray[np.float64]
_SAMPLES, _FEW_FACES = 2048, 12
_volumes: WeakKeyDictionary[Mesh, tuple[Any, int]] = WeakKeyDictionary()


class Shapes:
    def __init__(self, scene: Scene, roles: NDArray[Any]) -> None:
        self._scene, self._roles, self._draws = scene, roles, dict(scene.draws())
        self._clips: dict[int, Points] = {}

    def clip(self, number: int) -> Points:
        """Some of the draw's vertices, spread over it."""
        if number not in self._clips:
            mesh = self._draws[number].mesh
            used = np.unique(mesh.indices.reshape(-1)[:: (mesh.indices.size // _SAMPLES) | 1])
            points = clip_positions(self._scene, number, mesh.positions[used])
            self._clips[number] = points[np.isfinite(points).all(axis=1)]
        return self._clips[number]

    @cached_property
    def flat(self) -> dict[int, float]:
        """The draws with no perspective that lie at one clip z, and that z."""
        found = {}
        for number in self._draws:
            points = np.zeros((0, 4)) if self._roles[number]["perspective"] else self.clip(number)
            if len(points) and (points[:, 3] == 1).all() and np.ptp(points[:, 2]) < 1e-7:
                found[number] = float(points[0, 2])
        return found

    def fills_the_view(self, number: int) -> bool:
        x, y, _, w = self.clip(number).T
        return bool(len(w) and (w > 0).all() and all((it / w).min() < -0.95 and (it / w).max() > 0.95 for it in (x, y)))

    def from_the_eye(self, number: int) -> Points:
        """For a draw in perspective. Without a camera the field of view is not known, and is taken to be 90°."""
        camera, framebuffer = self._scene.camera, self._scene.framebuffer
        scales = camera.projection(framebuffer.aspect, framebuffer.clip).diagonal()[:2] if camera else (1, 1)
        return self.clip(number)[:, [0, 1, 3]] / (*scales, 1)

    def skies(self, numbers: list[int]) -> list[int]:
        """Those that stand around the eye as a sky does: a cube, its faces, a sphere or a dome. A room does not."""
        camera = self._scene.camera
        known = camera is not None and (camera.fov, camera.aspect) != (90, 1)
        whole, faces = [], []
        for number in numbers:
            if len(points := np.unique(self.from_the_eye(number), axis=0)) < 4:
                continue
            reach = np.linalg.norm(points, axis=1)
            level = np.ptp(reach) < 0.04 * reach.max()
            if len(points) == 4:
                cosines = np.sort(points[1:] @ points[0]) / reach[0] ** 2
                faces += [number] * bool(level and np.allclose(cosines, (-1 / 3, 1 / 3, 1 / 3), atol=0.03))
            elif points[:, 2].min() < 0 < points[:, 2].max():
                low, high = points.min(axis=0), points.max(axis=0)
                centred = (np.abs(low + high) < 0.04 * (high - low)).all()
                spreads = [1.0] if known else np.tan(np.radians(np.arange(10, 65, 0.5)))
                aspect = 1.0 if known else self._scene.framebuffer.aspect
                views = (points * (aspect * spread, spread, 1) for spread in spreads)
                whole += [number] * bool((level and len(points) > 8) or (centred and any(map(is_round, views))))
        return whole + faces * (len(faces) > 1)

    def encloses_the_eye(self, number: int) -> bool:
        """As a cube or a sphere that stays behind when the eye moves, with the eye in its inner half."""
        points = np.unique(self.from_the_eye(number), axis=0)
        if len(points) < 8 or not points[:, 2].min() < 0 < points[:, 2].max() or not is_round(points):
            return False
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        return bool(np.linalg.norm(middle) < 0.5 * np.linalg.norm(points - middle, axis=1).max() / np.sqrt(3))

    def box(self, numbers: list[int]) -> Points:
        """The corners of a box around those draws, in the space of `_to_view`."""
        points = np.concatenate([self.clip(number) @ self._to_view(number).T for number in numbers])
        return np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])

    def _to_view(self, number: int) -> Points:
        """From clip coordinates to x, y and towards the eye, which is right-handed."""
        role = self._roles[number]
        towards = (0, 0, 0, -1) if role["perspective"] else (0, 0, -np.sign(role["scale"]), 0)
        return np.array([(1, 0, 0, 0), (0, 1, 0, 0), towards], float)

    def inside_out(self, numbers: list[int]) -> list[list[int]]:
        """Solids in front of the eye whose far faces are those that are kept."""
        found = []
        for solid, outward in self.solids(numbers):
            state = self._draws[solid[0]].state
            keeps_ccw = (state.cull is Cull.BACK) == (state.front is Winding.CCW)
            if outward == (-1 if keeps_ccw else 1) and all((self.clip(it)[:, 3] > 0).all() for it in solid):
                found.append(solid)
        return found

    def solids(self, numbers: list[int]) -> Iterator[tuple[list[int], int]]:
        """Those that are culled, each with 1 if it is wound counter-clockwise. One may be drawn face by face."""
        runs: list[list[int]] = []
        for number in numbers:
            draw = self._draws[number]
            if draw.mesh.mode is not Mode.TRIANGLES or draw.state.cull not in (Cull.BACK, Cull.FRONT):
                continue
            if outward := self._own_outward(number, draw):
                yield [number], outward
            elif 0 < len(draw.mesh) <= _FEW_FACES:
                follows = runs and runs[-1][-1] == number - 1 and self._draws[number - 1].state == draw.state
                runs[-1].append(number) if follows else runs.append([number])
        for run in filter(lambda it: len(it) >= 4, runs):
            corners = list(map(self._corners, run))
            normals = np.array([_normals(it).sum(axis=0) for it in corners])
            sums = np.cumsum([np.zeros(4), *np.column_stack([normals, np.linalg.norm(normals, axis=1)])], axis=0)
            start = 0
            while start < len(run):
                parts = sums[start + 4 : start + _FEW_FACES + 1] - sums[start]
                ends = start + 4 + np.flatnonzero(np.linalg.norm(parts[:, :3], axis=1) < 1e-3 * parts[:, 3])
                # Four sides of a box close too, so six are preferred.
                end = int(min(ends, key=lambda it: abs(it - start - 6), default=start + 1))
                if end > start + 1 and (outward := _outward(np.concatenate(corners[start:end]))):
                    yield run[start:end], outward
                start = end

    def _corners(self, number: int) -> Points:
        mesh = self._draws[number].mesh
        return (clip_positions(self._scene, number, mesh.positions) @ self._to_view(number).T)[mesh.indices]

    def _own_outward(self, number: int, draw: Draw) -> int:
        mesh = draw.mesh
        model, view, projection = self._scene.exact_matrices[number]
        to_view = self._to_view(number) @ projection @ view @ model
        # Of clip coordinates, three span the space.
        key = (0, 1, 3 if mesh.positions.shape[1] == 4 and self._roles[number]["perspective"] else 2)
        if _volumes.get(mesh, (None,))[0] != key:
            _volumes[mesh] = key, _outward(mesh.positions[:, key][mesh.indices])
        return _volumes[mesh][1] * int(np.nan_to_num(np.sign(np.linalg.det(to_view[:, key]))))


def is_round(points: Points) -> bool:
    """A cube or a sphere, and no other box."""
    low, _, high = np.linalg.eigvalsh(np.cov(points.T))
    if len(points) <= 8:
        return bool(high < 1.05 * low)
    reach = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1)
    return bool(high < 1.05 * low or np.ptp(reach) < 0.06 * reach.max())


def _normals(corners: Points) -> Points:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _outward(corners: Points) -> int:
    """1 if the triangles close around a volume counter-clockwise, -1 if clockwise, and 0 if they are no solid."""
    if len(corners) < 4:
        return 0
    corners = corners - corners[:, 0].mean(axis=0)
    normals = _normals(corners)
    cones = np.einsum("ij,ij->i", normals, corners[:, 0])
    area, volume = np.linalg.norm(normals, axis=1).sum(), cones.sum()
    closed = np.linalg.norm(normals.sum(axis=0)) < 0.05 * area
    return int(np.sign(volume)) if closed and abs(volume) > max(0.2 * np.abs(cones).sum(), 1e-4 * area**1.5) else 0
