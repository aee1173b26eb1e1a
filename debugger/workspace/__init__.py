"""The application without a window: the open document, its edits, and the background work that follows them.

Nothing here imports Qt. `Workspace` is the entry point, and `debugger.ui` is a thin layer over it.
"""

from collections.abc import Callable

from ...core.results.document import Document
from .backends import PaneSource
from .crops import Crops
from .depth_reads import DepthReadsModel
from .descriptions import Descriptions
from .diagnosis import Diagnosis
from .document_model import DocumentModel
from .draw_statistics import DrawStatisticsModel
from .inspector import InspectorModel
from .live_patch import LivePatchController
from .passes import PassesModel
from .repair import RepairModel
from .storage import Storage
from .thumbnails import DrawThumbnails, PassThumbnails
from .timeline import Timeline
from .viewer import ViewerModel
from .why import Why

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
        self.diagnosis = Diagnosis(self, self.storage)
        self.why = Why(self, self.diagnosis)
        self.crops = Crops(self, self.diagnosis)
        self.timeline = Timeline(self, self.storage, self.diagnosis)
        self.live_patch = LivePatchController(self, self.diagnosis)
        self.draw_statistics = DrawStatisticsModel(self)
        self.repair = RepairModel(self, self.storage, self.diagnosis)
        self.viewer = ViewerModel(self, self.storage, self.diagnosis, self.repair)
        self.inspector = InspectorModel(self, self.viewer)

    @property
    def document(self) -> Document:
        """A watched run is whole, whichever of its frames and passes is shown."""
        return self.storage.kept.in_order() if self.storage.kept.run else super().document

    @property
    def shown_document(self) -> Document:
        """A watched run is renumbered, so that its frame 0 is what the panes show."""
        shown = super().shown_document
        return self.storage.kept.led_by(shown) if self.storage.kept.run else shown
