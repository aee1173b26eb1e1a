"""The Capture dialog: which program or page to run, which frame to capture, and the error if that fails."""

import os
import shlex
import threading
from collections import deque
from collections.abc import Callable, Sequence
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
from ...capture import CaptureBackend, Request
from ...capture.backends.browser.address import address_of
from ...capture.request import DEFAULT_TIMEOUT
from ...workspace.storage import ConfirmDiscard
from ..shell import Shell
from ..widgets import button, column, mono_font, plain_label, row, with_accessible_name

_JOB = "capture"
_FRAME_CHOICES = ("First stable frame with a 3D scene", "By number", "When I press Capture now")
_AUTOMATIC, _NUMBERED, _ON_REQUEST = range(len(_FRAME_CHOICES))
_BACKENDS = {
    CaptureBackend.AUTO: "Automatic",
    CaptureBackend.OPENGL: "OpenGL (injected agent)",
    CaptureBackend.RENDERDOC: "Vulkan (RenderDoc)",
}
_ABOUT_PROGRAM = "Depthscope runs the program, or attaches to it, and captures one frame. Its files are not changed."
_ABOUT_PAGE = "Depthscope opens the page in a new browser profile and captures one frame. Its files are not changed."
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


class CaptureDialog(QDialog):
    """Created once and kept, so that the user can change the program and capture it again."""

    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        super().__init__(window)
        self.setWindowTitle("Capture a frame")
        self._window, self._confirm_discard, self._jobs = window, confirm_discard, window.workspace.jobs
        self._capture_now = threading.Event()
        self._waits_for_user = False
        self._so_far = deque[Document](maxlen=1)
        """The capture as far as it has been measured, which Stop keeps."""

        self.program = self._remembered_field("program", "A script, program, page, URL or process ID")
        self.arguments = self._remembered_field(
            "arguments", "As in a shell. For an interpreter, start with the script."
        )
        self.folder = self._remembered_field("folder", "The folder of the script or program")
        self.browser = self._remembered_field("browser", "Chromium, Chrome or Edge, whichever is found")
        self._rows: dict[QWidget, list[QWidget]] = {}
        self.frame_choice, self.backend = QComboBox(), QComboBox()
        self.frame_choice.addItems(_FRAME_CHOICES)
        self.backend.addItems(list(_BACKENDS.values()))
        self.frame = with_accessible_name(QSpinBox(minimum=0, maximum=2**31 - 1), "Frame number", "Counted from 0")
        self.timeout = QSpinBox(minimum=1, maximum=3600, suffix=" s")
        self.timeout.setValue(round(DEFAULT_TIMEOUT))
        self.keep_running = QCheckBox("&Keep the program running, to try fixes in it")
        self.keep_running.setChecked(True)
        self.prove = QCheckBox("Pro&ve fixes in the program now, and look for flicker and shadow acne")
        self._baseline_findings: list[Finding] | None = None
        self._captured_scene: Scene | None = None
        """The scene that was last captured with the command that is now in the form."""
        self._form = self._make_form()
        self.status = plain_label(_ABOUT_PROGRAM, wrap=True)
        self.output = with_accessible_name(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "The program's output")
        self.output.setFont(mono_font())
        self.output.hide()
        self.run_button, self.stop_button = button("&Run", self._run), button("&Close", self._stop_or_close)
        self.run_button.setDefault(True)
        self.stop_button.setAutoDefault(False)  # otherwise it stays the default once it has had the focus
        layout = column(self._form, self.status, self.output, margins=(12, 12, 12, 12), spacing=10)
        layout.setStretchFactor(self.output, 100)
        layout.addStretch(1)
        layout.addLayout(row(None, self.run_button, self.stop_button))
        self.setLayout(layout)
        self.setMinimumWidth(36 * self.fontMetrics().height())

        self._progress_timer = QTimer(self, interval=200)
        self._progress_timer.timeout.connect(self._show_progress)
        self.program.textChanged.connect(self._update_fields)
        for field in (self.program, self.arguments, self.folder, self.browser):
            field.textChanged.connect(self._forget_capture)
        self.frame_choice.currentIndexChanged.connect(self._update_buttons)
        self.finished.connect(self._stop)
        self._is_page = False
        self._update_fields()

    def present(self) -> None:
        self._baseline_findings = None
        self.show()
        self.raise_()
        self.activateWindow()
        self.program.setFocus()

    def open_page(self, address: str) -> None:
        """Open a page in a visible browser, and wait for the user to press Capture now."""
        self.present()
        if not self._jobs.busy(_JOB):
            self.program.setText(address)
            self._run()

    def run_command(self, command: Sequence[str], folder: Path | None = None) -> None:
        if not self._jobs.busy(_JOB):
            self.program.setText(command[0])
            self.arguments.setText(shlex.join(command[1:]))
            self.folder.setText(str(folder or ""))
            self._run()

    def capture_again(self) -> None:
        """Capture again, and compare the new findings with those of the open capture.

        This runs at once only if the command in the form produced the open capture. Otherwise the user must confirm it.
        """
        workspace = self._window.workspace
        self.present()
        if workspace.scene.origin is Origin.CAPTURE and workspace.diagnosis.is_current:
            self._baseline_findings = workspace.diagnosis.findings
        open_scenes = [document.scene for document in (workspace.original, *workspace.targets)]
        if self._captured_scene in open_scenes and not self._jobs.busy(_JOB):
            self._run()

    def _forget_capture(self) -> None:
        self._captured_scene = None

    def present_for_live_patch(self) -> None:
        self.keep_running.setChecked(True)
        self.present()

    def _remembered_field(self, key: str, hint: str) -> QLineEdit:
        return QLineEdit(str(self._window.settings.value(f"capture/{key}", "")), placeholderText=hint)

    def _make_form(self) -> QWidget:
        browse = button("&Browse…", lambda: self._browse(self.program, QFileDialog.FileMode.ExistingFile))
        choose = button("Ch&oose…", lambda: self._browse(self.folder, QFileDialog.FileMode.Directory))
        lines = (
            ("&Program", self.program, row(self.program, browse)),
            ("&Arguments", self.arguments, row(self.arguments)),
            ("Work&ing folder", self.folder, row(self.folder, choose)),
            ("Bro&wser", self.browser, row(self.browser)),
            ("&Frame", self.frame_choice, row(self.frame_choice, self.frame, None)),
            ("Back&end", self.backend, row(self.backend, None)),
            ("&Timeout", self.timeout, row(self.timeout, None)),
        )
        form = QWidget()
        grid = QGridLayout(form)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (text, field, line) in enumerate(lines):
            label = QLabel(text)
            label.setBuddy(field)
            grid.addWidget(label, number, 0)
            grid.addLayout(line, number, 1)
            self._rows[field] = [label, field, choose] if field is self.folder else [label, field]
        grid.addLayout(column(self.keep_running, self.prove), len(lines), 1)
        for browse_button in (browse, choose):
            browse_button.setAutoDefault(False)
        return form

    def _browse(self, field: QLineEdit, mode: QFileDialog.FileMode) -> None:
        dialog = QFileDialog(self, "Capture a frame", field.text())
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
        for field in (self.arguments, self.folder, self.backend, self.browser):
            for widget in self._rows[field]:
                widget.setVisible(page == (field is self.browser))
        if page != self._is_page:
            self.frame_choice.setCurrentIndex(_ON_REQUEST if page else _AUTOMATIC)
            self._is_page = page
            self._set_status(self._about_text())
        self._update_buttons()

    def _about_text(self) -> str:
        return _ABOUT_PAGE if self._is_page else _ABOUT_PROGRAM

    def _update_buttons(self) -> None:
        running = self._jobs.busy(_JOB)
        waiting = running and self._waits_for_user and not self._capture_now.is_set()
        self._form.setEnabled(not running)
        self.frame.setVisible(self.frame_choice.currentIndex() == _NUMBERED)
        self.run_button.setText("Capture &now" if running and self._waits_for_user else "&Run")
        self.run_button.setEnabled(waiting or (not running and bool(self.program.text().strip())))
        self.stop_button.setText("&Stop" if running else "&Close")

    def _request(self) -> Request:
        program, frame_choice = self._program_text(), self.frame_choice.currentIndex()
        frame = self.frame.value() if frame_choice == _NUMBERED else None
        request = Request((program,), frame, timeout=self.timeout.value())
        if frame_choice == _ON_REQUEST:
            request = replace(request, ready=self._capture_now.is_set, steered=True)
        if self._is_page:
            return replace(request, browser=self.browser.text().strip().strip('"') or None, visible=True)

        command = (program, *_split_arguments(self.arguments.text()))
        folder = Path(os.path.expanduser(self.folder.text().strip() or _default_folder(command)))
        pid = int(program) if program.isdecimal() and len(program) <= _MAX_PID_DIGITS else None
        backend = list(_BACKENDS)[self.backend.currentIndex()]
        return replace(request, command=command if pid is None else (), backend=backend, folder=folder, pid=pid)

    def _run(self) -> None:
        if self._jobs.busy(_JOB):
            self._capture_now.set()
            self._update_buttons()
            return
        self._capture_now.clear()
        try:
            request = self._request()
        except InputError as error:
            self._on_failed(error)
            return
        for key in ("program", "arguments", "folder", "browser"):
            self._window.settings.setValue(f"capture/{key}", getattr(self, key).text())
        self._waits_for_user = request.ready is not None
        self._set_status(f"Starting {request.name}…")
        self._jobs.submit(_JOB, self._capture_job(request), self._on_captured, self._on_failed)
        self._progress_timer.start()
        self._update_buttons()

    def _capture_job(self, request: Request) -> Callable[[Progress], Document]:
        workspace, prove = self._window.workspace, self.prove.isChecked()
        workspace.live_patch.end()
        workspace.live_patch.request = request
        from ...capture.live_patch.measuring import capture_and_measure
        from ...capture.live_patch.program import LiveProgram
        from ...capture.live_patch.proving import prove_in_program

        workspace.live_patch.set_program(program := LiveProgram(request, may_repeat_output=prove))
        gpu, keeps_running = workspace.backends.gpu, self.keep_running.isChecked()
        self._so_far = so_far = deque[Document](maxlen=1)

        def work(progress: Progress) -> Document:
            document = capture_and_measure(program, progress, so_far.append)
            if prove:
                return prove_in_program(program, document, gpu, progress, so_far.append)
            program.remove_patch()
            program.may_repeat_output = True  # from now on, the user asks for each patch
            return document if keeps_running else program.finish(document)

        return work

    def _show_progress(self) -> None:
        progress_text = next((job.status for job in self._jobs.running() if job.key == _JOB), "")
        if self._waits_for_user and not self._capture_now.is_set():
            self.status.setText(
                f"Bring the bug into view in the {'browser' if self._is_page else 'program'}, then press Capture now."
            )
        elif self._waits_for_user and progress_text.startswith("Waiting"):
            self.status.setText(f"{progress_text}… If it draws only when something changes, move its view a little.")
        elif progress_text:
            self.status.setText(f"{progress_text}…")

    def _set_status(self, text: str, output: str = "") -> None:
        self._progress_timer.stop()
        self.status.setText(text)
        self.output.setPlainText(output)
        self.output.verticalScrollBar().setValue(self.output.verticalScrollBar().maximum())
        if self.output.isHidden() == bool(output):
            self.output.setVisible(bool(output))
            self.resize(self.width(), self.sizeHint().height())
        self._update_buttons()

    def _on_captured(self, document: Document) -> None:
        workspace = self._window.workspace
        baseline = self._baseline_findings
        self._captured_scene = document.scene
        if request := workspace.live_patch.request:
            self._window.recents.add_request(request)
        self.accept()
        if not self.keep_running.isChecked():
            workspace.live_patch.end()

        def adopt() -> None:
            workspace.live_patch.set_capture(document)
            if baseline is not None:
                workspace.diagnosis.set_baseline(document.scene, baseline)
            workspace.storage.adopt(document, unsaved=True)
            if (program := workspace.live_patch.program) and program.alive:
                self._window.status.show_message(
                    f"{program.request.name} is still running. File ▸ End captured program stops it."
                )

        self._confirm_discard(adopt)

    def _on_failed(self, error: Exception) -> None:
        cause, _, output = str(error).partition("\n")
        self._window.workspace.live_patch.end()
        self._set_status(cause, output)
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)

    def _stop(self) -> None:
        if self._jobs.busy(_JOB):
            self._window.workspace.live_patch.end()
        self._jobs.cancel(_JOB)
        self._set_status(self._about_text())

    def _stop_or_close(self) -> None:
        if not self._jobs.busy(_JOB):
            self.reject()
            return
        self._stop()
        if self._so_far:
            self._on_captured(self._so_far.pop())
