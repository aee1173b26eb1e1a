"""Some shaders write logarithmic depth and others do not, or with another far plane."""

from ..analysis.conflicts import Covering, Rejection
from ..analysis.fragment_pairs import FEWEST_PIXELS
from ..analysis.roles import tests
from ..fixes.edits import CandidateFix, setting
from ..formatting import listed
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class DepthMixed(Rule):
    stage = Stage.PROJECTION

    def explain(self, it: Conflict) -> Diagnostic | None:
        seen, pair = it.seen, (it.victim, it.culprit)
        if isinstance(it, Covering | Rejection) and seen.buffered and all(map(seen.is_draw, pair)):
            compared = all(tests(seen.draw(number)) for number in pair) and seen.draw(min(pair)).state.mask
            if compared and len({_far(seen, number) for number in pair}) > 1 and not it.differ_in("layer"):
                return self.found(it) if len(it.meetings) >= FEWEST_PIXELS else None

    def tell(self, f: MessageArgs) -> str:
        fars = (_far(f.seen, number) for number in (f.trouble.victim, f.trouble.culprit))
        one, other = (f"logarithmic depth up to {f.size(far)}" if far else "ordinary depth" for far in fars)
        return f"{f.ahead}, yet loses: it writes {one} and {f.culprit} {other}, and the two cannot be compared."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        model = max((trouble.victim, trouble.culprit), key=lambda number: _far(seen, number) or 0)
        state, layer = seen.draw(model).state, seen.roles[model]["layer"]
        odd = [n for n in seen.tested if seen.roles[n]["layer"] == layer and _far(seen, n) != _far(seen, model)]
        scene = setting(seen.scene, odd, shader_depth=state.shader_depth, shader_far=state.shader_far)
        yield CandidateFix("log-depth", f"Write the same logarithmic depth for {listed(scene, odd)}", scene)


def _far(seen: FrameAnalysis, number: int) -> float | None:
    return seen.scene.log_far(seen.draw(number).state)
