"""One life of a program or a page, with a recorder in it."""

from abc import ABC, abstractmethod

from ...core.progress import Progress
from .geometry import Record

NO_PATCH = {"id": 0, "kinds": {}, "rules": []}


class Run(ABC):
    """A patch is given as `mending.patch.Patch.message` makes it. Whatever happens, `close` is due."""

    @abstractmethod
    def first(self, progress: Progress) -> Record:
        """Start it, and take the frame that was asked for. If none comes, the error holds the program's output."""

    @abstractmethod
    def next(self, patch: Record, bare: bool, patience: float, progress: Progress) -> Record | None:
        """A frame with the patch in it, which stays in; of a `bare` one, only the pictures.

        None if it draws nothing for `patience` seconds.
        """

    @abstractmethod
    def put(self, patch: Record) -> None:
        """For the frames to come, of which none is recorded."""

    @property
    @abstractmethod
    def alive(self) -> bool: ...

    @abstractmethod
    def close(self, patient: bool = False) -> list[str]:
        """End what was started, and leave what was joined. Gives notes on how it ended, if it was `patient`."""
