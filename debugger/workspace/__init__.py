"""The application without a window: the open document, its edits, and the background work that follows them.

Nothing here imports Qt. `Workspace` is the entry point, and `debugger.ui` is a thin layer over it.
"""

from collections.abc import Callable

from ...core.results.document import Document
from .backends import PaneSource
from .crops import Crops
from .descriptions import Descriptions
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .draw_statistics import DrawStatisticsModel
from .inspector import InspectorModel
from .live_patch import LivePatchController
from .repair import RepairModel
from .storage import Storage
from .timeline import Timeline
from .viewer import ViewerModel
from .why import Why

__all__ = ["PaneSource", "Workspace"]


class Workspace(DocumentModel):
    """The open document, together with the models that follow it."""

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        super().__init__(wake)
        self.storage = Storage(self)
        self.descriptions = Descriptions(self)
        self.diagnosis = Diagnosis(self, self.storage)
        self.why = Why(self, self.diagnosis)
        self.crops = Crops(self, self.diagnosis)
        self.timeline = Timeline(self, self.storage, self.diagnosis)
        self.live_patch = LivePatchController(self, self.diagnosis)
        self.draw_statistics = DrawStatisticsModel(self)
        self.repair = RepairModel(self, self.storage)
        self.viewer = ViewerModel(self, self.storage, self.diagnosis)
        self.inspector = InspectorModel(self, self.viewer)

    @property
    def document(self) -> Document:
        """With a watched run open, its frame 0 is the one that is shown, and `watched` is numbered to match."""
        return self.storage.kept.shown_first() if self.storage.kept.run else super().document
