"""The repair of the open model, which the user steers before it is saved."""

from pathlib import Path

from ...core.files import MODEL_SUFFIXES
from ...core.results.findings import Cause, Finding, Severity
from ...core.scene import Draw
from ...core.scene.blending import Blending, blending_of
from .document_model import DocumentModel
from .signals import Signal
from .storage import Storage


class RepairModel:
    def __init__(self, model: DocumentModel, storage: Storage) -> None:
        self.requested: Signal[[]] = Signal()
        """Emitted when the repair's panel should be shown."""
        self._model, self._storage = model, storage
        self._wanted: Finding | None = None

    @property
    def file(self) -> Path | None:
        """The open file, if it is a model."""
        path = self._storage.path
        return path if path and path.suffix.lower() in MODEL_SUFFIXES else None

    def can_repair(self, finding: Finding) -> bool:
        """Return whether a repair of the model's file is meant to cure this finding."""
        if self.file is None:
            return False
        if finding.cause is Cause.BLEND_ORDER:
            draws = [step for step in self._model.scene.steps if isinstance(step, Draw) and step.name in finding.names]
            return any(blending_of(draw) in (Blending.ALPHA_ONE, Blending.CUT_OUT) for draw in draws)
        if finding.cause in (Cause.COPLANAR, Cause.LARGE_COORDINATES):
            return finding.severity is Severity.ERROR
        return finding.cause is Cause.DUPLICATE

    def open(self, finding: Finding | None = None) -> None:
        """Show the repair's changes, and go to the one that cures `finding`."""
        if self.file:
            self._wanted = finding
            self.requested.emit()
