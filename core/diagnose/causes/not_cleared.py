"""The frame never clears depth, so what the last frame left, or what the buffer starts with, rejects its draws."""

from dataclasses import replace

from ...scene import Clear, Load, LoadSource, Scene
from ...scene.caveats import Caveat
from ..analysis.conflicts import Blocked
from ..fixes.edits import CandidateFix, arranged, with_steps
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class NotCleared(Rule):
    stage, expects = Stage.CLEAR, (Caveat.LEFT_OVER,)

    def root(self, seen: FrameAnalysis) -> Diagnostic | None:
        """Draws that write no depth may be meant to be tested against a buffer that is kept."""
        if not (left := _left_over(seen)) or seen.masked_clears:
            return None
        holds_surfaces = len(left) > 1 or seen.loads_image(left[0])
        own = [number for number in seen.tested if number not in left]
        if not any(seen.draw(number).state.mask for number in own) and holds_surfaces:
            return None
        return self.shown_by(seen.gained(_cleared(seen, own[0]), own), at_fault=frozenset(left)) if own else None

    def explain(self, it: Conflict) -> Diagnostic | None:
        never = isinstance(it, Blocked) and it.culprit < 0 and not it.at_the_far_end
        return self.found(it, variant="none") if never else None

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        left = _left_over(seen)
        writers = [number for number in seen.tested if number not in left and seen.draw(number).state.mask]
        if left and writers and not seen.masked_clears:
            return Diagnostic(self.cause, False, writers[0], -1, at_fault=frozenset(left))

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "none":
            return f"the depth buffer is never cleared and holds 1, and under {f.func} that rejects {f.victim}."
        clears = [it for _, it in f.seen.scene.clears() if not isinstance(it, Load)]
        box = next((it.state.scissor for it in clears if it.state.scissor), None)
        fact = (
            f"the depth clear reaches only the scissor box {box}"
            if box
            else "no clear sets the depth before it is used"
        )
        if not len(f.trouble.meetings):
            return f"{fact}. No pixel of this frame is lost, but what moves will fail against its own old depth."
        return f"{fact}, so {f.victim} fails {f.func} against what the buffer held before this frame."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene, summary = seen.scene, "Clear the whole depth buffer at the start of each frame"
        if trouble.variant == "none":
            clear = Clear(0.0, replace(scene.state, mask=True, scissor=None))
            yield arranged("clear-value", "Clear the depth buffer to 0", scene, [(-1, clear), *enumerate(scene.steps)])
        else:
            yield CandidateFix("clear", summary, _cleared(seen, trouble.victim))


def _left_over(seen: FrameAnalysis) -> list[int]:
    steps = [(number, seen.scene.steps[number]) for number in seen.loaded_from(LoadSource.EARLIER_FRAME)]
    return [n for n, it in steps if not it.hidden and (it.depth if isinstance(it, Clear) else it.state.test)]


def _cleared(seen: FrameAnalysis, victim: int) -> Scene:
    first, *others = _left_over(seen)
    state = replace(seen.scene.state, mask=True, scissor=None, stencil=None)
    hidden = {number: replace(seen.scene.steps[number], hidden=True) for number in others}
    return with_steps(seen.scene, {first: Clear(float(seen.roles[victim]["depth_sign"] > 0), state), **hidden})
