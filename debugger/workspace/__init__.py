"""The application without a window: the open document, its edits, and the work that follows from them.

Nothing here imports Qt. `Workspace` is the way in, and `debugger.ui` is a thin layer over it.
"""

from collections.abc import Callable

from .backends import Source
from .desk import Desk
from .diagnosis import Diagnosis
from .fates import Fates
from .live import Live
from .probe import Prober
from .storage import Storage
from .viewer import Viewer

__all__ = ["Source", "Workspace"]


class Workspace(Desk):
    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        super().__init__(wake)
        self.storage = Storage(self)
        self.diagnosis = Diagnosis(self)
        self.live = Live(self, self.diagnosis)
        self.fates = Fates(self)
        self.viewer = Viewer(self, self.storage, self.diagnosis)
        self.prober = Prober(self, self.viewer)
