"""The inspector's data: the pixel history of the hovered or pinned pixel on both sides, and its explanation."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...core.errors import DepthscopeError
from ...core.results.document import Pixel
from ...core.results.frames import Backend, Fragment, OffsetUnits
from ...core.runtime.progress import Progress
from .backends import PaneSource
from .document_model import DocumentModel
from .render_result import RenderResult
from .signals import Signal
from .viewer import ViewerModel

DIFFERENCE_CLASSES = ("unexplained", "edge", "rounding")
"""The classes of difference that the user can step through, worst first."""


@dataclass(frozen=True, eq=False)
class PixelInspection:
    pixel: Pixel
    result: RenderResult
    histories: dict[PaneSource, list[Fragment]]
    messages: dict[PaneSource, str]
    """For a side that has a picture but no pixel history of its own, the reason."""
    program_depth: str = ""
    """The captured program's own depth code, if the history of its side is a replay on this machine's GPU."""
    exact: dict[PaneSource, list[float]] = field(default_factory=dict)
    """The exact window depth of each fragment."""
    nearer: dict[PaneSource, str] = field(default_factory=dict)
    """For each side, a warning if the visible fragment is not the nearest surface. Otherwise empty."""
    difference: str = ""
    """The pixel's class of difference. Empty if there is only one side."""
    explanation: str = ""


class InspectorModel:
    def __init__(self, model: DocumentModel, viewer: ViewerModel) -> None:
        self.changed: Signal[[]] = Signal()
        self.hover_changed: Signal[[]] = Signal()
        self.no_difference: Signal[[]] = Signal()
        """Emitted when `step_to_difference` finds no such pixel."""
        self.inspection: PixelInspection | None = None
        self.hover: Pixel | None = None
        self.selected_primitive: tuple[int, int] | None = None
        """The step and primitive numbers of the row that is selected in the inspector."""
        self._model, self._viewer = model, viewer
        self._requested: tuple[Pixel, RenderResult] | None = None
        self._kernels_loaded = False
        self._stepped_to: Pixel | None = None
        self._viewer.changed.connect(self._refresh)
        model.pins_changed.connect(self._on_pins_changed)

    def set_hover(self, pixel: Pixel | None) -> None:
        """Inspect the pixel under the mouse. With None, the inspector returns to the pin."""
        if pixel != self.hover:
            self.hover = pixel
            self.hover_changed.emit()
            self._refresh()

    def select_fragment(self, fragment: Fragment | None) -> None:
        self.selected_primitive = fragment and (fragment.step, fragment.primitive)
        self.hover_changed.emit()

    def step_to_difference(self, direction: int, classes: tuple[str, ...] = DIFFERENCE_CLASSES) -> None:
        """Pin the next (1) or previous (-1) pixel where the sides differ.

        The search starts at the pin and goes row by row through the worst class that has any pixels. Repeated calls
        continue into the milder classes.
        """
        model, result = self._model, self._viewer.result
        start, continuing = model.pin, model.pin == self._stepped_to

        def pin_found(pixel: Pixel | None) -> None:
            if pixel is None:
                self.no_difference.emit()
            elif result and result.scene.framebuffer.size == model.scene.framebuffer.size:
                self._stepped_to = pixel
                model.pick(pixel)

        def find(_progress: Progress) -> Pixel | None:
            return result and _next_difference(result, start, direction, classes, continuing)

        model.jobs.submit("next difference", find, pin_found)

    def _on_pins_changed(self) -> None:
        self.set_hover(None)
        self._refresh()

    def _refresh(self) -> None:
        model, result = self._model, self._viewer.result
        pixel = self.hover or model.pin
        if model.jobs.busy("frame") and self._viewer.jitter_phase is None:
            # A pixel history costs the GPU about one frame, which would slow a drag. The next picture calls this again.
            return
        if not (pixel and result and result.sides and all(np.less(pixel, result.scene.framebuffer.size))):
            model.jobs.cancel("pixel history")
            self._requested = None
            self._show(None)
        elif self._requested != (pixel, result):
            self._requested = pixel, result
            # If the explanation would wait for its kernels or for the frame's comparison, show the histories first.
            needs_comparison = result.comparison is None and self._viewer.jitter_phase is None
            explain_now = self._kernels_loaded and not needs_comparison
            units = model.backends.offset_units if explain_now else None
            work = partial(_inspect, result, pixel, model.backends.gpu, units)
            done = self._show if explain_now else self._show_and_explain
            model.jobs.submit("pixel history", work, done, title="Reading the pixel", let_finish=True)

    def _show(self, inspection: PixelInspection | None) -> None:
        self.inspection = inspection
        self.changed.emit()

    def _show_and_explain(self, inspection: PixelInspection) -> None:
        def show(explained: PixelInspection) -> None:
            self._kernels_loaded = True
            if self.inspection is inspection:
                self._show(explained)

        self._show(inspection)
        backends = self._model.backends
        if backends.ready:
            units = backends.offset_units
            self._model.jobs.submit("explain", lambda _: _with_explanation(inspection, units, compare=True), show)


def _inspect(
    result: RenderResult, pixel: Pixel, gpu: Backend | None, explain_with: OffsetUnits | None, _progress: Progress
) -> PixelInspection:
    """Read the pixel's history on each side. Explain it too if `explain_with` gives the polygon offset units."""
    histories, messages, program_depth = {}, {}, ""
    for source, side in result.sides.items():
        try:
            history = side.history(*pixel)
        except DepthscopeError as error:
            messages[source] = str(error)
            continue
        if history is None:
            code = result.scene.framebuffer.depth.code_text(side.buffers.depth[pixel[::-1]].item())
            messages[source] = f"The recorded depth here is {code}. This pixel's history was not recorded."
            if gpu and side.buffers.step is None and PaneSource.GPU not in result.sides:
                with suppress(DepthscopeError):
                    histories[source] = gpu.history(result.scene, *pixel)
                    del messages[source]
                    program_depth = code
        else:
            histories[source] = history
    inspection = PixelInspection(pixel, result, histories, messages, program_depth)
    return inspection if explain_with is None else _with_explanation(inspection, explain_with, compare=False)


def _with_explanation(inspection: PixelInspection, units: OffsetUnits, *, compare: bool) -> PixelInspection:
    from ...core.compare import Difference
    from ...core.diagnose import exact_depths, explain_wrong_winner

    scene, (x, y) = inspection.result.scene, inspection.pixel
    inspection = replace(
        inspection,
        exact={source: exact_depths(scene, x, y, rows, units) for source, rows in inspection.histories.items()},
        nearer={source: explain_wrong_winner(scene, x, y, rows) for source, rows in inspection.histories.items()},
    )
    comparison = inspection.result.compare() if compare else inspection.result.comparison
    if comparison is None:
        return inspection
    difference = Difference(comparison.classes[y, x]).name.lower()
    return replace(inspection, difference=difference, explanation=comparison.explain(x, y))


def _next_difference(
    result: RenderResult, start: Pixel | None, direction: int, classes: tuple[str, ...], continuing: bool
) -> Pixel | None:
    from ...core.compare import Difference

    comparison = result.compare()
    groups = [np.flatnonzero(comparison.classes == Difference[name.upper()]) for name in classes] if comparison else []
    groups = [group for group in groups if len(group)]
    if not groups:
        return None
    width = result.scene.framebuffer.size[0]
    start_index = start[1] * width + start[0] if start else -1
    all_indices = np.concatenate(groups)
    if continuing and len(matches := np.flatnonzero(all_indices == start_index)):
        found = all_indices[(matches[0] + direction) % len(all_indices)]
    else:
        position = (
            np.searchsorted(groups[0], start_index, "right")
            if direction > 0
            else np.searchsorted(groups[0], start_index) - 1
        )
        found = groups[0][position % len(groups[0])]
    y, x = divmod(int(found), width)
    return x, y
