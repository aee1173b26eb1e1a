"""What is drawn over a picture: close up the pixel grid and codes, and always the crosshair, pins and note."""

from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen

from ...core.results.document import Pixel, ViewMode
from ...core.scene import Origin
from ..pictures import Picture, Side, palette
from ..workspace import Workspace
from ..workspace.pane_transform import PaneTransform
from ..workspace.overlays import Line, frustum_lines, primitive_lines
from . import finding_markers as markers
from .widgets import mono_font

CLOSE_UP_SCALE = 84.0
"""A scale at which the longest code can be read."""
_GRID_FROM = 10.0
_SMALLEST_TEXT, _LARGEST_TEXT = 9, 13
_VERDICTS = {palette.PASS: "✓", palette.FAIL: "✗", palette.MIXED: "✓✗"}
_INK, _PAPER = QColor(16, 18, 22), QColor(255, 255, 255)


def draw(painter: QPainter, pane_transform: PaneTransform, picture: Picture, side: Side, workspace: Workspace) -> None:
    if pane_transform.scale >= _GRID_FROM:
        _grid(painter, pane_transform)
        _codes(painter, pane_transform, picture, side, workspace.view.mode)
    scene, captured = side.scene, workspace.original.scene
    if workspace.inspector.selected_primitive:
        _lines(painter, pane_transform, primitive_lines(scene, *workspace.inspector.selected_primitive), _PAPER)
    if (
        captured.origin is Origin.CAPTURE
        and captured.camera
        and scene.camera
        and scene.camera.eye != captured.camera.eye
    ):
        _lines(painter, pane_transform, frustum_lines(scene, captured.camera), QColor(255, 200, 60))
    if pixel := workspace.inspector.hover or workspace.pin:
        _crosshair(painter, pane_transform, pixel)
    for number, pin in enumerate(workspace.pins, 1):
        _pin(painter, pane_transform, pin, str(number) if len(workspace.pins) > 1 else "", pin == workspace.pin)
    markers.draw(painter, markers.markers(workspace, pane_transform), not workspace.diagnosis.is_current)
    if picture.note:
        _note(painter, pane_transform, picture.note)


def _lines(painter: QPainter, pane_transform: PaneTransform, lines: list[Line], color: QColor) -> None:
    for pen in (QPen(_INK, 3), QPen(color, 1)):
        painter.setPen(pen)
        painter.drawLines([QLineF(*pane_transform.to_pane(*start), *pane_transform.to_pane(*end)) for start, end in lines])


def _cell(pane_transform: PaneTransform, pixel: Pixel, smallest: float = 0.0) -> QRectF:
    side = max(pane_transform.scale, smallest)
    cell = QRectF(0, 0, side, side)
    cell.moveCenter(QPointF(*pane_transform.to_pane(pixel[0] + 0.5, pixel[1] + 0.5)))
    return cell


def _grid(painter: QPainter, pane_transform: PaneTransform) -> None:
    columns, rows = pane_transform.visible()
    (left, bottom), (right, top) = pane_transform.to_pane(columns.start, rows.start), pane_transform.to_pane(columns.stop, rows.stop)
    xs = [left + number * pane_transform.scale for number in range(len(columns) + 1)]
    ys = [top + number * pane_transform.scale for number in range(len(rows) + 1)]
    painter.setPen(QPen(QColor(70, 74, 82, min(170, int(pane_transform.scale * 6))), 0))
    painter.drawLines([QLineF(x, top, x, bottom) for x in xs] + [QLineF(left, y, right, y) for y in ys])


def _codes(painter: QPainter, pane_transform: PaneTransform, picture: Picture, side: Side, mode: ViewMode) -> None:
    """Each pixel's code, once the longest of those in sight fits."""
    if pane_transform.scale < 3 * _SMALLEST_TEXT:
        return
    depth, codes, (columns, rows) = side.scene.framebuffer.depth, side.buffers.depth, pane_transform.visible()
    texts = {(x, y): depth.code_text(codes[y, x] if depth.bits else None) for x in columns for y in rows}
    if mode is ViewMode.STENCIL and (stencil := side.buffers.stencil) is not None:
        texts = {(x, y): str(stencil[y, x]) for x, y in texts}
    font = mono_font()
    font.setPixelSize(100)
    widest = QFontMetricsF(font).horizontalAdvance(max(texts.values(), key=len, default="0")) / 100
    size = min(int((pane_transform.scale - 4) / widest), _LARGEST_TEXT)
    if size < _SMALLEST_TEXT:
        return
    font.setPixelSize(size)
    painter.save()
    painter.setFont(font)
    for (x, y), text in texts.items():
        red, green, blue, _ = picture.rgba[y, x].tolist()
        verdict = _VERDICTS.get((red, green, blue)) if mode is ViewMode.PASS_FAIL else None
        painter.setPen(_INK if 0.3 * red + 0.59 * green + 0.11 * blue > 115 else _PAPER)
        painter.drawText(
            _cell(pane_transform, (x, y)), Qt.AlignmentFlag.AlignCenter, f"{verdict}\n{text}" if verdict else text
        )
    painter.restore()


def _crosshair(painter: QPainter, pane_transform: PaneTransform, pixel: Pixel) -> None:
    """It stops short of the pixel, and is light beside dark so that it shows on any picture."""
    cell = _cell(pane_transform, pixel, 9)
    x, y = cell.center().x(), cell.center().y()
    (left, bottom), (right, top) = pane_transform.to_pane(0, 0), pane_transform.to_pane(*pane_transform.frame_size)
    left, top, right, bottom = max(left, 0), max(top, 0), min(right, pane_transform.pane_size[0]), min(bottom, pane_transform.pane_size[1])
    if pane_transform.scale >= 3 * _SMALLEST_TEXT:  # lines would strike through the codes
        painter.setPen(QPen(_PAPER, 1, Qt.PenStyle.DashLine))
        painter.drawRect(cell.adjusted(1, 1, -1, -1))
        return
    lines = [QLineF(left, y, cell.left(), y), QLineF(cell.right(), y, right, y)]
    lines += [QLineF(x, top, x, cell.top()), QLineF(x, cell.bottom(), x, bottom)]
    for color, shift in ((QColor(0, 0, 0, 70), 1), (QColor(255, 255, 255, 130), 0)):
        painter.setPen(QPen(color, 1))
        painter.drawLines([line.translated(shift, shift) for line in lines])


def _pin(painter: QPainter, pane_transform: PaneTransform, pixel: Pixel, number: str, present: bool) -> None:
    cell = _cell(pane_transform, pixel, 9)
    for color, width in ((_INK, 4 if present else 3), (_PAPER, 2 if present else 1)):
        painter.setPen(QPen(color, width, j=Qt.PenJoinStyle.MiterJoin))
        painter.drawRect(cell)
    if number:
        metrics = painter.fontMetrics()
        tag = QRectF(0, 0, metrics.horizontalAdvance(number) + 8, metrics.height())
        tag.moveBottomLeft(cell.topRight())
        painter.fillRect(tag, _PAPER if present else _INK)
        painter.setPen(_INK if present else _PAPER)
        painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, number)


def _note(painter: QPainter, pane_transform: PaneTransform, note: str) -> None:
    flags = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom | Qt.TextFlag.TextWordWrap
    room = QRect(0, 0, *pane_transform.pane_size).adjusted(16, 0, -16, -12)
    painter.fillRect(painter.boundingRect(room, flags, note).adjusted(-8, -4, 8, 4), QColor(16, 18, 22, 215))
    painter.setPen(_PAPER)
    painter.drawText(room, flags, note)
