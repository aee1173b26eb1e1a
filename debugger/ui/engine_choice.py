"""The engine whose code the cards and the reports give."""

from PySide6.QtCore import QSettings

from ..workspace import Workspace

_KEY = "engine"


class EngineChoice:
    """A choice for a model or a scene lasts across launches. Each capture starts with its program's own engine."""

    def __init__(self, workspace: Workspace, settings: QSettings) -> None:
        self._workspace, self._settings = workspace, settings
        self._for_capture: tuple[object, str] = None, ""
        """The frame or the run that a choice was made for, and that choice."""

    @property
    def name(self) -> str:
        """Empty until the user chooses one."""
        if (capture := self._capture) is None:
            return str(self._settings.value(_KEY, ""))
        return self._for_capture[1] if self._for_capture[0] is capture else ""

    def choose(self, name: str) -> None:
        if (capture := self._capture) is None:
            self._settings.setValue(_KEY, name)
        else:
            self._for_capture = capture, name

    @property
    def _capture(self) -> object:
        document = self._workspace.diagnosis.document
        return document.scene if document.captured else None
