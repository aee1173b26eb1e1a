"""A clear did nothing, because the depth mask was off."""

from ...scene.caveats import Caveat
from ..analysis.conflicts import Fight, Rejection
from ..fixes.edits import CandidateFix, setting
from ..formatting import capitalised
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class ClearMasked(Rule):
    stage, expects = Stage.MASK, (Caveat.LEFT_OVER,)

    def explain(self, it: Conflict) -> Diagnostic | None:
        if isinstance(it, Rejection | Fight):
            seen = it.seen
            holds_surfaces = seen.is_draw(it.culprit) or seen.loads_image(it.culprit)
            held = None if holds_surfaces else seen.cleared_to(it.culprit)
            # The last that would have wiped out what the culprit left in the buffer, had the mask let it.
            for clear in reversed(seen.masked_clears):
                if it.culprit < clear < it.victim and seen.cleared_to(clear) != held:
                    return self.found(it, at_fault=frozenset([clear]))

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        if clears := [clear for clear in seen.masked_clears if seen.tested and clear < seen.tested[-1]]:
            return Diagnostic(self.cause, False, -1, -1, at_fault=frozenset(clears))

    def tell(self, f: MessageArgs) -> str:
        fact = f"the clear at step {min(f.trouble.at_fault)} does nothing, because the depth mask is off."
        if not len(f.trouble.meetings):
            return f"{fact} This frame is not harmed, but the next will be tested against its depths."
        return f"{fact} {capitalised(f.victim)} is tested against what {f.culprit or 'was there before'} left."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        unmasked = setting(seen.scene, trouble.at_fault, mask=True)
        yield CandidateFix("depth-mask", "Turn the depth mask on before the clear", unmasked)
