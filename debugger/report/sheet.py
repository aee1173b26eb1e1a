"""A page that is drawn from the top down and is as tall as its content. Lengths are in pixels at 1×.

Qt sets the text, since it shapes every script and finds a font for each.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image
from PySide6.QtCore import QLoggingCategory, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QGuiApplication,
    QImage,
    QPainter,
    QPen,
    QTextLayout,
    QTextOption,
)

from ..pictures.legend import Pixels, Rgb
from .words import one_line

WIDTH = 880
"""About that of a comment on GitHub, which therefore shows it unscaled."""
INK, MUTED, WHITE = (31, 35, 40), (89, 99, 110), (255, 255, 255)
Box = tuple[float, float, float, float]
"""Left, top, width and height."""

_SANS = ["Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans", "DejaVu Sans"]
_MONO = ["Consolas", "Menlo", "DejaVu Sans Mono", "Liberation Mono", "Noto Sans Mono"]


@dataclass(frozen=True)
class Style:
    size: int = 13
    color: Rgb = INK
    bold: bool = False
    mono: bool = False

    @property
    def leading(self) -> int:
        return round(self.size * 1.45)

    def width(self, text: str) -> float:
        return QFontMetricsF(self.font()).horizontalAdvance(one_line(text))

    def font(self) -> QFont:
        font = QFont(_MONO if self.mono else _SANS)
        font.setStyleHint(QFont.StyleHint.Monospace if self.mono else QFont.StyleHint.SansSerif)
        font.setStyleStrategy(QFont.StyleStrategy.NoSubpixelAntialias)
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # the same widths at 1× and 2×
        font.setPixelSize(self.size)
        font.setBold(self.bold)
        return font


@cache
def _application() -> object:
    """Fonts need an application, but no display. Only the Linux build finds the system's fonts when off screen."""
    QLoggingCategory.setFilterRules("qt.text.font.db=false")  # or each font that lacks a script prints a line
    offscreen = [] if sys.platform in ("win32", "darwin") else ["-platform", "offscreen", "-platformtheme", "generic"]
    return QGuiApplication.instance() or QGuiApplication(["depthscope", *offscreen])


class Sheet:
    def __init__(self, scale: int) -> None:
        _application()
        self.scale = scale
        self.y = 0.0
        """How far down the page is filled."""
        self._strokes: list[Callable[[QPainter], None]] = []

    def text(self, text: str, x: float, y: float, style: Style, room: float = WIDTH, right: bool = False) -> float:
        """One line, cut short to fit `room`, with its top at `y` and its left (or right) at `x`. Returns its width."""
        font = style.font()
        shown = QFontMetricsF(font).elidedText(one_line(text), Qt.TextElideMode.ElideRight, room + 1)
        width = style.width(shown)

        def stroke(painter: QPainter) -> None:
            painter.setFont(font)
            painter.setPen(QColor(*style.color))
            painter.drawText(QPointF(x - width if right else x, round(y + style.size * 1.08)), shown)

        self._strokes.append(stroke)
        return width

    def paragraph(self, text: str, x: float, y: float, style: Style, room: float, most: int = 8) -> float:
        """Wrapped, and cut short after `most` lines. Returns the height."""
        text = one_line(text)
        layout, option = QTextLayout(text, style.font()), QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        layout.setTextOption(option)
        layout.beginLayout()
        starts = []
        while text and len(starts) < most and (line := layout.createLine()).isValid():
            line.setLineWidth(room)
            starts.append(2 * line.textStart())
        layout.endLayout()
        units = text.encode("utf-16-le")  # which is what Qt counts in
        for number, (start, end) in enumerate(zip(starts, [*starts[1:], None], strict=False)):
            self.text(units[start:end].decode("utf-16-le").rstrip(), x, y + number * style.leading, style, room)
        return len(starts) * style.leading

    def fill(self, box: Box, color: Rgb, radius: float = 0, under: bool = False) -> None:
        """`under` puts it behind all that is already on the page."""

        def stroke(painter: QPainter) -> None:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(*color))
            painter.drawRoundedRect(QRectF(*self._snapped(box)), radius, radius)

        self._strokes.insert(0 if under else len(self._strokes), stroke)

    def outline(self, box: Box, color: Rgb, weight: int) -> None:
        """Just outside `box`, so that it covers nothing of what it points at."""
        left, top, width, height = self._snapped(box)

        def stroke(painter: QPainter) -> None:
            painter.setPen(QPen(QColor(*color), weight, j=Qt.PenJoinStyle.MiterJoin))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(left - weight / 2, top - weight / 2, width + weight, height + weight))

        self._strokes.append(stroke)

    def pixels(self, rgba: Pixels, box: Box, grid: bool = False) -> None:
        """Row 0 goes to the bottom. Each pixel of the page takes the colour of one pixel: none is ever blended."""
        left, top, width, height = (round(length * self.scale) for length in box)
        rows, columns = (
            (2 * np.arange(max(1, shown)) + 1) * held // (2 * max(1, shown))
            for shown, held in zip((height, width), rgba.shape, strict=False)
        )
        picked = np.ascontiguousarray(rgba[::-1][np.ix_(rows, columns)])
        if grid:
            lines = (np.diff(rows, prepend=0) > 0)[:, None] | (np.diff(columns, prepend=0) > 0)
            picked[lines, :3] = picked[lines, :3] * 0.8

        def stroke(painter: QPainter) -> None:
            image = QImage(picked.data, len(columns), len(rows), 4 * len(columns), QImage.Format.Format_RGBX8888)
            painter.save()
            painter.resetTransform()
            painter.drawImage(left, top, image)
            painter.restore()

        self._strokes.append(stroke)

    def image(self) -> Image.Image:
        size = WIDTH * self.scale, round(self.y) * self.scale
        page = QImage(*size, QImage.Format.Format_RGBX8888)
        page.fill(QColor(*WHITE))
        painter = QPainter(page)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setLayoutDirection(Qt.LayoutDirection.LeftToRight)
            painter.scale(self.scale, self.scale)
            for stroke in self._strokes:
                stroke(painter)
        finally:
            painter.end()
        return Image.frombytes("RGB", size, bytes(page.constBits()), "raw", "RGBX")

    def _snapped(self, box: Box) -> Box:
        left, top, width, height = (round(length * self.scale) / self.scale for length in box)
        return left, top, width, height
