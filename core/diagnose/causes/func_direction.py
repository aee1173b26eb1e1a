"""The func does not match the direction of the projection or of the depth range."""

from dataclasses import replace

from ...results.edits import SetClearValue
from ...scene.state import Func
from ..analysis.conflicts import DrawnOverNearer, Rejected
from ..analysis.roles import REVERSED_FUNC, is_depth_tested
from ..fixes.candidate import change_state, starts_with_clear, with_first_clear
from ..formatting import capitalise, list_steps
from ..vocabulary import words_of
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


class FuncDirection(ReplayRule):
    stage = Stage.FUNC

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis = conflict.analysis
        if not (
            isinstance(conflict, Rejected) or (isinstance(conflict, DrawnOverNearer) and analysis.has_depth_buffer)
        ):
            return None
        draws = filter(analysis.is_draw, (conflict.victim, conflict.culprit))
        at_fault = frozenset(filter(analysis.has_wrong_func, draws))
        if all(_is_x_ray(analysis, number) for number in at_fault):
            return None
        return self.from_conflict(conflict, at_fault=at_fault)

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        tested = analysis.tested_draws
        if tested and all(map(analysis.has_wrong_func, tested)):
            return self.note(victim=tested[0], at_fault=frozenset(tested))
        return None

    def is_symptom(self, other: Diagnostic, *, of: Diagnostic) -> bool:
        """Other surfaces will be visible once the func is right."""
        return bool(other.steps & of.at_fault)

    def message(self, args: MessageArgs) -> str:
        diagnostic = args.diagnostic
        number = diagnostic.victim if diagnostic.victim in diagnostic.at_fault else min(diagnostic.at_fault)
        state, names = args.analysis.draw(number).state, list_steps(args.scene, diagnostic.at_fault)
        func = f"the {args.words.depth_func} of {names} is {args.words.func(state.func)}"
        if state.func in (Func.NEVER, Func.NOTEQUAL):
            return f"{func}, which ignores which surface is nearer."
        direction = "falls" if args.analysis.depth_sign(number) < 0 else "grows"
        reason = f" (the {args.words.depth_range} is reversed)" if state.range[0] > state.range[1] else ""
        if not len(diagnostic.pairs):
            effect = "Nothing overlaps in this view"
        elif args.culprit:
            effect = f"{args.is_in_front}, but loses"
        else:
            effect = f"{capitalise(args.victim)} is not drawn"
        return f"Depth {direction} with distance{reason}, but {func}, which lets the farther surface win. {effect}."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, first, words = analysis.scene, min(diagnostic.at_fault), words_of(analysis.scene)
        wrong = {number for number, _ in scene.draws() if analysis.has_wrong_func(number)}
        all_are_wrong = all(
            number in wrong
            for number, draw in scene.draws()
            if is_depth_tested(draw) and draw.state.func in REVERSED_FUNC
        )
        numbers = wrong if all_are_wrong else set(diagnostic.at_fault)
        state, right_func = analysis.draw(first).state, analysis.func_for_nearer(first)
        for_whom = "" if len(numbers) == len(scene.draws()) else f" for {list_steps(scene, numbers)}"
        if state.range[0] > state.range[1]:
            summary = f"Set the {words.depth_range} to {state.range[1]:g}…{state.range[0]:g}{for_whom}"
            edits = change_state(scene, numbers, lambda old: replace(old, range=(min(old.range), max(old.range))))
            yield CandidateFix.of("depth-range", summary, scene, edits)

        summary = f"Test with {words.compare(REVERSED_FUNC.get(state.func, right_func))}{for_whom}"
        edits = change_state(scene, numbers, lambda old: replace(old, func=REVERSED_FUNC.get(old.func, right_func)))
        far = analysis.far_depth(first)
        clear_edits = [SetClearValue(number, far) for number, clear in scene.clears() if clear.value == 1 - far]
        if all_are_wrong and (clear_edits or (far == 0 and not starts_with_clear(scene))):
            summary += f" and clear to {far:g}{words.clearing(far)}"
            yield with_first_clear(CandidateFix.of("depth-func", summary, scene, edits + clear_edits), far)
        else:
            yield CandidateFix.of("depth-func", summary, scene, edits)


def _is_x_ray(analysis: FrameAnalysis, number: int) -> bool:
    """A second pass over an object with the func reversed shows, on purpose, where that object is hidden."""
    return any(
        is_depth_tested(draw)
        and draw.state.color_mask
        and not analysis.has_wrong_func(other)
        and analysis.are_same_object(number, other)
        for other, draw in analysis.scene.draws()
    )
