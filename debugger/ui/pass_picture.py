"""The program's own colours after a pass for which the capture has no depth buffer, such as a post-process."""

from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QSizePolicy, QWidget

from ..pictures import Picture
from ..pictures.thumbnails import opaque
from ..workspace import Workspace
from .canvas import Canvas
from .gestures import Gestures
from .widgets import ElidedLabel, column, plain_label, row


class PassPicturePane(QWidget):
    """Takes the place of `right_pane` while there is such a picture. It stays level with `left_canvas`."""

    def __init__(self, workspace: Workspace, gestures: Gestures, left_canvas: Canvas, right_pane: QWidget) -> None:
        super().__init__()
        self._workspace, self._left_canvas, self._right_pane = workspace, left_canvas, right_pane
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.name = plain_label("Captured program's GPU", style="strong")
        self.title = ElidedLabel(quiet=True)
        self.canvas = Canvas(workspace, gestures, "The program's picture after this pass")
        self._heading = QWidget()
        self._heading.setLayout(row(self.name, self.title, margins=(6, 0, 6, 0)))
        self.setLayout(column(self._heading, self.canvas, spacing=0))
        self.hide()
        left_canvas.installEventFilter(self)
        workspace.viewer.changed.connect(self._refresh)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Move, QEvent.Type.Resize):
            self._heading.setFixedHeight(self._left_canvas.y())
        return False

    def _refresh(self) -> None:
        workspace, passes, result = self._workspace, self._workspace.passes, self._workspace.viewer.result
        is_changed = workspace.diagnosis.preview_scene or workspace.viewer.jitter_phase is not None
        pixels = None if is_changed else passes.picture_without_readback
        side = next(reversed(result.sides.values()), None) if result else None
        # The result may still be that of the pass before.
        applies = pixels is not None and side is not None and side.scene.framebuffer.size == pixels.shape[1::-1]
        if pixels is not None and applies:
            codes = " · depths are the replay's" if workspace.scene.framebuffer.depth.bits else ""
            self.title.set_text(f"the colour buffer after pass {passes.current}{codes}")
            self.canvas.show_picture(Picture(opaque(pixels)), side)
        else:
            self.canvas.show_picture(None, None)
        self._right_pane.setVisible(not applies)
        self.setVisible(applies)
