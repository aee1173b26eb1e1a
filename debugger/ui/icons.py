"""The window's icons. They are Material Design Icons, which QtAwesome ships as a font.

Only that font is read. Importing QtAwesome would load QtPy and eleven other fonts before the first picture.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QIcon, QIconEngine, QPainter, QPainterPath, QPixmap, QRawFont, QTransform

from . import theme

_FONT_FILES = "materialdesignicons6-webfont-*"
"""The font and its list of names, in QtAwesome's folder `fonts`."""
_EM = 512
"""The size at which outlines are read. It is the font's own unit, so nothing is rounded."""
_DISABLED_OPACITY = 0.4


@cache
def icon(name: str, color: str | None = None) -> QIcon:
    """`name` is one of that set, such as "folder-open-outline".

    With no `color`, it is the colour of text. That and any other of `theme.colors()` follow a change of theme.
    """
    return QIcon(_OutlineEngine(_outline(name), color or theme.colors().text))


class _OutlineEngine(QIconEngine):
    """Fills an outline each time that it is drawn, so it is sharp at any size and has the current theme's colour."""

    def __init__(self, outline: QPainterPath, color: str) -> None:
        super().__init__()
        self._outline, self._color = outline, color

    def paint(self, painter: QPainter, rect: QRect, mode: QIcon.Mode, _state: QIcon.State, /) -> None:
        side = min(rect.width(), rect.height())
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(rect.x() + (rect.width() - side) / 2, rect.y() + (rect.height() - side) / 2)
        painter.scale(side, side)
        if mode is QIcon.Mode.Disabled:
            painter.setOpacity(_DISABLED_OPACITY)
        painter.fillPath(self._outline, QColor(theme.in_current_theme(self._color)))
        painter.restore()

    def pixmap(self, size: QSize, mode: QIcon.Mode, state: QIcon.State, /) -> QPixmap:
        pixmap = QPixmap(size)
        if not pixmap.isNull():
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                self.paint(painter, pixmap.rect(), mode, state)
        return pixmap

    def clone(self) -> QIconEngine:
        return _OutlineEngine(self._outline, self._color)


def _outline(name: str) -> QPainterPath:
    """Return the icon's shape within the unit square."""
    path, code_points = _font()
    font = QRawFont(str(path), _EM)
    (glyph,) = font.glyphIndexesForString(chr(int(code_points[name], 16)))
    outline = font.pathForGlyph(glyph).translated(0, font.ascent())
    outline.setFillRule(Qt.FillRule.WindingFill)
    return QTransform.fromScale(1 / _EM, 1 / _EM).map(outline)


@cache
def _font() -> tuple[Path, dict[str, str]]:
    """Return the font's file, and each icon's code point in hexadecimal."""
    package = find_spec("qtawesome")
    if not (package and package.submodule_search_locations):
        raise ModuleNotFoundError("No module named 'qtawesome'", name="qtawesome")
    folder = Path(next(iter(package.submodule_search_locations))) / "fonts"
    files = {path.suffix: path for path in folder.glob(_FONT_FILES)}
    return files[".ttf"], json.loads(files[".json"].read_bytes())
