"""What the inspectors show: both sides' histories of the hovered or pinned pixel, and what explains them."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...core.errors import DepthscopeError
from ...core.results.document import Pixel
from ...core.results.frames import Backend, Fragment, OffsetUnits
from ...core.runtime.progress import Progress
from .backends import Source
from .desk import Desk
from .shot import Shot
from .signals import Signal
from .viewer import Viewer

DIFFERENCES = ("unexplained", "edge", "rounding")
"""The classes that can be stepped through, worst first."""


@dataclass(frozen=True, eq=False)
class Probe:
    pixel: Pixel
    shot: Shot
    histories: dict[Source, list[Fragment]]
    problems: dict[Source, str]
    """Why a side that has a picture has no history of its own."""
    exact: dict[Source, list[float]] = field(default_factory=dict)
    """The exact window depth of each fragment."""
    nearer: dict[Source, str] = field(default_factory=dict)
    """Empty unless that side's winner is not the nearer surface."""
    difference: str = ""
    """The pixel's class; empty with one side only."""
    explanation: str = ""


class Prober:
    def __init__(self, desk: Desk, viewer: Viewer) -> None:
        self.changed: Signal[[]] = Signal()
        self.hover_changed: Signal[[]] = Signal()
        self.no_difference: Signal[[]] = Signal()
        """`step_to_difference` found no pixel to go to."""
        self.probe: Probe | None = None
        self.hover: Pixel | None = None
        self.chosen: tuple[int, int] | None = None
        """The step and the primitive of the inspector's row that the user chose."""
        self._desk, self._viewer = desk, viewer
        self._asked: tuple[Pixel, Shot] | None = None
        self._compiled = False
        self._stepped_to: Pixel | None = None
        self._viewer.changed.connect(self._refresh)
        desk.pins_changed.connect(self._leave_hover)

    def set_hover(self, pixel: Pixel | None) -> None:
        """Preview a pixel; with None the inspectors go back to the pin."""
        if pixel != self.hover:
            self.hover = pixel
            self.hover_changed.emit()
            self._refresh()

    def choose(self, fragment: Fragment | None) -> None:
        self.chosen = fragment and (fragment.step, fragment.primitive)
        self.hover_changed.emit()

    def step_to_difference(self, by: int, classes: tuple[str, ...] = DIFFERENCES) -> None:
        """Pin the next (1) or previous (-1) pixel that differs, row by row from the pin, in the worst class there is.

        Further steps go on into the milder classes.
        """
        desk, shot = self._desk, self._viewer.shot
        start, walking = desk.pin, desk.pin == self._stepped_to

        def go(pixel: Pixel | None) -> None:
            if pixel is None:
                self.no_difference.emit()
            elif shot and shot.scene.framebuffer.size == desk.scene.framebuffer.size:
                self._stepped_to = pixel
                desk.pick(pixel)

        def find(_progress: Progress) -> Pixel | None:
            return shot and _next_difference(shot, start, by, classes, walking)

        desk.jobs.submit("next difference", find, go)

    def _leave_hover(self) -> None:
        self.set_hover(None)
        self._refresh()

    def _refresh(self) -> None:
        desk, shot = self._desk, self._viewer.shot
        pixel = self.hover or desk.pin
        if desk.jobs.busy("frame") and self._viewer.tremble is None:
            return  # a history costs the GPU about a frame, which a drag cannot spare; the next picture asks again
        if not (pixel and shot and shot.sides and all(np.less(pixel, shot.scene.framebuffer.size))):
            desk.jobs.cancel("probe")
            self._asked = None
            self._show(None)
        elif self._asked != (pixel, shot):
            self._asked = pixel, shot
            # The histories never wait for the explanation's kernels, nor for a whole frame's comparison.
            at_once = self._compiled and (shot.comparison is not None or self._viewer.tremble is not None)
            work = partial(_measure, shot, pixel, desk.backends.gpu, desk.backends.offset_units if at_once else None)
            done = self._show if at_once else self._show_and_explain
            desk.jobs.submit("probe", work, done, title="Reading the pixel", let_finish=True)

    def _show(self, probe: Probe | None) -> None:
        self.probe = probe
        self.changed.emit()

    def _show_and_explain(self, probe: Probe) -> None:
        def show(explained: Probe) -> None:
            self._compiled = True
            if self.probe is probe:
                self._show(explained)

        self._show(probe)
        backends = self._desk.backends
        if backends.settled:
            units = backends.offset_units
            self._desk.jobs.submit("explain", lambda _: _explained(probe, units, compare=True), show)


def _measure(
    shot: Shot, pixel: Pixel, gpu: Backend | None, explain_with: OffsetUnits | None, _progress: Progress
) -> Probe:
    histories, problems = {}, {}
    for source, side in shot.sides.items():
        try:
            history = side.history(*pixel)
        except DepthscopeError as error:
            problems[source] = str(error)
            continue
        if history is None:
            code = shot.scene.framebuffer.depth.code_text(side.buffers.depth[pixel[::-1]].item())
            problems[source] = f"The recorded buffer holds {code} here. This pixel's fragments were not recorded."
            if gpu and side.buffers.step is None and Source.GPU not in shot.sides:
                with suppress(DepthscopeError):
                    histories[source] = gpu.history(shot.scene, *pixel)
                    problems[source] = f"The program's own buffer holds {code} here. The rows are your GPU's replay."
        else:
            histories[source] = history
    probe = Probe(pixel, shot, histories, problems)
    return probe if explain_with is None else _explained(probe, explain_with, compare=False)


def _explained(probe: Probe, units: OffsetUnits, *, compare: bool) -> Probe:
    from ...core.compare import Difference
    from ...core.diagnose import exact_depths, nearer_note

    scene, (x, y) = probe.shot.scene, probe.pixel
    probe = replace(
        probe,
        exact={source: exact_depths(scene, x, y, rows, units) for source, rows in probe.histories.items()},
        nearer={source: nearer_note(scene, x, y, rows) for source, rows in probe.histories.items()},
    )
    comparison = probe.shot.compare() if compare else probe.shot.comparison
    if comparison is None:
        return probe
    difference = Difference(comparison.classes[y, x]).name.lower()
    return replace(probe, difference=difference, explanation=comparison.explain(x, y))


def _next_difference(shot: Shot, start: Pixel | None, by: int, classes: tuple[str, ...], walking: bool) -> Pixel | None:
    from ...core.compare import Difference

    comparison = shot.compare()
    groups = [np.flatnonzero(comparison.classes == Difference[name.upper()]) for name in classes] if comparison else []
    groups = [group for group in groups if len(group)]
    if not groups:
        return None
    width = shot.scene.framebuffer.size[0]
    here = start[1] * width + start[0] if start else -1
    order = np.concatenate(groups)
    if walking and len(at := np.flatnonzero(order == here)):
        found = order[(at[0] + by) % len(order)]
    else:
        beyond = np.searchsorted(groups[0], here, "right") if by > 0 else np.searchsorted(groups[0], here) - 1
        found = groups[0][beyond % len(groups[0])]
    y, x = divmod(int(found), width)
    return x, y
