"""Makes the crops of findings in the background, one at a time, and only for the cards that are on the screen."""

from collections.abc import Hashable
from typing import NamedTuple

from ...core.errors import DepthscopeError
from ...core.results.document import Document
from ...core.results.findings import Finding
from ..pictures.crop import Crop, finding_crop
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .signals import Signal

CROP_SIZE = 336, 112
_JOB = "crop"
_MAX_WAITING = 16
"""More cards than fit on a screen. Older requests are of cards that were scrolled past."""
_MAX_KEPT = 128


class _Request(NamedTuple):
    finding: Finding
    target: Document


class Crops:
    def __init__(self, model: DocumentModel, diagnosis: Diagnosis) -> None:
        self.changed: Signal[[]] = Signal()
        self._model, self._diagnosis = model, diagnosis
        self._made: dict[Hashable, tuple[Document, Crop | None]] = {}
        """Each keeps its target alive, so that no other scene takes the `id` in its key."""
        self._waiting: dict[Hashable, _Request] = {}
        self._document = diagnosis.document
        model.opened.connect(self._forget_other_document)

    def of(self, finding: Finding, *, is_urgent: bool = False) -> Crop | None:
        """Return the crop if it is ready. Otherwise ask for it: `changed` is emitted when it is made.

        Unless it `is_urgent`, a crop that needs a render is not made during the check, which it would slow.
        """
        diagnosis, target = self._diagnosis, self._diagnosis.checked_target(finding)
        scene = target.scene
        key = id(scene.steps), scene.framebuffer, finding.camera or scene.camera, finding.pixel, finding.pixels
        if key in self._made:
            return self._made[key][1]
        is_checking = self._model.jobs.busy("findings")
        is_cheap = target.captured and target.captured.picture is not None and not finding.camera
        has_pixels = finding.where is not None or diagnosis.is_complete
        if diagnosis.is_current and has_pixels and (is_urgent or is_cheap or not is_checking):
            self._waiting[key] = _Request(finding, target)
            _trim(self._waiting, _MAX_WAITING)
            self._make_next()
        return None

    def _make_next(self) -> None:
        jobs, cpu = self._model.jobs, self._model.backends.cpu
        if not (self._waiting and cpu) or jobs.busy(_JOB):
            return
        key, (finding, target) = next(iter(self._waiting.items()))

        def done(crop: Crop | None) -> None:
            self._made[key] = target, crop
            self._waiting.pop(key, None)
            _trim(self._made, _MAX_KEPT)
            self._make_next()
            self.changed.emit()

        def failed(error: Exception) -> None:
            done(None)
            if not isinstance(error, DepthscopeError):
                jobs.failed.emit(error)

        jobs.submit(_JOB, lambda _: finding_crop(finding, target, CROP_SIZE, cpu, on_stripe=True), done, failed)

    def _forget_other_document(self) -> None:
        if self._document is not self._diagnosis.document:
            self._document, self._made, self._waiting = self._diagnosis.document, {}, {}
            self._model.jobs.cancel(_JOB)


def _trim(entries: dict[Hashable, _Request] | dict[Hashable, tuple[Document, Crop | None]], most: int) -> None:
    while len(entries) > most:
        del entries[next(iter(entries))]
