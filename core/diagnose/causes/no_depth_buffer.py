"""Farther surfaces cover nearer ones, because the framebuffer has no depth."""

from ...scene.formats import DepthFormat
from ..analysis.conflicts import Untested
from ..fixes.edits import CandidateFix
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class NoDepthBuffer(Rule):
    stage = Stage.BUFFER

    def explain(self, it: Conflict) -> Diagnostic | None:
        return self.found(it) if isinstance(it, Untested) and not it.seen.buffered else None

    def tell(self, f: MessageArgs) -> str:
        return f"{f.ahead}, yet is drawn over: the framebuffer has no depth buffer, so every fragment passes."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        yield CandidateFix(
            "depth-buffer", "Attach a d24 depth buffer", seen.scene.with_framebuffer(depth=DepthFormat.D24)
        )
