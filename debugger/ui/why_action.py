"""The ways to ask "Why is this wrong?": a right click on a picture, a key, and a menu entry."""

from PySide6.QtCore import QEvent, QObject, QPointF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication

from ...core.results.document import Pixel
from .canvas import Canvas
from .shell import Shell


def add_why_action(window: Shell) -> None:
    workspace = window.workspace

    def ask_about_pin() -> None:
        if pixel := workspace.inspector.hover or workspace.pin:
            _ask(window, pixel)
        else:
            window.status.show_message("Right-click the pixel that looks wrong, or pin it first.")

    action = window.add_action("pixel", "Wh&y is this wrong?", ask_about_pin, "Y")
    action.setStatusTip("Explain the pixel under the mouse, or else the pinned one. A right click does the same.")
    for canvas in window.findChildren(Canvas):
        _RightClick(window, canvas)


def _ask(window: Shell, pixel: Pixel) -> None:
    width, height = window.workspace.scene.framebuffer.size
    if pixel[0] < width and pixel[1] < height:  # the picture may still be that of the previous scene
        dock = window.docks["findings"]
        dock.show()
        dock.raise_()
        window.workspace.why.ask(pixel)


class _RightClick(QObject):
    """Watches a picture, and takes no event from it: a drag with the right button still orbits the camera."""

    def __init__(self, window: Shell, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._window, self._canvas = window, canvas
        self._pressed_at: QPointF | None = None
        canvas.viewport().installEventFilter(self)

    def eventFilter(self, _watched: QObject, event: QEvent, /) -> bool:
        if not isinstance(event, QMouseEvent):
            return False
        position, pressed_at = event.position(), self._pressed_at
        if event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            self._pressed_at = position if event.button() is Qt.MouseButton.RightButton else None
        elif (
            pressed_at is not None and (position - pressed_at).manhattanLength() >= QApplication.startDragDistance() / 2
        ):
            self._pressed_at = None
        elif pressed_at is not None and event.type() == QEvent.Type.MouseButtonRelease:
            self._pressed_at = None
            if pixel := self._canvas.pane_transform.pixel_at(position.x() + 0.5, position.y() + 0.5):
                _ask(self._window, pixel)
        return False
