"""Answers "Why is this wrong?" for one pixel, as `depthscope why --at` does."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...core.errors import DepthscopeError
from ...core.results.document import Document, Pixel
from ...core.runtime.progress import Progress
from .diagnosis import Diagnosis
from .document_check import with_scene
from .document_model import DocumentModel
from .signals import Signal

if TYPE_CHECKING:
    from ...core.diagnose.pixel_explainer import PixelExplanation
_JOB = "why"


@dataclass(frozen=True, eq=False)
class Answer:
    pixel: Pixel
    target: Document
    """It has the scene that was shown when the user asked."""
    is_of_preview: bool
    explanation: PixelExplanation | None = None
    """None while it is being worked out, or if there is an `error`."""
    error: str = ""


class Why:
    def __init__(self, model: DocumentModel, diagnosis: Diagnosis) -> None:
        self.changed: Signal[[]] = Signal()
        self.asked: Signal[[]] = Signal()
        self.answer: Answer | None = None
        """It lasts until the scene changes, since the pixel then shows something else."""
        self._model, self._diagnosis = model, diagnosis
        self._scene = model.scene
        model.opened.connect(self.dismiss)
        model.backends.changed.connect(self._explain)
        diagnosis.changed.connect(self._dismiss_if_stale)

    def ask(self, pixel: Pixel) -> None:
        """Pin the pixel and explain it. During a preview, the question is about the picture with the fix."""
        model, diagnosis = self._model, self._diagnosis
        if diagnosis.preview_fix and self._is_previewing_own_fix:
            diagnosis.preview(None)
        model.pick(pixel)
        model.set_view(up_to=None)
        self._scene, previewed = model.scene, diagnosis.preview_scene
        self.answer = Answer(pixel, with_scene(model.original, previewed or model.scene), previewed is not None)
        model.jobs.cancel(_JOB)
        self._explain()
        self.changed.emit()
        self.asked.emit()

    def dismiss(self) -> None:
        if self.answer:
            is_previewing, self.answer = self._is_previewing_own_fix, None
            self._model.jobs.cancel(_JOB)
            if is_previewing:
                self._diagnosis.preview(None)
            self.changed.emit()

    @property
    def _is_previewing_own_fix(self) -> bool:
        explanation = self.answer and self.answer.explanation
        return bool(explanation and self._diagnosis.preview_fix in explanation.fixes)

    def _dismiss_if_stale(self) -> None:
        if self.answer and not self._is_previewing_own_fix:
            has_preview_ended = self.answer.is_of_preview and not self._diagnosis.preview_fix
            if has_preview_ended or self._model.scene != self._scene:
                self.dismiss()

    def _explain(self) -> None:
        answer, backends = self.answer, self._model.backends
        if not (answer and backends.ready) or answer.explanation or answer.error:
            return
        gpu = backends.gpu

        def work(progress: Progress) -> PixelExplanation:
            from ...core.diagnose import explain_pixel

            return explain_pixel(answer.target, *answer.pixel, gpu=gpu, progress=progress)

        def done(explanation: PixelExplanation) -> None:
            self.answer = replace(answer, explanation=explanation)
            self._diagnosis.offer(answer.target.scene, explanation.fixes)
            self.changed.emit()

        def failed(error: Exception) -> None:
            self.answer = replace(answer, error=f"The pixel could not be explained: {error}")
            self.changed.emit()
            if not isinstance(error, DepthscopeError):
                self._model.jobs.failed.emit(error)

        self._model.jobs.submit(_JOB, work, done, failed, title="Explaining the pixel")
