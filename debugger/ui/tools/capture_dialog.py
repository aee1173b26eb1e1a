"""The program to capture, which of its frames, and what went wrong if none came."""

import os
import shlex
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QCheckBox,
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

from ....core.errors import DepthscopeError, InputError
from ....core.results.document import Document
from ....core.results.findings import Finding
from ....core.runtime.progress import Progress
from ....core.scene import Origin, Scene
from ...capture import CaptureBackend, Request, capture
from ...capture.backends.browser.address import address_of
from ...capture.request import DEFAULT_TIMEOUT
from ..shell import Guard, Shell
from ..widgets import button, column, mono_font, named, plain_label, row

_LANE = "capture"
_WHEN = ("The first steady one with a 3D scene", "By number", "When I press Capture now")
_FIRST, _NUMBERED, _ON_REQUEST = range(len(_WHEN))
_ROUTES = {
    CaptureBackend.AUTO: "Automatic",
    CaptureBackend.OPENGL: "OpenGL: from inside",
    CaptureBackend.RENDERDOC: "Vulkan: RenderDoc",
}
_ABOUT = "Depthscope runs the program, or joins it, and takes one frame. Its files are not touched."
_ABOUT_PAGE = "Depthscope opens the page in a fresh browser profile, and takes one frame. Its files are not touched."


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
        self.keep = QCheckBox("&Keep it running, to try fixes in it")
        self.keep.setChecked(True)
        self.prove = QCheckBox("Pro&ve each error's fix in it now, and look for flicker and shadow acne")
        self._earlier: list[Finding] | None = None
        self._captured: Scene | None = None
        """What the command in the form last gave."""
        self._form = self._make_form()
        self.status = plain_label(_ABOUT, wrap=True)
        self.output = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "The program's output")
        self.output.setFont(mono_font())
        self.output.hide()
        self.run_button, self.stop_button = button("&Run", self._run), button("&Close", self._stop_or_close)
        self.run_button.setDefault(True)
        self.stop_button.setAutoDefault(False)  # or it would stay the default after it has had the focus
        layout = column(self._form, self.status, self.output, margins=(12, 12, 12, 12), spacing=10)
        layout.setStretchFactor(self.output, 100)
        layout.addStretch(1)
        layout.addLayout(row(None, self.run_button, self.stop_button))
        self.setLayout(layout)
        self.setMinimumWidth(36 * self.fontMetrics().height())

        self._ticker = QTimer(self, interval=200)
        self._ticker.timeout.connect(self._follow)
        self.program.textChanged.connect(self._fit)
        for field in (self.program, self.arguments, self.folder, self.browser):
            field.textChanged.connect(lambda: setattr(self, "_captured", None))
        self.when.currentIndexChanged.connect(self._enable)
        self.finished.connect(self._stop)
        self._was_page = False
        self._fit()

    def present(self) -> None:
        self._earlier = None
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

    def again(self) -> None:
        """Its findings are told against the open capture's. The command is asked about, unless it gave that one."""
        workspace = self._window.workspace
        self.present()
        if workspace.scene.origin is Origin.CAPTURE and workspace.diagnosis.current:
            self._earlier = workspace.diagnosis.findings
        if self._captured in (
            workspace.original.scene,
            *(it.scene for it in workspace.targets),
        ) and not self._jobs.busy(_LANE):
            self._run()

    def for_a_fix(self) -> None:
        self.keep.setChecked(True)
        self.present()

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
        grid.addLayout(column(self.keep, self.prove), len(lines), 1)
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
        common = replace(common, ready=self._now.is_set, steered=True) if index == _ON_REQUEST else common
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
        return replace(common, command=command if pid is None else (), backend=route, folder=folder, pid=pid)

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
        self._jobs.submit(_LANE, self._work(request), self._open, self._fail)
        self._ticker.start()
        self._enable()

    def _work(self, request: Request) -> Callable[[Progress], Document]:
        workspace, proves = self._window.workspace, self.prove.isChecked()
        workspace.live.end()
        workspace.live.request = request
        if not (proves or self.keep.isChecked()):
            return lambda progress: capture(request, progress)
        from ...capture.live_patch.program import LiveProgram
        from ...capture.live_patch.proving import proven

        workspace.live.keep(program := LiveProgram(request))
        gpu = workspace.backends.gpu

        def work(progress: Progress) -> Document:
            document = program.capture(progress)
            return proven(program, document, gpu, progress) if proves else document

        return work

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
        workspace, earlier, self._captured = self._window.workspace, self._earlier, document.scene
        self.accept()
        if not self.keep.isChecked():
            workspace.live.end()

        def adopt() -> None:
            workspace.live.captured(document)
            if earlier is not None:
                workspace.diagnosis.compare(document.scene, earlier)
            workspace.storage.adopt(document, unsaved=True)
            if (program := workspace.live.program) and program.alive:
                self._window.status.say(f"{program.request.name} runs on, until File ▸ End the captured program.")

        self._guard(adopt)

    def _fail(self, error: Exception) -> None:
        cause, _, output = str(error).partition("\n")
        self._window.workspace.live.end()
        self._say(cause, output)
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)

    def _stop(self) -> None:
        if self._jobs.busy(_LANE):
            self._window.workspace.live.end()
        self._jobs.cancel(_LANE)
        self._say(self._about())

    def _stop_or_close(self) -> None:
        if self._jobs.busy(_LANE):
            self._stop()
        else:
            self.reject()
