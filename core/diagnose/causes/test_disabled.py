"""Farther surfaces cover nearer ones, because nothing is tested or nothing is written."""

from dataclasses import replace

from ...scene import Origin
from ...scene.state import Func, State
from ..analysis.conflicts import Untested
from ..analysis.roles import tests
from ..fixes.edits import CandidateFix, setting, with_states
from ..formatting import capitalised, listed, named
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class TestDisabled(Rule):
    stage = Stage.TEST

    def explain(self, it: Conflict) -> Diagnostic | None:
        if not (isinstance(it, Untested) and it.seen.buffered):
            return None
        seen, over, origin = it.seen, it.seen.draw(it.culprit), it.seen.scene.origin
        if not tests(over):
            return self.found(it, variant="test", at_fault=frozenset([it.culprit]))
        # Blended surfaces leave the mask off on purpose, and a model or a capture may not say which those are.
        if origin is not Origin.MODEL and (not seen.any_writes or (over.state.mask and it.wipes_out)):
            variant = "mask" if seen.draw(it.victim).state.test else "unwritten"
            return self.found(it, variant=variant, at_fault=frozenset([it.victim]))

    def tell(self, f: MessageArgs) -> str:
        number = f.trouble.culprit if f.trouble.variant == "test" else f.trouble.victim
        state, name = f.seen.draw(number).state, named(f.seen.scene, number)
        if f.trouble.variant == "mask":
            why = f"the depth mask is off for {name}, so it leaves nothing to test against"
        else:
            why = f"{name} is drawn with {'GL_ALWAYS' if state.test else 'GL_DEPTH_TEST disabled'}"
        return f"{f.ahead}, yet is drawn over: {why}."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene = seen.scene
        numbers = set(trouble.at_fault)
        if not any(tests(draw) and draw.state.mask for _, draw in scene.draws()):
            layer = seen.roles[trouble.victim]["layer"]
            numbers |= {
                n for n, _ in scene.draws() if seen.roles[n]["layer"] == layer and not seen.roles[n]["backdrop"]
            }
        func = seen.nearer_wins(trouble.victim)

        def tested(state: State) -> State:
            return replace(state, test=True, func=func if state.func is Func.ALWAYS else state.func)

        words = ["enable GL_DEPTH_TEST"] * any(not scene.steps[n].state.test for n in numbers)
        words += [f"test with {func.gl_name}"] * any(scene.steps[n].state.func is Func.ALWAYS for n in numbers)
        unwritten = [n for n in numbers if not (scene.steps[n].state.mask or seen.draw(n).blended)]
        words += ["turn the depth mask on"] * bool(unwritten)
        who = "" if len(numbers) == len(scene.draws()) else f" for {listed(scene, numbers)}"
        if words:
            scene = setting(with_states(scene, numbers, tested), unwritten, mask=True)
            kind = "depth-test" if len(words) > bool(unwritten) else "depth-mask"
            yield CandidateFix(kind, capitalised(" and ".join(words) + who), scene)
