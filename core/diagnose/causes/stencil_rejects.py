"""The stencil test goes wrong for want of a buffer, a clear or a write mask."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...scene import Clear, Draw, LoadSource, Scene
from ...scene.caveats import Caveat
from ...scene.state import Func, Stencil
from ..analysis.fragment_pairs import facing
from ..analysis.roles import marks_stencil, tests_stencil
from ..fixes.edits import CandidateFix, with_states, with_steps
from ..formatting import listed
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial

_WORDS = {
    "stencil-buffer": "the framebuffer has no stencil buffer, so every stencil test passes",
    "stencil-clear": "no clear sets the stencil, so it is tested against what was there before",
    "clear-mask": "the stencil's clear does nothing, because the stencil's write mask is 0 then",
    "stencil-mask": "nothing ever marks the stencil, because its write mask is 0",
}


class StencilRejects(Rule):
    stage, expects = Stage.TEST, (Caveat.LEFT_OVER,)

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        """Each want is a fault only if to meet it changes the picture."""
        testers = [number for number, draw in seen.scene.draws() if tests_stencil(draw)]
        for remedy in _cures(seen, testers) if testers else ():
            if found := self.shown_by(seen.gained(remedy.scene), variant=remedy.kind):
                return found
            spilt = seen.gained(remedy.scene, [-1])
            if found := self.shown_by(facing(spilt, np.ones(len(spilt), bool)), variant=f"{remedy.kind} spills"):
                return found

    def outranks(self, trouble: Diagnostic, other: Diagnostic) -> bool:
        return trouble.victim in other.pair

    def tell(self, f: MessageArgs) -> str:
        kind, _, spills = f.trouble.variant.partition(" ")
        rejected = not spills and tests_stencil(f.seen.draw(f.trouble.victim)) and f.seen.scene.framebuffer.stencil
        harm = "is drawn beyond its region" if spills else "is rejected" if rejected else f"is covered by {f.culprit}"
        return f"{_WORDS[kind]}. So {f.victim} {harm}."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        testers = [number for number, draw in seen.scene.draws() if tests_stencil(draw)]
        return (remedy for remedy in _cures(seen, testers) if trouble.variant.startswith(remedy.kind))


def _cures(seen: FrameAnalysis, testers: list[int]) -> Iterator[CandidateFix]:
    scene, steps = seen.scene, seen.scene.steps
    if not scene.framebuffer.stencil:
        yield CandidateFix("stencil-buffer", "Attach a stencil buffer", scene.with_framebuffer(stencil=True))
        return
    clears = {n: it for n, it in enumerate(steps[: testers[-1]]) if isinstance(it, Clear) and it.stencil is not None}
    masked = [n for n, it in clears.items() if it.state.stencil and not it.state.stencil.write & 255 and not it.hidden]
    loaded = seen.loaded_from(LoadSource.EARLIER_FRAME)
    left = [n for n in loaded if n in clears or (seen.is_draw(n) and steps[n].state.stencil)]
    without = with_steps(scene, {number: replace(steps[number], hidden=True) for number in left})
    if masked:
        summary = "Set the stencil's write mask to 0xFF before the clear"
        yield CandidateFix("clear-mask", summary, with_states(without, masked, lambda it: replace(it, stencil=None)))
    elif left and not steps[left[0]].hidden:
        clear = Clear(state=replace(scene.state, scissor=None, stencil=None), stencil=0, depth=False)
        yield CandidateFix("stencil-clear", "Clear the stencil in each frame", with_steps(without, {left[0]: clear}))
    earlier = [(number, draw) for number, draw in scene.draws() if number < testers[-1] and number not in left]
    idle = [number for number, draw in earlier if _would_mark(draw)]
    if idle and not any(marks_stencil(draw) for _, draw in earlier):
        summary = f"Set the stencil's write mask to 0xFF for {listed(scene, idle)}"
        yield CandidateFix("stencil-mask", summary, _unmasked(scene, idle))


def _opened(face: Stencil | None) -> Stencil | None:
    return face and replace(face, write=255)


def _would_mark(draw: Draw) -> bool:
    face = _opened(draw.state.stencil)
    opened = replace(draw, state=replace(draw.state, stencil=face, stencil_back=_opened(draw.state.stencil_back)))
    return face is not None and face.func in (Func.ALWAYS, Func.NEVER) and marks_stencil(opened)


def _unmasked(scene: Scene, numbers: list[int]) -> Scene:
    return with_states(
        scene, numbers, lambda it: replace(it, stencil=_opened(it.stencil), stencil_back=_opened(it.stencil_back))
    )
