"""The application without a window: the open document, its edits, and the background work that follows them.

Nothing here imports Qt. `Workspace` is the entry point, and `debugger.ui` is a thin layer over it.
"""

from collections.abc import Callable

from .backends import PaneSource
from .depth_reads import DepthReadsModel
from .descriptions import Descriptions
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .draw_statistics import DrawStatisticsModel
from .inspector import InspectorModel
from .live_patch import LivePatchController
from .passes import PassesModel
from .storage import Storage
from .thumbnails import DrawThumbnails, PassThumbnails
from .viewer import ViewerModel

__all__ = ["PaneSource", "Workspace"]


class Workspace(DocumentModel):
    """The open document, together with the models that follow it."""

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        super().__init__(wake)
        self.storage = Storage(self)
        self.passes = PassesModel(self, self.storage)
        self.pass_thumbnails, self.draw_thumbnails = PassThumbnails(self), DrawThumbnails(self)
        self.depth_reads = DepthReadsModel(self, self.passes)
        self.descriptions = Descriptions(self)
        self.diagnosis = Diagnosis(self)
        self.live_patch = LivePatchController(self, self.diagnosis)
        self.draw_statistics = DrawStatisticsModel(self)
        self.viewer = ViewerModel(self, self.storage, self.diagnosis)
        self.inspector = InspectorModel(self, self.viewer)
