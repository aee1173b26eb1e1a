"""Makes the thumbnails of passes and of draws in the background."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DepthscopeError
from ...core.results.document import Document
from ...core.results.frames import Backend
from ...core.runtime.progress import Progress
from ...core.scene import Draw, Scene
from ...core.scene.passes import CapturedFrame, RenderPass
from ..pictures import Side
from ..pictures.legend import Pixels
from ..pictures.thumbnails import draw_thumbnail, shrunk, small_depth_painting, whole_picture
from .document_model import DocumentModel
from .frame_layout import FrameLayout
from .signals import Signal

_PASS_JOB, _DRAW_JOB = "pass thumbnails", "draw thumbnails"
_PASS_SIDE = 192
_DRAW_SIZE = 72, 48
_DEBOUNCE_SECONDS = 0.15
"""Rows that scroll past, and scenes that a drag passes through, are gone within this time."""

StepKey = tuple[int, int]
"""The number of a target, and of one of its steps."""


def side_after_pass(target: Document, render_pass: RenderPass, cpu: Backend) -> Side:
    """Return the buffers at the end of a pass: the program's if the capture has them, or else the replay's."""
    from ...core.extract.render_pass import pass_document

    scene, (_, end) = target.scene, render_pass.steps
    if end >= len(scene.steps):
        return Side(scene, target.readback or cpu)
    recorded = render_pass.depth and pass_document(target, CapturedFrame("", (render_pass,)), 0).readback
    return Side(scene.up_to(end - 1), recorded or cpu)


class PassThumbnails:
    """Each pass as it was captured: its own colours, or its depth buffer if it has none."""

    def __init__(self, model: DocumentModel) -> None:
        self.changed: Signal[[]] = Signal()
        self.pictures: dict[int, Pixels] = {}
        """By the number of the pass. A pass that neither draws nor has a picture is left out."""
        self._model = model
        self._layout: FrameLayout | None = None
        for signal in (model.opened, model.backends.changed):
            signal.connect(self._refresh)

    def _refresh(self) -> None:
        model, layout, cpu = self._model, self._model.layout, self._model.backends.cpu
        if layout is self._layout or cpu is None:
            return
        self._layout, self.pictures = layout, {}
        targets = model.all_targets

        def work(progress: Progress) -> dict[int, Pixels]:
            pictures = {}
            for number, render_pass in enumerate(layout.passes):
                progress("Drawing the passes", None)
                picture = _pass_thumbnail(targets[layout.target_numbers[number]], render_pass, cpu)
                if picture is not None:
                    pictures[number] = picture
            return pictures

        def done(pictures: dict[int, Pixels]) -> None:
            self.pictures = pictures
            self.changed.emit()

        if len(layout.passes) > 1:
            model.jobs.submit(_PASS_JOB, work, done)
        else:
            model.jobs.cancel(_PASS_JOB)


def _pass_thumbnail(target: Document, render_pass: RenderPass, cpu: Backend) -> Pixels | None:
    scene, captured = target.scene, target.captured
    if render_pass.color:
        return shrunk(render_pass.color.pixels, _PASS_SIDE)
    if not render_pass.draws:
        return None
    if captured and captured.picture is not None and render_pass.steps[1] == len(scene.steps):
        return shrunk(captured.picture, _PASS_SIDE)
    side = side_after_pass(target, render_pass, cpu)
    if scene.framebuffer.depth.bits:
        return small_depth_painting(side, _PASS_SIDE).pictures[0].rgba
    return shrunk(whole_picture(Side(side.scene, cpu)), _PASS_SIDE)


class _Painter:
    """Paints the thumbnails of one scene. Use it on a worker."""

    def __init__(self, scene: Scene, target: Document, cpu: Backend) -> None:
        self.scene = scene
        self._target, self._cpu = target, cpu

    @cached_property
    def _picture(self) -> NDArray[np.uint8]:
        """The program's own picture, for as long as the draws are seen from where the program saw them."""
        scene, captured, before = self.scene, self._target.captured, self._target.scene
        is_same_view = (scene.camera, scene.framebuffer.size) == (before.camera, before.framebuffer.size)
        if captured and captured.picture is not None and is_same_view:
            return captured.picture
        return whole_picture(Side(scene, self._cpu))

    def paint(self, step: int) -> Pixels | None:
        from ...core.diagnose.appearance import Appearances

        alone = replace(self.scene, steps=(replace(self.scene.steps[step], hidden=False),))
        try:
            footprint = Appearances(Document(alone)).footprint(0)
            return draw_thumbnail(self._picture, footprint, _DRAW_SIZE) if len(footprint) else None
        except DepthscopeError:  # the panes say why the scene cannot be drawn
            return None


class DrawThumbnails:
    """Only the draws that a list asks for are painted. After an edit, the old thumbnail stays until it is replaced."""

    def __init__(self, model: DocumentModel) -> None:
        self.changed: Signal[[]] = Signal()
        self._model = model
        self._painters: dict[int, _Painter] = {}
        self._pictures: dict[StepKey, tuple[str, Pixels | None]] = {}
        """Each with the name of its draw, by which one that belongs to a moved step is recognised."""
        self._current: set[StepKey] = set()
        self._pending: set[StepKey] = set()
        model.opened.connect(self._on_opened)

    def of(self, key: StepKey) -> Pixels | None:
        """None if it has not been made, or if the draw covers no pixel."""
        name, picture = self._pictures.get(key, ("", None))
        return picture if name == self._model.scene_of(key[0]).steps[key[1]].name else None

    def want(self, keys: Sequence[StepKey]) -> None:
        """Make the thumbnails of these steps, instead of any that were wanted before."""
        model, cpu = self._model, self._model.backends.cpu
        if cpu is None:
            return
        for number in {number for number, _ in keys}:
            if number not in self._painters or self._painters[number].scene is not model.scene_of(number):
                self._painters[number] = _Painter(model.scene_of(number), model.all_targets[number], cpu)
                self._current = {key for key in self._current if key[0] != number}
                self._pending = set()
        painters = {number: self._painters[number] for number, _ in keys}
        missing = [
            key for key in keys if key not in self._current and isinstance(painters[key[0]].scene.steps[key[1]], Draw)
        ]
        if set(missing) == self._pending:
            return
        self._pending = set(missing)

        def work(progress: Progress) -> None:
            for key in missing:
                progress("Drawing thumbnails", None)
                painter = painters[key[0]]
                model.jobs.post(partial(self._store, key, painter, painter.paint(key[1])))

        model.jobs.submit(_DRAW_JOB, work, delay=_DEBOUNCE_SECONDS)

    def _store(self, key: StepKey, painter: _Painter, picture: Pixels | None) -> None:
        if self._painters.get(key[0]) is painter:
            self._pictures[key] = painter.scene.steps[key[1]].name, picture
            self._current.add(key)
            self._pending.discard(key)
            self.changed.emit()

    def _on_opened(self) -> None:
        if not self._model.switching_target:
            self._painters, self._pictures, self._current, self._pending = {}, {}, set(), set()
            self._model.jobs.cancel(_DRAW_JOB)
