"""Some shaders write logarithmic depth and others do not, or with another far plane."""

from ..evidence.clashes import Covering, Rejection
from ..evidence.meetings import FEWEST_PIXELS
from ..evidence.roles import tests
from ..fixes.edits import Remedy, setting
from ..words import listed
from .rule import Clash, Evidence, Figures, Remedies, Rule, Stage, Trial, Trouble


class DepthMixed(Rule):
    stage = Stage.PROJECTION

    def explain(self, it: Clash) -> Trouble | None:
        seen, pair = it.seen, (it.victim, it.culprit)
        if isinstance(it, Covering | Rejection) and seen.buffered and all(map(seen.is_draw, pair)):
            compared = all(tests(seen.draw(number)) for number in pair) and seen.draw(min(pair)).state.mask
            if compared and len({_far(seen, number) for number in pair}) > 1 and not it.differ_in("layer"):
                return self.found(it) if len(it.meetings) >= FEWEST_PIXELS else None

    def tell(self, f: Figures) -> str:
        fars = (_far(f.seen, number) for number in (f.trouble.victim, f.trouble.culprit))
        one, other = (f"logarithmic depth up to {f.size(far)}" if far else "ordinary depth" for far in fars)
        return f"{f.ahead}, yet loses: it writes {one} and {f.culprit} {other}, and the two cannot be compared."

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        model = max((trouble.victim, trouble.culprit), key=lambda number: _far(seen, number) or 0)
        state, layer = seen.draw(model).state, seen.roles[model]["layer"]
        odd = [n for n in seen.tested if seen.roles[n]["layer"] == layer and _far(seen, n) != _far(seen, model)]
        scene = setting(seen.scene, odd, shader_depth=state.shader_depth, shader_far=state.shader_far)
        yield Remedy("log-depth", f"Write the same logarithmic depth for {listed(scene, odd)}", scene)


def _far(seen: Evidence, number: int) -> float | None:
    return seen.scene.log_far(seen.draw(number).state)
