"""Paints what open and closed cards share, and the whole of a closed card."""

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPainterPath, QPen, QTextLayout, QTextOption

from ..pictures.crop import Crop
from ..workspace.cards import Card, Tone
from . import theme
from .icons import icon

GAP = 3
"""Around each card."""
STRIPE, PADDING, _RADIUS = 4, 7, 5
CLOSED_LINES = 4
"""The title, two lines of the sentence, and the facts."""
STALE_OPACITY = 0.45
_TONE_COLORS = {
    Tone.ERROR: ("#c4232f", "#ff6b70"),
    Tone.QUESTION: ("#9a6700", "#f0b72f"),
    Tone.NOTE: ("#5b7393", "#8fa9cc"),
    Tone.GOOD: ("#1a7f37", "#56d178"),
}
"""On a light background, and on a dark one."""
_TONE_ICONS = {
    Tone.ERROR: "close-circle",
    Tone.QUESTION: "help-circle",
    Tone.NOTE: "information",
    Tone.GOOD: "check-circle",
}
_RING_RADIUS = 9
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


def tone_color(tone: Tone, *, on_dark: bool | None = None) -> QColor:
    """By default, it is for the current theme's background."""
    return QColor(_TONE_COLORS[tone][QColor(theme.colors().base).lightness() < 128 if on_dark is None else on_dark])


def paint_frame(painter: QPainter, rect: QRect, tone: Tone, *, is_selected: bool, has_focus: bool) -> None:
    """Paint a card's background, with its colour down the left edge."""
    colors, box, outline = (
        theme.colors(),
        QRectF(rect).adjusted(GAP + 0.5, GAP + 0.5, -GAP - 0.5, -GAP - 0.5),
        QPainterPath(),
    )
    outline.addRoundedRect(box, _RADIUS, _RADIUS)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.fillPath(outline, QColor(colors.base))
    border = QColor(colors.accent) if has_focus else tone_color(tone) if is_selected else QColor(colors.line)
    painter.strokePath(outline, QPen(border, 2 if has_focus else 1))
    painter.setClipRect(QRectF(box.topLeft(), box.bottomLeft() + QPointF(STRIPE, 0)), Qt.ClipOperation.IntersectClip)
    painter.fillPath(outline, tone_color(tone))
    painter.restore()


def paint_title(painter: QPainter, rect: QRect, card: Card) -> None:
    """Paint a line of the card's icon, its title and its status. The icon tells the tones apart without colour."""
    side, right = rect.height(), rect.right()
    painter.save()
    icon(_TONE_ICONS[card.tone], tone_color(card.tone).name()).paint(
        painter, QRect(rect.left(), rect.top(), side, side)
    )
    if card.status:
        right -= painter.fontMetrics().horizontalAdvance(card.status) + 2 * STRIPE
        chip = QRect(right, rect.top(), rect.right() - right, side)
        painter.fillRect(chip, QColor(theme.colors().caution if card.status == "new" else theme.colors().window))
        painter.setPen(QColor(theme.colors().text))
        painter.drawText(chip, Qt.AlignmentFlag.AlignCenter, card.status)
    font = QFont(painter.font())
    font.setWeight(QFont.Weight.DemiBold)
    painter.setFont(font)
    _paint_line(painter, QRect(rect.left() + side + 4, rect.top(), right - rect.left() - side - 4, side), card.title)
    painter.restore()


def paint_crop(painter: QPainter, rect: QRect, crop: Crop | None, *, with_ring: bool) -> None:
    """Fill `rect` with the crop. What does not fit is cut off, but never the finding's pixel."""
    painter.save()
    painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
    outline = QPainterPath()
    outline.addRoundedRect(QRectF(rect), 3, 3)
    painter.fillPath(outline, QColor(theme.colors().canvas))
    if crop:
        height, width = crop.rgba.shape[:2]
        scale, x, y = max(rect.width() / width, rect.height() / height), crop.pixel[0], height - crop.pixel[1]
        source = QRectF(0, 0, rect.width() / scale, rect.height() / scale)
        source.moveLeft(min(max(x - source.width() / 2, 0), width - source.width()))
        source.moveTop(min(max(y - source.height() / 2, 0), height - source.height()))
        pixels = crop.rgba[::-1].tobytes()
        painter.setClipPath(outline, Qt.ClipOperation.IntersectClip)
        painter.drawImage(QRectF(rect), QImage(pixels, width, height, QImage.Format.Format_RGBA8888), source)
        centre = QPointF(rect.topLeft()) + (QPointF(x, y) - source.topLeft()) * scale
        for color, line_width in (("black", 3), ("white", 1.5)) if with_ring else ():
            painter.setPen(QPen(QColor(color), line_width))
            painter.drawEllipse(centre, _RING_RADIUS, _RING_RADIUS)
    painter.restore()


def paint_closed(painter: QPainter, rect: QRect, card: Card, crop: Crop | None) -> None:
    line = painter.fontMetrics().height()
    inner = rect.adjusted(GAP + STRIPE + PADDING, GAP + PADDING, -GAP - PADDING, -GAP - PADDING)
    if card.is_listed:
        paint_crop(painter, QRect(inner.left(), inner.top(), inner.height(), inner.height()), crop, with_ring=False)
        inner.setLeft(inner.left() + inner.height() + PADDING)
    rows = [QRect(inner.left(), inner.top() + number * line, inner.width(), line) for number in range(CLOSED_LINES)]
    paint_title(painter, rows[0], card)
    for row, text in zip(rows[1:3], _two_lines(card.sentence, painter.font(), inner.width()), strict=True):
        _paint_line(painter, row, text)
    _paint_line(painter, rows[3], card.facts, is_quiet=True)


def _paint_line(painter: QPainter, rect: QRect, text: str, *, is_quiet: bool = False) -> None:
    painter.setPen(QColor(theme.colors().quiet if is_quiet else theme.colors().text))
    elided = QFontMetrics(painter.font()).elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, rect.width())
    painter.drawText(rect, _LEFT, elided)


def _two_lines(text: str, font: QFont, width: int) -> tuple[str, str]:
    """The first line of the text, and all the rest."""
    text, option = " ".join(text.split()), QTextOption()
    layout = QTextLayout(text, font)
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    layout.setTextOption(option)
    layout.beginLayout()
    (first := layout.createLine()).setLineWidth(width)
    layout.endLayout()
    units, end = text.encode("utf-16-le", "replace"), 2 * first.textLength()  # Qt counts UTF-16 units
    return units[:end].decode("utf-16-le", "replace"), units[end:].decode("utf-16-le", "replace")
