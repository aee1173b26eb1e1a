"""Farther surfaces cover nearer ones, because the framebuffer has no depth buffer."""

from ...results.edits import SetDepthFormat
from ...scene.formats import DepthFormat
from ..analysis.conflicts import UntestedOverdraw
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
        return f"{args.is_in_front}, but is drawn over. The framebuffer has no depth buffer, so every fragment passes."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        edits = [SetDepthFormat(DepthFormat.D24)]
        yield CandidateFix.of("depth-buffer", "Attach a d24 depth buffer", analysis.scene, edits)
