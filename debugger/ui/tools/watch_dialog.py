"""The Watch dialog: which program or page to watch. It stays until the first frame, to show why none came."""

import math
from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QLineEdit, QSpinBox

from ....core.errors import InputError
from ...workspace.watching import Watching
from ..shell import Shell
from .program_dialog import ProgramDialog

_ABOUT = "Depthscope examines frames while you use the {}, and keeps the worst frame of each finding."
_MAX_SECONDS = 24 * 3600


class WatchDialog(ProgramDialog):
    def __init__(self, window: Shell, watching: Watching) -> None:
        super().__init__(window, "Watch a run", "&Run")
        self._watching = watching
        self.seconds = QSpinBox(minimum=0, maximum=_MAX_SECONDS, suffix=" s")
        self.seconds.setSpecialValueText("Until I stop it")
        self.near_at_most = QLineEdit(placeholderText="How close the camera comes, for a near-plane fix")
        self.tint = QCheckBox("Tint &z-fights in the program")
        self.lay_out([("&Duration", self.seconds), ("C&losest distance", self.near_at_most)], [self.tint])
        watching.changed.connect(self._on_changed)
        watching.failed.connect(self._on_watch_failed)
        self.rejected.connect(self._stop)

    @property
    def _is_running(self) -> bool:
        return self._watching.session is not None

    def _about_text(self) -> str:
        return _ABOUT.format("page" if self._is_page else "program")

    def _run(self) -> None:
        try:
            request = replace(self._request(), near_at_most=self._closest_distance())
        except InputError as error:
            self._show_failure(error)
            return
        self._remember_fields()
        self._window.workspace.live_patch.end(wait=request.pid is not None)  # a process takes only one agent
        self._watching.start(request, self.seconds.value() or None, tint=self.tint.isChecked())
        self._set_status(f"Starting {request.name}…")
        self._progress_timer.start()

    def _closest_distance(self) -> float | None:
        if not (text := self.near_at_most.text().strip()):
            return None
        try:
            distance = float(text)
        except ValueError:
            distance = 0.0
        if not 0 < distance < math.inf:
            raise InputError("give a number above 0, such as 0.35, or leave it empty.", place="Closest distance")
        return distance

    def _show_progress(self) -> None:
        if status := self._watching.status:
            self.status.setText(f"{status}…")

    def _on_changed(self) -> None:
        if self._progress_timer.isActive() and (self._watching.document or not self._is_running):
            self._set_status(self._about_text())
            if self._watching.document and (session := self._watching.session):
                self._window.recents.add_request(session.request, watched=True)
                self.accept()
        self._update_buttons()

    def _on_watch_failed(self, error: Exception) -> None:
        self.show()
        self._show_failure(error)

    def _stop(self) -> None:
        if self._is_running and not self._watching.document:
            self._watching.stop()

    def _stop_or_close(self) -> None:
        if self._is_running:
            self._watching.stop()
        else:
            self.reject()
