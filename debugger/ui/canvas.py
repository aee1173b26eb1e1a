"""The widget that shows one pane's picture. Both panes share one pan and zoom."""

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRect, QRectF, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QGraphicsView

from ..pictures import Picture, Side
from ..workspace import Workspace
from ..workspace.pane_transform import PaneTransform
from . import theme
from .gestures import Gestures
from .overlay_painter import paint_overlays


class Canvas(pg.GraphicsView):
    resized = Signal()

    def __init__(self, workspace: Workspace, gestures: Gestures, name: str) -> None:
        self._workspace, self._gestures = workspace, gestures
        self.picture: Picture | None = None
        self.side: Side | None = None
        self._view_box: pg.ViewBox | None = None
        super().__init__()
        self.setAccessibleName(name)
        self.setAcceptDrops(False)  # so that a dropped file reaches the window
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setMinimumSize(120, 90)
        self._image = pg.ImageItem(axisOrder="row-major")
        self._view_box = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        self._view_box.disableAutoRange()
        self._view_box.addItem(self._image)
        self.setCentralItem(self._view_box)
        workspace.view_changed.connect(self._apply_region)
        workspace.pins_changed.connect(self.viewport().update)
        workspace.diagnosis.changed.connect(self.viewport().update)
        workspace.inspector.hover_changed.connect(self.viewport().update)

    @property
    def pane_transform(self) -> PaneTransform:
        size = (self.side.scene if self.side else self._workspace.scene).framebuffer.size
        return PaneTransform.fit(self._workspace.view.region, size, (self.width(), self.height()))

    def show_picture(self, picture: Picture | None, side: Side | None) -> None:
        self.picture, self.side = picture, side
        if picture is None:
            self._image.clear()
        else:
            self._image.setImage(picture.rgba, autoLevels=False)
        self._apply_region()

    def _apply_region(self) -> None:
        if self._view_box is not None:
            transform = self.pane_transform
            # Smooth the picture only when it is scaled down. Magnified pixels must stay sharp.
            self.setRenderHint(
                QPainter.RenderHint.SmoothPixmapTransform, transform.scale * self.devicePixelRatioF() < 1
            )
            self._view_box.setRange(QRectF(*transform.region), padding=0)
            self.viewport().update()

    def resizeEvent(self, ev: QResizeEvent | None) -> None:
        super().resizeEvent(ev)
        self._apply_region()
        self.resized.emit()

    def drawBackground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        painter.fillRect(rect, QColor(theme.colors().canvas))

    def drawForeground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        painter.save()
        painter.resetTransform()
        if self.picture and self.side:
            paint_overlays(painter, self.pane_transform, self.picture, self.side, self._workspace)
        if self.hasFocus():
            painter.fillRect(0, 0, self.width(), 2, QColor(theme.colors().accent))
        painter.restore()

    # These bypass pyqtgraph's mouse handling, because one drag must move both panes, or the camera.
    def mousePressEvent(self, ev: QMouseEvent) -> None:
        self._gestures.press(ev)

    def mouseMoveEvent(self, ev: QMouseEvent) -> None:
        self._gestures.move(ev, self.pane_transform)

    def mouseReleaseEvent(self, ev: QMouseEvent) -> None:
        self._gestures.release(ev, self.pane_transform, self.side)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._gestures.press(event)

    def wheelEvent(self, ev: QWheelEvent) -> None:
        self._gestures.wheel(ev, self.pane_transform)

    def leaveEvent(self, ev: QEvent) -> None:
        self._workspace.inspector.set_hover(None)

    def keyPressEvent(self, ev: QKeyEvent) -> None:
        ev.setAccepted(self._gestures.key(ev))
