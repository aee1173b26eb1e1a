"""The status bar: messages, the progress of jobs, how well a replay matches, and the counts of differing pixels."""

import re
import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from ...core.diagnose.vocabulary import words_of
from ...core.runtime.progress import Compilation
from ...core.scene import Origin
from ..workspace import PaneSource, Workspace
from ..workspace.jobs import Job
from .widgets import ElidedLabel, flat_button, plain_label

_PROGRESS_DELAY_SECONDS = 0.2
"""A job's progress appears only after this long, so that quick jobs do not make the bar flicker."""
_MESSAGE_SECONDS = 6.0
_COUNTS = re.compile(r" \(differences at edges[^()]*\)")


def _progress_text(job: Job) -> str:
    if job.cancellable and job.status and job.status != job.title:
        return f"{job.title}: {job.status}"
    return job.status or job.title


class StatusBar(QStatusBar):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._message = ""
        self._message_end_time = 0.0
        self.text = ElidedLabel()
        self.progress = QProgressBar()
        self.progress.setFixedSize(110, 8)
        self.progress.setTextVisible(False)
        self.cancel_button = flat_button("Cancel", self.cancel, "Cancel this task (Esc)")
        self.cancel_button.setFixedHeight(self.fontMetrics().height() + 3)
        self.text.setMinimumHeight(self.cancel_button.height())
        self.counts = plain_label(style="quiet")
        self.counts.setToolTip("The number of pixels in each class of difference between the two pictures")
        self.setSizeGripEnabled(False)
        self.setContentsMargins(6, 0, 6, 0)
        self.addWidget(self.progress)
        self.addWidget(self.cancel_button)
        self.addWidget(self.text, 1)
        self.addPermanentWidget(self.counts)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._update)
        workspace.jobs.changed.connect(self._start_timer)
        for signal in (workspace.viewer.changed, workspace.viewer.comparison_ready):
            signal.connect(self._show_counts)
            signal.connect(self._update)
        workspace.inspector.no_difference.connect(lambda: self.show_message("No pixel has that class of difference."))
        self._update()

    def show_message(self, text: str) -> None:
        """Show a line of plain text for a few seconds."""
        self._message = text
        self._message_end_time = time.monotonic() + _MESSAGE_SECONDS
        self._start_timer()
        self._update()

    def cancel(self) -> bool:
        """Cancel the newest cancellable job. Return False if there is none."""
        job = next((job for job in reversed(self._workspace.jobs.running()) if job.cancellable), None)
        if job:
            self._workspace.jobs.cancel(job.key)
            self.show_message(f"Cancelled: {job.title}")
        return job is not None

    def _start_timer(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _update(self) -> None:
        now, jobs = time.monotonic(), self._workspace.jobs
        slow = [job for job in jobs.running() if job.title and now - (job.started or now) > _PROGRESS_DELAY_SECONDS]
        job = max(slow, key=lambda job: job.cancellable, default=None)
        message = self._message if now < self._message_end_time else ""
        self.progress.setVisible(job is not None)
        self.cancel_button.setVisible(job is not None and job.cancellable)
        if job:
            self.progress.setMaximum(0 if job.fraction is None else 100)
            self.progress.setValue(round((job.fraction or 0) * 100))
        if job and (job.cancellable or not message):
            message = Compilation.MESSAGE if Compilation.depth else _progress_text(job)
        self.text.set_text(message or self._replay_text())
        if not (message or jobs.busy()):
            self._timer.stop()

    def _replay_text(self) -> str:
        """Say how well the replay matches the recorded depth buffer. A poor match also gets a notice, as a warning."""
        workspace, viewer = self._workspace, self._workspace.viewer
        if workspace.original.readback is None:
            unchecked = "The program's depth buffer was not captured, so the replay could not be checked against it."
            return unchecked if workspace.scene.origin is Origin.CAPTURE else ""
        text = viewer.replay_summary or "Comparing the replay with the recorded depth buffer…"
        if viewer.readback_applies and PaneSource.READBACK in viewer.panes:
            return _COUNTS.sub("", text)  # they stand at the right end of the bar
        return text if viewer.readback_applies else f"Before your changes to the scene or view: {text}"

    def _show_counts(self) -> None:
        result = self._workspace.viewer.result
        if result:
            (width, height), depth = (
                result.scene.framebuffer.size,
                words_of(result.scene).format_of(result.scene.framebuffer),
            )
            counts = result.comparison.counts.items() if result.comparison else ()
            parts = [f"{count:,} {name}" for name, count in counts]
            self.counts.setText("  ·  ".join([*parts, f"{width}×{height} {depth}"]))
