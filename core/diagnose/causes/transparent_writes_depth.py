"""A see-through surface hides what is drawn later behind it."""

import numpy as np

from ...scene import Origin
from ...scene.state import Func
from ..analysis.conflicts import Hidden
from ..analysis.fragment_pairs import FEWEST_PIXELS, is_level, picked
from ..fixes.edits import CandidateFix, arranged, setting
from ..formatting import listed, named
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Trial

_CLEAR = 0.1


class TransparentWritesDepth(Rule):
    def explain(self, it: Conflict) -> Diagnostic | None:
        if not isinstance(it, Hidden) or it.seen.draw(it.victim).state.func is Func.EQUAL:
            return None
        if (pane := it.seen.draw(it.culprit)).blended and pane.state.color_mask:
            behind = it.differ_in("layer") | ((it.rows["gap"] < 0) & ~is_level(it.rows))
            # Lines cross one another, and break up on a face that they lie on. That is no matter of their alpha.
            if pane.mode.corners < 3 and (it.victim == it.culprit or behind.mean() < 0.5):
                return None
            if np.count_nonzero(behind) >= FEWEST_PIXELS:
                return self.found(it, it.victim != it.culprit, meetings=picked(it.meetings, behind))

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        """What was drawn before a clear texel shows through it. Only what comes later is cut off."""
        if not (cards := _cards(seen)):
            return None
        gained = seen.gained(setting(seen.scene, cards, alpha_cutoff=_CLEAR), faces=True)
        later = np.isin(gained["second"] >> 32, cards) & (gained["first"] > gained["second"])
        return self.shown_by(picked(gained, later), variant="texels")

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "texels":
            return f"the clear texels of {f.culprit} write depth, so they cut off {f.victim}, which comes later."
        return (
            f"{f.culprit} is see-through but writes depth, so it hides {f.victim}, which is drawn later and "
            f"{f.size(f.gap)} behind it."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene, panes = seen.scene, {member.culprit for member in trouble.members}
        if cards := panes & set(_cards(seen)):
            cards = {n for n in _cards(seen) if n in cards or not seen.draw(n).blended}
            summary = f"Discard the fragments of {listed(scene, cards)} whose alpha is below 0.5"
            yield CandidateFix("cut-out", summary, setting(scene, cards, alpha_cutoff=0.5))
        if trouble.variant == "texels":
            return
        summary = f"Turn the depth mask off for {listed(scene, panes)}"
        unwritten = setting(scene, panes, mask=False)
        yield CandidateFix("depth-mask", summary, unwritten)

        # Left where it is, the pane is painted over by what is behind it, and does not tint it.
        behind = [member.victim for member in trouble.members]
        end = next((n for n in range(max(behind), len(scene.steps)) if not seen.is_draw(n)), len(scene.steps))
        last = max([*behind, *(n for n, draw in scene.draws() if n < end and draw.state.test and not draw.blended)])
        if late := sorted(number for number in panes if number < last):
            order = [n for n in range(last + 1) if n not in late] + late + list(range(last + 1, len(scene.steps)))
            moved = f"{summary}, and draw {'it' if len(late) == 1 else 'them'} after {named(scene, last)}"
            yield arranged("draw-order", moved, scene, [(number, unwritten.steps[number]) for number in order])


def _cards(seen: FrameAnalysis) -> list[int]:
    """Draws with clear texels that write depth. A model says by its materials whether alpha counts."""
    draws = [(number, seen.draw(number)) for number in seen.tested if seen.scene.origin is not Origin.MODEL]
    draws = [(n, it) for n, it in draws if it.state.mask and it.state.color_mask and not it.state.reads_alpha]
    return [n for n, it in draws if it.coverage_mask or (it.texture and it.texture.alpha is not None)]
