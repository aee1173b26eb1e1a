"""The pictures on a report's page: the lead, the timeline, the views with their pins, the insets and the badges.

Lengths are in logical pixels, and each function returns an image with `scale` times as many. Scene pixels are never
smoothed, because smoothing would hide the z-fighting that the report is about.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QImage, QPainter, QPen

from ...core.results.document import Pixel
from ...core.scene.state import Rect
from ..pictures.legend import Pixels
from .layout import INSET_RADIUS, INSET_SIZE, Pane
from .lead import Figure
from .rich_text import report_font
from .timeline import THUMBNAIL_SHARE, Timeline, Track

TEXT_COLOR, BORDER_COLOR, PANEL_COLOR = "#1f2328", "#d1d9e0", "#f6f8fa"
MUTED_COLOR, RED, AMBER = "#59636e", "#bf202c", "#8a5c00"
_BOX_COLOR = "#ffe600"
_MIN_SPAN_WIDTH = 4
_MIN_VIEW_HEIGHT = 150
_MAX_VIEW_HEIGHT = 520
_BADGE_COLOR = "#095fc8"
_BADGE_HEIGHT = 22
_INSET_ZOOM = 9
_MIN_MARKER_SIZE, _MIN_LEAD_MARKER_SIZE = 9, 5
_MIN_WHOLE_ZOOM_SHARE = 0.85
"""A view gives up at most 15% of its size for a whole-number zoom, at which all its pixels are equally large."""
_MIN_ZOOM_FOR_GRID = 12
_MIN_ZOOM_FOR_CODES = 32
_GRID_BRIGHTNESS = 0.8
_LIGHT_PIXEL_GREEN = 110
"""A pixel with more green than this is light enough for dark text. Green carries most of a colour's luminance."""


def pixel_image(rgba: Pixels, width: float, height: float, scale: int, *, grid: bool = False) -> QImage:
    """Resize a picture with nearest-neighbour sampling, and flip it so that row 0 is at the bottom."""
    rows = _nearest_indices(rgba.shape[0], max(1, round(height)) * scale)
    columns = _nearest_indices(rgba.shape[1], max(1, round(width)) * scale)
    resized = np.ascontiguousarray(rgba[::-1][np.ix_(rows, columns)])
    resized[..., 3] = 255
    if grid:
        on_grid = (np.diff(rows, prepend=0) > 0)[:, None] | (np.diff(columns, prepend=0) > 0)
        resized[on_grid, :3] = resized[on_grid, :3] * _GRID_BRIGHTNESS
    return QImage(resized.data, len(columns), len(rows), 4 * len(columns), QImage.Format.Format_RGBX8888).copy()


def _nearest_indices(source_count: int, target_count: int) -> np.ndarray:
    """Return the index of the source pixel under the centre of each target pixel."""
    return (2 * np.arange(target_count) + 1) * source_count // (2 * target_count)


def _zoom(crop: Rect, width: int) -> float:
    _, _, columns, rows = crop
    zoom = min(width / columns, _MAX_VIEW_HEIGHT / rows)
    return int(zoom) if int(zoom) / zoom > _MIN_WHOLE_ZOOM_SHARE else zoom


def view_image(pane: Pane, crop: Rect, pins: Sequence[Pixel], width: int, scale: int) -> QImage:
    """Draw the cropped picture of a pane, centred on a panel, and mark the pins that lie in it."""
    assert pane.rgba is not None
    left, bottom, columns, rows = crop
    zoom = _zoom(crop, width)
    height = max(_MIN_VIEW_HEIGHT, round(rows * zoom))
    cropped = pane.rgba[bottom : bottom + rows, left : left + columns]
    picture = pixel_image(cropped, columns * zoom, rows * zoom, scale, grid=zoom >= _MIN_ZOOM_FOR_GRID)
    origin = QPointF((width - picture.width() // scale) // 2, (height - picture.height() // scale) // 2)

    def pixel_rect(x: int, y: int) -> QRectF:
        return QRectF((x - left) * zoom, (bottom + rows - 1 - y) * zoom, zoom, zoom).translated(origin)

    image = _blank_image(width, height, scale, QColor(PANEL_COLOR))
    with QPainter(image) as painter:
        painter.drawImage(origin * scale, picture)
    with _painter(image, scale) as painter:
        painter.setFont(report_font(10, mono=True))
        for (x, y), code in _codes_that_fit(pane, crop, zoom, QFontMetricsF(painter.font())).items():
            painter.setPen(QColor(TEXT_COLOR if pane.rgba[y, x, 1] > _LIGHT_PIXEL_GREEN else "white"))
            painter.drawText(pixel_rect(x, y), Qt.AlignmentFlag.AlignCenter, code)
        for number, (x, y) in enumerate(pins, 1):
            if left <= x < left + columns and bottom <= y < bottom + rows:
                _draw_pin(painter, number, pixel_rect(x, y), width)
    return image


def figure_image(figure: Figure, scale: int, pin_number: int | None = None) -> QImage:
    """Draw a leading picture, with its pixel and the part that is enlarged outlined."""
    (rows, columns), (width, height) = figure.rgba.shape[:2], figure.size
    image = pixel_image(figure.rgba, width, height, scale)

    def rect(left: int, bottom: int, across: int, up: int) -> QRectF:
        zoom_x, zoom_y = width / columns, height / rows
        return QRectF(left * zoom_x, (rows - bottom - up) * zoom_y, across * zoom_x, up * zoom_y)

    with _painter(image, scale) as painter:
        if figure.pixel:
            _draw_outline(painter, _marker(rect(*figure.pixel, 1, 1), _MIN_LEAD_MARKER_SIZE))
        if figure.box:
            _draw_outline(painter, box := rect(*figure.box), _BOX_COLOR)
            if pin_number:
                x = min(box.right() - _BADGE_HEIGHT / 2, width - _badge_width(pin_number))
                _draw_badge(painter, pin_number, x, max(box.top() - _BADGE_HEIGHT / 2, 0))
    return image


def axis_image(timeline: Timeline, width: int, scale: int) -> QImage:
    """Draw the time axis, with a line from each thumbnail above it to its time."""
    line = 18
    image = _blank_image(width, 2 * line, scale, QColor("white"))
    with _painter(image, scale) as painter:
        painter.setPen(QColor(MUTED_COLOR))
        for frame in timeline.frames:
            painter.drawLine(QPointF((frame.left + THUMBNAIL_SHARE / 2) * width, 0), QPointF(frame.at * width, line))
        painter.fillRect(QRectF(0, line, width, 2), QColor(MUTED_COLOR))
        painter.setFont(report_font(12))
        painter.drawText(QRectF(0, line + 3, width, line), Qt.AlignmentFlag.AlignLeft, "0 s")
        painter.drawText(QRectF(0, line + 3, width, line), Qt.AlignmentFlag.AlignRight, f"{timeline.seconds:.1f} s")
    return image


def track_image(track: Track, width: int, scale: int) -> QImage:
    height = 10
    image = _blank_image(width, height, scale, QColor(BORDER_COLOR))
    with _painter(image, scale) as painter:
        for start, end in track.spans:
            length = max((end - start) * width, _MIN_SPAN_WIDTH)
            span = QRectF(min(start * width, width - length), 0, length, height)
            painter.fillRect(span, QColor(RED if track.is_error else AMBER))
    return image


def _codes_that_fit(pane: Pane, crop: Rect, zoom: float, metrics: QFontMetricsF) -> dict[Pixel, str]:
    """Return the depth code of each pixel in view, or nothing unless every code fits inside its pixel."""
    if not (pane.side and pane.side.scene.framebuffer.depth.bits and zoom >= _MIN_ZOOM_FOR_CODES):
        return {}
    left, bottom, columns, rows = crop
    depth_buffer, depth_format = pane.side.buffers.depth, pane.side.scene.framebuffer.depth
    codes = {
        (x, y): depth_format.code_text(depth_buffer.item(y, x))
        for x in range(left, left + columns)
        for y in range(bottom, bottom + rows)
    }
    return codes if max(map(metrics.horizontalAdvance, codes.values())) <= zoom - 3 else {}


def inset_image(pane: Pane, pin: Pixel, scale: int) -> QImage:
    """Draw the magnified pixels around a pin, with the pinned pixel outlined."""
    size, middle = INSET_SIZE * _INSET_ZOOM, INSET_RADIUS * _INSET_ZOOM
    image = pixel_image(pane.inset(pin), size, size, scale, grid=True)
    with _painter(image, scale) as painter:
        _draw_outline(painter, QRectF(middle, middle, _INSET_ZOOM, _INSET_ZOOM))
    return image


def badge_image(number: int, scale: int) -> QImage:
    image = _blank_image(_badge_width(number), _BADGE_HEIGHT, scale, QColor("white"))
    with _painter(image, scale) as painter:
        _draw_badge(painter, number, 0, 0)
    return image


def _draw_pin(painter: QPainter, number: int, pixel: QRectF, view_width: int) -> None:
    """Outline a pixel. Its badge goes above and to the right, or on the other side at the edge of the view."""
    marker = _marker(pixel, _MIN_MARKER_SIZE)
    _draw_outline(painter, marker)
    badge_width = _badge_width(number)
    x = marker.right() + 1 if marker.right() + 1 + badge_width <= view_width else marker.left() - 1 - badge_width
    y = marker.top() - 1 - _BADGE_HEIGHT if marker.top() > _BADGE_HEIGHT else marker.bottom() + 1
    # A pixel may be magnified until it fills the view. Its badge then goes inside it.
    view_height = painter.device().height() / painter.transform().m22()
    _draw_badge(painter, number, max(0, x), min(y, view_height - _BADGE_HEIGHT))


def _marker(pixel: QRectF, least: int) -> QRectF:
    size = round(max(pixel.width(), least))
    return QRectF(round(pixel.center().x() - size / 2), round(pixel.center().y() - size / 2), size, size)


def _draw_outline(painter: QPainter, rect: QRectF, light: str = "white") -> None:
    """Draw a light line with a black rim, which shows on any colour. It lies outside `rect` and hides none of it."""
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for color, thickness in (("black", 3), (light, 2)):
        painter.setPen(QPen(QColor(color), thickness, j=Qt.PenJoinStyle.MiterJoin))
        painter.drawRect(rect.adjusted(-thickness / 2, -thickness / 2, thickness / 2, thickness / 2))


def _badge_width(number: int) -> int:
    text_width = QFontMetricsF(report_font(12, bold=True)).horizontalAdvance(str(number))
    return max(_BADGE_HEIGHT, round(text_width) + 10)


def _draw_badge(painter: QPainter, number: int, x: float, y: float) -> None:
    rect = QRectF(x, y, _badge_width(number), _BADGE_HEIGHT).adjusted(0.5, 0.5, -0.5, -0.5)
    painter.setPen(QColor("white"))
    painter.setBrush(QColor(_BADGE_COLOR))
    painter.drawRoundedRect(rect, rect.height() / 2, rect.height() / 2)
    painter.setFont(report_font(12, bold=True))
    painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, str(number))


def _blank_image(width: int, height: int, scale: int, color: QColor) -> QImage:
    image = QImage(width * scale, height * scale, QImage.Format.Format_RGBX8888)
    image.fill(color)
    return image


@contextmanager
def _painter(image: QImage, scale: int) -> Iterator[QPainter]:
    """Open an antialiasing painter that works in logical pixels."""
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(scale, scale)
        yield painter
