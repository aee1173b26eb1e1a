"""Depth is cleared to a value that the func rejects fragments against."""

from ...results.edits import SetClearValue
from ..analysis.conflicts import RejectedByClear, TieWithClear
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


class ClearValue(ReplayRule):
    stage = Stage.CLEAR

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis, victim, clear = conflict.analysis, conflict.victim, conflict.culprit
        if isinstance(conflict, TieWithClear):
            value = analysis.clear_value(clear)
            if 0 < value < 1 and value not in analysis.draw(victim).state.range:
                return self.from_conflict(conflict, at_fault=frozenset([clear]))
        elif isinstance(conflict, RejectedByClear) and not conflict.clear_is_far:
            # A scissored clear that blocks only a part of a draw is probably meant as a mask.
            is_mask = analysis.scene.steps[clear].state.scissor is not None and analysis.owned_pixels[victim] > 0
            return self.from_conflict(conflict, is_error=not is_mask, at_fault=frozenset([clear]))
        return None

    def message(self, args: MessageArgs) -> str:
        return (
            f"The depth buffer is cleared to {args.analysis.clear_value(args.diagnostic.culprit):g}. "
            f"{args.victim} fails {args.func} against that value, although nothing is in front of it."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        far = analysis.far_depth(diagnostic.victim)
        edits = [SetClearValue(number, far) for number in sorted(diagnostic.at_fault) if number >= 0]
        summary = f"Clear the depth buffer to {far:g}{words_of(analysis.scene).clearing(far)}"
        yield CandidateFix.of("clear-value", summary, analysis.scene, edits)
