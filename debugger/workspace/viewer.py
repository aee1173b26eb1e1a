"""Keeps the two panes' pictures up with the scene and the view."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DepthscopeError
from ...core.results.document import Captured, GpuReadback, View, ViewMode
from ...core.results.frames import Backend, Driver, Frame, OffsetUnits
from ...core.runtime.progress import Progress
from ...core.scene import Scene
from ...core.scene.camera import Camera
from ..gpu import GpuBackend, beside_a_recording, held_text
from ..pictures import Legend, Picture, Side, paint
from ..pictures.side import telling_pixel
from .backends import Source
from .desk import Desk
from .diagnosis import Diagnosis
from .navigation import between
from .shot import Shot
from .signals import Signal
from .storage import Storage

_LIVE = (Source.CPU, Source.GPU)
_FLIGHT = 0.45
"""Seconds from one camera to a finding's."""


@dataclass(frozen=True)
class _Subject:
    """All that decides what the back ends draw."""

    scene: Scene
    up_to: int | None
    sample: int
    tremble: int | None
    panes: tuple[Source, Source]
    sources: tuple[Backend | GpuReadback | None, ...]
    drivers: dict[Source, Driver]
    captured: Captured | None


@dataclass(frozen=True, eq=False)
class _Style:
    """All that decides how it is painted."""

    view: View
    highlight: NDArray[np.int32] | None
    levels: tuple[float, float] | None
    offset_units: OffsetUnits

    def same_as(self, other: _Style) -> bool:
        return self.view == other.view and self.highlight is other.highlight and self.levels == other.levels


class Viewer:
    def __init__(self, desk: Desk, storage: Storage, diagnosis: Diagnosis) -> None:
        self.changed: Signal[[]] = Signal()
        """The pictures have changed."""
        self.measured: Signal[[]] = Signal()
        """`shot.comparison` or `replay` has arrived."""
        self.shot: Shot | None = None
        self.pictures: dict[Source, Picture] = {}
        self.legend = Legend("")
        self.replay = ""
        """How closely the CPU core matches the recorded GPU on the scene as opened; empty until it is measured."""
        self.levels: tuple[float, float] | None = None
        self.tremble: int | None = None
        """The phase of the camera's shake; None while it is still."""
        self._desk, self._storage, self._diagnosis = desk, storage, diagnosis
        self._wanted = _LIVE
        self._asked: tuple[_Subject, _Style] | None = None
        self._drawn: _Subject | None = None
        self._has_document = False
        self._flight: tuple[Camera, float] | None = None
        diagnosis.travelled.connect(self._take_off)
        desk.opened.connect(self._start_afresh)
        desk.backends.changed.connect(self._measure_replay)
        for signal in (desk.scene_changed, desk.view_changed, desk.backends.changed):
            signal.connect(self._refresh)
        self._diagnosis.changed.connect(self._refresh)

    @property
    def sender_applies(self) -> bool:
        """Whether what is shown is the very frame that the recording was measured on."""
        return self._as_recorded and not self._diagnosis.previewed

    @property
    def _as_recorded(self) -> bool:
        readback, view = self._desk.readback, self._desk.view
        return readback is not None and readback.sample == view.sample and view.up_to is None and self.tremble is None

    @property
    def panes(self) -> tuple[Source, Source]:
        """The sources of the left and right panes. A live one stands in for a recording that does not apply."""
        return self._wanted if Source.SENDER not in self._wanted or self.sender_applies else _LIVE

    @property
    def panes_without_preview(self) -> tuple[Source, Source]:
        return self._wanted if self._as_recorded else self.panes

    def set_pane(self, pane: int, source: Source) -> None:
        """Show a source in the left (0) or right (1) pane. If the other pane shows it, they swap."""
        panes = list(self.panes)
        if panes[1 - pane] is source:
            panes[1 - pane] = panes[pane]
        panes[pane] = source
        self._wanted = panes[0], panes[1]
        self._refresh()

    def set_levels(self, levels: tuple[float, float] | None) -> None:
        """The range of the depth mode's colours; None is automatic."""
        self.levels = levels
        self._refresh()

    def set_tremble(self, phase: int | None) -> None:
        self.tremble = phase
        self._refresh()

    def _start_afresh(self) -> None:
        desk = self._desk
        if not self._storage.reloading:
            self._wanted = (Source.CPU, Source.SENDER) if desk.original.readback else _LIVE
            if desk.original.readback and desk.original.readback.step is not None:
                self._wanted = Source.SENDER, Source.GPU  # "it only happens on my machine": theirs beside ours
            self.levels = None
        self._has_document, self.replay = True, ""
        desk.jobs.cancel("replay")
        desk.backends.start()
        self._measure_replay()

    def _refresh(self) -> None:
        if not self._has_document:
            return
        desk, backends = self._desk, self._desk.backends
        if backends.gpu_problem and set(self._wanted) == {Source.SENDER, Source.GPU}:
            self._wanted = Source.CPU, Source.SENDER
        readback, fix, view = desk.original.readback, self._diagnosis.previewed, desk.view
        available = {Source.CPU: backends.cpu, Source.GPU: backends.gpu, Source.SENDER: readback}
        drivers = {name: it.driver for name, it in ((Source.GPU, backends.gpu), (Source.SENDER, readback)) if it}
        sources = tuple(available[pane] for pane in self.panes)
        scene, captured = self._in_flight(fix or desk.scene), desk.original.captured
        subject = _Subject(scene, view.up_to, view.sample, self.tremble, self.panes, sources, drivers, captured)

        view = replace(view, region=None)
        if self._asked and (
            self._asked[1].view.eye_distance != view.eye_distance
            or self._asked[0].scene.framebuffer.depth is not subject.scene.framebuffer.depth
        ):
            self.levels = None  # they were in other units
        style = _Style(view, None if self._flight else self._diagnosis.highlight, self.levels, backends.offset_units)
        if self._asked and self._asked[0] == subject and self._asked[1].same_as(style):
            return
        self._asked = subject, style
        work = partial(_draw, subject, style, self._drawn, self.shot)
        desk.jobs.submit("frame", work, partial(self._show, subject), title="Drawing", let_finish=True)

    def _take_off(self, start: Camera) -> None:
        self._flight = start, time.monotonic()

    def _in_flight(self, scene: Scene) -> Scene:
        """Each picture asks for the next, so that a heavy scene takes fewer and no more time."""
        part = (time.monotonic() - self._flight[1]) / _FLIGHT if self._flight else 1
        if not (self._flight and scene.camera and part < 1):
            self._flight = None
            return scene
        return replace(scene, camera=between(self._flight[0], scene.camera, part))

    def _show(self, subject: _Subject, drawn: tuple[Shot, dict[Source, Picture], Legend]) -> None:
        self._drawn = subject
        self.shot, self.pictures, self.legend = drawn
        self.changed.emit()
        if self.pictures:
            self._desk.backends.first_picture.set()
        shot, jobs, chosen = self.shot, self._desk.jobs, self._diagnosis.chosen
        if self._flight:
            self._refresh()
        elif chosen and self._desk.pin == chosen.pixel and not (self._diagnosis.fix or jobs.busy("frame")):
            self._desk.pick(telling_pixel(chosen, list(shot.sides.values())))
        if len(shot.sides) == 2 and not (shot.comparison or jobs.busy("frame") or self.tremble is not None):
            # The pause lets a drag go on without paying for the comparison of frames that are soon gone.
            jobs.submit("compare", lambda _: self.shot is shot and shot.compare(), self._tell_measured, delay=0.15)

    def _tell_measured(self, _comparison: object) -> None:
        self.measured.emit()

    def _measure_replay(self) -> None:
        scene, readback = self._desk.original.scene, self._desk.original.readback
        if readback is None or self._desk.backends.cpu is None or self.replay:
            return

        def keep(text: str) -> None:
            self.replay = text
            self.measured.emit()

        self._desk.jobs.submit("replay", lambda _: _replay_text(scene, readback), keep)


def _replay_text(scene: Scene, readback: GpuReadback) -> str:
    from ...core.compare.match import match_text, measure

    counts = measure(scene := scene.at_sample(readback.sample), readback)
    if readback.step is None:
        return match_text(scene, readback, counts)
    classes = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return f"The sender's GPU against the CPU core, in pixels: {classes}."


def _draw(
    subject: _Subject, style: _Style, last: _Subject | None, shot: Shot | None, _progress: Progress
) -> tuple[Shot, dict[Source, Picture], Legend]:
    if shot is None or subject != last:
        same_scene = (
            last and replace(last, panes=subject.panes, sources=subject.sources, drivers=subject.drivers) == subject
        )
        shot = _shoot(subject, shot if same_scene else None)
    if not shot.sides:
        return shot, {}, Legend("")
    comparison = shot.compare() if style.view.mode is ViewMode.DIFFERENCE else None
    painting = paint(
        list(shot.sides.values()),
        style.view,
        classes=comparison.classes if comparison else None,
        contested=shot.contested(style.offset_units) if style.view.contested else None,
        highlight=style.highlight,
        levels=style.levels,
        outlined=None if style.view.mode is ViewMode.PASS_FAIL else style.view.step,
    )
    pictures = dict(zip(shot.sides, painting.pictures, strict=True))
    if Source.GPU in pictures and (text := held_text(shot.asked.framebuffer, shot.scene.framebuffer)):
        pictures[Source.GPU] = replace(pictures[Source.GPU], note=f"{text} {pictures[Source.GPU].note}".strip())
    return shot, pictures, painting.legend


def _shoot(subject: _Subject, earlier: Shot | None) -> Shot:
    """`earlier` is a shot of the same scene, whose sides need not be drawn again."""
    asked = scene = held = earlier.asked if earlier else _scene_of(subject)
    sides, problems = {}, {}
    if gpu := next((source for source in subject.sources if isinstance(source, GpuBackend)), None):
        try:
            held = beside_a_recording(gpu, scene) if Source.SENDER in subject.panes else gpu.holding(scene)
            scene = scene if Source.SENDER in subject.panes else held
        except DepthscopeError as error:
            problems[Source.GPU] = str(error)
    for pane, source in zip(subject.panes, subject.sources, strict=True):
        if source is None or pane in problems:
            continue
        own = held if pane is Source.GPU else scene
        if pane is Source.CPU and Source.SENDER in subject.panes:
            from ...core.raster import CpuBackend

            source = CpuBackend(subject.drivers[Source.SENDER].offset_units)  # it is compared with that driver
        if (
            earlier
            and pane in earlier.sides
            and (earlier.sides[pane].source, earlier.sides[pane].scene.framebuffer) == (source, own.framebuffer)
        ):
            sides[pane] = earlier.sides[pane]
            continue
        try:
            frame: Frame | None = None if isinstance(source, GpuReadback) else source.render(own)
            shown = subject.captured.picture if subject.captured else None
            fits = shown is not None and shown.shape[1::-1] == own.framebuffer.size
            sides[pane] = Side(own, source, frame, shown if fits else None)
        except DepthscopeError as error:
            problems[pane] = str(error)
    return Shot(scene, subject.panes, sides, problems, subject.drivers, asked)


def _scene_of(subject: _Subject) -> Scene:
    scene = subject.scene if subject.up_to is None else subject.scene.up_to(subject.up_to)
    scene = scene.at_sample(min(subject.sample, scene.framebuffer.samples - 1))
    if subject.tremble is None:
        return scene
    from ...core.diagnose import jitter_camera

    return jitter_camera(scene, subject.tremble)
