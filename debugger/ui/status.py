"""The status bar: the work in hand with its progress, and the count of each class of difference."""

import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from ...core.runtime.progress import Compilation
from ..workspace import Workspace
from ..workspace.jobs import Job
from .widgets import ElidedLabel, flat_button, plain_label

_NOTICEABLE = 0.2
"""Seconds. Progress that showed for less would only flicker."""
_MESSAGE_TIME = 6.0


class StatusBar(QStatusBar):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._message = "", 0.0
        self.text = ElidedLabel()
        self.progress = QProgressBar()
        self.progress.setFixedSize(110, 8)
        self.progress.setTextVisible(False)
        self.cancel_button = flat_button("Cancel", self.cancel, "Stop this (Esc)")
        self.cancel_button.setFixedHeight(self.fontMetrics().height() + 6)
        self.text.setMinimumHeight(self.cancel_button.height())
        self.counts = plain_label(style="quiet")
        self.setSizeGripEnabled(False)
        self.setContentsMargins(6, 0, 6, 0)
        self.addWidget(self.progress)
        self.addWidget(self.cancel_button)
        self.addWidget(self.text, 1)
        self.addPermanentWidget(self.counts)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._show_work)
        workspace.jobs.changed.connect(self._watch)
        workspace.viewer.changed.connect(self._show_counts)
        workspace.viewer.comparison_ready.connect(self._show_counts)
        workspace.inspector.no_difference.connect(lambda: self.set_text("No pixel differs in that way."))
        self._show_work()

    def say(self, text: str) -> None:
        """Show a line of plain text for a few seconds."""
        self._message = text, time.monotonic() + _MESSAGE_TIME
        self._watch()
        self._show_work()

    def cancel(self) -> bool:
        """Stop the newest job that the user may stop; False if there is none."""
        job = next((job for job in reversed(self._workspace.jobs.running()) if job.cancellable), None)
        if job:
            self._workspace.jobs.cancel(job.key)
            self.set_text(f"Cancelled: {job.title}")
        return job is not None

    def _watch(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _show_work(self) -> None:
        now, jobs = time.monotonic(), self._workspace.jobs
        slow = [job for job in jobs.running() if job.title and now - (job.started or now) > _NOTICEABLE]
        job: Job | None = max(slow, key=lambda each: each.cancellable, default=None)
        message = self._message[0] if now < self._message[1] else ""
        self.progress.setVisible(job is not None)
        self.cancel_button.setVisible(job is not None and job.cancellable)
        if job:
            self.progress.setMaximum(0 if job.fraction is None else 100)
            self.progress.setValue(round((job.fraction or 0) * 100))
        if job and (job.cancellable or not message):
            told = [job.title, job.status] if job.cancellable and job.status != job.title else [job.status or job.title]
            message = ": ".join(filter(None, told))
            message = Compilation.WORDS if Compilation.depth else message
        self.text.set_text(message)
        if not (message or jobs.busy()):
            self._timer.stop()

    def _show_counts(self) -> None:
        shot = self._workspace.viewer.result
        if shot:
            (width, height), depth = shot.scene.framebuffer.size, shot.scene.framebuffer.depth
            counts = shot.comparison.counts.items() if shot.comparison else ()
            parts = [f"{count:,} {name}" for name, count in counts]
            self.counts.setText("  ·  ".join([*parts, f"{width}×{height} {depth}"]))
