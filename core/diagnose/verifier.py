"""Verifies candidate fixes. One is offered only if it works in three views, on the GPU too, and breaks nothing."""

import math
from collections import OrderedDict
from collections.abc import Container, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DepthscopeError
from ..results.document import NO_LIMITS, FixLimits
from ..results.edits import Edit, SetState, SplitIntoLayers
from ..results.findings import Fix
from ..results.frames import Backend, OffsetUnits
from ..runtime.progress import Progress
from ..scene import Scene
from ..scene.camera import Camera
from .analysis.diagnostic import Diagnostic
from .analysis.thresholds import LARGE_AREA
from .analysis.views import offset_view
from .causes import REPLAY_RULES, RULES
from .diagnoser import Diagnoser
from .fixes.candidate import CandidateFix, Candidates, moves_planes
from .fixes.code import code_for
from .fixes.consequences import describe_consequences
from .formatting import counted, list_steps
from .shown_steps import ShownSteps
from .view_check import ViewCheck

Failures = dict[str, str]
"""For each kind of fix, a clause that says how its last candidate failed. Under "", why none was tried."""

VIEWS = 3
"""A fix is verified from its finding's view and from two nearby ones."""
_CACHED_SCENES = 10
_MAX_FOLLOW_UPS = 3
"""How many further fixes may be chained to one that uncovers another problem."""


class BudgetSpentError(Exception):
    """The work allowed for verifying fixes is used up."""


@dataclass(frozen=True)
class VerifiedFix:
    fix: Fix
    candidate: CandidateFix
    is_partial: bool = False
    """Whether it cures nearly all pixels of a merged diagnostic, but leaves one of its errors."""


class FixVerifier:
    def __init__(
        self,
        gpu: Backend | None,
        progress: Progress,
        limits: FixLimits = NO_LIMITS,
        diagnoser: type[Diagnoser] = Diagnoser,
    ) -> None:
        self.gpu, self.progress, self.limits, self._diagnoser = gpu, progress, limits, diagnoser
        driver: Any = getattr(gpu, "driver", None)
        self.offset_units: OffsetUnits = driver.offset_units if driver else OffsetUnits()
        self._renderer: str = driver.renderer if driver else "the GPU"
        self.status: tuple[str, float | None] = "Looking for depth problems", None
        """What to report to `progress`: a label, and the fraction done if it is known."""
        self.budget = math.inf
        """How much more may be diagnosed, in the units of `diagnosis_cost`."""
        self._diagnosed: OrderedDict[Scene, Diagnoser] = OrderedDict()
        self._gpu_steps = None if gpu is None else ShownSteps(gpu)

    def adopt(self, known: Diagnoser | None) -> None:
        """Use a diagnosis that was already made, if this verifier would make the same."""
        if known and (known.cpu.offset_units, known.limits) == (self.offset_units, self.limits):
            self._diagnosed[known.scene] = known

    def diagnose(self, scene: Scene) -> Diagnoser:
        self.progress(*self.status)
        if (analysis := self._diagnosed.pop(scene, None)) is None:
            if self.budget <= 0:
                raise BudgetSpentError
            self.budget -= diagnosis_cost(scene)
            analysis = self._diagnoser(scene, self.offset_units, self.limits, self._diagnosed.values())
        self._diagnosed[scene] = analysis
        if len(self._diagnosed) > _CACHED_SCENES:
            self._diagnosed.popitem(last=False)
        return analysis

    def fixes(
        self,
        analysis: Diagnoser,
        diagnostic: Diagnostic,
        other_cameras: tuple[Camera, ...] = (),
        failures: Failures | None = None,
    ) -> Iterator[VerifiedFix]:
        """Yield the fixes that work, one of each kind. If no single one does, look for a chain of them.

        A fix must also bring no new error when the scene is seen from `other_cameras`. One that leaves some surface
        of a merged diagnostic uncured comes last. `failures` is filled with the reasons why candidates failed.
        """
        kinds_found: set[str] = set()
        partial: dict[str, VerifiedFix] = {}
        failed: list[CandidateFix] = []
        failures = {} if failures is None else failures
        try:
            for candidate in self._candidates(analysis, diagnostic, kinds_found):
                if candidate.kind in kinds_found or candidate.scene == analysis.scene:
                    continue
                result = self._verify(analysis, diagnostic, candidate, other_cameras)
                if isinstance(result, str):
                    failed.append(candidate)
                    failures[candidate.kind] = result
                elif result.is_partial:
                    partial.setdefault(candidate.kind, result)
                else:
                    kinds_found.add(candidate.kind)
                    partial.pop(candidate.kind, None)
                    yield result
        except BudgetSpentError:
            yield from partial.values()
            raise
        yield from partial.values()
        for candidate in [] if kinds_found or partial else failed:
            if verified := self._complete(analysis, diagnostic, candidate, other_cameras, _MAX_FOLLOW_UPS):
                yield verified
                return

    def _candidates(self, analysis: Diagnoser, diagnostic: Diagnostic, unwanted: Container[str] = ()) -> Candidates:
        def diagnose(scene: Scene, kind: str = "") -> list[Diagnostic]:
            if kind in unwanted:
                return []
            return (analysis if scene is analysis.scene else self.diagnose(scene)).diagnostics

        return REPLAY_RULES[diagnostic.cause].candidates(analysis, diagnostic, diagnose)

    def _complete(
        self,
        analysis: Diagnoser,
        diagnostic: Diagnostic,
        candidate: CandidateFix,
        other_cameras: tuple[Camera, ...],
        follow_ups: int,
    ) -> VerifiedFix | None:
        """Fixing one problem may uncover another that it hid. Chain a fix for that one to the candidate."""
        check = self._check_view(analysis, diagnostic, candidate, 0)
        if not follow_ups or not check.remaining or _only_picks_a_winner(candidate.edits[-1]):
            return None
        uncovered = check.remaining[0]
        if not REPLAY_RULES[diagnostic.cause].may_uncover(uncovered):
            return None
        chains = []
        for follow_up in self._candidates(check.after, uncovered):
            if follow_up.scene not in (candidate.scene, analysis.scene):
                chains.append(candidate.then(follow_up))
                if not isinstance(result := self._verify(analysis, diagnostic, chains[-1], other_cameras), str):
                    return result
        return self._complete(analysis, diagnostic, chains[0], other_cameras, follow_ups - 1) if chains else None

    def _verify(
        self, analysis: Diagnoser, diagnostic: Diagnostic, candidate: CandidateFix, other_cameras: tuple[Camera, ...]
    ) -> VerifiedFix | str:
        """Return the fix, or a clause that says how it failed."""
        if isinstance(checks := self._check_views(analysis, diagnostic, candidate), str):
            return checks

        # Another camera has planes of its own, which would undo a fix that moves them.
        if candidate.scene.camera != analysis.scene.camera:
            other_cameras = ()
        if any(self._brings_error_from(camera, analysis, diagnostic, candidate) for camera in other_cameras):
            return "brings a new error from another view"
        if (gpu_sentence := self._verify_on_gpu(checks)) is None:
            return f"fails on {self._renderer}"

        before, after = sum(len(check.pixels) for check in checks), sum(check.pixels_left for check in checks)
        proof = (
            f"Verified from {VIEWS + len(other_cameras)} viewpoints, with no new error. Affected pixels on the CPU, "
            f"summed over {VIEWS} viewpoints: {before:,} before, {after:,} after. {gpu_sentence}"
        )
        uncured = _uncured_steps(checks[0])
        exception = f", which does not cure {list_steps(analysis.scene, uncured)}" if uncured else ""
        consequences = describe_consequences(analysis, candidate)
        fix = Fix(
            kind=candidate.kind,
            summary=". ".join(filter(None, (candidate.summary + exception, consequences))),
            consequences=consequences,
            pixels_before=len(checks[0].pixels),
            pixels_after=checks[0].pixels_left,
            scene=candidate.scene,
            proof=proof,
            code=code_for(candidate.result, self.limits),
            edits=candidate.edits,
        )
        return VerifiedFix(fix, candidate, is_partial=bool(uncured))

    def _check_views(
        self, analysis: Diagnoser, diagnostic: Diagnostic, candidate: CandidateFix
    ) -> list[ViewCheck] | str:
        """Return the check of each view, or a clause that says how one failed."""
        checks, gpu_thread = [], ThreadPoolExecutor(1, "depthscope-verifier")
        try:
            for view in range(VIEWS):
                check = self._check_view(analysis, diagnostic, candidate, view)
                if not check.is_fixed or check.does_harm:
                    return _describe_failure(check) + (" from a nearby view" if view else "")
                checks.append(check)
                # Few fixes fail after their first view, so the GPU draws each while the CPU checks the next.
                if self._gpu_steps:
                    for scene in check.scenes_for_gpu:
                        gpu_thread.submit(self._gpu_steps.at, scene, check.pixels)
        finally:
            gpu_thread.shutdown(cancel_futures=True)
        return checks

    def _check_view(self, analysis: Diagnoser, diagnostic: Diagnostic, candidate: CandidateFix, view: int) -> ViewCheck:
        scenes = _scenes_from(view, analysis, candidate)
        before, after = self.diagnose(scenes[0]) if view else analysis, self.diagnose(scenes[1])
        return ViewCheck(diagnostic, candidate, before, after, is_own_view=view == 0)

    def _brings_error_from(
        self, camera: Camera, analysis: Diagnoser, diagnostic: Diagnostic, candidate: CandidateFix
    ) -> bool:
        # These views are never skipped, so they do not count against the budget.
        budget, self.budget = self.budget, math.inf
        try:
            before, after = (self.diagnose(replace(each, camera=camera)) for each in (analysis.scene, candidate.scene))
        finally:
            self.budget = budget
        check = ViewCheck(diagnostic, candidate, before, after, is_own_view=False)
        for other in check.remaining:
            if other.is_error and check.original_steps(other) not in check.surface_pairs:
                new_pixels = np.count_nonzero(~np.isin(other.pixels, before.replay.z_fights["pixel"]))
                if new_pixels >= (LARGE_AREA if RULES[other.cause].family else 1):
                    return True
        return False

    def _verify_on_gpu(self, checks: list[ViewCheck]) -> str | None:
        """Return a sentence for the proof, or None if the fix fails on the GPU."""
        if (gpu_steps := self._gpu_steps) is None:
            return "Not verified on a GPU."

        def shown_steps(scene: Scene, pixels: NDArray[np.int32]) -> NDArray[np.int32]:
            self.progress(*self.status)
            return gpu_steps.at(scene, pixels)

        try:
            results = [check.on_gpu(shown_steps) for check in checks]
        except DepthscopeError as error:
            return f"Not verified on the GPU: {error}"
        if not all(result.is_fixed for result in results):
            return None
        before, after = sum(result.wrong_before for result in results), sum(result.wrong_after for result in results)
        return f"Pixels with the wrong surface on {self._renderer}: {before:,} before, {after:,} after."


def _scenes_from(view: int, analysis: Diagnoser, candidate: CandidateFix) -> tuple[Scene, Scene]:
    """Before the fix and after it."""
    span = analysis.fragment_distances
    clearance = span[0] if span and span[0] > 0 else math.inf
    return offset_view(analysis.scene, view, clearance), offset_view(candidate.scene, view, clearance)


def diagnosis_cost(scene: Scene) -> float:
    """An estimate of the time that one diagnosis takes. A primitive costs 1, a draw 150, and 8 pixels cost 1."""
    width, height = scene.framebuffer.size
    return sum(len(draw.mesh) + 150 for _, draw in scene.draws()) + width * height / 8


def _uncured_steps(check: ViewCheck) -> set[int]:
    """The surfaces that still have an error which a person would notice."""
    left = (other for other in check.remaining if other.is_error and len(other.pixels) >= LARGE_AREA)
    return {check.candidate.result.original_number(other.victim) for other in left if other.victim >= 0}


def _describe_failure(check: ViewCheck) -> str:
    edits = check.candidate.edits
    if check.is_fixed:
        if moves_planes(edits):
            return "clips what was visible"
        if any(isinstance(edit, SetState) and "cull" in edit.values for edit in edits):
            return "removes faces that were visible"
        return "lets the wrong surface win"
    errors = [other for other in check.remaining if other.is_error]
    causes = {member.cause for member in check.diagnostic.members}
    # A z-fight between the same two surfaces is the old problem, whichever cause it gets now.
    z_fights = [other for other in errors if RULES[other.cause].family or other.relation]
    old = [other for other in z_fights if check.original_steps(other) in check.surface_pairs]
    new = [other for other in errors if other not in old and other.cause not in causes]
    if check.pixels_left and not new:
        return f"leaves {counted(check.pixels_left, 'pixel')}"
    return f"brings a new error of cause `{(new or errors)[0].cause}`" if errors else "leaves the problem as it was"


def _only_picks_a_winner(edit: Edit) -> bool:
    """An offset or culling hides no other problem, so a failure of one is final."""
    if isinstance(edit, SetState):
        return edit.values.keys() <= {"offset", "shader_bias", "cull"}
    return isinstance(edit, SplitIntoLayers)
