"""The candidate fixes for blended surfaces: make opaque, a cut-out, a depth pre-pass, and sorting."""

from collections.abc import Collection
from dataclasses import replace
from itertools import chain

import numpy as np

from ...results.edits import AddDepthPrePass, DrawAfter, MakeOpaque, SetState, SortPrimitives
from ...scene import Scene
from ...scene.blending import Blending, blending_of
from ..analysis.blend_order import BlendOrder
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.roles import OR_EQUAL
from ..exact.projections import clip_positions
from ..formatting import list_steps, name_step
from ..vocabulary import words_of
from .apply import EditedScene, apply_edits, draw_at
from .candidate import CandidateFix, Candidates, change_state

CUT_OUT_ALPHA = 0.5
"""The cutoff that a fix proposes: glTF's default, and most engines'."""
_MAX_LISTED_GROUPS = 3


def make_opaque(analysis: FrameAnalysis, numbers: Collection[int]) -> CandidateFix:
    scene = analysis.scene
    summary = f"Draw {list_steps(scene, numbers)} as opaque: turn blending off, and {words_of(scene).depth_mask} on"
    return CandidateFix.of("make-opaque", summary, scene, [MakeOpaque(tuple(sorted(numbers)))])


def opaque_cut_out(analysis: FrameAnalysis, numbers: Collection[int]) -> Candidates:
    """There is none if a draw is known to discard more already."""
    scene = analysis.scene
    if any((analysis.draw(number).state.alpha_cutoff or 0) > CUT_OUT_ALPHA for number in numbers):
        return
    summary = (
        f"Draw {list_steps(scene, numbers)} as a cut-out: discard the fragments whose alpha is below {CUT_OUT_ALPHA}, "
        f"turn blending off, and {words_of(scene).depth_mask} on"
    )
    steps = tuple(sorted(numbers))
    edits = [SetState(steps, {"alpha_cutoff": CUT_OUT_ALPHA}), MakeOpaque(steps)]
    yield CandidateFix.of("cut-out", summary, scene, edits)


def reblended_draws(result: EditedScene) -> list[int]:
    """The draws whose colour may change where the replay shows the same surface, by their original numbers.

    A cut-out hardens all the soft edges of a draw, and a pre-pass removes all its layers but the nearest.
    """
    return [
        before.original_number(number)
        for before, edit, _ in result.history()
        if isinstance(edit, MakeOpaque | AddDepthPrePass)
        for number in edit.steps
        if isinstance(edit, AddDepthPrePass) or blending_of(draw_at(before.scene, number)) is Blending.CUT_OUT
    ]


def depth_pre_pass(analysis: FrameAnalysis, numbers: Collection[int]) -> CandidateFix:
    scene = analysis.scene
    summary = (
        f"Give {list_steps(scene, numbers)} a depth pre-pass, so that only the nearest layer is blended, and the "
        "layers behind it are no longer seen"
    )
    edits = change_state(scene, numbers, lambda state: replace(state, func=OR_EQUAL.get(state.func, state.func)))
    return CandidateFix.of("depth-pre-pass", summary, scene, [*edits, AddDepthPrePass(tuple(sorted(numbers)))])


def sort_primitives(analysis: FrameAnalysis, numbers: Collection[int]) -> CandidateFix:
    """Sort by the distance of each primitive's centre, as a program can."""
    scene, edits = analysis.scene, []
    for number in sorted(numbers):
        mesh = analysis.draw(number).mesh
        points = clip_positions(scene, number, mesh.positions)
        towards_eye = points @ analysis.shapes.clip_to_view(number)[2]
        edits.append(SortPrimitives(number, np.argsort(towards_eye[mesh.indices].mean(axis=1), kind="stable")))
    kind = analysis.draw(min(numbers)).mesh.mode
    summary = f"Sort the {kind} or the instances of {list_steps(scene, numbers)} from back to front, in every frame"
    return CandidateFix.of("sort-primitives", summary, scene, edits)


def draw_back_to_front(analysis: FrameAnalysis, order: BlendOrder, culprits: set[int]) -> CandidateFix | None:
    """Move the culprits after all that is opaque or seen through them. What is blended in front of them moves too."""
    scene = analysis.scene
    if not (groups := order.back_to_front(culprits)):
        return None
    moved = {number for group in groups for number in group}
    next_clear = next((number for number, _ in scene.clears() if number > max(moved)), len(scene.steps))
    opaque = {n for n in analysis.tested_draws if n < next_clear and not analysis.draw(n).blended}
    others = opaque.union(*(order.behind[number] for number in moved)) - moved
    if not others or max(others) < min(groups[0]):  # the farthest group can stay where it is
        others = {*others, *groups.pop(0)}
    if not groups:
        return None

    last = max(others)
    summary = f"Draw {list_steps(scene, groups[0])} after {name_step(scene, last)}"
    if len(groups) > _MAX_LISTED_GROUPS:
        summary = f"Draw {list_steps(scene, chain(*groups))} from back to front, after {name_step(scene, last)}"
    else:
        summary += "".join(f", then {list_steps(scene, group)}" for group in groups[1:])
    numbers, edits = list(range(len(scene.steps))), []
    for group in groups:
        edits.append(DrawAfter(tuple(map(numbers.index, group)), after=numbers.index(last)))
        rest = [number for number in numbers if number not in group]
        numbers, last = [*rest[: rest.index(last) + 1], *group, *rest[rest.index(last) + 1 :]], group[-1]
    return CandidateFix.of("draw-order", summary, scene, edits)


def together(scene: Scene, fixes: list[CandidateFix]) -> CandidateFix:
    """Join fixes from this file that were each made for `scene`. The edits that change step numbers must go last."""
    edits = [edit for fix in fixes for edit in fix.edits]
    in_place = [edit for edit in edits if not isinstance(edit, DrawAfter | AddDepthPrePass)]
    result = apply_edits(scene, [*in_place, *(edit for edit in edits if isinstance(edit, DrawAfter))])
    originals = {number for edit in edits if isinstance(edit, AddDepthPrePass) for number in edit.steps}
    if numbers := tuple(n for n in range(len(scene.steps)) if result.original_number(n) in originals):
        result = result.followed_by(apply_edits(result.scene, [AddDepthPrePass(numbers)]))
    return CandidateFix("+".join(fix.kind for fix in fixes), ". ".join(fix.summary for fix in fixes), result)
