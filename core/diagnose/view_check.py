"""Compares one view before and after a candidate fix: is the problem gone, and is anything else harmed?"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..results.edits import Edit, SetProjection, SetState
from ..scene import Scene
from ..scene.mesh import Mode
from ..scene.state import Func
from .analysis.diagnostic import Diagnostic, SurfaceRelation
from .analysis.fragment_pairs import mostly
from .analysis.thresholds import MIN_AREA
from .causes import RULES
from .causes.rule import Stage
from .diagnoser import Diagnoser
from .fixes.apply import apply_edits
from .fixes.candidate import LEFT_OF_MERGED, CandidateFix, moves_planes, set_state
from .shown_steps import ShownSteps

_FRAGMENTS_LOST_TO_CLIPPING = 1e-5
"""Clipping a triangle re-snaps its edges, which moves a few fragments in a hundred thousand."""
_CULPRIT_STILL_WINS = 0.02
"""The fraction of a z-fight's pixels that the wrong surface may keep: the rim, where the winner's edge lies."""
_GPU_FACE_TOLERANCE = 0.002
"""The fraction of interior pixels that the driver may give to another face, as where two surfaces cross."""
_GPU_LINE_TOLERANCE = 0.15
"""The same for lines and points. OpenGL lets a driver move each of their fragments by a pixel. It is a convention."""


class GpuCheck(NamedTuple):
    wrong_before: int
    wrong_after: int
    is_fixed: bool


class ViewCheck:
    def __init__(
        self, diagnostic: Diagnostic, candidate: CandidateFix, before: Diagnoser, after: Diagnoser, *, is_own_view: bool
    ) -> None:
        """`is_own_view` says that `diagnostic` was found in `before`, and not in a view nearby."""
        self.diagnostic, self.candidate, self.before, self.after = diagnostic, candidate, before, after
        self.surface_pairs = {member.steps for member in diagnostic.members}
        self._rule, self._cpu_steps = RULES[diagnostic.cause], ShownSteps(after.cpu)

        same = [
            other
            for other in before.diagnostics
            if self._is_same_problem(other, lambda number: number) and self._rule.is_related_to(RULES[other.cause])
        ]
        self.pixels = diagnostic.pixels if is_own_view else _all_pixels(same)
        """The problem's pixels in this view, before the fix."""
        self.pixels_left = 0
        self.remaining: list[Diagnostic] = []
        """What is left of the problem, and the errors that the scene did not have before."""
        self._find_remaining([other for other in before.diagnostics if other not in same])

    def original_steps(self, diagnostic: Diagnostic) -> frozenset[int]:
        """The steps of a diagnostic of the fixed scene, by their numbers before the fix."""
        return frozenset(map(self.candidate.result.original_number, diagnostic.steps))

    @property
    def is_fixed(self) -> bool:
        if len(self.diagnostic.members) > 1 and self._rule.family and len(self.pixels):
            has_new_error = sum(len(other.pixels) for other in self.remaining) > self.pixels_left
            return self.pixels_left <= LEFT_OF_MERGED * len(self.pixels) and not has_new_error
        return not self.remaining

    @property
    def does_harm(self) -> bool:
        """Whether the fix takes away something that is visible, or only makes the wrong surface win for good."""
        edits = self.candidate.edits
        if self._near_is_beyond_limit():
            return True
        if moves_planes(edits) and self._rule.stage is not Stage.CLIPPING and self._clips_more():
            return True
        culls = [isinstance(edit, SetState) and "cull" in edit.values for edit in edits]
        if (any(culls) or (self._rule.family and all(map(_stops_comparing, edits)))) and self._changes_other_pixels():
            return True
        # Of the two sides of one sheet, culling rightly keeps whichever faces the eye.
        return not all(culls) and self._culprit_wins()

    @cached_property
    def scenes_for_gpu(self) -> tuple[Scene, Scene]:
        """Before the fix and after it. A frame records only the last surface that passed, so glass would hide it."""
        victims, original_number = self.diagnostic.victims, self.candidate.result.original_number
        return (
            _without_blended_color(self.before.scene, keep=lambda number: number in victims),
            _without_blended_color(self.after.scene, keep=lambda number: original_number(number) in victims),
        )

    def on_gpu(self, shown_steps: Callable[[Scene, NDArray[np.int32]], NDArray[np.int32]]) -> GpuCheck:
        """Count the problem's pixels that the driver gives to the wrong step, before the fix and after it."""
        diagnostic, (before, after) = self.diagnostic, self.scenes_for_gpu
        expected, *around = self._winners_around(after)

        # The driver may choose which pixels an edge or a line covers.
        is_face = diagnostic.victim < 0 or self.before.draw(diagnostic.victim).mode is Mode.TRIANGLES
        is_compared = (np.array(around) == expected).all(axis=0) | (not is_face)
        pixels, expected = self.pixels[is_compared], expected[is_compared]
        wrong_before, wrong_after = (
            int(np.count_nonzero(steps != expected))
            for steps in (shown_steps(before, pixels), self._winners(shown_steps(after, pixels)))
        )
        tolerance = MIN_AREA + _GPU_FACE_TOLERANCE * len(pixels) if is_face else _GPU_LINE_TOLERANCE * len(pixels)
        return GpuCheck(wrong_before, wrong_after, wrong_after <= self.pixels_left + tolerance)

    def _is_same_problem(self, other: Diagnostic, original_number: Callable[[int], int]) -> bool:
        def is_of_same_surfaces(each: Diagnostic) -> bool:
            return frozenset(map(original_number, each.steps)) in self.surface_pairs

        if self.diagnostic.is_wrong_order:  # the same cause may be intended for other surfaces
            return any(map(is_of_same_surfaces, other.members))
        if other.is_wrong_order:
            return False
        if self._rule.is_one_mistake or not len(self.diagnostic.pairs):
            return other.cause is self.diagnostic.cause
        return is_of_same_surfaces(other)

    def _find_remaining(self, unrelated_before: list[Diagnostic]) -> None:
        known = {(member.cause, member.steps) for other in unrelated_before for member in other.members}
        known_errors = {other.cause for other in unrelated_before if other.is_error}
        for other in self.after.diagnostics:
            steps, rule = self.original_steps(other), RULES[other.cause]
            if (other.cause, steps) in known and not rule.is_one_mistake:
                continue
            is_weak_offset = other.relation is SurfaceRelation.OFFSET_TOO_WEAK
            still_matters = (
                other.is_error or other.is_question or other.cause is self.diagnostic.cause or is_weak_offset
            )
            if rule.stage is Stage.CLIPPING and other.rank > 1 >= self.diagnostic.rank:
                still_matters &= bool(np.isin(other.pixels, self.pixels).any())  # the ground may still be clipped
            if self._is_same_problem(other, self.candidate.result.original_number) and still_matters:
                self.pixels_left += len(other.pixels)
                self.remaining.append(other)
            elif other.is_error and not (rule.is_one_mistake and other.cause in known_errors):
                # Where three surfaces fought, separating two reveals the third. That z-fight is not new.
                may_be_revealed = rule.family and self._rule.family and known_errors
                if not (may_be_revealed and mostly(np.isin(other.pixels, self.before.replay.z_fights["pixel"]))):
                    self.remaining.append(other)

    def _near_is_beyond_limit(self) -> bool:
        """Such a plane clips what the camera comes close to in other frames."""
        moves = [edit.moved_planes for edit in self.candidate.edits if isinstance(edit, SetProjection)]
        limit = self.before.limits.near_at_most
        return limit is not None and any(planes.get("near", limit) > limit for planes in moves)

    def _clips_more(self) -> bool:
        before, after = self.before.fragment_counts.sum(), self.after.fragment_counts.sum()
        return int(before - after) > MIN_AREA + _FRAGMENTS_LOST_TO_CLIPPING * before

    def _changes_other_pixels(self) -> bool:
        before, after = self.before.frame, self.after.frame
        changed = (before.step != after.step) | (before.primitive != after.primitive)
        changed.reshape(-1)[self.before.replay.z_fights["pixel"]] = False
        emptied = (after.step < 0) & (before.step >= 0)
        return int(np.count_nonzero(changed | emptied)) > MIN_AREA

    def _culprit_wins(self) -> bool:
        diagnostic = self.diagnostic
        has_intended_winner = diagnostic.relation not in (None, SurfaceRelation.DUPLICATE)
        if not (has_intended_winner and len(diagnostic.members) == 1 and len(diagnostic.steps) == 2):
            return False
        lost = np.count_nonzero(self._winners_around(self.after.scene)[0] == diagnostic.culprit)
        return int(lost) > MIN_AREA + _CULPRIT_STILL_WINS * len(self.pixels)

    def _winners_around(self, fixed: Scene) -> NDArray[np.int32]:
        """[5, pixels]: the CPU's `_winners` at each of the problem's pixels, and then at its four neighbours."""
        (width, height), (y, x) = fixed.framebuffer.size, np.divmod(self.pixels, fixed.framebuffer.size[0])
        places = (y, x), (y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)
        pixels = [rows.clip(0, height - 1) * width + columns.clip(0, width - 1) for rows, columns in places]
        return self._winners(self._cpu_steps.at(fixed, np.concatenate(pixels))).reshape(len(places), -1)

    def _winners(self, steps: NDArray[np.int32]) -> NDArray[np.int32]:
        """Steps of the fixed scene, by their numbers before the fix."""
        numbers = self.candidate.result.original_numbers
        return steps if numbers is None else np.array([*numbers, -1], np.int32)[steps]


def _stops_comparing(edit: Edit) -> bool:
    """Whether the edit leaves it to the draw order which of two surfaces is seen."""
    return isinstance(edit, SetState) and (edit.values.get("mask") is False or edit.values.get("func") is Func.ALWAYS)


def _all_pixels(diagnostics: list[Diagnostic]) -> NDArray[np.int32]:
    pixels = np.concatenate([np.zeros(0, np.int32), *(diagnostic.pixels for diagnostic in diagnostics)])
    return np.unique(pixels, return_counts=True)[0]  # with counts numpy sorts, which is far faster than its hashing


def _without_blended_color(scene: Scene, keep: Callable[[int], bool]) -> Scene:
    blended = [number for number, draw in scene.draws() if draw.blended and not keep(number)]
    return apply_edits(scene, set_state(scene, blended, color_mask=False)).scene
