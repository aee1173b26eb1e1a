"""Conflicts with the near and far planes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, Flag, auto

import numpy as np

from ...raster.records import select_records
from ...scene import Draw
from ..exact.projections import clip_positions, depth_direction
from .beyond_planes import may_lose_part_in_view
from .conflicts import Conflict
from .culled import culled_objects, has_no_scene
from .cuts import Cuts
from .fragment_pairs import Pairs, group_by_steps, make_pairs, step_of, steps_of
from .frame_analysis import FrameAnalysis
from .thresholds import MIN_AREA

_IN_FAR_PLANE = 1e-5
"""A vertex lies in the far plane if its distance agrees to five digits, as a number that was typed twice does."""


class Planes(Flag):
    NONE = 0
    NEAR = auto()
    FAR = auto()


class Loss(Enum):
    """What the planes take from the picture."""

    ORDINARY = auto()
    """Only what every scene loses, or too little to notice."""
    CUT = auto()
    """A part of an object, or all of one."""
    OPENED_SOLID = auto()
    """Much of the picture is seen through a hole that the near plane cuts in a solid."""
    EVERYTHING = auto()
    BEHIND_THE_EYE = auto()
    """Nothing is drawn, because the whole scene is there."""
    CULLED = auto()
    """An engine reports objects beyond its planes, for which it issued no draw."""
    ALL_CULLED = auto()
    """The same, and the frame has no other 3D surface."""
    NO_SCENE = auto()
    """The frame has no 3D surface, and nothing tells why."""


class InFarPlane(Conflict):
    """The victim lies in the far plane, and is clipped by it."""


@dataclass(eq=False)
class ClippedByPlanes(Conflict):
    """Everything else that the planes clip. If they cut an object, it holds only such cuts."""

    steps: frozenset[int] = frozenset()
    loss: Loss = Loss.ORDINARY


def clipping_conflicts(analysis: FrameAnalysis) -> Iterator[Conflict]:
    """At most one is a `ClippedByPlanes`. A cut that is measured comes before what is known of culled objects."""
    conflicts = list(_in_draws(analysis))
    if not any(isinstance(it, ClippedByPlanes) and it.loss is not Loss.ORDINARY for it in conflicts):
        steps, is_empty = frozenset(culled_objects(analysis.scene)), has_no_scene(analysis)
        if steps or is_empty:
            loss = (Loss.ALL_CULLED if is_empty else Loss.CULLED) if steps else Loss.NO_SCENE
            conflicts = [conflict for conflict in conflicts if not isinstance(conflict, ClippedByPlanes)]
            conflicts.append(ClippedByPlanes(analysis, -1, -1, make_pairs(-1, -1, np.zeros(0)), steps=steps, loss=loss))
    return iter(conflicts)


def _in_draws(analysis: FrameAnalysis) -> Iterator[Conflict]:
    scene = analysis.scene
    draws = [(number, draw) for number, draw in scene.draws() if len(draw.mesh) and not draw.state.clamp]
    planes_by_step = {
        number: planes for number, draw in draws if (planes := _clipping_planes(analysis, number, draw)) is not None
    }
    if not planes_by_step:
        return

    pairs = _clipped_fragments(analysis, planes_by_step)
    for group in group_by_steps(pairs, ordered=True):
        number, _ = steps_of(group)
        if planes_by_step[number] is Planes.NONE and len(group) >= MIN_AREA:
            yield InFarPlane(analysis, number, -1, group)
            pairs = select_records(pairs, step_of(pairs["first"]) != number)

    is_ahead = ((clip_positions(scene, n, draw.mesh.positions)[:, 3] > 0).any() for n, draw in scene.draws())
    if len(pairs) >= MIN_AREA:
        loss, pairs = _judge_loss(analysis, pairs)
        numbers, counts = np.unique(step_of(pairs["first"]), return_counts=True)
        victim, steps = int(numbers[counts.argmax()]), frozenset(numbers.tolist())
        yield ClippedByPlanes(analysis, victim, -1, pairs, steps=steps, loss=loss)
    elif not (analysis.fragment_counts.any() or any(is_ahead)):
        steps = frozenset(planes_by_step)
        yield ClippedByPlanes(analysis, min(steps), -1, pairs[:0], steps=steps, loss=Loss.BEHIND_THE_EYE)


def _clipping_planes(analysis: FrameAnalysis, number: int, draw: Draw) -> Planes | None:
    """The planes that some vertex is beyond. `Planes.NONE` if all lie in the far plane, and None if none is clipped."""
    scene, projection = analysis.scene, analysis.projections.of.get(number)
    far = projection.far if projection and projection.far and not projection.orthographic else math.inf
    if analysis.shapes.well_inside.get(number, math.inf) < far * (1 - 2 * _IN_FAR_PLANE):
        return None
    reach = analysis.shapes.reach(number)
    if projection and projection.near > 0 and not projection.orthographic:
        extremes = reach.least_w, reach.greatest_w
        if projection.far and all(abs(w / projection.far - 1) < _IN_FAR_PLANE for w in extremes):
            return Planes.NONE
    is_reversed = depth_direction(projection) < 0 if projection else analysis.roles[number]["scale"] < 0
    at_top, at_bottom = (Planes.NEAR, Planes.FAR) if is_reversed else (Planes.FAR, Planes.NEAR)
    planes = at_top if reach.above_w else Planes.NONE
    if reach.below_minus_w if scene.clip_of(draw.state).bottom else reach.below_zero:
        planes |= at_bottom
    return planes or None


def _clipped_fragments(analysis: FrameAnalysis, planes_by_step: dict[int, Planes]) -> Pairs:
    """The fragments of those draws that would be visible if the planes did not clip.

    A sky that is held at the far plane would tie with what is clamped to that plane, so it is left out.
    """

    def is_held(number: int, draw: Draw) -> bool:
        projection = analysis.projections.of.get(number)
        if projection and projection is not analysis.projections.main and not (projection.near or projection.height):
            return draw.state.test  # its z is its w
        has_one_depth = draw.state.range[0] == draw.state.range[1] == analysis.far_depth(number)
        return draw.state.test and has_one_depth and number not in planes_by_step

    scene = analysis.scene
    if not any(
        planes is Planes.NONE or may_lose_part_in_view(scene, number, analysis.draw(number))
        for number, planes in planes_by_step.items()
    ):
        return make_pairs(-1, -1, np.zeros(0))
    skies = {number for number, draw in scene.draws() if is_held(number, draw)}
    steps = tuple(replace(step, hidden=True) if number in skies else step for number, step in enumerate(scene.steps))
    seen_through = FrameAnalysis(replace(scene, steps=steps), analysis.cpu.offset_units) if skies else analysis
    pairs = seen_through.clipped_fragments
    return select_records(pairs, np.isin(step_of(pairs["first"]), list(planes_by_step)))


def _judge_loss(analysis: FrameAnalysis, pairs: Pairs) -> tuple[Loss, Pairs]:
    """The worst loss among the clipped fragments, and the fragments that it consists of."""
    if not analysis.fragment_counts.any():
        return Loss.EVERYTHING, pairs
    cuts = Cuts(analysis, pairs)
    if not cuts.are_noticeable:
        return Loss.ORDINARY, pairs
    return Loss.OPENED_SOLID if cuts.open_a_solid else Loss.CUT, cuts.pairs
