"""Tells a plane that cuts an object from the clipping that every scene has.

It is ordinary for the ground and the sky to run to the far plane, for the near plane to remove what surrounds the eye,
and for a plane to end one frustum where the next begins. The shares here are conventions.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...raster.records import select_records
from ...scene import Origin
from ...scene.mesh import Mode
from ..exact.projections import clip_positions
from .fragment_pairs import Pairs, step_of
from .frame_analysis import FrameAnalysis
from .noticeable import speck_size
from .roles import is_depth_tested
from .shapes import Points

NOTICEABLE_SHARE = 0.01
"""A cut is noticed if it takes this share of the pixels that surfaces cover."""
_MUCH_OF_PICTURE = 0.05
"""A hole of this share of the picture is no corner that the camera grazes in passing."""
_MORE_THAN_HORIZON = 0.2
"""Ground that runs to the far plane loses a band under the horizon. In a usual view the band is this share of the
picture only if the plane is within five times the eye's height."""
_FOREGROUND = 0.25
"""The foreground ends at this fraction of the way from the near plane to the far one."""
_CLOSED, _SHEET = 0.05, 0.5
"""The length of the mean normal is 0 for a closed surface and 1 for a flat one. A solid may have a few openings, and
terrain with slopes of 60° is still a sheet."""
_PARALLEL_COSINE = 0.7
"""Two tiles of one terrain face the same way within 45°."""
_SAME_PLACE = 1e-4
"""One object in two frusta has the same x, y and w, within this fraction of their size."""


class Cuts:
    """The clipped fragments that are missing from an opaque object."""

    def __init__(self, analysis: FrameAnalysis, clipped: Pairs) -> None:
        self._analysis = analysis
        self._normals: dict[int, Points | None] = {}
        steps = step_of(clipped["first"])
        surfaces = [n for n in np.unique(steps).tolist() if self._is_surface(n) and not self._goes_on_elsewhere(n)]
        pairs = select_records(clipped, np.isin(steps, surfaces))
        steps, (is_near, is_far) = step_of(pairs["first"]), beyond_planes(analysis, pairs)
        is_near &= np.isin(steps, [n for n in np.unique(steps[is_near]).tolist() if not self._holds_the_eye(n)])
        width, height = analysis.scene.framebuffer.size
        if np.count_nonzero(is_far) < _MORE_THAN_HORIZON * width * height:
            is_far &= np.isin(steps, [n for n in np.unique(steps[is_far]).tolist() if not self._is_landscape(n)])
        self.pairs, self._near_steps = select_records(pairs, is_near | is_far), steps[is_near]

    @property
    def are_noticeable(self) -> bool:
        analysis, lost = self._analysis, len(self.pairs)
        if lost < speck_size(analysis):
            return False
        shown = sum(analysis.visible_pixels[n] for n, _ in analysis.scene.draws() if self._is_surface(n))
        return bool(lost >= NOTICEABLE_SHARE * (lost + shown))

    @property
    def open_a_solid(self) -> bool:
        """An orthographic near plane may be a section on purpose, and a model's camera is not the program's."""
        analysis, (width, height) = self._analysis, self._analysis.scene.framebuffer.size
        numbers, counts = np.unique(self._near_steps, return_counts=True)
        opened = counts[np.array([self._is_opened_solid(number) for number in numbers.tolist()], bool)].sum()
        return analysis.scene.origin is not Origin.MODEL and bool(opened >= _MUCH_OF_PICTURE * width * height)

    def _is_surface(self, number: int) -> bool:
        """Whether the draw is an opaque part of the main scene, and not a sky, a glow or an overlay."""
        draw, projections = self._analysis.draw(number), self._analysis.projections
        is_opaque = draw.state.color_mask and not draw.blended and not self._analysis.roles[number]["backdrop"]
        return is_opaque and is_depth_tested(draw) and projections.of.get(number) is projections.main

    def _is_opened_solid(self, number: int) -> bool:
        analysis, normal = self._analysis, self._mean_normal(number)
        is_closed = normal is not None and np.linalg.norm(normal) < _CLOSED and not analysis.draw(number).coverage_mask
        return bool(is_closed and analysis.roles[number]["perspective"] and analysis.fragment_counts[number])

    def _goes_on_elsewhere(self, number: int) -> bool:
        """Whether the same object is drawn again between other planes, as when the view is split into frusta."""
        analysis, shapes = self._analysis, self._analysis.shapes
        for other in self._in_other_frusta.get(analysis.draw(number).mesh.indices.shape, ()):
            own, others = shapes.clip_sample(number)[:, [0, 1, 3]], shapes.clip_sample(other)[:, [0, 1, 3]]
            if own.shape == others.shape and (np.abs(own - others) <= _SAME_PLACE * np.abs(own).max(initial=0)).all():
                return True
        return False

    @cached_property
    def _in_other_frusta(self) -> dict[tuple[int, ...], list[int]]:
        """The draws that do not use the main projection, by the size of their meshes."""
        projections, by_size = self._analysis.projections, dict[tuple[int, ...], list[int]]()
        for number, draw in self._analysis.scene.draws():
            if draw.state.color_mask and projections.of.get(number) is not projections.main:
                by_size.setdefault(draw.mesh.indices.shape, []).append(number)
        return by_size

    def _holds_the_eye(self, number: int) -> bool:
        """Whether the near plane removes the whole of something around the eye, such as the player's own head."""
        return not self._analysis.fragment_counts[number] and self._reaches_behind_the_eye(number)

    def _is_landscape(self, number: int) -> bool:
        """Whether the draw is the ground or the sky, or a tile that faces as the ground does."""
        if self._reaches_behind_the_eye(number) or self._runs_through_the_view(number):
            return True
        direction = self._sheet_direction(number)
        return direction is not None and bool((np.abs(self._ground_directions @ direction) > _PARALLEL_COSINE).any())

    def _runs_through_the_view(self, number: int) -> bool:
        """Whether the draw is seen, runs out of the picture, and is a sheet or starts in the foreground."""
        analysis = self._analysis
        x, y, _, w = analysis.shapes.clip_sample(number).T
        if not (analysis.fragment_counts[number] and (np.maximum(np.abs(x), np.abs(y)) > w).any()):
            return False
        near, far = plane_distances(analysis, number)
        key = float(analysis.replay.step_extents["nearest"][number])
        nearest = -1 / key if analysis.roles[number]["perspective"] and key else key
        return nearest < near + _FOREGROUND * (far - near) or self._sheet_direction(number) is not None

    @cached_property
    def _ground_directions(self) -> Points:
        numbers = (n for n, _ in self._analysis.scene.draws() if self._is_surface(n) and self._runs_through_the_view(n))
        return np.reshape([it for it in map(self._sheet_direction, numbers) if it is not None], (-1, 3))

    def _reaches_behind_the_eye(self, number: int) -> bool:
        return bool((self._analysis.shapes.clip_sample(number)[:, 3] <= 0).any())

    def _sheet_direction(self, number: int) -> Points | None:
        """The way that the draw faces, if most of it faces one way."""
        normal = self._mean_normal(number)
        return normal / length if normal is not None and (length := np.linalg.norm(normal)) > _SHEET else None

    def _mean_normal(self, number: int) -> Points | None:
        """Weighted by area. None for lines and points."""
        if number not in self._normals:
            analysis, draw = self._analysis, self._analysis.draw(number)
            self._normals[number] = None
            if draw.mesh.mode is Mode.TRIANGLES:
                if analysis.scene.camera and draw.projection is None:
                    points = draw.world_positions()
                else:
                    clip = clip_positions(analysis.scene, number, draw.mesh.positions)
                    points = clip @ analysis.shapes.clip_to_view(number).T
                a, b, c = (points[corner] for corner in draw.mesh.indices.T)
                normals = np.nan_to_num(np.cross(b - a, c - a), posinf=0, neginf=0)
                if area := np.linalg.norm(normals, axis=1).sum():
                    self._normals[number] = normals.sum(axis=0) / area
        return self._normals[number]


def plane_distances(analysis: FrameAnalysis, number: int) -> tuple[float, float]:
    """Where a draw's planes are, in the unit of its fragments' distances."""
    if projection := analysis.projections.of.get(number):
        return projection.near, projection.far
    scale = float(analysis.roles[number]["scale"])
    ends = scale * analysis.scene.clip_of(analysis.draw(number).state).bottom, scale
    return min(ends), max(ends)


def beyond_planes(analysis: FrameAnalysis, pairs: Pairs) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which of the first fragments lie before their near plane, and which beyond their far plane."""
    numbers, indices = np.unique(step_of(pairs["first"]), return_inverse=True)
    near, far = np.reshape([plane_distances(analysis, number) for number in numbers.tolist()], (-1, 2))[indices].T
    distances = analysis.measure(pairs)["distance"]
    return distances < near, distances > far
