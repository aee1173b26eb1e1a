"""A fix in the user's own program: its picture before and after, and the switch."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QDialog, QSizePolicy, QWidget

from ....core.scene.texture import Image
from ..shell import Shell
from ..widgets import button, column, with_accessible_name, plain_label, row

_NOT_RUNNING = "Depthscope starts a program only when you say so: choose Run the program, and confirm the command."
_EDITED = "Undo your edits to the scene first: the program is compared with its capture."
_WORKING = "Taking the program's frames without the fix and with it… If it draws only on demand, move its view."


class _Picture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._image = QImage()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(480, 360)

    def show_image(self, image: Image | None) -> None:
        rgba = np.ascontiguousarray(image.pixels[::-1]) if image else np.zeros((0, 0, 4), np.uint8)
        self._image = QImage(rgba.tobytes(), rgba.shape[1], rgba.shape[0], QImage.Format.Format_RGBX8888).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        box = self.rect()
        box.setSize(self._image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio))
        with QPainter(self) as painter:
            painter.drawImage(box, self._image)


class LivePatchDialog(QDialog):
    """Closing it takes the fix out."""

    def __init__(self, window: Shell, run: Callable[[], object]) -> None:
        super().__init__(window)
        self.setWindowTitle("Try it in the program")
        self._workspace, self._live = window.workspace, window.workspace.live_patch
        self.fix, self.status = plain_label("", wrap=True), plain_label("", wrap=True)
        font = self.fix.font()
        font.setBold(True)
        self.fix.setFont(font)
        self.before, self.after = with_accessible_name(_Picture(), "Its picture as it is"), with_accessible_name(_Picture(), "With the fix")
        self.pictures = QWidget()
        sides = (column(plain_label(it.accessibleName()), it) for it in (self.before, self.after))
        self.pictures.setLayout(row(*sides, spacing=8))
        self.switch = QCheckBox("The &fix is on in the running program")
        self.switch.clicked.connect(self._live.switch)
        self.run_button = button("&Run the program…", lambda: (self._live.retry_after_capture(), run()))
        self.end_button, close = button("&End the program", lambda: self._live.end()), button("&Close", self.reject)
        for each in (self.run_button, self.end_button, close):
            each.setAutoDefault(False)
        buttons = row(self.switch, None, self.run_button, self.end_button, close)
        self.setLayout(column(self.fix, self.status, self.pictures, buttons, margins=(12, 12, 12, 12), spacing=10))
        self.setMinimumWidth(36 * self.fontMetrics().height())
        self.finished.connect(self._live.leave)
        self._live.changed.connect(self._follow)

    def present(self) -> None:
        self._follow()
        self.show()
        self.raise_()
        self.activateWindow()

    def _follow(self) -> None:
        live, trial = self._live, self._live.trial
        if not live.shown:
            self.hide()
            return
        working = live.busy and not live.trial
        edited = self._workspace.scene != self._workspace.original.scene
        lacks = "" if live.part else _EDITED if edited else _NOT_RUNNING
        self.fix.setText(live.shown[1].summary)
        said = _WORKING if working else trial and trial.words, live.problem, lacks
        self.status.setText("\n\n".join(filter(None, said)))
        self.before.show_image(trial and trial.before)
        self.after.show_image(trial and trial.after)
        self.switch.setChecked(live.on)
        self.switch.setEnabled(live.can_switch)
        self.run_button.setVisible(not live.part)
        self.end_button.setVisible(live.program is not None)
        self.end_button.setText(
            "L&eave the program" if live.program and live.program.request.pid else "&End the program"
        )
        if self.pictures.isHidden() == (shows := bool(trial and trial.after)):
            self.pictures.setVisible(shows)
            self.adjustSize()
