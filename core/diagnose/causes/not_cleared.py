"""The frame does not clear depth, so its draws fail against the previous frame or the buffer's initial contents."""

from dataclasses import replace
from enum import Enum, auto

from ...results.edits import AddClear, Edit, SkipSteps
from ...results.pixel_rows import PixelRows
from ...scene import Clear, Load, LoadSource
from ...scene.caveats import Caveat
from ..analysis.conflicts import RejectedByClear
from ..fixes.candidate import full_clear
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


class _Variant(Enum):
    INITIAL_CONTENTS = auto()
    """The scene has no previous frame. Its buffer starts at 1, which is the near end under reversed depth."""


class NotCleared(ReplayRule):
    stage = Stage.CLEAR
    expected_caveats = (Caveat.LEFT_OVER,)

    def find_root_cause(self, analysis: FrameAnalysis) -> Diagnostic | None:
        stale = _previous_depth(analysis)
        own = [number for number in analysis.tested_draws if number not in stale]
        if not (stale and own) or analysis.masked_clears:
            return None
        # Draws that write no depth may be meant to be tested against surfaces that the buffer keeps.
        holds_surfaces = len(stale) > 1 or analysis.loads_depth_image(stale[0])
        if holds_surfaces and not any(analysis.draw(number).state.mask for number in own):
            return None
        pairs = analysis.changed_pixels(_clear_each_frame(analysis, own[0]).scene, own)
        return self.from_changed_pixels(pairs, at_fault=frozenset(stale))

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, RejectedByClear) and conflict.culprit < 0 and not conflict.clear_is_far:
            return self.from_conflict(conflict, variant=_Variant.INITIAL_CONTENTS)
        return None

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        stale = _previous_depth(analysis)
        writers = [n for n in analysis.tested_draws if n not in stale and analysis.draw(n).state.mask]
        if stale and writers and not analysis.masked_clears:
            return self.note(victim=writers[0], at_fault=frozenset(stale))
        return None

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.INITIAL_CONTENTS:
            return f"The depth buffer is never cleared, so it holds 1. {args.victim} fails {args.func} against that."
        scissors = (clear.state.scissor for _, clear in args.scene.clears() if not isinstance(clear, Load))
        if box := next(filter(None, scissors), None):
            fact = f"The depth clear reaches only the scissor box {PixelRows.of(args.scene).rect(box)}."
        else:
            fact = "The depth buffer is not cleared before it is used."
        if not len(args.diagnostic.pairs):
            return f"{fact} No pixel of this frame is lost, but an object that moves will fail against its old depth."
        return f"{fact} {args.victim} fails {args.func} against the previous frame's depth."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        if diagnostic.variant is _Variant.INITIAL_CONTENTS:
            edits = [AddClear(full_clear(analysis.scene, 0.0))]
            summary = f"Clear the depth buffer to 0{words_of(analysis.scene).clearing(0)}"
            yield CandidateFix.of("clear-value", summary, analysis.scene, edits)
        else:
            yield _clear_each_frame(analysis, diagnostic.victim)


def _previous_depth(analysis: FrameAnalysis) -> list[int]:
    """The steps that model the depth which the previous frame left."""
    steps = [(number, analysis.scene.steps[number]) for number in analysis.loaded_from(LoadSource.EARLIER_FRAME)]
    return [n for n, step in steps if not step.hidden and (step.depth if isinstance(step, Clear) else step.state.test)]


def _clear_each_frame(analysis: FrameAnalysis, victim: int) -> CandidateFix:
    first, *others = _previous_depth(analysis)
    clear = full_clear(analysis.scene, analysis.far_depth(victim))
    edits: list[Edit] = [AddClear(replace(clear, state=replace(clear.state, stencil=None)), replaces=first)]
    if others:
        edits.append(SkipSteps(tuple(others)))
    summary = f"Clear the whole depth buffer at the start of each frame{words_of(analysis.scene).clearing(clear.value)}"
    return CandidateFix.of("clear", summary, analysis.scene, edits)
