"""Dialogs for errors: a user's own mistake as it is worded, and a fault of ours with details to copy."""

import platform
import traceback

from PySide6.QtCore import Qt, qVersion
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QMessageBox, QPlainTextEdit, QWidget

from ...core.errors import explained
from ...core.version import VERSION
from .widgets import button, column, copy_text, mono_font, plain_label

_MOST_FAULTS = 20


def message_box(parent: QWidget, icon: QMessageBox.Icon, text: str) -> QMessageBox:
    """A box of plain text that deletes itself when it is closed. `open` it: `exec` would nest an event loop."""
    box = QMessageBox(parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle("Depthscope")
    box.setIcon(icon)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setText(text)
    return box


class InternalErrorDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Depthscope: unexpected error")
        self.details = QPlainTextEdit(f"Depthscope {VERSION}, Python {platform.python_version()}, Qt {qVersion()}")
        self.details.appendPlainText(platform.platform())
        self.details.setReadOnly(True)
        self.details.setFont(mono_font())
        self.details.setTabChangesFocus(True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        copy = button("&Copy details", lambda: copy_text(self.details.toPlainText()))
        buttons.addButton(copy, QDialogButtonBox.ButtonRole.ActionRole)
        buttons.rejected.connect(self.reject)
        words = (
            "Something went wrong in Depthscope itself. Your scene and its edits are still here, and you can go on. "
            "Please put these details in a bug report."
        )
        self.setLayout(
            column(plain_label(words, wrap=True), self.details, buttons, margins=(12, 12, 12, 12), spacing=8)
        )
        self.resize(720, 400)


class ErrorDialogs:
    def __init__(self, window: QWidget) -> None:
        self._window = window
        self._dialog: InternalErrorDialog | None = None
        self._seen: set[tuple[type, str, int | None]] = set()

    def show(self, error: BaseException) -> None:
        if told := explained(error):
            self._tell(str(told))
        else:
            self._report(error)

    def _tell(self, text: str) -> None:
        if not any(box.isVisible() and box.text() == text for box in self._window.findChildren(QMessageBox)):
            message_box(self._window, QMessageBox.Icon.Warning, text).open()

    def _report(self, error: BaseException) -> None:
        """A fault is told once, since one in a paint or a hover would come back with every move of the mouse."""
        frames = traceback.extract_tb(error.__traceback__)
        where = (type(error), frames[-1].filename, frames[-1].lineno) if frames else (type(error), str(error), None)
        if where in self._seen or len(self._seen) >= _MOST_FAULTS:
            return
        self._seen.add(where)
        self._dialog = self._dialog or InternalErrorDialog(self._window)
        self._dialog.details.appendPlainText("\n" + "".join(traceback.format_exception(error)))
        self._dialog.show()
