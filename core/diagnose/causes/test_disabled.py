"""Farther surfaces cover nearer ones, because depth is not tested or not written."""

from dataclasses import replace

from ...scene import Api, Origin
from ...scene.state import Func, State
from ..analysis.conflicts import UntestedOverdraw
from ..analysis.diagnostic import Reason
from ..analysis.roles import is_depth_tested
from ..analysis.wrong_order import WrongOrder
from ..exact.projections import func_sign
from ..fixes.apply import apply_edits
from ..fixes.candidate import change_state, set_state
from ..formatting import capitalise, list_steps, name_step
from ..vocabulary import opening, words_of
from .rule import (
    CandidateFix,
    Candidates,
    Conflict,
    Diagnose,
    Diagnostic,
    FrameAnalysis,
    MessageArgs,
    ReplayRule,
    Stage,
)

_OF_THE_CULPRIT = Reason.CULPRIT_UNTESTED, Reason.X_RAY
_REASONS = *_OF_THE_CULPRIT, Reason.VICTIM_UNTESTED, Reason.VICTIM_MASKED


class TestDisabled(ReplayRule):
    """A diagnostic's variant is its `Reason`."""

    stage = Stage.TEST

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis = conflict.analysis
        if isinstance(conflict, WrongOrder) and conflict.reason in _REASONS:
            return self.question(conflict, variant=conflict.reason, at_fault=conflict.at_fault)
        if not (isinstance(conflict, UntestedOverdraw) and analysis.has_depth_buffer):
            return None
        over = analysis.draw(conflict.culprit)
        if not is_depth_tested(over):
            return self.from_conflict(conflict, variant=Reason.CULPRIT_UNTESTED, at_fault=frozenset([conflict.culprit]))
        # Blended surfaces leave the mask off on purpose, and a model or a capture may not say which are blended.
        is_mistake = not analysis.any_draw_tests_and_writes or (over.state.mask and conflict.hides_a_smaller_surface)
        if analysis.scene.origin is Origin.MODEL or not is_mistake:
            return None
        variant = Reason.VICTIM_MASKED if analysis.draw(conflict.victim).state.test else Reason.VICTIM_UNTESTED
        return self.from_conflict(conflict, variant=variant, at_fault=frozenset([conflict.victim]))

    def message(self, args: MessageArgs) -> str:
        diagnostic = args.diagnostic
        number = diagnostic.culprit if diagnostic.variant in _OF_THE_CULPRIT else diagnostic.victim
        name, words, state = name_step(args.scene, number), args.words, args.analysis.draw(number).state
        if diagnostic.variant is Reason.VICTIM_MASKED:
            reason = f"{opening(words.depth_mask)} is off for {name}, so it leaves no depth to test against."
        elif diagnostic.variant is Reason.X_RAY:
            reason = f"{name} is drawn with {words.compare(state.func)}, which passes only where it is hidden."
        else:
            setting = words.compare(Func.ALWAYS) if state.test else words.test_disabled
            reason = f"{name} is drawn with {setting}."
        return f"{args.is_in_front}, but is drawn over. {reason}"

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, roles, numbers = analysis.scene, analysis.roles, set(diagnostic.at_fault)
        if not analysis.any_draw_tests_and_writes:  # the whole scene needs the fix, apart from its sky
            layer = roles[diagnostic.victim]["layer"]
            numbers |= {n for n, _ in scene.draws() if roles[n]["layer"] == layer and not roles[n]["backdrop"]}
        draws, func = [analysis.draw(number) for number in numbers], analysis.func_for_nearer(diagnostic.victim)
        masked = [n for n, draw in zip(numbers, draws, strict=True) if not (draw.state.mask or draw.blended)]
        # Enabling the test also starts depth writes, which a blended draw should not make.
        blended = [n for n, draw in zip(numbers, draws, strict=True) if draw.blended and draw.state.mask]
        stop_writing = blended if diagnostic.is_question else []

        def needs_func(state: State) -> bool:
            return state.func is Func.ALWAYS or (diagnostic.is_question and func_sign(state.func) != func_sign(func))

        actions, words = [], words_of(scene)
        if not all(draw.state.test for draw in draws):
            actions.append(words.enable_test.format(words.compare(func)))
        if any(needs_func(draw.state) for draw in draws):
            actions.append(f"test with {words.compare(func)}")
        kind = "depth-test" if actions else "depth-mask"
        # In WebGPU a draw that is not tested has depth writes off, whatever its mask says.
        if masked or (
            scene.api is Api.WEBGPU and not stop_writing and any(it.state.mask > it.state.test for it in draws)
        ):
            actions.append(f"turn {words.depth_mask} on")
        if not actions:
            return
        if stop_writing:
            actions.append(f"turn {words.depth_mask} off")
        edits = change_state(
            scene, numbers, lambda state: replace(state, test=True, func=func if needs_func(state) else state.func)
        )
        edits += set_state(apply_edits(scene, edits).scene, masked, mask=True)
        edits += set_state(apply_edits(scene, edits).scene, stop_writing, mask=False)
        for_whom = "" if len(numbers) == len(scene.draws()) else f" for {list_steps(scene, numbers)}"
        yield CandidateFix.of(kind, capitalise(" and ".join(dict.fromkeys(actions)) + for_whom), scene, edits)
