"""Depth is cleared between two draws of one camera, so the later shows through the earlier."""

from ...results.edits import SkipSteps
from ..analysis.diagnostic import Reason
from ..analysis.wrong_order import WrongOrder
from ..formatting import list_steps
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


class ClearedBetween(ReplayRule):
    stage = Stage.CLEAR

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, WrongOrder) and conflict.reason is Reason.CLEARED:
            return self.question(conflict, variant=conflict.reason, at_fault=conflict.at_fault)
        return None

    def message(self, args: MessageArgs) -> str:
        clears = list_steps(args.scene, args.diagnostic.at_fault)
        return f"{args.is_in_front}, but is drawn over. Depth is cleared between the two, by {clears}."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        clears = tuple(sorted(diagnostic.at_fault))
        summary = f"Keep the depth: leave out {list_steps(analysis.scene, clears)}"
        yield CandidateFix.of("keep-depth", summary, analysis.scene, [SkipSteps(clears)])
