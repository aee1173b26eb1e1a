"""What the mouse and the arrow keys do in a picture."""

import time
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication

from ...core.errors import InputError
from ...core.scene.camera import Camera
from ..workspace import Workspace
from ..workspace.pane_transform import PaneTransform
from ..workspace.navigation import dolly, orbit, pan
from ..workspace.signals import Signal
from .finding_markers import markers

_DEGREES_A_POINT = 0.35
_ZOOM_A_NOTCH, _DOLLY_A_NOTCH = 1.4, 0.88
_SAME_MOVE = 0.8
"""Seconds within which turns of the wheel and presses of a key are undone together."""
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}
_SHIFT, _CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


class Gestures:
    def __init__(self, workspace: Workspace) -> None:
        self.refused: Signal[[str]] = Signal()
        self.moves_camera = False
        """The left button and the wheel move the camera, and not the picture."""
        self._workspace = workspace
        self._last: QPointF | None = None
        self._drag: object = None
        self._burst, self._burst_ends = object(), 0.0

    def move_camera(self, move: Callable[[Camera], Camera]) -> None:
        scene, camera = self._workspace.scene, self._workspace.diagnosis.user_camera
        if camera is None:
            self.refused.emit("This scene has no camera to move: its positions are clip coordinates.")
            return
        if time.monotonic() > self._burst_ends:
            self._burst = object()
        self._burst_ends = time.monotonic() + _SAME_MOVE
        try:
            moved = replace(scene, camera=move(camera))
        except InputError as error:
            self.refused.emit(f"The camera cannot go there: {error}")
            return
        self._workspace.edit(moved, "Move camera", gesture=self._drag or self._burst, camera_only=True)

    def press(self, event: QMouseEvent) -> None:
        self._last, self._drag = event.position(), None

    def move(self, event: QMouseEvent, pane_transform: PaneTransform) -> None:
        at, buttons = event.position(), event.buttons()
        if self._last is None or buttons == Qt.MouseButton.NoButton:
            self._workspace.inspector.set_hover(pane_transform.pixel_at(at.x() + 0.5, at.y() + 0.5))
            return
        by = at - self._last
        if self._drag is None and by.manhattanLength() < QApplication.startDragDistance() / 2:
            return
        self._last, self._drag = at, self._drag or object()
        self._workspace.inspector.set_hover(None)
        if buttons & Qt.MouseButton.LeftButton and not self.moves_camera:
            x, y = pane_transform.center
            self._workspace.set_view(region=pane_transform.centered_on(x - by.x() / pane_transform.scale, y + by.y() / pane_transform.scale))
        elif buttons & Qt.MouseButton.MiddleButton or event.modifiers() & _SHIFT:
            height = pane_transform.frame_size[1] * pane_transform.scale
            self.move_camera(lambda camera: pan(camera, -by.x() / height, by.y() / height))
        else:
            self.move_camera(lambda camera: orbit(camera, -by.x() * _DEGREES_A_POINT, by.y() * _DEGREES_A_POINT))

    def release(self, event: QMouseEvent, pane_transform: PaneTransform) -> None:
        clicked = self._last is not None and self._drag is None and event.button() is Qt.MouseButton.LeftButton
        self._last = self._drag = None
        workspace, pixel = self._workspace, pane_transform.pixel_at(event.position().x() + 0.5, event.position().y() + 0.5)
        marks = (it for it in markers(workspace, pane_transform) if clicked and it.box.contains(event.position()))
        if marker := next(marks, None):
            workspace.diagnosis.select(marker.finding)
            return
        if not (clicked and pixel and pane_transform.frame_size == workspace.scene.framebuffer.size):
            return
        add = bool(event.modifiers() & (_SHIFT | _CONTROL))
        if add and pixel in workspace.pins:
            workspace.unpin(pixel)
        else:
            workspace.pick(pixel, add=add)

    def wheel(self, event: QWheelEvent, pane_transform: PaneTransform) -> None:
        notches = event.angleDelta().y() / 120
        if self.moves_camera != bool(event.modifiers() & _CONTROL):
            self.move_camera(lambda camera: dolly(camera, _DOLLY_A_NOTCH**notches))
        else:
            about = pane_transform.to_frame(event.position().x() + 0.5, event.position().y() + 0.5)
            self._workspace.set_view(region=pane_transform.zoomed(_ZOOM_A_NOTCH**notches, about))

    def key(self, event: QKeyEvent) -> bool:
        """False if the key means nothing here."""
        if event.key() not in _ARROWS:
            return False
        dx, dy = _ARROWS[Qt.Key(event.key())]
        stride = 10 if event.modifiers() & _SHIFT else 1
        self._workspace.move_pin(dx * stride, dy * stride)
        return True
