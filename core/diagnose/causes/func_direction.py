"""The func does not match the direction of the projection or the range."""

from dataclasses import replace

from ...scene.state import Func
from ..analysis.conflicts import Covering, Rejection
from ..analysis.roles import MIRRORED, tests
from ..fixes.edits import CandidateFix, cleared_first, starts_cleared, with_states, with_steps
from ..formatting import listed
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class FuncDirection(Rule):
    stage = Stage.FUNC

    def explain(self, it: Conflict) -> Diagnostic | None:
        seen = it.seen
        if isinstance(it, Rejection) or (isinstance(it, Covering) and seen.buffered):
            wrong = frozenset(n for n in (it.victim, it.culprit) if seen.is_draw(n) and seen.faces_the_wrong_way(n))
            if not all(_is_an_x_ray(seen, number) for number in wrong):
                return self.found(it, at_fault=wrong)

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        if seen.tested and all(map(seen.faces_the_wrong_way, seen.tested)):
            return Diagnostic(self.cause, False, seen.tested[0], -1, at_fault=frozenset(seen.tested))

    def outranks(self, trouble: Diagnostic, other: Diagnostic) -> bool:
        """What fights under such a func is not what will be seen once it is right."""
        return bool(other.pair & trouble.at_fault)

    def tell(self, f: MessageArgs) -> str:
        seen, trouble = f.seen, f.trouble
        number = trouble.victim if trouble.victim in trouble.at_fault else min(trouble.at_fault)
        state, who = seen.draw(number).state, listed(seen.scene, trouble.at_fault)
        if state.func in (Func.NEVER, Func.NOTEQUAL):
            return f"{state.func.gl_name}, the func of {who}, takes no account of which surface is nearer."
        way = "falls" if seen.roles[number]["depth_sign"] < 0 else "grows"
        reason = " (the depth range is turned round)" if state.range[0] > state.range[1] else ""
        harm = f"{f.ahead}, yet loses" if f.culprit else f"{f.victim} is not drawn"
        harm = harm if len(trouble.meetings) else "Nothing overlaps in this view"
        func = state.func.gl_name
        return f"depth {way} with distance{reason}, but {func}, the func of {who}, favours the farther. {harm}."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene, first = seen.scene, min(trouble.at_fault)
        numbers = {number for number, _ in scene.draws() if seen.faces_the_wrong_way(number)}
        everywhere = all(
            number in numbers for number, draw in scene.draws() if tests(draw) and draw.state.func in MIRRORED
        )
        numbers = numbers if everywhere else set(trouble.at_fault)
        state, right = seen.draw(first).state, seen.nearer_wins(first)
        who = "" if len(numbers) == len(scene.draws()) else f" for {listed(scene, numbers)}"
        if state.range[0] > state.range[1]:
            summary = f"Set the depth range to {state.range[1]:g}…{state.range[0]:g}{who}"
            turned = with_states(scene, numbers, lambda old: replace(old, range=(min(old.range), max(old.range))))
            yield CandidateFix("depth-range", summary, turned)

        summary = f"Test with {MIRRORED.get(state.func, right).gl_name}{who}"
        scene = with_states(scene, numbers, lambda old: replace(old, func=MIRRORED.get(old.func, right)))
        far_end = float(right is Func.LESS)
        clears = {number: clear for number, clear in scene.clears() if clear.value == 1 - far_end}
        if everywhere and (clears or (far_end == 0 and not starts_cleared(scene))):
            scene = with_steps(scene, {number: replace(clear, value=far_end) for number, clear in clears.items()})
            yield cleared_first("depth-func", f"{summary} and clear to {far_end:g}", scene, far_end)
        else:
            yield CandidateFix("depth-func", summary, scene)


def _is_an_x_ray(seen: FrameAnalysis, number: int) -> bool:
    """A second pass over an object, with the func turned round, shows where that object is hidden."""
    rightly_tested = (n for n, draw in seen.scene.draws() if tests(draw) and not seen.faces_the_wrong_way(n))
    return any(seen.draw(n).state.color_mask and seen.twins(number, n) for n in rightly_tested)
