"""The stencil test goes wrong because a stencil buffer, a clear or a write mask is missing."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum

from ...results.edits import AddClear, AddStencilBuffer, Edit, SkipSteps
from ...scene import Clear, Draw, LoadSource
from ...scene.caveats import Caveat
from ...scene.state import Func, State
from ..analysis.fragment_pairs import swap
from ..analysis.noticeable import demote_unnoticeable
from ..analysis.roles import is_stencil_tested, writes_stencil
from ..fixes.candidate import change_state, set_state
from ..formatting import list_steps
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage


class _Mistake(Enum):
    """A diagnostic's variant. Each value is the start of its message."""

    NO_BUFFER = "The framebuffer has no stencil buffer, so every stencil test passes."
    NOT_CLEARED = "The stencil buffer is not cleared, so it is tested against the previous frame's values."
    CLEAR_MASKED = "The stencil clear does nothing, because the stencil write mask is 0 at that point."
    WRITES_MASKED = "Nothing ever writes to the stencil buffer, because its write mask is 0."


class StencilRejects(ReplayRule):
    stage = Stage.TEST
    expected_caveats = (Caveat.LEFT_OVER,)

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        """A mistake counts only if fixing it changes the picture. The first effect that is noticeable is reported."""
        unnoticed = None
        for effect in self._effects(analysis):
            if demote_unnoticeable(analysis, [effect])[0].is_error:
                return effect
            unnoticed = unnoticed or effect
        return unnoticed

    def _effects(self, analysis: FrameAnalysis) -> Iterator[Diagnostic]:
        for mistake, fix in _possible_mistakes(analysis):
            if diagnostic := self.from_changed_pixels(analysis.changed_pixels(fix.scene), variant=mistake):
                yield diagnostic
            # A draw may also spill out of its region onto the background. It is then at fault itself.
            spilled = swap(analysis.changed_pixels(fix.scene, [-1]))
            if diagnostic := self.from_changed_pixels(spilled, variant=mistake):
                yield replace(diagnostic, at_fault=frozenset([diagnostic.victim]))

    def is_symptom(self, other: Diagnostic, *, of: Diagnostic) -> bool:
        return of.victim in other.steps

    def message(self, args: MessageArgs) -> str:
        diagnostic = args.diagnostic
        assert diagnostic.variant
        if diagnostic.victim in diagnostic.at_fault:
            effect = "is drawn outside its region"
        elif is_stencil_tested(args.analysis.draw(diagnostic.victim)) and args.scene.framebuffer.stencil:
            effect = "is rejected"
        else:
            effect = f"is covered by {args.culprit}"
        return f"{diagnostic.variant.value} As a result, {args.victim} {effect}."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        return (fix for mistake, fix in _possible_mistakes(analysis) if mistake is diagnostic.variant)


def _possible_mistakes(analysis: FrameAnalysis) -> Iterator[tuple[_Mistake, CandidateFix]]:
    scene, steps = analysis.scene, analysis.scene.steps
    last_tested = max((number for number, draw in scene.draws() if is_stencil_tested(draw)), default=None)
    if last_tested is None:
        return
    if not scene.framebuffer.stencil:
        edits: list[Edit] = [AddStencilBuffer()]
        yield _Mistake.NO_BUFFER, CandidateFix.of("stencil-buffer", "Attach a stencil buffer", scene, edits)
        return

    clears = [n for n, step in enumerate(steps[:last_tested]) if isinstance(step, Clear) and step.stencil is not None]
    masked = [n for n in clears if (face := steps[n].state.stencil) and not face.write and not steps[n].hidden]
    stale = tuple(
        number
        for number in analysis.loaded_from(LoadSource.EARLIER_FRAME)
        if number in clears or (analysis.is_draw(number) and steps[number].state.stencil)
    )
    if masked:
        summary = "Set the stencil write mask to 0xFF before the clear"
        edits = [SkipSteps(stale), *set_state(scene, masked, stencil=None)]
        yield _Mistake.CLEAR_MASKED, CandidateFix.of("clear-mask", summary, scene, edits)
    elif stale and not steps[stale[0]].hidden:
        clear = Clear(state=replace(scene.state, scissor=None, stencil=None), stencil=0, depth=False)
        edits = [SkipSteps(stale[1:]), AddClear(clear, replaces=stale[0])]
        yield _Mistake.NOT_CLEARED, CandidateFix.of("stencil-clear", "Clear the stencil in each frame", scene, edits)

    earlier = {number: draw for number, draw in scene.draws() if number < last_tested and number not in stale}
    blocked = [number for number, draw in earlier.items() if _would_write_stencil(draw)]
    if blocked and not any(map(writes_stencil, earlier.values())):
        summary = f"Set the stencil write mask to 0xFF for {list_steps(scene, blocked)}"
        edits = change_state(scene, blocked, _with_full_write_mask)
        yield _Mistake.WRITES_MASKED, CandidateFix.of("stencil-mask", summary, scene, edits)


def _with_full_write_mask(state: State) -> State:
    front, back = (face and replace(face, write=255) for face in (state.stencil, state.stencil_back))
    return replace(state, stencil=front, stencil_back=back)


def _would_write_stencil(draw: Draw) -> bool:
    """Whether the draw is there to mark the stencil buffer, whatever its write mask is."""
    face = draw.state.stencil
    is_unconditional = face is not None and face.func in (Func.ALWAYS, Func.NEVER)
    return is_unconditional and writes_stencil(replace(draw, state=_with_full_write_mask(draw.state)))
