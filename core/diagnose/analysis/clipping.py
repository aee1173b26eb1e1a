"""Conflicts with the near and far planes."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from ...raster.records import select_records
from ...scene import Draw
from ..exact.projections import clip_positions, depth_direction
from .conflicts import Conflict
from .fragment_pairs import group_by_steps, step_of, steps_of
from .frame_analysis import FrameAnalysis
from .thresholds import MIN_AREA

_IN_FAR_PLANE = 1e-5
"""A vertex lies in the far plane if its distance agrees to five digits, as a number that was typed twice does."""


class Planes(Flag):
    NONE = 0
    NEAR = auto()
    FAR = auto()


class InFarPlane(Conflict):
    """The victim lies in the far plane, and is clipped by it."""


@dataclass(eq=False)
class ClippedByPlanes(Conflict):
    """Everything else that the planes clip. With no pairs, the whole scene is behind the eye."""

    steps: frozenset[int] = frozenset()
    planes: Planes = Planes.NONE


def clipping_conflicts(analysis: FrameAnalysis) -> Iterator[Conflict]:
    scene = analysis.scene
    draws = [(number, draw) for number, draw in scene.draws() if len(draw.mesh) and not draw.state.clamp]
    planes_by_step = {
        number: planes for number, draw in draws if (planes := _clipping_planes(analysis, number, draw)) is not None
    }
    if not planes_by_step:
        return

    pairs = analysis.clipped_fragments
    pairs = select_records(pairs, np.isin(step_of(pairs["first"]), list(planes_by_step)))
    for group in group_by_steps(pairs, ordered=True):
        number, _ = steps_of(group)
        if planes_by_step[number] is Planes.NONE and len(group) >= MIN_AREA:
            yield InFarPlane(analysis, number, -1, group)
            pairs = select_records(pairs, step_of(pairs["first"]) != number)

    is_ahead = ((clip_positions(scene, n, draw.mesh.positions)[:, 3] > 0).any() for n, draw in scene.draws())
    if len(pairs) >= MIN_AREA:
        numbers, counts = np.unique(step_of(pairs["first"]), return_counts=True)
        steps, planes = frozenset(numbers.tolist()), Planes.NONE
        for number in steps:
            planes |= planes_by_step[number]
        yield ClippedByPlanes(analysis, int(numbers[counts.argmax()]), -1, pairs, steps=steps, planes=planes)
    elif not (analysis.fragment_counts.any() or any(is_ahead)):
        yield ClippedByPlanes(analysis, min(planes_by_step), -1, pairs[:0], steps=frozenset(planes_by_step))


def _clipping_planes(analysis: FrameAnalysis, number: int, draw: Draw) -> Planes | None:
    """The planes that some vertex is beyond. `Planes.NONE` if all lie in the far plane, and None if none is clipped."""
    scene, projection = analysis.scene, analysis.projections.of.get(number)
    z, w = clip_positions(scene, number, draw.mesh.positions)[:, 2:].T
    with np.errstate(all="ignore"):
        is_perspective = projection and projection.near > 0 and not projection.orthographic
        if projection and is_perspective and (np.abs(w / projection.far - 1) < _IN_FAR_PLANE).all():
            return Planes.NONE
        is_reversed = depth_direction(projection) < 0 if projection else analysis.roles[number]["scale"] < 0
        at_top, at_bottom = (Planes.NEAR, Planes.FAR) if is_reversed else (Planes.FAR, Planes.NEAR)
        planes = at_top if (z - w > 0).any() else Planes.NONE
        planes |= at_bottom if (scene.clip_of(draw.state).bottom * w - z > 0).any() else Planes.NONE
    return planes or None
