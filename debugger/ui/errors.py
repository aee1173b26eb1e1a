"""Error dialogs. An expected error shows its message. An internal error shows details for a bug report."""

import platform
import traceback

from PySide6.QtCore import Qt, qVersion
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QMessageBox, QPlainTextEdit, QWidget

from ...core.errors import user_error
from ...core.version import VERSION
from .widgets import button, column, copy_text, mono_font, plain_label

_MAX_INTERNAL_ERRORS = 20


def message_box(parent: QWidget, icon: QMessageBox.Icon, text: str) -> QMessageBox:
    """Return a plain-text box that deletes itself on closing. Call `open` on it: `exec` would nest an event loop."""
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
        explanation = (
            "Depthscope hit an internal error. Your scene and edits are intact, and you can keep working. "
            "Please include these details in a bug report."
        )
        self.setLayout(
            column(plain_label(explanation, wrap=True), self.details, buttons, margins=(12, 12, 12, 12), spacing=8)
        )
        self.resize(720, 400)


class ErrorDialogs:
    def __init__(self, window: QWidget) -> None:
        self._window = window
        self._dialog: InternalErrorDialog | None = None
        self._shown_locations: set[tuple[type, str, int | None]] = set()

    def show(self, error: BaseException) -> None:
        if expected := user_error(error):
            self._show_message(str(expected))
        else:
            self._show_internal_error(error)

    def _show_message(self, text: str) -> None:
        if not any(box.isVisible() and box.text() == text for box in self._window.findChildren(QMessageBox)):
            message_box(self._window, QMessageBox.Icon.Warning, text).open()

    def _show_internal_error(self, error: BaseException) -> None:
        """Show each error once. One in a paint or hover handler would recur with every mouse move."""
        frames = traceback.extract_tb(error.__traceback__)
        location = (type(error), frames[-1].filename, frames[-1].lineno) if frames else (type(error), str(error), None)
        if location in self._shown_locations or len(self._shown_locations) >= _MAX_INTERNAL_ERRORS:
            return
        self._shown_locations.add(location)
        self._dialog = self._dialog or InternalErrorDialog(self._window)
        self._dialog.details.appendPlainText("\n" + "".join(traceback.format_exception(error)))
        self._dialog.show()
