"""The depth attachment is smaller than the colour attachment or the viewport, and crops the picture."""

from ...results.edits import ResizeDepthAttachment
from ...scene import Scene
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage


class AttachmentSize(ReplayRule):
    stage = Stage.BUFFER

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        if not analysis.scene.framebuffer.depth_size:
            return None
        return self.from_changed_pixels(analysis.changed_pixels(_resize(analysis.scene).scene)) or self.note()

    def message(self, args: MessageArgs) -> str:
        framebuffer = args.scene.framebuffer
        small, large = ("{}x{}".format(*size or ()) for size in (framebuffer.depth_size, framebuffer.size))
        effect = f"so {args.victim} is cut off" if args.victim else "but nothing lies outside it in this frame"
        return (
            f"The depth attachment is {small}, but the picture is {large}. {args.words.name} draws only in the area "
            f"that all attachments share, {effect}."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield _resize(analysis.scene)


def _resize(scene: Scene) -> CandidateFix:
    width, height = scene.framebuffer.size
    summary = f"Resize the depth attachment along with the picture, now {width}x{height}"
    return CandidateFix.of("attachment-size", summary, scene, [ResizeDepthAttachment()])
