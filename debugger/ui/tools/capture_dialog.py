"""The program to capture, which of its frames, and what went wrong if none came."""

import os
import shlex
import threading
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QFileDialog,
    QGridLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QSpinBox,
    QWidget,
)

from ....core.document import Document
from ....core.errors import DepthscopeError, InputError
from ...capture import Request, Route, capture
from ...capture.request import DEFAULT_TIMEOUT
from ...capture.web.address import address_of
from ..shell import Guard, Shell
from ..widgets import button, column, mono_font, named, plain_label, row

_LANE = "capture"
_WHEN = ("The first steady one with a 3D scene", "By number", "When I press Capture now")
_FIRST, _NUMBERED, _ON_REQUEST = range(len(_WHEN))
_ROUTES = {Route.AUTO: "Automatic", Route.OPENGL: "OpenGL: from inside", Route.NATIVE: "Vulkan: RenderDoc"}
_ABOUT = "Depthscope runs the program unchanged, takes one frame, and then ends the program. One that it joins runs on."
_ABOUT_PAGE = (
    "Depthscope opens the page unchanged, in a fresh browser profile, takes one frame, and closes the browser."
)


class CaptureDialog(QDialog):
    """Made once and kept, so that a program can be changed and captured again."""

    def __init__(self, window: Shell, guard: Guard) -> None:
        super().__init__(window)
        self.setWindowTitle("Capture a frame")
        self._window, self._guard, self._jobs = window, guard, window.workspace.jobs
        self._now = threading.Event()
        self._held = False

        self.program = self._field("program", "A script, program, page, URL or process number")
        self.arguments = self._field("arguments", "As in a shell; for an interpreter, the script comes first")
        self.folder = self._field("folder", "That of the script or program")
        self.browser = self._field("browser", "Chromium, Chrome or Edge, whichever is found")
        self._rows: dict[QWidget, list[QWidget]] = {}
        self.when, self.route = QComboBox(), QComboBox()
        self.when.addItems(_WHEN)
        self.route.addItems(list(_ROUTES.values()))
        self.frame = named(QSpinBox(minimum=0, maximum=2**31 - 1), "Frame number", "Counted from 0")
        self.timeout = QSpinBox(minimum=1, maximum=3600, suffix=" s")
        self.timeout.setValue(round(DEFAULT_TIMEOUT))
        self._form = self._make_form()
        self.status = plain_label(_ABOUT, wrap=True)
        self.output = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "The program's output")
        self.output.setFont(mono_font())
        self.output.hide()
        self.run_button, self.stop_button = button("&Run", self._run), button("&Close", self._stop_or_close)
        self.run_button.setDefault(True)
        layout = column(self._form, self.status, self.output, margins=(12, 12, 12, 12), spacing=10)
        layout.setStretchFactor(self.output, 100)
        layout.addStretch(1)
        layout.addLayout(row(None, self.run_button, self.stop_button))
        self.setLayout(layout)
        self.setMinimumWidth(36 * self.fontMetrics().height())

        self._ticker = QTimer(self, interval=200)
        self._ticker.timeout.connect(self._follow)
        self.program.textChanged.connect(self._fit)
        self.when.currentIndexChanged.connect(self._enable)
        self.finished.connect(self._stop)
        self._was_page = False
        self._fit()

    def present(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()
        self.program.setFocus()

    def open_page(self, address: str) -> None:
        """In a browser that the user can see, until Capture now is pressed."""
        self.present()
        if not self._jobs.busy(_LANE):
            self.program.setText(address)
            self._run()

    def _field(self, key: str, hint: str) -> QLineEdit:
        return QLineEdit(str(self._window.settings.value(f"capture/{key}", "")), placeholderText=hint)

    def _make_form(self) -> QWidget:
        browse = button("&Browse…", lambda: self._browse(self.program, QFileDialog.FileMode.ExistingFile))
        choose = button("Ch&oose…", lambda: self._browse(self.folder, QFileDialog.FileMode.Directory))
        lines = (
            ("&Program", self.program, row(self.program, browse)),
            ("&Arguments", self.arguments, row(self.arguments)),
            ("Run &in", self.folder, row(self.folder, choose)),
            ("Bro&wser", self.browser, row(self.browser)),
            ("&Frame", self.when, row(self.when, self.frame, None)),
            ("Ro&ute", self.route, row(self.route, None)),
            ("&Give up after", self.timeout, row(self.timeout, None)),
        )
        form = QWidget()
        grid = QGridLayout(form)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (text, field, line) in enumerate(lines):
            label = QLabel(text)
            label.setBuddy(field)
            grid.addWidget(label, number, 0)
            grid.addLayout(line, number, 1)
            self._rows[field] = [label, field, *[choose] * (field is self.folder)]
        for each in (browse, choose):
            each.setAutoDefault(False)
        return form

    def _browse(self, field: QLineEdit, mode: QFileDialog.FileMode) -> None:
        dialog = QFileDialog(self, "Capture a frame", field.text())
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(mode)
        dialog.setOption(QFileDialog.Option.DontResolveSymlinks)  # a venv's Python is a link to another
        dialog.fileSelected.connect(field.setText)
        dialog.open()

    def _program(self) -> str:
        return os.path.expanduser(self.program.text().strip().strip('"'))

    def _fit(self) -> None:
        """Shows the fields that go with a page, or those that go with a program."""
        page = address_of(self._program()) is not None
        for field in (self.arguments, self.folder, self.route, self.browser):
            for widget in self._rows[field]:
                widget.setVisible(page == (field is self.browser))
        if page != self._was_page:
            self.when.setCurrentIndex(_ON_REQUEST if page else _FIRST)
            self._was_page = page
            self._say(self._about())
        self._enable()

    def _about(self) -> str:
        return _ABOUT_PAGE if self._was_page else _ABOUT

    def _enable(self) -> None:
        running = self._jobs.busy(_LANE)
        waiting = running and self._held and not self._now.is_set()
        self._form.setEnabled(not running)
        self.frame.setVisible(self.when.currentIndex() == _NUMBERED)
        self.run_button.setText("Capture &now" if running and self._held else "&Run")
        self.run_button.setEnabled(waiting or (not running and bool(self.program.text().strip())))
        self.stop_button.setText("&Stop" if running else "&Close")

    def _request(self) -> Request:
        program, index = self._program(), self.when.currentIndex()
        frame = self.frame.value() if index == _NUMBERED else None
        common = Request((program,), frame, timeout=self.timeout.value())
        common = replace(common, ready=self._now.is_set) if index == _ON_REQUEST else common
        if self._was_page:
            return replace(common, browser=self.browser.text().strip().strip('"') or None, visible=True)
        words = shlex.shlex(self.arguments.text(), posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", "" if os.name == "nt" else "\\"
        try:
            command = (program, *words)
        except ValueError:
            raise InputError("a quotation mark is not closed. Close it, or take it out.", place="Arguments") from None
        # The last whole path is the script if there is one, and else the program.
        paths = [Path(word) for word in command if word is program or word.endswith(".py")]
        home = next((path.parent for path in reversed(paths) if path.is_absolute() and path.exists()), Path.cwd())
        pid = int(program) if program.isdecimal() and len(program) < 10 else None
        folder, route = (
            Path(os.path.expanduser(self.folder.text().strip() or home)),
            list(_ROUTES)[self.route.currentIndex()],
        )
        return replace(common, command=command if pid is None else (), route=route, folder=folder, pid=pid)

    def _run(self) -> None:
        if self._jobs.busy(_LANE):
            self._now.set()
            self._enable()
            return
        self._now.clear()
        try:
            request = self._request()
        except InputError as error:
            self._fail(error)
            return
        for key in ("program", "arguments", "folder", "browser"):
            self._window.settings.setValue(f"capture/{key}", getattr(self, key).text())
        self._held = request.ready is not None
        self._say(f"Starting {request.name}…")
        self._jobs.submit(_LANE, lambda progress: capture(request, progress), self._open, self._fail)
        self._ticker.start()
        self._enable()

    def _follow(self) -> None:
        what = next((job.what for job in self._jobs.running() if job.lane == _LANE), "")
        if self._held and not self._now.is_set():
            self.status.setText(
                f"Bring the bug into view in the {'browser' if self._was_page else 'program'}, then press Capture now."
            )
        elif self._held and what.startswith("Waiting"):
            self.status.setText(f"{what}… If it draws only when something changes, move its view a little.")
        elif what:
            self.status.setText(f"{what}…")

    def _say(self, text: str, output: str = "") -> None:
        self._ticker.stop()
        self.status.setText(text)
        self.output.setPlainText(output)
        self.output.verticalScrollBar().setValue(self.output.verticalScrollBar().maximum())
        if self.output.isHidden() == bool(output):
            self.output.setVisible(bool(output))
            self.resize(self.width(), self.sizeHint().height())
        self._enable()

    def _open(self, document: Document) -> None:
        self.accept()
        storage = self._window.workspace.storage
        self._guard(lambda: storage.adopt(document, unsaved=True))

    def _fail(self, error: Exception) -> None:
        cause, _, output = str(error).partition("\n")
        self._say(cause, output)
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)

    def _stop(self) -> None:
        self._jobs.cancel(_LANE)
        self._say(self._about())

    def _stop_or_close(self) -> None:
        if self._jobs.busy(_LANE):
            self._stop()
        else:
            self.reject()
