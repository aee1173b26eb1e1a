"""The cleared value rejects everything under this func."""

from dataclasses import replace

from ..analysis.conflicts import Blocked, Tie
from ..fixes.edits import CandidateFix, with_steps
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class ClearValue(Rule):
    stage = Stage.CLEAR

    def explain(self, it: Conflict) -> Diagnostic | None:
        seen, clear = it.seen, it.culprit
        if isinstance(it, Tie):
            if 0 < seen.cleared_to(clear) < 1 and seen.cleared_to(clear) not in seen.draw(it.victim).state.range:
                return self.found(it, at_fault=frozenset([clear]))
        elif isinstance(it, Blocked) and not it.at_the_far_end:
            # A clear under a scissor that blocks a part of the picture is a mask.
            is_mask = seen.scene.steps[clear].state.scissor is not None and seen.shown[it.victim] > 0
            return self.found(it, not is_mask, at_fault=frozenset([clear]))

    def tell(self, f: MessageArgs) -> str:
        value = f.seen.cleared_to(f.trouble.culprit)
        return (
            f"the depth buffer is cleared to {value:g}, and under {f.func} that rejects {f.victim}, "
            "with nothing in front of it."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene, far_end = seen.scene, float(seen.roles[trouble.victim]["depth_sign"] > 0)
        scene = with_steps(scene, {n: replace(scene.steps[n], value=far_end) for n in trouble.at_fault})
        yield CandidateFix("clear-value", f"Clear the depth buffer to {far_end:g}", scene)
