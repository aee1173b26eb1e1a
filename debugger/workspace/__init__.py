"""The application without a window: the open document, its edits, and the background work that follows them.

Nothing here imports Qt. `Workspace` is the entry point, and `debugger.ui` is a thin layer over it.
"""

from collections.abc import Callable

from .backends import PaneSource
from .descriptions import Descriptions
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .draw_statistics import DrawStatisticsModel
from .inspector import InspectorModel
from .live_patch import LivePatchController
from .repair import RepairModel
from .storage import Storage
from .viewer import ViewerModel

__all__ = ["PaneSource", "Workspace"]


class Workspace(DocumentModel):
    """The open document, together with the models that follow it."""

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        super().__init__(wake)
        self.storage = Storage(self)
        self.descriptions = Descriptions(self)
        self.diagnosis = Diagnosis(self)
        self.live_patch = LivePatchController(self, self.diagnosis)
        self.draw_statistics = DrawStatisticsModel(self)
        self.repair = RepairModel(self, self.storage, self.diagnosis)
        self.viewer = ViewerModel(self, self.storage, self.diagnosis, self.repair)
        self.inspector = InspectorModel(self, self.viewer)
