"""Foretells the z-fights that a clean view will have from farther away, and verifies their fixes from there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..results.edits import Edit, SetProjection
from ..results.findings import Finding
from ..scene import Origin, Scene
from ..scene.camera import Camera
from ..scene.matrices import vec3
from .analysis.close_surfaces import CloseSurfaces, close_surfaces, scene_extent
from .analysis.diagnostic import Diagnostic, merge
from .analysis.onset import approach_to
from .analysis.thresholds import LARGE_AREA
from .causes import RULES
from .causes.rule import Family
from .diagnoser import Diagnoser
from .fixes.candidate import CandidateFix, round_safely
from .fixes.code import code_for
from .fixes.consequences import describe_consequences
from .formatting import counted, format_length, name_step
from .messages import make_finding
from .surface_list import describe_surfaces, like_surfaces, name_surfaces
from .verifier import Failures, FixVerifier, VerifiedFix
from .view_check import ViewCheck

_CAUSE = next(cause for cause, rule in RULES.items() if rule.is_foretold)
_TRIAL_FACTOR = 1.5
"""The camera is tried at this many times the distance at which a z-fight begins. The gap makes under half the
difference in depth there, so the z-fight is plain."""
_MAX_TRIALS = 2
_LIKELY_PART_OF_FAR = 0.5
"""A far plane is set with room to spare, for what lies behind the things that are looked at. It is a convention."""


@dataclass(frozen=True)
class Forecast:
    analysis: Diagnoser
    surfaces: list[CloseSurfaces]
    """The soonest first."""
    notes: list[Diagnostic]
    """The specks that lack precision in this view already."""
    reach: float
    trial: Diagnoser
    """A view in which the first of the surfaces z-fight."""
    z_fight: Diagnostic
    """All that lacks precision there."""

    def finding(self) -> Finding:
        """It affects no pixel of this view. Its `pixel` is one at which the first two surfaces overlap."""
        analysis, first = self.analysis, self.surfaces[0]
        onsets = {each.diagnostic: each.begins_at for each in self.surfaces}
        finding = make_finding(analysis, replace(first.diagnostic, merged=tuple(onsets)))
        front, back = (name_step(analysis.scene, it) for it in (first.diagnostic.victim, first.diagnostic.culprit))
        gap, distance = (self._length(value or 0) for value in (finding.gap, finding.distance))
        sentences = [
            f"{front} will fight {'itself' if front == back else back} beyond {self._about(first.begins_at)}.",
            f"The gap of {gap} holds in this view, at {distance}, but from there on it is lost when seen face-on.",
            f"The scene's size and its far plane make views from up to {self._about(self.reach)} likely.",
        ]
        if others := len(onsets) - 1:
            sentences.append(f"The same holds for {counted(others, 'more pair')} of surfaces.")

        rows = []
        for row in like_surfaces(analysis, list(onsets)) if others or self.notes else []:
            surfaces = describe_surfaces(analysis, row, is_folded=False)
            distance = self._about(min(onsets[member] for member in row.members))
            rows.append(
                replace(
                    surfaces, pixels=0, summary=f"{name_surfaces(surfaces.names, surfaces.against)}: beyond {distance}"
                )
            )
        specks = like_surfaces(analysis, [member for note in self.notes for member in note.members])
        return replace(
            finding,
            message=" ".join(sentences),
            pixels=0,
            where=None,
            surfaces=(*rows, *(describe_surfaces(analysis, row, is_folded=True) for row in specks)),
            begins_at=first.begins_at,
            is_foretold=True,
        )

    def fixes(self, verifier: FixVerifier, failures: Failures) -> Iterator[VerifiedFix]:
        """Those that cure the trial view, and do no harm in the scene's own."""
        analysis, scene, first = self.analysis, self.analysis.scene, self.surfaces[0]
        assert scene.camera
        for verified in verifier.fixes(self.trial, self.z_fight, (), failures):
            edits = [_for_camera(edit, scene.camera) for edit in verified.candidate.edits]
            candidate = CandidateFix.of(verified.fix.kind, verified.fix.action, scene, edits)
            after = verifier.diagnose(candidate.scene)
            check = ViewCheck(first.diagnostic, candidate, analysis, after, is_own_view=False)
            if check.does_harm or any(other.is_error for other in check.remaining):
                failures[candidate.kind] = "spoils this view"
                continue
            sentences = self._describe_delay(candidate, after), describe_consequences(analysis, candidate)
            consequences = ". ".join(filter(None, sentences))
            fix = replace(
                verified.fix,
                summary=". ".join(filter(None, (candidate.summary, consequences))),
                consequences=consequences,
                scene=candidate.scene,
                edits=candidate.edits,
                code=code_for(candidate.result, verifier.limits),
                proof=f"The camera was moved to {self._trial_distance} from the surfaces. {verified.fix.proof}",
            )
            yield replace(verified, fix=fix, candidate=candidate)

    @property
    def where_verified(self) -> str:
        return f"The fixes were verified, and their pixels counted, from {self._trial_distance} away."

    @property
    def _trial_distance(self) -> str:
        return self._about(_TRIAL_FACTOR * self.surfaces[0].begins_at)

    def _describe_delay(self, candidate: CandidateFix, after: Diagnoser) -> str:
        """A sentence without its full stop, if any of the z-fights still begins within reach."""
        if candidate.result.original_numbers is not None:
            return ""
        with np.errstate(all="ignore"):
            approaches = filter(None, (approach_to(after, each.diagnostic.pairs) for each in self.surfaces))
            distance = min(filter(None, (approach.onset(self.reach) for approach in approaches)), default=None)
        return f"The z-fight then begins at {self._about(distance)}" if distance else ""

    def _length(self, value: float) -> str:
        return format_length(value, self.analysis.scene.unit)

    def _about(self, value: float) -> str:
        return self._length(round_safely(value, up=False))


def foretell(verifier: FixVerifier, analysis: Diagnoser, diagnostics: list[Diagnostic]) -> Forecast | None:
    """`diagnostics` are those of a view that has no error. A model's camera is not its user's, so it gets none."""
    scene, camera = analysis.scene, analysis.scene.camera
    if scene.origin is Origin.MODEL or camera is None or camera is not analysis.projections.main:
        return None
    notes = [each for each in diagnostics if each.cause is _CAUSE]
    if any(note.holds_so_far and len(note.pairs) >= LARGE_AREA and not note.harmless for note in notes):
        return None  # that note says so already
    # These z-fight over an area now, and were found to do no harm.
    harmless = {each.steps for each in diagnostics if each.harmless and len(each.pairs) >= LARGE_AREA}
    with np.errstate(all="ignore"):
        reach = min(scene_extent(analysis), _LIKELY_PART_OF_FAR * camera.far)
        surfaces = [each for each in close_surfaces(analysis, reach, _CAUSE) if each.diagnostic.steps not in harmless]
    for index, first in enumerate(surfaces[:_MAX_TRIALS]):
        trial = verifier.diagnose(_seen_from(analysis, first.approach.camera_at(_TRIAL_FACTOR * first.begins_at)))
        errors = [each for each in trial.diagnostics if each.is_error and RULES[each.cause].family is Family.PRECISION]
        if any(each.steps == first.diagnostic.steps for each in errors):
            return Forecast(analysis, surfaces[index:], notes, reach, trial, replace(merge(errors), cause=_CAUSE))
    return None


def _seen_from(analysis: Diagnoser, camera: Camera) -> Scene:
    """A sky goes with the camera."""
    scene = analysis.scene
    assert scene.camera
    shift = np.subtract(camera.eye, scene.camera.eye)
    for number in analysis.shapes.skies(analysis.projections.main_steps()):
        scene = scene.with_step(number, translate=vec3(analysis.draw(number).translate + shift))
    return replace(scene, camera=camera)


def _for_camera(edit: Edit, camera: Camera) -> Edit:
    """The same edit for a camera that stands elsewhere."""
    if not isinstance(edit, SetProjection):
        return edit
    old, new = (replace(camera, near=it.near, far=it.far, reversed=it.reversed) for it in (edit.old, edit.new))
    return replace(edit, old=old, new=new)
