"""Which overlaps anyone can see. Most cannot be: they lie between two solids, inside one, or in a crack.

Points are scattered over the overlaps, and rays are cast from each. A point is in sight if a ray leaves the model,
or reaches a place where a camera could stand: a room, and not the inside of a wall or of a drawer.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene
from ...scene.units import METRES
from .faces import BACK, FRONT, GIRTH, PLAY, SIDES, Faces, Floats, Numbers
from .overlap import AREA, POINT, SEEN_FROM, measure
from .rays import Obstacles

Mask = NDArray[np.bool_]

_POINTS = 12_000
_POINTS_PER_PAIR = 24


def _spiral(count: int, top: float, bottom: float) -> Floats:
    """Unit vectors spread evenly between two heights, the highest first."""
    height, turn = np.linspace(top, bottom, count), np.arange(count) * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(turn), radius * np.sin(turn), height], axis=1)


# Never square on, where depths tie exactly and hide the flicker, and never grazing.
_OUTWARD = _spiral(12, 0.92, 0.4)
_AROUND = _spiral(24, 0.96, -0.96)


@dataclass(frozen=True, eq=False)
class Sightings:
    """A row for each point that is in sight."""

    pair: Numbers
    area: Floats
    """How much of the overlaps the point stands for."""
    point: Floats
    direction: Floats
    """Towards a camera."""
    free: Floats
    """How far that way is clear; inf if it leaves the model."""
    fronts: Mask
    """[points, 2]: whether each of the two faces turns its front that way."""
    both_sides: Mask

    def only(self, points: Numbers | Mask) -> Sightings:
        return Sightings(*(getattr(self, field.name)[points] for field in fields(self)))


class Sight:
    def __init__(self, scene: Scene, faces: Faces) -> None:
        self._faces, self._up = faces, np.array(scene.camera.up if scene.camera else (0, 1, 0))
        opaque = np.array([isinstance(step, Draw) and step.state.mask and not step.blended for step in scene.steps])
        # A ray may pass through a cut-out's holes. Whether an overlap really shows is settled by a picture.
        opaque &= [not step.state.reads_alpha for step in scene.steps]
        self._obstacles = Obstacles(faces, opaque[faces.step] & (faces.table[:, GIRTH] > 0))
        self._metre = 1 / METRES.get(scene.unit, 1.0)
        least = 0.001 if scene.unit in METRES else 0.005
        self.clearance = float(np.clip(self._metre, least * faces.size, 0.05 * faces.size))
        """The room that a camera needs: a metre, but less in a small model."""

    def sightings(self, pairs: Numbers, measured: Floats, kinds: Numbers) -> Sightings:
        """Look at the overlaps. Pairs of one of `kinds` share their points, so that a rare kind is not drowned."""
        faces, random = self._faces, np.random.default_rng(0)
        pair, area = _scatter(measured[:, AREA], kinds)
        rows = pairs[pair]
        point = measure(faces.table, rows, random.random((len(pair), 2)))[:, POINT:]
        normals = faces.normals(rows[:, 0])
        same_way = (normals * faces.normals(rows[:, 1])).sum(axis=1) > 0
        across = np.cross(normals, random.normal(size=normals.shape))
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        lift = 2 * faces.table[rows, PLAY].sum(axis=1, keepdims=True)

        free, direction = np.zeros((2, len(pair))), np.zeros((2, len(pair), 3))
        for back, side in enumerate((FRONT, BACK)):
            some = np.flatnonzero(measured[pair, SEEN_FROM].astype(np.int64) & side)
            outward = normals[some] * (-1 if back else 1)
            axes = np.stack([across[some], np.cross(outward, across[some]), outward], axis=1, dtype=np.float64)
            rays = _OUTWARD @ axes
            lengths, _ = self._obstacles.cast((point[some] + outward * lift[some])[:, None], rays)
            # Of the clear rays, the most level: seen from above, a building has no up that one could recognise.
            best = np.where(np.isinf(lengths), faces.size * (4 - np.abs(rays @ self._up)), lengths).argmax(axis=1)
            longest, ray = lengths.max(axis=1), rays[np.arange(len(some)), best]
            seen = np.isinf(longest)
            indoors = np.flatnonzero(~seen & (longest >= self.clearance))
            eyes = point[some[indoors]] + ray[indoors] * longest[indoors, None] / 2
            seen[indoors] = self.has_room(eyes, rows[some[indoors]])
            free[back, some], direction[back, some] = np.where(seen, longest, 0), ray

        kept = np.flatnonzero(free.max(axis=0))
        back = free[:, kept].argmax(axis=0)
        fronts = np.stack([back == 0, (back == 0) == same_way[kept]], axis=1)
        both = free[:, kept].min(axis=0) > 0
        return Sightings(pair[kept], area[kept], point[kept], direction[back, kept], free[back, kept], fronts, both)

    def has_room(self, eyes: Floats, rows: Numbers) -> Mask:
        """Whether a camera could stand at each of `eyes` to look at the two faces in `rows`."""
        faces = self._faces
        lengths, struck = self._obstacles.cast(eyes[:, None], _AROUND)
        backs = (struck >= 0) & ((faces.normals(struck) * _AROUND).sum(axis=2) > 0)
        outdoors = np.isinf(lengths).mean(axis=1) >= 1 / 4
        roomy = (lengths >= self.clearance * 0.75).mean(axis=1) >= 1 / 2
        in_shell = backs.mean(axis=1) > 1 / 3

        # Backs all round mean the inside of a solid. But a house may be a shell one face thick, drawn from both
        # sides: it is taken for one if it is large, and the two faces are of parts that it holds, and face the eye.
        walls = faces.bounds[faces.step[struck]]
        low = np.where(backs[..., None], walls[:, :, 0], np.inf).min(axis=1)
        high = np.where(backs[..., None], walls[:, :, 1], -np.inf).max(axis=1)
        held, play = faces.bounds[faces.step[rows]], faces.table[rows, PLAY, None]
        holds = ((held[:, :, 0] + play >= low[:, None]) & (held[:, :, 1] - play <= high[:, None])).all(axis=(1, 2))
        large = (high - low).min(axis=1) >= min(faces.size / 10, max(2 * self._metre, 2 * self.clearance))
        two_sided = ~(backs & (faces.table[struck, SIDES] != FRONT | BACK)).any(axis=1)
        facing = ((faces.normals(rows) * (eyes[:, None] - faces.table[rows, :3])).sum(axis=2) > 0).all(axis=1)
        return outdoors | (roomy & (~in_shell | (holds & large & two_sided & facing)))


def _scatter(areas: Floats, kinds: Numbers) -> tuple[Numbers, Floats]:
    """The pair of each point, and the area that it stands for. Small overlaps get more than their share."""
    weights = np.sqrt(areas)
    totals, counts = np.bincount(kinds, weights), np.bincount(kinds)
    shares = np.sqrt(totals) / np.sqrt(totals).sum()
    points = np.minimum(np.maximum(_POINTS * shares, 4), counts * _POINTS_PER_PAIR)
    expected = weights * (points / totals)[kinds]
    order = np.argsort(kinds, kind="stable")
    reached = np.cumsum(expected[order])
    pair = order[np.searchsorted(reached, np.arange(0.5, reached[-1]))]
    return pair, (areas / expected)[pair]
