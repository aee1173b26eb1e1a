"""The Capture dialog: which program or page to run, which frame to capture, and the error if that fails."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QSpinBox,
)

from ....core.errors import InputError
from ....core.results.document import Document
from ....core.results.findings import Finding
from ....core.runtime.progress import Progress
from ....core.scene import Origin, Scene
from ...capture import CaptureBackend, Request
from ...workspace.storage import ConfirmDiscard
from ..shell import Shell
from ..widgets import with_accessible_name
from .program_dialog import ProgramDialog

_JOB = "capture"
_FRAME_CHOICES = ("First stable frame with a 3D scene", "By number", "When I press Capture now")
_AUTOMATIC, _NUMBERED, _ON_REQUEST = range(len(_FRAME_CHOICES))
_BACKENDS = {
    CaptureBackend.AUTO: "Automatic",
    CaptureBackend.OPENGL: "OpenGL or WebGPU (injected agent)",
    CaptureBackend.RENDERDOC: "Vulkan (RenderDoc)",
}
_ABOUT_PROGRAM = "Depthscope runs the program, or attaches to it, and captures one frame. Its files are not changed."
_ABOUT_PAGE = "Depthscope opens the page in a new browser profile and captures one frame. Its files are not changed."


class CaptureDialog(ProgramDialog):
    """Created once and kept, so that the user can change the program and capture it again."""

    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        super().__init__(window, "Capture a frame", "&Run")
        self._confirm_discard, self._jobs = confirm_discard, window.workspace.jobs
        self._capture_now = threading.Event()
        self._waits_for_user = False
        self._so_far = deque[Document](maxlen=1)
        """The capture as far as it has been measured, which Stop keeps."""

        self.frame_choice, self.backend = QComboBox(), QComboBox()
        self.frame_choice.addItems(_FRAME_CHOICES)
        self.backend.addItems(list(_BACKENDS.values()))
        self.frame = with_accessible_name(QSpinBox(minimum=0, maximum=2**31 - 1), "Frame number", "Counted from 0")
        self.keep_running = QCheckBox("&Keep the program running, to try fixes in it")
        self.keep_running.setChecked(True)
        self.prove = QCheckBox("Pro&ve fixes in the program now, and look for flicker and shadow acne")
        self._baseline_findings: list[Finding] | None = None
        self._captured_scene: Scene | None = None
        """The scene that was last captured with the command that is now in the form."""
        for field in (self.program, self.arguments, self.folder, self.browser):
            field.textChanged.connect(self._forget_capture)
        self.frame_choice.currentIndexChanged.connect(self._update_buttons)
        self.finished.connect(self._stop)
        self._program_fields.append(self.backend)
        self.lay_out(
            [("&Frame", self.frame_choice, self.frame), ("Back&end", self.backend)], [self.keep_running, self.prove]
        )

    def present(self) -> None:
        self._baseline_findings = None
        super().present()

    def open_page(self, address: str) -> None:
        """Open a page in a visible browser, and wait for the user to press Capture now."""
        self.present()
        if not self._jobs.busy(_JOB):
            self.program.setText(address)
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

    def _about_text(self) -> str:
        return _ABOUT_PAGE if self._is_page else _ABOUT_PROGRAM

    @property
    def _is_running(self) -> bool:
        return self._jobs.busy(_JOB)

    def _on_kind_changed(self) -> None:
        self.frame_choice.setCurrentIndex(_ON_REQUEST if self._is_page else _AUTOMATIC)

    def _update_buttons(self) -> None:
        super()._update_buttons()
        awaits_user = self._is_running and self._waits_for_user
        self.frame.setVisible(self.frame_choice.currentIndex() == _NUMBERED)
        self.run_button.setText("Capture &now" if awaits_user else "&Run")
        if awaits_user:
            self.run_button.setEnabled(not self._capture_now.is_set())

    def _request(self) -> Request:
        request, frame_choice = super()._request(), self.frame_choice.currentIndex()
        if frame_choice == _NUMBERED:
            request = replace(request, frame=self.frame.value())
        elif frame_choice == _ON_REQUEST:
            request = replace(request, ready=self._capture_now.is_set, steered=True)
        return request if self._is_page else replace(request, backend=list(_BACKENDS)[self.backend.currentIndex()])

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
        self._remember_fields()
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
        self._window.workspace.live_patch.end()
        self._show_failure(error)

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
