"""Farther surfaces cover nearer ones, because the framebuffer has no depth."""

from ...formats import DepthFormat
from ..evidence.clashes import Untested
from ..fixes.edits import Remedy
from .rule import Clash, Evidence, Figures, Remedies, Rule, Stage, Trial, Trouble


class NoDepthBuffer(Rule):
    stage = Stage.BUFFER

    def explain(self, it: Clash) -> Trouble | None:
        return self.found(it) if isinstance(it, Untested) and not it.seen.buffered else None

    def tell(self, f: Figures) -> str:
        return f"{f.ahead}, yet is drawn over: the framebuffer has no depth buffer, so every fragment passes."

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        yield Remedy("depth-buffer", "Attach a d24 depth buffer", seen.scene.with_framebuffer(depth=DepthFormat.D24))
