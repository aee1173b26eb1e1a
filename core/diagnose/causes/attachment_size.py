"""The depth attachment is smaller than the colour attachment or the viewport, and crops the picture."""

from dataclasses import replace

from ...scene import Scene
from ..fixes.edits import CandidateFix, with_states
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class AttachmentSize(Rule):
    stage = Stage.BUFFER

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        if seen.scene.framebuffer.depth_size:
            return self.shown_by(seen.gained(_resized(seen.scene))) or Diagnostic(self.cause, False, -1, -1)

    def tell(self, f: MessageArgs) -> str:
        framebuffer = f.seen.scene.framebuffer
        small, large = ("{}x{}".format(*it or ()) for it in (framebuffer.depth_size, framebuffer.size))
        harm = f"{f.victim} is cut off there" if f.victim else "nothing reaches beyond it in this frame"
        return (
            f"the depth attachment is {small}, but the picture is {large}. Only what all attachments share is drawn "
            f"into, and {harm}."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        summary = "Give the attachments the picture's size, {}x{}, whenever that changes"
        yield CandidateFix("attachment-size", summary.format(*seen.scene.framebuffer.size), _resized(seen.scene))


def _resized(scene: Scene) -> Scene:
    crop = (0, 0, *(scene.framebuffer.depth_size or ()))
    whole = with_states(
        scene, range(len(scene.steps)), lambda it: replace(it, scissor=None) if it.scissor == crop else it
    )
    return whole.with_framebuffer(depth_size=None)
