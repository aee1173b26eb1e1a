"""Keeps the two panes' pictures up to date with the scene and the view."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...core.results.document import GpuReadback
from ...core.scene import Scene
from ...core.scene.camera import Camera
from ..pictures import Legend, Picture
from ..pictures.side import clearest_pixel
from .backends import PaneSource
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .model_size import ModelSize
from .navigation import interpolate
from .render_result import RenderResult
from .rendering import PaintedPanes, PaintStyle, RenderRequest, render_and_paint
from .repair import RepairModel
from .signals import Signal
from .storage import Storage

_CPU_AND_GPU = (PaneSource.CPU, PaneSource.GPU)
_TRANSITION_SECONDS = 0.45
"""How long the view takes to move to a finding's camera, or back."""
_COMPARE_DELAY_SECONDS = 0.15
"""The wait before two sides are compared, so that a drag does not pay for comparing frames that are soon replaced."""


class _Transition(NamedTuple):
    start_camera: Camera
    start_time: float


class ViewerModel:
    def __init__(self, model: DocumentModel, storage: Storage, diagnosis: Diagnosis, repair: RepairModel) -> None:
        self.changed: Signal[[]] = Signal()
        """Emitted when there are new pictures."""
        self.comparison_ready: Signal[[]] = Signal()
        """Emitted when the comparison of the two sides, or `replay_summary`, has been computed."""
        self.result: RenderResult | None = None
        self.pictures: dict[PaneSource, Picture] = {}
        self.legend = Legend("")
        self.replay_summary = ""
        """How closely the CPU core matches the readback, on the scene as it was opened. Empty until it is measured."""
        self.levels: tuple[float, float] | None = None
        self.jitter_phase: int | None = None
        """The frame number of the camera jitter, or None while the jitter is off."""
        self.model_size = ModelSize(model, storage, diagnosis)
        self._model, self._storage, self._diagnosis = model, storage, diagnosis
        self._repair = repair
        self._preferred_panes = _CPU_AND_GPU
        self._submitted: tuple[RenderRequest, PaintStyle] | None = None
        self._shown_request: RenderRequest | None = None
        self._has_document = False
        self._transition: _Transition | None = None
        diagnosis.camera_jumped.connect(self._start_transition)
        repair.changed.connect(self._refresh)
        model.opened.connect(self._on_document_opened)
        model.backends.changed.connect(self._measure_replay)
        for signal in (model.scene_changed, model.view_changed, model.backends.changed, diagnosis.changed):
            signal.connect(self._refresh)

    @property
    def readback_applies(self) -> bool:
        """Whether the panes show exactly the frame that the readback was measured on."""
        return self._view_matches_readback and not self._diagnosis.preview_scene

    @property
    def _view_matches_readback(self) -> bool:
        readback, view = self._model.readback, self._model.view
        if readback is None:
            return False
        return readback.sample == view.sample and view.up_to is None and self.jitter_phase is None

    @property
    def panes(self) -> tuple[PaneSource, PaneSource]:
        """The sources of the left and right panes. The CPU and GPU are shown while a readback does not apply."""
        if PaneSource.READBACK in self._preferred_panes and not self.readback_applies:
            return _CPU_AND_GPU
        return self._preferred_panes

    @property
    def panes_without_preview(self) -> tuple[PaneSource, PaneSource]:
        return self._preferred_panes if self._view_matches_readback else self.panes

    def set_pane(self, pane: int, source: PaneSource) -> None:
        """Show a source in the left (0) or right (1) pane. If the other pane shows it, the two swap."""
        panes = list(self.panes)
        if panes[1 - pane] is source:
            panes[1 - pane] = panes[pane]
        panes[pane] = source
        self._preferred_panes = panes[0], panes[1]
        self._refresh()

    def set_levels(self, levels: tuple[float, float] | None) -> None:
        """Set the depth range that the Depth mode's colours cover. None is automatic."""
        self.levels = levels
        self._refresh()

    def set_jitter_phase(self, phase: int | None) -> None:
        self.jitter_phase = phase
        self._refresh()

    def _on_document_opened(self) -> None:
        model = self._model
        if not self._storage.reloading:
            self._preferred_panes = _default_panes(model.original.readback)
            self.levels = None
        self._has_document, self.replay_summary = True, ""
        model.jobs.cancel("replay")
        model.backends.start()
        self._measure_replay()

    def _refresh(self) -> None:
        if not self._has_document:
            return
        model, backends = self._model, self._model.backends
        if backends.gpu_error and set(self._preferred_panes) == {PaneSource.READBACK, PaneSource.GPU}:
            self._preferred_panes = PaneSource.CPU, PaneSource.READBACK
        request, view = self._render_request(), replace(model.view, region=None)

        old_request, old_style = self._submitted or (None, None)
        if old_request and old_style:
            format_changed = old_request.scene.framebuffer.depth is not request.scene.framebuffer.depth
            if format_changed or old_style.view.eye_distance != view.eye_distance:
                self.levels = None  # they were in other units
        highlight = None if self._transition else self._diagnosis.highlight
        style = PaintStyle(view, highlight, self.levels, backends.offset_units)
        if old_style and old_request == request and old_style.same_as(style):
            return
        self._submitted = request, style
        work = partial(render_and_paint, request, style, self._shown_request, self.result)
        model.jobs.submit("frame", lambda _: work(), partial(self._show, request), title="Drawing", let_finish=True)

    def _render_request(self) -> RenderRequest:
        model, view = self._model, self._model.view
        gpu, readback = model.backends.gpu, model.original.readback
        providers = {PaneSource.CPU: model.backends.cpu, PaneSource.GPU: gpu, PaneSource.READBACK: readback}
        with_drivers = (PaneSource.GPU, gpu), (PaneSource.READBACK, readback)
        return RenderRequest(
            scene=self._with_transition(self._diagnosis.preview_scene or self._repair.preview_scene or model.scene),
            up_to=view.up_to,
            sample=view.sample,
            jitter_phase=self.jitter_phase,
            panes=self.panes,
            providers=tuple(providers[source] for source in self.panes),
            drivers={source: provider.driver for source, provider in with_drivers if provider},
            captured=model.original.captured,
        )

    def _start_transition(self, start_camera: Camera) -> None:
        self._transition = _Transition(start_camera, time.monotonic())

    def _with_transition(self, scene: Scene) -> Scene:
        """Move the camera to where the transition is now. A heavy scene gets fewer frames, and takes no longer."""
        if self._transition and scene.camera:
            fraction = (time.monotonic() - self._transition.start_time) / _TRANSITION_SECONDS
            if fraction < 1:
                return replace(scene, camera=interpolate(self._transition.start_camera, scene.camera, fraction))
        self._transition = None
        return scene

    def _show(self, request: RenderRequest, painted: PaintedPanes) -> None:
        self._shown_request = request
        self.result, self.pictures, self.legend = painted
        self.changed.emit()
        if self.pictures:
            self._model.backends.first_picture.set()

        result, jobs, finding = painted.result, self._model.jobs, self._diagnosis.selected
        if self._transition:
            self._refresh()  # each frame of a transition requests the next
        elif finding and self._model.pin == finding.pixel and not (self._diagnosis.preview_fix or jobs.busy("frame")):
            # Now that both sides are rendered, move the pin to a pixel that shows the finding on them.
            self._model.pick(clearest_pixel(finding, list(result.sides.values())))
        if len(result.sides) == 2 and not (result.comparison or jobs.busy("frame") or self.jitter_phase is not None):
            jobs.submit(
                "compare",
                lambda _: self.result is result and result.compare(),
                lambda _: self.comparison_ready.emit(),
                delay=_COMPARE_DELAY_SECONDS,
            )

    def _measure_replay(self) -> None:
        scene, readback = self._model.original.scene, self._model.original.readback
        if readback is None or self._model.backends.cpu is None or self.replay_summary:
            return

        def done(summary: str) -> None:
            self.replay_summary = summary
            self.comparison_ready.emit()

        self._model.jobs.submit("replay", lambda _: _replay_summary(scene, readback), done)


def _default_panes(readback: GpuReadback | None) -> tuple[PaneSource, PaneSource]:
    if readback is None:
        return _CPU_AND_GPU
    if readback.step is None:  # a capture, which has only the program's depth buffer
        return PaneSource.CPU, PaneSource.READBACK
    return PaneSource.READBACK, PaneSource.GPU  # a bundle: the bug may happen only on the sender's machine


def _replay_summary(scene: Scene, readback: GpuReadback) -> str:
    from ...core.compare.match import count_differences, match_text

    scene = scene.at_sample(readback.sample)
    counts = count_differences(scene, readback)
    if readback.step is None:
        return match_text(scene, readback, counts)
    classes = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return f"Pixels of the sender's GPU, compared with the CPU core: {classes}."
