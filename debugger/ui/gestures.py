"""Mouse and arrow-key input in the panes: picking pixels and draws, panning, zooming and moving the camera."""

import time
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication

from ...core.errors import InputError
from ...core.results.document import Pixel
from ...core.scene.camera import Camera
from ..pictures import Side
from ..workspace import Workspace
from ..workspace.navigation import dolly, orbit, pan
from ..workspace.pane_transform import PaneTransform
from ..workspace.picking import select_draw_at
from ..workspace.signals import Signal
from .finding_markers import place_markers

_ORBIT_DEGREES_PER_POINT = 0.35
_ZOOM_PER_NOTCH = 1.4
_DOLLY_PER_NOTCH = 0.88
_ANGLE_DELTA_PER_NOTCH = 120
_UNDO_MERGE_SECONDS = 0.8
"""Wheel turns and key presses that follow each other within this time are undone together."""
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}
_SHIFT, _CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


class Gestures:
    def __init__(self, workspace: Workspace) -> None:
        self.move_refused: Signal[[str]] = Signal()
        """Emitted with the reason when the camera cannot be moved."""
        self.selection_changed: Signal[[str]] = Signal()
        """Emitted with a sentence that says which draw a click has selected."""
        self.moves_camera = False
        """Whether the left button and the wheel move the camera, instead of panning and zooming the picture."""
        self._workspace = workspace
        self._last_position: QPointF | None = None
        self._drag_gesture: object = None
        self._burst_gesture, self._burst_end_time = object(), 0.0

    def move_camera(self, move: Callable[[Camera], Camera]) -> None:
        scene, camera = self._workspace.scene, self._workspace.diagnosis.user_camera
        if camera is None:
            self.move_refused.emit("This scene has no camera to move. Its vertices are in clip coordinates.")
            return
        if time.monotonic() > self._burst_end_time:
            self._burst_gesture = object()
        self._burst_end_time = time.monotonic() + _UNDO_MERGE_SECONDS
        try:
            moved = replace(scene, camera=move(camera))
        except InputError as error:
            self.move_refused.emit(f"The camera cannot move there: {error}")
            return
        self._workspace.edit(moved, "Move camera", gesture=self._drag_gesture or self._burst_gesture, camera_only=True)

    def press(self, event: QMouseEvent) -> None:
        self._last_position, self._drag_gesture = event.position(), None

    def move(self, event: QMouseEvent, transform: PaneTransform) -> None:
        position, buttons = event.position(), event.buttons()
        if self._last_position is None or buttons == Qt.MouseButton.NoButton:
            self._workspace.inspector.set_hover(transform.pixel_at(position.x() + 0.5, position.y() + 0.5))
            return
        delta = position - self._last_position
        if self._drag_gesture is None and delta.manhattanLength() < QApplication.startDragDistance() / 2:
            return
        self._last_position, self._drag_gesture = position, self._drag_gesture or object()
        self._workspace.inspector.set_hover(None)
        if buttons & Qt.MouseButton.LeftButton and not self.moves_camera:
            x, y = transform.center
            self._workspace.set_view(
                region=transform.centered_on(x - delta.x() / transform.scale, y + delta.y() / transform.scale)
            )
        elif buttons & Qt.MouseButton.MiddleButton or event.modifiers() & _SHIFT:
            height = transform.frame_size[1] * transform.scale
            self.move_camera(lambda camera: pan(camera, -delta.x() / height, delta.y() / height))
        else:
            self.move_camera(
                lambda camera: orbit(
                    camera, -delta.x() * _ORBIT_DEGREES_PER_POINT, delta.y() * _ORBIT_DEGREES_PER_POINT
                )
            )

    def release(self, event: QMouseEvent, transform: PaneTransform, side: Side | None = None) -> None:
        """`side` is what the clicked pane shows."""
        clicked = (
            self._last_position is not None
            and self._drag_gesture is None
            and event.button() is Qt.MouseButton.LeftButton
        )
        self._last_position = self._drag_gesture = None
        workspace = self._workspace
        pixel = transform.pixel_at(event.position().x() + 0.5, event.position().y() + 0.5)
        hits = (
            marker
            for marker in place_markers(workspace, transform)
            if clicked and marker.box.contains(event.position())
        )
        if marker := next(hits, None):
            workspace.diagnosis.select(marker.finding)
            return
        if not (clicked and pixel and transform.frame_size == workspace.scene.framebuffer.size):
            return
        add = bool(event.modifiers() & (_SHIFT | _CONTROL))
        if add and pixel in workspace.pins:
            workspace.unpin(pixel)
        else:
            workspace.pick(pixel, add=add)
        if not add:
            self._select_draw(pixel, side)

    def _select_draw(self, pixel: Pixel, side: Side | None) -> None:
        result = self._workspace.viewer.result
        sides = [*([side] if side else []), *(result.sides.values() if result else ())]
        select_draw_at(self._workspace, sides, pixel, self.selection_changed.emit)

    def wheel(self, event: QWheelEvent, transform: PaneTransform) -> None:
        notches = event.angleDelta().y() / _ANGLE_DELTA_PER_NOTCH
        if self.moves_camera != bool(event.modifiers() & _CONTROL):
            self.move_camera(lambda camera: dolly(camera, _DOLLY_PER_NOTCH**notches))
        else:
            anchor = transform.to_frame(event.position().x() + 0.5, event.position().y() + 0.5)
            self._workspace.set_view(region=transform.zoomed(_ZOOM_PER_NOTCH**notches, anchor))

    def key(self, event: QKeyEvent) -> bool:
        """Move the pin for an arrow key, and select the draw under it for Enter. Return False for any other key."""
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._workspace.pin:
            self._select_draw(self._workspace.pin, None)
            return True
        if event.key() not in _ARROWS:
            return False
        dx, dy = _ARROWS[Qt.Key(event.key())]
        stride = 10 if event.modifiers() & _SHIFT else 1
        self._workspace.move_pin(dx * stride, dy * stride)
        return True
