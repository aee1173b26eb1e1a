"""Farther surfaces cover nearer ones, because depth is not tested or not written."""

from dataclasses import replace
from enum import Enum, auto

from ...scene import Origin
from ...scene.state import Func
from ..analysis.conflicts import UntestedOverdraw
from ..analysis.roles import is_depth_tested
from ..fixes.apply import apply_edits
from ..fixes.candidate import change_state, set_state
from ..formatting import capitalise, list_steps, name_step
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


class _Variant(Enum):
    CULPRIT_UNTESTED = auto()
    VICTIM_UNTESTED = auto()
    """A draw with the test disabled writes no depth either."""
    VICTIM_MASKED = auto()


class TestDisabled(ReplayRule):
    stage = Stage.TEST

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis = conflict.analysis
        if not (isinstance(conflict, UntestedOverdraw) and analysis.has_depth_buffer):
            return None
        over = analysis.draw(conflict.culprit)
        if not is_depth_tested(over):
            return self.from_conflict(
                conflict, variant=_Variant.CULPRIT_UNTESTED, at_fault=frozenset([conflict.culprit])
            )
        # Blended surfaces leave the mask off on purpose, and a model or a capture may not say which are blended.
        is_mistake = not analysis.any_draw_tests_and_writes or (over.state.mask and conflict.hides_a_smaller_surface)
        if analysis.scene.origin is Origin.MODEL or not is_mistake:
            return None
        variant = _Variant.VICTIM_MASKED if analysis.draw(conflict.victim).state.test else _Variant.VICTIM_UNTESTED
        return self.from_conflict(conflict, variant=variant, at_fault=frozenset([conflict.victim]))

    def message(self, args: MessageArgs) -> str:
        diagnostic = args.diagnostic
        number = diagnostic.culprit if diagnostic.variant is _Variant.CULPRIT_UNTESTED else diagnostic.victim
        name = name_step(args.scene, number)
        if diagnostic.variant is _Variant.VICTIM_MASKED:
            reason = f"The depth mask is off for {name}, so it leaves no depth to test against."
        else:
            setting = "GL_ALWAYS" if args.analysis.draw(number).state.test else "GL_DEPTH_TEST disabled"
            reason = f"{name} is drawn with {setting}."
        return f"{args.is_in_front}, but is drawn over. {reason}"

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, roles, numbers = analysis.scene, analysis.roles, set(diagnostic.at_fault)
        if not analysis.any_draw_tests_and_writes:  # the whole scene needs the fix, apart from its sky
            layer = roles[diagnostic.victim]["layer"]
            numbers |= {n for n, _ in scene.draws() if roles[n]["layer"] == layer and not roles[n]["backdrop"]}
        draws, func = [analysis.draw(number) for number in numbers], analysis.func_for_nearer(diagnostic.victim)
        masked = [n for n, draw in zip(numbers, draws, strict=True) if not (draw.state.mask or draw.blended)]

        actions = []
        if not all(draw.state.test for draw in draws):
            actions.append("enable GL_DEPTH_TEST")
        if any(draw.state.func is Func.ALWAYS for draw in draws):
            actions.append(f"test with {func.gl_name}")
        kind = "depth-test" if actions else "depth-mask"
        if masked:
            actions.append("turn the depth mask on")
        if not actions:
            return
        edits = change_state(
            scene,
            numbers,
            lambda state: replace(state, test=True, func=func if state.func is Func.ALWAYS else state.func),
        )
        edits += set_state(apply_edits(scene, edits).scene, masked, mask=True)
        for_whom = "" if len(numbers) == len(scene.draws()) else f" for {list_steps(scene, numbers)}"
        yield CandidateFix.of(kind, capitalise(" and ".join(actions) + for_whom), scene, edits)
