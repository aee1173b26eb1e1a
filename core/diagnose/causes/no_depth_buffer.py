"""Farther surfaces cover nearer ones, because the framebuffer has no depth buffer."""

from dataclasses import replace

from ...results.edits import AddClear, SetDepthFormat
from ...scene import Origin, Scene
from ...scene.formats import DepthFormat
from ...scene.state import Func
from ..analysis.conflicts import UntestedOverdraw
from ..fixes.candidate import full_clear, starts_with_clear, state_edits
from ..formatting import capitalise
from ..vocabulary import words_of
from .rule import (
    CandidateFix,
    Candidates,
    Conflict,
    Diagnose,
    Diagnostic,
    FrameAnalysis,
    MessageArgs,
    ReplayRule,
    Stage,
)


class NoDepthBuffer(ReplayRule):
    stage = Stage.BUFFER

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, UntestedOverdraw) and not conflict.analysis.has_depth_buffer:
            return self.from_conflict(conflict)
        return None

    def message(self, args: MessageArgs) -> str:
        return f"{args.is_in_front}, but is drawn over. {args.words.no_depth_buffer}, so every fragment passes."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        edits = [SetDepthFormat(DepthFormat.D24)]
        summary = f"Attach a {words_of(analysis.scene).depth_format(DepthFormat.D24)} depth buffer"
        yield (attached := CandidateFix.of("depth-buffer", summary, analysis.scene, edits))
        # A running program can judge only a whole cure. Its shader may do the test, as in depth peeling.
        if analysis.scene.origin is Origin.CAPTURE and not analysis.any_draw_tests_and_writes:
            yield attached.then(_with_test(analysis, attached.scene, diagnostic.victim))


def _with_test(analysis: FrameAnalysis, scene: Scene, victim: int) -> CandidateFix:
    """Test all the draws whose distances compare with the victim's, apart from a sky. The opaque ones write depth."""
    roles, func = analysis.roles, analysis.func_for_nearer(victim)
    states = {
        number: replace(
            draw.state,
            test=True,
            func=func if draw.state.func is Func.ALWAYS else draw.state.func,
            mask=not draw.blended,
        )
        for number, draw in scene.draws()
        if roles[number]["layer"] == roles[victim]["layer"] and not roles[number]["backdrop"]
    }
    edits, words = state_edits(scene, states), words_of(scene)
    summary = capitalise(
        f"{words.enable_test.format(words.compare(func))}, with {words.depth_mask} on for what is opaque"
    )
    if not starts_with_clear(scene):
        edits.append(AddClear(full_clear(scene, analysis.far_depth(victim))))
        summary += f". Clear depth in every frame{words.clearing(analysis.far_depth(victim))}"
    return CandidateFix.of("depth-test", summary, scene, edits)
