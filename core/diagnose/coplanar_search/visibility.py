"""Decides which overlaps a camera can see. Most are hidden: between two solids, inside a solid, or in a crack.

Sample points are scattered over the overlaps, and rays are cast from each. A point is visible if a ray leaves the
model, or reaches a space that a camera fits into, such as a room. The inside of a wall or a drawer does not count.

The thresholds here describe where a person would put a camera. They are chosen values, not derived ones. Their joint
evidence is the `alarms` benchmark, which compares the findings with the flicker that a driver shows.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...scene import Draw, Scene
from ...scene.units import METRES
from .arrays import Floats, Ints, Mask
from .bvh import FaceBvh
from .faces import BACK, FRONT, INRADIUS, SIDES, TOLERANCE, FaceTable
from .intersection import AREA, UNCULLED_SIDES, sample_points

_TOTAL_SAMPLES = 12_000
_MIN_SAMPLES_PER_STRATUM = 4
_MAX_SAMPLES_PER_PAIR = 24
_RAY_OFFSET = 2
"""How far off the surface a ray starts, in summed tolerances, so that it hits neither of its two faces."""
_ESCAPE_SCORE = 4
"""The score of a horizontal ray that leaves the model, in model sizes. A vertical one scores 1 less, and still beats
every ray that hits the model."""

_MAX_CLEARANCE = 0.05
"""The most space that a camera needs, as a fraction of the model's size. A small model is viewed from close up."""
_MIN_CLEARANCE = 0.001
"""The least space that a camera needs, as a fraction of the model's size. It applies to models over 1 km."""
_MIN_CLEARANCE_WITHOUT_UNIT = 0.005
"""The same for a model whose unit is unknown, where one unit may be much less than a metre."""

_OUTDOOR_RAYS = 1 / 4
"""An eye is outdoors if at least this fraction of its rays leave the model. On open ground, half of them do."""
_SPACIOUS_RAYS = 1 / 2
_SPACIOUS_DISTANCE = 0.75
"""An eye has space if `_SPACIOUS_RAYS` of its rays are free for this fraction of the clearance.

In a room that is true even beside a wall. In a cavity between two walls it is not.
"""
_ENCLOSED_RAYS = 1 / 3
"""An eye is inside a closed shell if more than this fraction of its rays hit back faces."""
_ROOM_METRES = 2
_ROOM_CLEARANCES = 2
_ROOMS_PER_MODEL = 10
"""A shell can be a room if its shortest side is at least the model's size over this number. It can also be one if
that side is both `_ROOM_METRES`, about a person's height, and `_ROOM_CLEARANCES` times the clearance."""


def _spiral(count: int, top: float, bottom: float) -> Floats:
    """Return unit vectors on a golden-angle spiral, spread evenly from z = `top` down to z = `bottom`."""
    height = np.linspace(top, bottom, count)
    angle = np.arange(count) * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=1)


_VIEW_DIRECTIONS = _spiral(12, 0.92, 0.4)
"""Directions 23° to 66° from a face's normal: neither head-on, where exact ties hide the flicker, nor grazing."""
_ALL_DIRECTIONS = _spiral(24, 0.96, -0.96)


@dataclass(frozen=True, eq=False)
class VisibleSamples:
    """The sample points that a camera can see. Each array has a row for each point."""

    pair: Ints
    """The index of the pair of faces that the point lies on."""
    area: Floats
    """The area of overlap that the point represents."""
    point: Floats
    direction: Floats
    """The direction from the point to a camera."""
    free_distance: Floats
    """How far that direction is unobstructed. It is inf if the ray leaves the model."""
    front_facing: Mask
    """[points, 2]: whether that camera sees the front of each of the two faces."""
    from_both_sides: Mask
    """Whether the point is also visible from the other side."""

    def subset(self, selection: Ints | Mask) -> VisibleSamples:
        return VisibleSamples(*(getattr(self, field.name)[selection] for field in fields(self)))


class VisibilityTester:
    def __init__(self, scene: Scene, faces: FaceTable) -> None:
        self._faces = faces
        self._up = np.array(scene.camera.up if scene.camera else (0, 1, 0))
        opaque = np.array([isinstance(step, Draw) and step.state.mask and not step.blended for step in scene.steps])
        # A ray may pass through the holes of a cut-out. A render decides later whether the overlap really shows.
        opaque &= [not step.state.reads_alpha for step in scene.steps]
        self._occluders = FaceBvh(faces, opaque[faces.step] & (faces.table[:, INRADIUS] > 0))
        self._metre = 1 / METRES.get(scene.unit, 1.0)
        min_clearance = _MIN_CLEARANCE if scene.unit in METRES else _MIN_CLEARANCE_WITHOUT_UNIT
        self.clearance = float(np.clip(self._metre, min_clearance * faces.size, _MAX_CLEARANCE * faces.size))
        """The free space that a camera needs, in world units: a metre, but less in a small model."""

    def visible_samples(self, pairs: Ints, intersections: Floats, strata: Ints) -> VisibleSamples:
        """Sample the overlaps, and return the samples that are visible.

        `strata` numbers groups of pairs from 0. Each group gets its own samples, so a large one cannot starve the rest.
        """
        faces = self._faces
        random = np.random.default_rng(0)
        pair, area = _distribute_samples(intersections[:, AREA], strata)
        rows = pairs[pair]
        point = sample_points(faces.table, rows, random)
        normals = faces.normals(rows[:, 0])
        same_facing = (normals * faces.normals(rows[:, 1])).sum(axis=1) > 0
        tangents = np.cross(normals, random.normal(size=normals.shape))
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)

        # Index 0 is for the front of each pair's first face, and index 1 for its back.
        free_distance = np.zeros((2, len(pair)))
        direction = np.zeros((2, len(pair), 3))
        for index, (side, sign) in enumerate(((FRONT, 1), (BACK, -1))):
            unculled = np.flatnonzero(intersections[pair, UNCULLED_SIDES].astype(np.int64) & side)
            free_distance[index, unculled], direction[index, unculled] = self._best_rays(
                point[unculled], normals[unculled] * sign, tangents[unculled], rows[unculled]
            )

        visible = np.flatnonzero(free_distance.max(axis=0))
        best_side = free_distance[:, visible].argmax(axis=0)
        from_front = best_side == 0
        return VisibleSamples(
            pair=pair[visible],
            area=area[visible],
            point=point[visible],
            direction=direction[best_side, visible],
            free_distance=free_distance[best_side, visible],
            front_facing=np.stack([from_front, from_front == same_facing[visible]], axis=1),
            from_both_sides=free_distance[:, visible].min(axis=0) > 0,
        )

    def _best_rays(self, points: Floats, outward: Floats, tangents: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Return the free distance and the direction of each point's best ray. A hidden point's distance is 0."""
        faces = self._faces
        bases = np.stack([tangents, np.cross(outward, tangents), outward], axis=1, dtype=np.float64)
        rays = _VIEW_DIRECTIONS @ bases
        offsets = _RAY_OFFSET * faces.table[rows, TOLERANCE].sum(axis=1, keepdims=True)
        distances, _ = self._occluders.cast((points + outward * offsets)[:, None], rays)

        # Of the rays that leave the model, the most horizontal wins: a building is hard to recognise from above.
        scores = np.where(np.isinf(distances), faces.size * (_ESCAPE_SCORE - np.abs(rays @ self._up)), distances)
        best_ray = rays[np.arange(len(points)), scores.argmax(axis=1)]
        longest = distances.max(axis=1)
        visible = np.isinf(longest)
        indoors = np.flatnonzero(~visible & (longest >= self.clearance))
        eyes = points[indoors] + best_ray[indoors] * longest[indoors, None] / 2
        visible[indoors] = self.camera_fits(eyes, rows[indoors])
        return np.where(visible, longest, 0), best_ray

    def camera_fits(self, eyes: Floats, rows: Ints) -> Mask:
        """Return whether a camera could be at each of `eyes` to look at the corresponding pair of faces in `rows`."""
        faces = self._faces
        distances, hits = self._occluders.cast(eyes[:, None], _ALL_DIRECTIONS)
        hits_back = (hits >= 0) & ((faces.normals(hits) * _ALL_DIRECTIONS).sum(axis=2) > 0)
        outdoors = np.isinf(distances).mean(axis=1) >= _OUTDOOR_RAYS
        spacious = (distances >= self.clearance * _SPACIOUS_DISTANCE).mean(axis=1) >= _SPACIOUS_RAYS
        enclosed = hits_back.mean(axis=1) > _ENCLOSED_RAYS
        return outdoors | (spacious & (~enclosed | self._shell_is_room(eyes, rows, hits, hits_back)))

    def _shell_is_room(self, eyes: Floats, rows: Ints, hits: Ints, hits_back: Mask) -> Mask:
        """Return whether the shell around each eye is a room, and not the inside of a solid.

        Back faces all around usually mean a solid. But a house may be a shell one face thick. A shell counts as a room
        if it is large, is drawn from both sides, and contains the parts of both faces, and if both faces face the eye.
        """
        faces = self._faces
        hit_boxes = faces.bounds[faces.step[hits]]
        low = np.where(hits_back[..., None], hit_boxes[:, :, 0], np.inf).min(axis=1)
        high = np.where(hits_back[..., None], hit_boxes[:, :, 1], -np.inf).max(axis=1)
        part_boxes = faces.bounds[faces.step[rows]]
        tolerance = faces.table[rows, TOLERANCE, None]
        above_low = part_boxes[:, :, 0] + tolerance >= low[:, None]
        below_high = part_boxes[:, :, 1] - tolerance <= high[:, None]
        contains_parts = (above_low & below_high).all(axis=(1, 2))
        human_scale = max(_ROOM_METRES * self._metre, _ROOM_CLEARANCES * self.clearance)
        large = (high - low).min(axis=1) >= min(faces.size / _ROOMS_PER_MODEL, human_scale)
        two_sided = ~(hits_back & (faces.table[hits, SIDES] != FRONT | BACK)).any(axis=1)
        facing_eye = ((faces.normals(rows) * (eyes[:, None] - faces.table[rows, :3])).sum(axis=2) > 0).all(axis=1)
        return contains_parts & large & two_sided & facing_eye


def _distribute_samples(areas: Floats, strata: Ints) -> tuple[Ints, Floats]:
    """Return the pair that each sample lies on, and the area that the sample represents.

    Samples are allotted by the square root of the area, so small overlaps get more than their proportion.
    """
    weights = np.sqrt(areas)
    stratum_weights = np.bincount(strata, weights)
    shares = np.sqrt(stratum_weights) / np.sqrt(stratum_weights).sum()
    samples = np.maximum(_TOTAL_SAMPLES * shares, _MIN_SAMPLES_PER_STRATUM)
    samples = np.minimum(samples, np.bincount(strata) * _MAX_SAMPLES_PER_PAIR)
    expected_samples = weights * (samples / stratum_weights)[strata]
    order = np.argsort(strata, kind="stable")
    cumulative = np.cumsum(expected_samples[order])
    pair = order[np.searchsorted(cumulative, np.arange(0.5, cumulative[-1]))]
    return pair, (areas / expected_samples)[pair]
