"""An EQUAL pass does not reproduce the depths of its pre-pass."""

from dataclasses import replace

import numpy as np

from ...scene import Step
from ...scene.state import Func
from ..analysis.conflicts import Blocked, Contest, Hidden, Tie
from ..analysis.fragment_pairs import FEWEST_PIXELS, picked
from ..analysis.roles import OR_EQUAL
from ..fixes.edits import CandidateFix, setting, with_steps
from ..formatting import listed
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Trial


class EqualMismatch(Rule):
    def explain(self, it: Conflict) -> Diagnostic | None:
        if not isinstance(it, Tie | Blocked | Contest | Hidden):
            return None
        seen, draw = it.seen, it.seen.draw(it.victim)
        equal = draw.state.func is Func.EQUAL
        if equal and seen.is_carved(it.victim):
            return None
        if isinstance(it, Tie | Blocked):
            return self.found(it, variant="no pre-pass") if equal else None
        first = seen.draw(it.culprit)
        if isinstance(it, Contest):
            equal = equal and first.state.func is not Func.EQUAL
            is_pass = (equal or not first.state.color_mask) and first.mode is draw.mode
            if is_pass and (seen.twins(it.culprit, it.victim) or (equal and it.level.mean() > 0.5)):
                return self.found(it, seen.loses(it.meetings))
        elif (equal or not first.state.color_mask) and seen.twins(it.victim, it.culprit):
            return self.found(it)
        elif equal and not it.differ_in("layer"):
            # Just behind the culprit it may be rightly hidden, as a wall is by its poster. Then it shows elsewhere.
            slack = it.rows["coplanar_tolerance"] if seen.shown[it.victim] else 1e-3 * np.abs(it.rows["distance"])
            meetings = picked(it.meetings, it.rows["gap"] > -slack)
            if len(meetings) >= FEWEST_PIXELS and not (draw.blended and seen.shown[it.victim]):
                return self.found(it, meetings=meetings)

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "no pre-pass":
            return f"{f.victim} is tested with GL_EQUAL, but no pre-pass has written its depths."
        return (
            f"{f.victim} is tested with {f.func} against {f.culprit}, but does not repeat its depths bit for bit: "
            f"their vertices, matrices or offsets differ (the gap is {f.size(f.gap)}; {f.step})."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene = seen.scene
        pairs = {m.culprit: m.victim for m in trouble.members if seen.is_draw(m.culprit) and m.victim != m.culprit}
        if pairs:
            alike: dict[int, Step] = {}
            for before, after in pairs.items():
                first, second = seen.draw(before), seen.draw(after)
                keys = {key: getattr(second.state, key) for key in ("offset", "range", "clamp", "viewport", "clip")}
                place = ("mesh", "translate", "rotate", "scale", "matrix", "projection", "source")
                alike[before] = replace(
                    first, state=replace(first.state, **keys), **{k: getattr(second, k) for k in place}
                )
            if all(
                not seen.draw(before).state.color_mask or seen.twins(before, after) for before, after in pairs.items()
            ):
                summary = (
                    f"Draw {listed(scene, pairs)} with the very vertices, matrices and offset of "
                    f"{listed(scene, pairs.values())}"
                )
                yield CandidateFix("match-pre-pass", summary, with_steps(scene, alike))

        numbers, func = {member.victim for member in trouble.members}, OR_EQUAL[seen.nearer_wins(trouble.victim)]
        unneeded = {n: replace(seen.draw(n), hidden=True) for n in pairs if not seen.draw(n).state.color_mask}
        summary = f"Test {listed(scene, numbers)} with {func.gl_name} and the depth mask on"
        summary += f", and leave out {listed(scene, unneeded)}" if unneeded else ""
        yield CandidateFix("depth-func", summary, setting(with_steps(scene, unneeded), numbers, func=func, mask=True))
