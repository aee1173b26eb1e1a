"""Selects the draw that is seen at a pixel."""

from collections.abc import Callable

from ...core.results.document import GpuReadback, Pixel, ViewMode
from ...core.scene import Draw
from ..pictures import Side
from .document_model import DocumentModel

_JOB = "pick draw"


def draw_at(side: Side, pixel: Pixel) -> int | None:
    """Return the draw that is on top. Where none writes colour, as in a shadow map, the last to write depth is."""
    (x, y), winners = pixel, side.buffers.step
    if winners is not None and 0 <= winners[y, x] < len(side.scene.steps):
        return int(winners[y, x])
    return next((fragment.step for fragment in reversed(side.history(x, y) or ()) if fragment.written), None)


def select_draw_at(model: DocumentModel, sides: list[Side], pixel: Pixel, tell: Callable[[str], object]) -> None:
    """Select the draw that the first of `sides` shows, or none on the background, and `tell` what follows from that.

    A program's buffers do not record which draw won, so such a side is passed over. The Pass/fail mode keeps its
    selection, since its picture is of that draw, and a click there asks why it fails.
    """
    scene, selected = model.scene, model.view.step
    sides = [side for side in sides if not (isinstance(side.source, GpuReadback) and side.source.step is None)]
    if not sides or sides[0].scene.framebuffer.size != scene.framebuffer.size or model.view.mode is ViewMode.PASS_FAIL:
        return

    def done(number: int | None) -> None:
        if model.scene is not scene or model.view.step != selected:
            return
        step = None if number is None else sides[0].scene.steps[number]
        if not isinstance(step, Draw):
            model.set_view(step=None)
            if selected is not None:
                tell("No draw call is selected. State edits all of them.")
            return
        # The preview of a fix may have reordered the steps.
        same_name = [index for index, draw in scene.draws() if draw.name == step.name]
        if same_name:
            model.set_view(step=number if number in same_name else same_name[0])
            tell(
                f'Selected draw call {model.view.step}, "{step.name}". State now edits only this one. Esc deselects it.'
            )

    model.jobs.submit(_JOB, lambda _: draw_at(sides[0], pixel), done)
