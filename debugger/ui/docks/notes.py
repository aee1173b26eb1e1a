"""The Notes dock: the notes that came with a bundle, or the user's own for the next report."""

from collections.abc import Callable

from PySide6.QtWidgets import QPlainTextEdit

from ....core.scene import Origin
from ...workspace import Workspace
from ..notices import Notices


class NotesPanel(QPlainTextEdit):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.setAccessibleName("Notes")
        self.setTabChangesFocus(True)
        self.setAcceptDrops(False)
        self.setPlaceholderText("What you saw and expected. Notes go into reports and bundles.")
        self._refresh()
        self.textChanged.connect(lambda: workspace.set_notes(self.toPlainText()))
        workspace.notes_changed.connect(self._refresh)

    def _refresh(self) -> None:
        if self._workspace.notes != self.toPlainText():
            self.blockSignals(True)  # Qt normalises line endings, which must not count as an edit
            self.setPlainText(self._workspace.notes)
            self.blockSignals(False)


def announce_notes(workspace: Workspace, notices: Notices, show_notes: Callable[[], object]) -> None:
    """Post a notice when a document opens with notes that a person wrote."""
    announced: object = None

    def read() -> None:
        notices.clear("notes")
        show_notes()

    def on_opened() -> None:
        nonlocal announced
        notes = workspace.notes.strip()
        if workspace.scene.origin is Origin.CAPTURE:
            notes = notes.partition("\n")[2].strip()  # a capture writes the first paragraph itself
        if announced == (workspace.storage.path, notes):  # the same file was reloaded, or another pass of it is shown
            return
        announced = workspace.storage.path, notes
        actions = (("Read", read), ("Dismiss", lambda: notices.clear("notes")))
        notices.post("notes", notes and f"Notes: {notes}", actions)

    workspace.opened.connect(on_opened)
