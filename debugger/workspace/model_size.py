"""Draws a model at the size of the pane that shows it, since a model file has no size of its own."""

import math
from dataclasses import replace
from pathlib import Path

from ...core.files import MODEL_SUFFIXES
from ...core.results.document import Document, Pixel
from ...core.scene import Scene
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .signals import Signal
from .storage import Storage

Size = tuple[int, int]

_JOB = "model size"
_DEBOUNCE_SECONDS = 0.4
"""A new size is checked anew, so it waits until the user has stopped dragging."""
_MAX_PIXELS = 1920 * 1080
"""The time of a check grows with the pixels. Beyond this many, a sharper picture is not worth the wait."""
_MIN_HEIGHT = 240
"""In fewer rows, a small z-fight covers too few pixels to be confirmed."""
_MAX_ASPECT = 8
"""Keeps a pane that is dragged flat from asking for more columns than a driver has."""
_TOLERANCE = 0.1
"""A pane may differ from its picture by this fraction of a side. So a banner that comes or goes repeats no check."""


def size_for_pane(pane: Size) -> Size:
    """Return the framebuffer's size for a pane of so many device pixels.

    It is never taller than wide. The field of view is vertical, so that would cut off the model's sides.
    """
    aspect = min(max(pane[0] / max(pane[1], 1), 1), _MAX_ASPECT)
    height = min(max(min(pane), _MIN_HEIGHT), math.floor(math.sqrt(_MAX_PIXELS / aspect)))
    return round(height * aspect), height


class ModelSize:
    """A change of size is not an edit. A size that the user chose, with --size or in the editor, is kept."""

    def __init__(self, model: DocumentModel, storage: Storage, diagnosis: Diagnosis) -> None:
        self.opening: Signal[[]] = Signal()
        """Emitted when a model opens, as the last chance to call `set_pane_size` before it is searched."""
        self._model, self._storage, self._diagnosis = model, storage, diagnosis
        self._wanted = size_for_pane((0, 0))
        self._given: Size | None = None
        """The size that the open model got from the pane. None if the document has its own."""
        self._offered: dict[Path, Size] = {}
        """The size that each model got when it was read. If it opens with another, --size has replaced it."""
        storage.prepare = self._prepare
        model.opened.connect(self._on_opened)
        diagnosis.changed.connect(self._follow_when_free)

    def set_pane_size(self, pane: Size) -> None:
        self._wanted = size_for_pane(pane)
        self._model.jobs.cancel(_JOB)
        self._follow_when_free()

    def _prepare(self, document: Document, path: Path) -> Document:
        if path.suffix.lower() not in MODEL_SUFFIXES:
            return document
        size = (path == self._storage.path and self._given) or self._wanted  # so that a reload keeps its pins
        self._offered[path] = size
        return replace(document, scene=document.scene.with_framebuffer(size=size))

    def _on_opened(self) -> None:
        """Take the pane's size before the model is searched, since it may have changed while the file was read."""
        path, size = self._storage.path, self._model.scene.framebuffer.size
        self._given = size if path and self._offered.pop(path, None) == size else None
        if self._given and not self._storage.reloading:
            self.opening.emit()
            self._model.jobs.cancel(_JOB)
            self._resize()

    @property
    def _is_due(self) -> bool:
        """Whether to take the pane's size now. That would end a preview or a selection, so it waits for them."""
        given, wanted, path, diagnosis = self._given, self._wanted, self._storage.path, self._diagnosis
        if not (given and path and path.suffix.lower() in MODEL_SUFFIXES):
            return False
        scene = self._model.scene
        if scene.framebuffer.size != given or diagnosis.selected or diagnosis.preview_fix:
            return False
        ratios = [new / old for new, old in zip(wanted, given, strict=True)]
        is_magnified = min(ratios) > 1
        if not (is_magnified or any(abs(ratio - 1) > _TOLERANCE for ratio in ratios)):
            return False
        return not _has_boxes_in_pixels(scene)

    def _follow_when_free(self) -> None:
        if self._is_due and not self._model.jobs.busy(_JOB):
            self._model.jobs.submit(_JOB, lambda _: None, lambda _: self._follow(), delay=_DEBOUNCE_SECONDS)

    def _follow(self) -> None:
        if self._is_due:
            self._resize()
            for signal in (self._model.scene_changed, self._model.view_changed, self._model.pins_changed):
                signal.emit()

    def _resize(self) -> None:
        model, old, new = self._model, self._model.scene.framebuffer.size, self._wanted

        def resized(scene: Scene) -> Scene:
            follows = scene.framebuffer.size == old and not _has_boxes_in_pixels(scene)
            return scene.with_framebuffer(size=new) if follows else scene

        scale_y = new[1] / old[1]
        scale_x = new[0] / old[0] if model.scene.camera is None or model.scene.camera.aspect else scale_y

        def moved(x: float, y: float) -> tuple[float, float]:
            """Return where the same point of the model is at the new size."""
            return (x - old[0] / 2) * scale_x + new[0] / 2, y * scale_y

        def moved_pin(pin: Pixel) -> Pixel:
            x, y = moved(pin[0] + 0.5, pin[1] + 0.5)
            return min(max(math.floor(x), 0), new[0] - 1), math.floor(y)

        self._given = new
        model.undo_stack.rewrite(resized)
        model.pins, model.pin = tuple(dict.fromkeys(map(moved_pin, model.pins))), model.pin and moved_pin(model.pin)
        if region := model.view.region:
            model.view = replace(model.view, region=(*moved(*region[:2]), region[2] * scale_x, region[3] * scale_y))


def _has_boxes_in_pixels(scene: Scene) -> bool:
    """Whether the user has typed a viewport or a scissor box, which is meant for the present size."""
    return any(step.state.viewport or step.state.scissor for step in scene.steps)
