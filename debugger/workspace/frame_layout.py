"""Which of a captured frame's targets holds each of its passes."""

from dataclasses import dataclass, replace

from ...core.results.document import Document
from ...core.scene import Origin
from ...core.scene.passes import RenderPass


@dataclass(frozen=True)
class FrameLayout:
    """The passes are those that `depthscope info` lists. A document that is not a capture has none."""

    passes: tuple[RenderPass, ...] = ()
    target_numbers: tuple[int, ...] = ()
    """For each pass, the index of its target. The main one is 0, and the `blank_targets` come last."""
    blank_targets: tuple[Document, ...] = ()
    """An empty scene for each pass that only clears, since a capture has no target for it."""
    is_recorded: bool = False
    """If false, the capture has no usable list of passes, and each target stands for one."""

    def passes_of(self, target_number: int) -> list[int]:
        return [number for number, holder in enumerate(self.target_numbers) if holder == target_number]

    def steps_of(self, number: int, step_count: int) -> range:
        """Return a pass's steps in a scene of that many. If edits have added steps, the last pass has them."""
        start, end = self.passes[number].steps
        is_last = self.target_numbers[number] not in self.target_numbers[number + 1 :]
        return range(min(start, step_count), step_count if is_last else min(end, step_count))


def layout_of(document: Document) -> FrameLayout:
    if not (document.targets or document.frame):
        return FrameLayout()
    from ...core.extract.render_pass import frame_of, pass_document

    frame = frame_of(replace(document, scene=replace(document.scene, origin=Origin.CAPTURE)))
    assert frame
    targets = document, *document.targets
    if frame is not document.frame:
        return FrameLayout(frame.passes, (*range(1, len(targets)), 0))
    names = [target.captured.name if target.captured else target.scene.title for target in targets]
    numbers, blanks = [], []
    for number, render_pass in enumerate(frame.passes):
        if render_pass.target in names:
            numbers.append(names.index(render_pass.target))
        else:
            numbers.append(len(targets) + len(blanks))
            blanks.append(replace(pass_document(document, frame, number), frame=None))
    return FrameLayout(frame.passes, tuple(numbers), tuple(blanks), is_recorded=True)
