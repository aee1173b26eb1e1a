"""The Notes dock: the notes that came with a bundle, or the user's own for the next report."""

from PySide6.QtWidgets import QPlainTextEdit

from ...workspace import Workspace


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
