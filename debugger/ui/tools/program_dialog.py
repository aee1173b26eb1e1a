"""What the Capture and Watch dialogs share: the form that names a program or a page, and the output if it fails."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QFileDialog, QGridLayout, QLabel, QLineEdit, QPlainTextEdit, QSpinBox, QWidget

from ....core.errors import DepthscopeError, InputError
from ...capture import Request
from ...capture.backends.browser.address import address_of
from ...capture.request import DEFAULT_TIMEOUT
from ..shell import Shell
from ..widgets import button, column, mono_font, plain_label, row, with_accessible_name

Line = tuple[str, QWidget] | tuple[str, QWidget, QWidget]
"""A label, its field, and perhaps a widget beside that."""
_REMEMBERED = "program", "arguments", "folder", "browser"
_MAX_PID_DIGITS = 9


def _split_arguments(text: str) -> list[str]:
    """Split as a POSIX shell does, but without comments. On Windows a backslash is not an escape."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.escape = "" if os.name == "nt" else "\\"
    try:
        return list(lexer)
    except ValueError:
        raise InputError("a quotation mark is not closed. Close it or remove it.", place="Arguments") from None


def _default_folder(command: tuple[str, ...]) -> Path:
    """Return the folder of the Python script, or else of the program, if it was given as an absolute path."""
    paths = [Path(command[0]), *(Path(word) for word in command[1:] if word.endswith(".py"))]
    return next((path.parent for path in reversed(paths) if path.is_absolute() and path.exists()), Path.cwd())


class ProgramDialog(QDialog):
    """A subclass creates its own fields, and then calls `lay_out`."""

    def __init__(self, window: Shell, title: str, run_text: str) -> None:
        super().__init__(window)
        self.setWindowTitle(title)
        self._window, self._is_page = window, False
        self.program = self._remembered_field("program", "A script, program, page, URL or process ID")
        self.arguments = self._remembered_field(
            "arguments", "As in a shell. For an interpreter, start with the script."
        )
        self.folder = self._remembered_field("folder", "The folder of the script or program")
        self.browser = self._remembered_field("browser", "Chromium, Chrome or Edge, whichever is found")
        self._rows: dict[QWidget, list[QWidget]] = {}
        self.timeout = QSpinBox(minimum=1, maximum=3600, suffix=" s")
        self.timeout.setValue(round(DEFAULT_TIMEOUT))
        self._program_fields: list[QWidget] = [self.arguments, self.folder]
        """The fields that a page does not have."""
        self._form = QWidget()
        self.status = plain_label(wrap=True)
        self.output = with_accessible_name(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "The program's output")
        self.output.setFont(mono_font())
        self.output.hide()
        self.run_button, self.stop_button = button(run_text, self._run), button("&Close", self._stop_or_close)
        self._progress_timer = QTimer(self, interval=200)
        self._progress_timer.timeout.connect(self._show_progress)

    def lay_out(self, own_lines: Sequence[Line], options: Sequence[QWidget]) -> None:
        browse = button("&Browse…", lambda: self._browse(self.program, QFileDialog.FileMode.ExistingFile))
        choose = button("Ch&oose…", lambda: self._browse(self.folder, QFileDialog.FileMode.Directory))
        lines: list[Line] = [
            ("&Program", self.program, browse),
            ("&Arguments", self.arguments),
            ("Work&ing folder", self.folder, choose),
            ("Bro&wser", self.browser),
            *own_lines,
            ("&Timeout", self.timeout),
        ]
        grid = QGridLayout(self._form)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (text, field, *beside) in enumerate(lines):
            label = QLabel(text)
            label.setBuddy(field)
            grid.addWidget(label, number, 0)
            grid.addLayout(row(field, *beside, *([] if isinstance(field, QLineEdit) else [None])), number, 1)
            self._rows[field] = [label, field, *beside]
        grid.addLayout(column(*options), len(lines), 1)
        self.run_button.setDefault(True)
        for other in browse, choose, self.stop_button:
            other.setAutoDefault(False)  # otherwise it stays the default once it has had the focus
        layout = column(self._form, self.status, self.output, margins=(12, 12, 12, 12), spacing=10)
        layout.setStretchFactor(self.output, 100)
        layout.addStretch(1)
        layout.addLayout(row(None, self.run_button, self.stop_button))
        self.setLayout(layout)
        self.setMinimumWidth(36 * self.fontMetrics().height())
        self.status.setText(self._about_text())
        self.program.textChanged.connect(self._update_fields)
        self._update_fields()

    def present(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()
        self.program.setFocus()

    def run_command(self, command: Sequence[str], folder: Path | None = None) -> None:
        """Fill in the form and run it. A page's address, or a process ID, is the command's only word."""
        if not self._is_running:
            self.program.setText(command[0])
            self.arguments.setText(shlex.join(command[1:]))
            self.folder.setText(str(folder or ""))
            self._run()

    @property
    def _is_running(self) -> bool:
        raise NotImplementedError

    def _about_text(self) -> str:
        raise NotImplementedError

    def _run(self) -> None:
        raise NotImplementedError

    def _stop_or_close(self) -> None:
        raise NotImplementedError

    def _show_progress(self) -> None:
        raise NotImplementedError

    def _on_kind_changed(self) -> None:
        """Called when the program's name has become a page's, or the other way round."""

    def _remembered_field(self, key: str, hint: str) -> QLineEdit:
        return QLineEdit(str(self._window.settings.value(f"capture/{key}", "")), placeholderText=hint)

    def _remember_fields(self) -> None:
        for key in _REMEMBERED:
            self._window.settings.setValue(f"capture/{key}", getattr(self, key).text())

    def _browse(self, field: QLineEdit, mode: QFileDialog.FileMode) -> None:
        dialog = QFileDialog(self, self.windowTitle(), field.text())
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(mode)
        dialog.setOption(QFileDialog.Option.DontResolveSymlinks)  # a virtual environment's Python is a symlink
        dialog.fileSelected.connect(field.setText)
        dialog.open()

    def _program_text(self) -> str:
        return os.path.expanduser(self.program.text().strip().strip('"'))

    def _update_fields(self) -> None:
        """Show the fields for a web page or those for a program, according to what has been typed."""
        page = address_of(self._program_text()) is not None
        for field in (*self._program_fields, self.browser):
            for widget in self._rows[field]:
                widget.setVisible(page == (field is self.browser))
        if page != self._is_page:
            self._is_page = page
            self._on_kind_changed()
            self._set_status(self._about_text())
        self._update_buttons()

    def _update_buttons(self) -> None:
        running = self._is_running
        self._form.setEnabled(not running)
        self.run_button.setEnabled(not running and bool(self.program.text().strip()))
        self.stop_button.setText("&Stop" if running else "&Close")

    def _request(self) -> Request:
        program = self._program_text()
        request = Request((program,), timeout=self.timeout.value())
        if self._is_page:
            return replace(request, browser=self.browser.text().strip().strip('"') or None, visible=True)

        command = (program, *_split_arguments(self.arguments.text()))
        folder = Path(os.path.expanduser(self.folder.text().strip() or _default_folder(command)))
        pid = int(program) if program.isdecimal() and len(program) <= _MAX_PID_DIGITS else None
        return replace(request, command=command if pid is None else (), folder=folder, pid=pid)

    def _set_status(self, text: str, output: str = "") -> None:
        self._progress_timer.stop()
        self.status.setText(text)
        self.output.setPlainText(output)
        self.output.verticalScrollBar().setValue(self.output.verticalScrollBar().maximum())
        if self.output.isHidden() == bool(output):
            self.output.setVisible(bool(output))
            self.resize(self.width(), self.sizeHint().height())
        self._update_buttons()

    def _show_failure(self, error: Exception) -> None:
        cause, _, output = str(error).partition("\n")
        self._set_status(cause, output)
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)
