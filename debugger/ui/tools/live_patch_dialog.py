"""The dialog that tries a fix in the running program: its picture before and after, and an on/off switch."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QDialog, QSizePolicy, QWidget

from ....core.scene.texture import Image
from ..shell import Shell
from ..widgets import button, column, plain_label, row, with_accessible_name

_NOT_RUNNING = 'The program is not running. Press "Run the program" and confirm the command.'
_EDITED = "Undo your edits to the scene first. The program is compared with its unedited capture."
_WORKING = "Capturing frames with and without the fix… If the program draws only on demand, move its view."


class _ProgramPicture(QWidget):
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
    """Closing the dialog removes the fix from the program."""

    def __init__(self, window: Shell, run_program: Callable[[], object]) -> None:
        super().__init__(window)
        self.setWindowTitle("Try fix in running program")
        self._run_program = run_program
        self._workspace, self._live_patch = window.workspace, window.workspace.live_patch
        self.fix, self.status = plain_label("", wrap=True), plain_label("", wrap=True)
        font = self.fix.font()
        font.setBold(True)
        self.fix.setFont(font)
        self.before = with_accessible_name(_ProgramPicture(), "Without the fix")
        self.after = with_accessible_name(_ProgramPicture(), "With the fix")
        self.pictures = QWidget()
        sides = (column(plain_label(picture.accessibleName()), picture) for picture in (self.before, self.after))
        self.pictures.setLayout(row(*sides, spacing=8))
        self.switch = QCheckBox("Enable the &fix in the running program")
        self.switch.clicked.connect(self._live_patch.switch)
        self.run_button = button("&Run the program…", self._run_and_retry)
        self.end_button = button("&End the program", lambda: self._live_patch.end())
        close = button("&Close", self.reject)
        for dialog_button in (self.run_button, self.end_button, close):
            dialog_button.setAutoDefault(False)
        buttons = row(self.switch, None, self.run_button, self.end_button, close)
        self.setLayout(column(self.fix, self.status, self.pictures, buttons, margins=(12, 12, 12, 12), spacing=10))
        self.setMinimumWidth(36 * self.fontMetrics().height())
        self.finished.connect(self._live_patch.remove_patch)
        self._live_patch.changed.connect(self._refresh)

    def present(self) -> None:
        self._refresh()
        self.show()
        self.raise_()
        self.activateWindow()

    def _run_and_retry(self) -> None:
        self._live_patch.retry_after_capture()
        self._run_program()

    def _refresh(self) -> None:
        live_patch, result, program = self._live_patch, self._live_patch.result, self._live_patch.program
        if not live_patch.fix:
            self.hide()
            return
        self.fix.setText(live_patch.fix.summary)
        self.status.setText(self._status_text())
        self.before.show_image(result and result.before)
        self.after.show_image(result and result.after)
        self.switch.setChecked(live_patch.patch_enabled)
        self.switch.setEnabled(live_patch.can_switch)
        self.run_button.setVisible(not live_patch.target)
        self.end_button.setVisible(program is not None)
        self.end_button.setText("D&etach from the program" if program and program.request.pid else "&End the program")
        has_pictures = bool(result and result.after)
        if self.pictures.isHidden() == has_pictures:
            self.pictures.setVisible(has_pictures)
            self.adjustSize()

    def _status_text(self) -> str:
        live_patch, paragraphs = self._live_patch, []
        if live_patch.result:
            paragraphs.append(live_patch.result.message)
        elif live_patch.busy:
            paragraphs.append(_WORKING)
        paragraphs.append(live_patch.error)
        if not live_patch.target:
            is_edited = self._workspace.scene != self._workspace.original.scene
            paragraphs.append(_EDITED if is_edited else _NOT_RUNNING)
        return "\n\n".join(filter(None, paragraphs))
