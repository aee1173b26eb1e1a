"""Paints over a pane's picture: the pixel grid and depth codes when zoomed in, outlines, pins and markers."""

from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen

from ...core.results.document import Pixel, ViewMode
from ...core.scene import Origin
from ..pictures import Picture, Side, palette
from ..workspace import Workspace
from ..workspace.overlays import Line, frustum_lines, primitive_lines
from ..workspace.pane_transform import PaneTransform
from .finding_markers import paint_markers, place_markers
from .widgets import mono_font

CLOSE_UP_SCALE = 84.0
"""Pane points per frame pixel at which the longest depth code is readable."""
_MIN_GRID_SCALE = 10.0
_MIN_FONT_PIXELS, _MAX_FONT_PIXELS = 9, 13
_MIN_CODE_SCALE = 3 * _MIN_FONT_PIXELS
"""Below this scale, not even a short code fits in its pixel."""
_MIN_PIN_SIZE = 9
_BRIGHT_LUMA = 115
"""Text is dark on a pixel that is brighter than this, and light on others."""
_PASS_FAIL_SYMBOLS = {palette.PASS: "✓", palette.FAIL: "✗", palette.MIXED: "✓✗"}
_DARK, _LIGHT, _FRUSTUM_COLOR = QColor(16, 18, 22), QColor(255, 255, 255), QColor(255, 200, 60)


def paint_overlays(
    painter: QPainter, transform: PaneTransform, picture: Picture, side: Side, workspace: Workspace
) -> None:
    if transform.scale >= _MIN_GRID_SCALE:
        _paint_grid(painter, transform)
        _paint_depth_codes(painter, transform, picture, side, workspace.view.mode)
    scene, captured = side.scene, workspace.original.scene
    if workspace.inspector.selected_primitive:
        _paint_lines(painter, transform, primitive_lines(scene, *workspace.inspector.selected_primitive), _LIGHT)
    if (
        captured.origin is Origin.CAPTURE
        and captured.camera
        and scene.camera
        and scene.camera.eye != captured.camera.eye
    ):
        _paint_lines(painter, transform, frustum_lines(scene, captured.camera), _FRUSTUM_COLOR)
    if pixel := workspace.inspector.hover or workspace.pin:
        _paint_crosshair(painter, transform, pixel)
    for number, pin in enumerate(workspace.pins, 1):
        _paint_pin(painter, transform, pin, str(number) if len(workspace.pins) > 1 else "", pin == workspace.pin)
    paint_markers(painter, place_markers(workspace, transform), not workspace.diagnosis.is_current)
    if picture.note:
        _paint_note(painter, transform, picture.note)


def _paint_lines(painter: QPainter, transform: PaneTransform, lines: list[Line], color: QColor) -> None:
    for pen in (QPen(_DARK, 3), QPen(color, 1)):
        painter.setPen(pen)
        painter.drawLines([QLineF(*transform.to_pane(*start), *transform.to_pane(*end)) for start, end in lines])


def _pixel_rect(transform: PaneTransform, pixel: Pixel, min_size: float = 0.0) -> QRectF:
    side = max(transform.scale, min_size)
    cell = QRectF(0, 0, side, side)
    cell.moveCenter(QPointF(*transform.to_pane(pixel[0] + 0.5, pixel[1] + 0.5)))
    return cell


def _paint_grid(painter: QPainter, transform: PaneTransform) -> None:
    columns, rows = transform.visible()
    (left, bottom) = transform.to_pane(columns.start, rows.start)
    (right, top) = transform.to_pane(columns.stop, rows.stop)
    xs = [left + number * transform.scale for number in range(len(columns) + 1)]
    ys = [top + number * transform.scale for number in range(len(rows) + 1)]
    painter.setPen(QPen(QColor(70, 74, 82, min(170, int(transform.scale * 6))), 0))
    painter.drawLines([QLineF(x, top, x, bottom) for x in xs] + [QLineF(left, y, right, y) for y in ys])


def _paint_depth_codes(
    painter: QPainter, transform: PaneTransform, picture: Picture, side: Side, mode: ViewMode
) -> None:
    """Write each pixel's depth code, or stencil value, in it. Do nothing unless the longest visible one fits."""
    if transform.scale < _MIN_CODE_SCALE:
        return
    depth, codes, (columns, rows) = side.scene.framebuffer.depth, side.buffers.depth, transform.visible()
    texts = {(x, y): depth.code_text(codes[y, x] if depth.bits else None) for x in columns for y in rows}
    if mode is ViewMode.STENCIL and (stencil := side.buffers.stencil) is not None:
        texts = {(x, y): str(stencil[y, x]) for x, y in texts}
    font = mono_font()
    font.setPixelSize(100)
    widest = QFontMetricsF(font).horizontalAdvance(max(texts.values(), key=len, default="0")) / 100
    size = min(int((transform.scale - 4) / widest), _MAX_FONT_PIXELS)
    if size < _MIN_FONT_PIXELS:
        return
    font.setPixelSize(size)
    painter.save()
    painter.setFont(font)
    for (x, y), text in texts.items():
        red, green, blue, _ = picture.rgba[y, x].tolist()
        symbol = _PASS_FAIL_SYMBOLS.get((red, green, blue)) if mode is ViewMode.PASS_FAIL else None
        painter.setPen(_DARK if 0.3 * red + 0.59 * green + 0.11 * blue > _BRIGHT_LUMA else _LIGHT)
        painter.drawText(
            _pixel_rect(transform, (x, y)), Qt.AlignmentFlag.AlignCenter, f"{symbol}\n{text}" if symbol else text
        )
    painter.restore()


def _paint_crosshair(painter: QPainter, transform: PaneTransform, pixel: Pixel) -> None:
    """Paint lines that stop short of the pixel. Each is light beside dark, so that it shows on any picture."""
    cell = _pixel_rect(transform, pixel, _MIN_PIN_SIZE)
    x, y = cell.center().x(), cell.center().y()
    (left, bottom), (right, top) = transform.to_pane(0, 0), transform.to_pane(*transform.frame_size)
    left, top, right, bottom = (
        max(left, 0),
        max(top, 0),
        min(right, transform.pane_size[0]),
        min(bottom, transform.pane_size[1]),
    )
    if transform.scale >= _MIN_CODE_SCALE:  # lines would strike through the codes
        painter.setPen(QPen(_LIGHT, 1, Qt.PenStyle.DashLine))
        painter.drawRect(cell.adjusted(1, 1, -1, -1))
        return
    lines = [QLineF(left, y, cell.left(), y), QLineF(cell.right(), y, right, y)]
    lines += [QLineF(x, top, x, cell.top()), QLineF(x, cell.bottom(), x, bottom)]
    for color, shift in ((QColor(0, 0, 0, 70), 1), (QColor(255, 255, 255, 130), 0)):
        painter.setPen(QPen(color, 1))
        painter.drawLines([line.translated(shift, shift) for line in lines])


def _paint_pin(painter: QPainter, transform: PaneTransform, pixel: Pixel, number: str, is_current: bool) -> None:
    cell = _pixel_rect(transform, pixel, _MIN_PIN_SIZE)
    for color, width in ((_DARK, 4 if is_current else 3), (_LIGHT, 2 if is_current else 1)):
        painter.setPen(QPen(color, width, j=Qt.PenJoinStyle.MiterJoin))
        painter.drawRect(cell)
    if number:
        metrics = painter.fontMetrics()
        tag = QRectF(0, 0, metrics.horizontalAdvance(number) + 8, metrics.height())
        tag.moveBottomLeft(cell.topRight())
        painter.fillRect(tag, _LIGHT if is_current else _DARK)
        painter.setPen(_DARK if is_current else _LIGHT)
        painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, number)


def _paint_note(painter: QPainter, transform: PaneTransform, note: str) -> None:
    flags = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom | Qt.TextFlag.TextWordWrap
    area = QRect(0, 0, *transform.pane_size).adjusted(16, 0, -16, -12)
    painter.fillRect(painter.boundingRect(area, flags, note).adjusted(-8, -4, 8, 4), QColor(16, 18, 22, 215))
    painter.setPen(_LIGHT)
    painter.drawText(area, flags, note)
