"""The bar over the pictures while a program is watched: the latest finding, the tint, Save frame and Stop."""

from PySide6.QtWidgets import QCheckBox, QFrame

from ...watching.save_key import SAVE_KEY
from ...workspace.watching import Watching
from ..widgets import ElidedLabel, button, row, tooltip

_TINT_TIP = "In the program, the surface that should be in front turns magenta, and the one that it fights turns cyan."
_SAVE_TIP = f"Keep the frame that the program shows now. {SAVE_KEY} does so from inside the program."


class WatchBar(QFrame):
    def __init__(self, watching: Watching) -> None:
        super().__init__()
        self._watching = watching
        self.setProperty("notice", "info")
        self.setAccessibleName("Watching")
        self.label = ElidedLabel()
        self.tint = QCheckBox("Tint z-fights")
        self.tint.setToolTip(tooltip(_TINT_TIP))
        self.tint.clicked.connect(watching.set_tint)
        self.save_button = button(f"Save frame ({SAVE_KEY})", watching.save_frame, _SAVE_TIP)
        self.stop_button = button("Stop", watching.stop, "End the watching, and keep what it has found")
        self.open_button = button("Open the run", watching.open_run)
        buttons = self.tint, self.save_button, self.open_button, self.stop_button
        self.setLayout(row(self.label, *buttons, margins=(8, 3, 4, 3)))
        watching.changed.connect(self._refresh)

    def _refresh(self) -> None:
        watching, session = self._watching, self._watching.session
        self.setVisible(watching.document is not None)
        self.open_button.setVisible(not watching.is_open)
        for control in self.tint, self.save_button, self.stop_button:
            control.setVisible(session is not None)
            control.setEnabled(not watching.is_stopping)
        if not session:
            self.label.set_text("The watching has ended. Its run is not open, and not saved.")
            return
        self.tint.setChecked(session.controls.is_tinted)
        news = "Stopping…" if watching.is_stopping else watching.news or "Nothing found so far."
        self.label.set_text(f"Watching {session.request.name}  ·  {news}")
