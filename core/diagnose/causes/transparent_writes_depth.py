"""A see-through surface hides what is drawn later behind it."""

import numpy as np

from ...state import Func
from ..evidence.clashes import Hidden
from ..evidence.meetings import FEWEST_PIXELS, is_level, picked
from ..fixes.edits import Remedy, arranged, setting
from ..words import listed, named
from .rule import Clash, Evidence, Figures, Remedies, Rule, Trial, Trouble


class TransparentWritesDepth(Rule):
    def explain(self, it: Clash) -> Trouble | None:
        if not isinstance(it, Hidden) or it.seen.draw(it.victim).state.func is Func.EQUAL:
            return None
        if (pane := it.seen.draw(it.culprit)).see_through and pane.state.color_mask:
            behind = it.differ_in("layer") | ((it.rows["gap"] < 0) & ~is_level(it.rows))
            if np.count_nonzero(behind) >= FEWEST_PIXELS:
                return self.found(it, it.victim != it.culprit, meetings=picked(it.meetings, behind))

    def tell(self, f: Figures) -> str:
        return (
            f"{f.culprit} is see-through but writes depth, so it hides {f.victim}, which is drawn later and "
            f"{f.size(f.gap)} behind it."
        )

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        scene, panes = seen.scene, {member.culprit for member in trouble.members}
        summary = f"Turn the depth mask off for {listed(scene, panes)}"
        unwritten = setting(scene, panes, mask=False)
        yield Remedy("depth-mask", summary, unwritten)

        # Left where it is, the pane is painted over by what is behind it, and does not tint it.
        behind = [member.victim for member in trouble.members]
        end = next((n for n in range(max(behind), len(scene.steps)) if not seen.is_draw(n)), len(scene.steps))
        last = max([*behind, *(n for n, draw in scene.draws() if n < end and draw.state.test and not draw.see_through)])
        if late := sorted(number for number in panes if number < last):
            order = [n for n in range(last + 1) if n not in late] + late + list(range(last + 1, len(scene.steps)))
            moved = f"{summary}, and draw {'it' if len(late) == 1 else 'them'} after {named(scene, last)}"
            yield arranged("draw-order", moved, scene, [(number, unwritten.steps[number]) for number in order])
