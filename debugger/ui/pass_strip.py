"""A captured frame's passes as a row of thumbnails, with arrows between those that read each other."""

from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QEvent,
    QModelIndex,
    QPersistentModelIndex,
    QPointF,
    QRect,
    QRectF,
    QSize,
    Qt,
)
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent, QPen, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QFrame,
    QListView,
    QSizePolicy,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
)

from ...core.results.findings import Finding
from ..workspace import Workspace
from . import theme
from .icons import icon
from .thumbnail import paint_thumbnail
from .widgets import tooltip

Index = QModelIndex | QPersistentModelIndex
_Role, _ROOT = Qt.ItemDataRole, QModelIndex()
_HEIGHT_LINES = 4
_LANE, _SCROLL_BAR, _GAP, _PADDING = 9, 9, 4, 3
"""The arrows run in a lane above the cards."""
_TEXT_WIDTH_LINES = 6.5, 17
"""A card's text gets its share of the strip within these limits. At the lower one, the strip scrolls."""
_THUMBNAIL_ASPECT = 1.5
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class _PassList(QAbstractListModel):
    def __init__(self, parent: QListView) -> None:
        super().__init__(parent)
        self.rows: list[tuple[str, str]] = []
        """Each pass's title and description."""

    def fill(self, rows: list[tuple[str, str]]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        title, description = self.rows[index.row()]
        if role == _Role.ToolTipRole:
            return tooltip(description)
        return title if role == _Role.DisplayRole else description if role == _Role.AccessibleTextRole else None


class PassStrip(QListView):
    """Visible only for a frame of several passes."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._layout = workspace, workspace.layout
        self._hovered: int | None = None
        self._finding: Finding | None = None
        self.setAccessibleName("Passes of the frame")
        self._list = _PassList(self)
        self.setModel(self._list)
        self.setItemDelegate(_Card(workspace, self))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setStyleSheet(
            "QListView, QListView:focus { border: 0; background: transparent; }"
            f"QScrollBar:horizontal {{ height: {_SCROLL_BAR}px; }}"
        )
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(_HEIGHT_LINES * self.fontMetrics().height())
        self.setMouseTracking(True)
        self.setAutoScroll(False)
        self.hide()
        self.entered.connect(lambda index: self._hover(index.row()))
        self.viewportEntered.connect(lambda: self._hover(None))
        self.selectionModel().currentChanged.connect(lambda index: self._on_row_changed(index.row()))
        self.clicked.connect(lambda index: workspace.passes.show(index.row()))
        workspace.passes.changed.connect(self._refresh)
        workspace.diagnosis.changed.connect(self._on_diagnosis_changed)
        workspace.passes.chosen.connect(lambda: self.scrollTo(self.currentIndex()))
        workspace.pass_thumbnails.changed.connect(self.viewport().update)

    def count(self) -> int:
        return len(self._list.rows)

    def _refresh(self) -> None:
        passes = self._workspace.passes
        if self._layout is not self._workspace.layout:
            self._layout, self._hovered = self._workspace.layout, None
            self._list.fill([(f"{number}  {it.name}", passes.describe(number)) for number, it in enumerate(passes.all)])
        self.setVisible(self.count() > 1)
        if passes.current is not None:
            self.setCurrentIndex(self._list.index(passes.current))
        self._reveal()
        self.viewport().update()

    def _on_diagnosis_changed(self) -> None:
        if (selected := self._workspace.diagnosis.selected) is not self._finding:
            self._finding = selected
            if selected:
                self._reveal()

    def _reveal(self) -> None:
        """Scroll to the selected finding's pass, or to the scene's. The current one may be a late post-process."""
        passes, finding = self._workspace.passes, self._workspace.diagnosis.selected
        is_whole = self._workspace.view.up_to is None
        number = passes.pass_of_step(max(finding.steps)) if finding and finding.steps and is_whole else passes.featured
        if number is not None and number < self.count():
            self.scrollTo(self._list.index(number))

    def _on_row_changed(self, number: int) -> None:
        if number not in (-1, self._workspace.passes.current):
            self._workspace.passes.show(number)

    def _hover(self, number: int | None) -> None:
        self._hovered = number
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self.doItemsLayout()  # the cards' widths follow the strip's
        self._reveal()

    def leaveEvent(self, event: QEvent, /) -> None:
        self._hover(None)

    def wheelEvent(self, event: QWheelEvent, /) -> None:
        bar, turn = self.horizontalScrollBar(), event.angleDelta()
        bar.setValue(bar.value() - (turn.x() or turn.y()))

    def scrollContentsBy(self, dx: int, dy: int, /) -> None:
        super().scrollContentsBy(dx, dy)
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent, /) -> None:
        """Add the arrows to and from one pass. Those of all passes would be a tangle."""
        super().paintEvent(event)
        passes, colors = self._workspace.passes, theme.colors()
        number = passes.current if self._hovered is None else self._hovered
        if number is None or number >= self.count():
            return
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for reader in passes.readers_of(number):
                self._paint_arrow(painter, number, reader, QColor(colors.quiet))
            for source in passes.sources_of(number):
                self._paint_arrow(painter, source, number, QColor(colors.accent))

    def _paint_arrow(self, painter: QPainter, source: int, reader: int, color: QColor) -> None:
        start = self.visualRect(self._list.index(source)).right() - 2 * _LANE + 0.5
        end = self.visualRect(self._list.index(reader)).left() + 2 * _LANE + 0.5
        top, half_head = 1.5, _LANE / 2.5
        painter.setPen(QPen(color, 1.2))
        painter.drawPolyline([QPointF(start, _LANE), QPointF(start, top), QPointF(end, top), QPointF(end, _LANE - 2)])
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(color)
        head_top = _LANE - 1.5 * half_head
        painter.drawPolygon(
            [QPointF(end - half_head, head_top), QPointF(end + half_head, head_top), QPointF(end, _LANE)]
        )


class _Card(QStyledItemDelegate):
    def __init__(self, workspace: Workspace, strip: PassStrip) -> None:
        super().__init__(strip)
        self._workspace, self._strip = workspace, strip

    def _thumbnail_size(self) -> QSize:
        height = self._strip.height() - _LANE - _SCROLL_BAR - 2 * _PADDING
        return QSize(round(_THUMBNAIL_ASPECT * height), height)

    def _name_font(self) -> QFont:
        font = QFont(self._strip.font())
        font.setBold(True)
        return font

    def _summary(self, number: int, width: float) -> str:
        summaries, metrics = self._workspace.passes.summaries(number), self._strip.fontMetrics()
        return next((text for text in summaries if metrics.horizontalAdvance(text) <= width), summaries[-1])

    def sizeHint(self, option: QStyleOptionViewItem, index: Index, /) -> QSize:
        strip, metrics = self._strip, self._strip.fontMetrics()
        around_text = self._thumbnail_size().width() + 4 * _PADDING + 2 * _GAP
        least, most = (lines * metrics.height() for lines in _TEXT_WIDTH_LINES)
        share = min(max(strip.width() / max(strip.count(), 1) - around_text, least), most)
        wanted = metrics.horizontalAdvance(self._summary(index.row(), share))
        wanted = max(wanted, QFontMetrics(self._name_font()).horizontalAdvance(index.data()))
        return QSize(around_text + int(min(wanted + 1, most)), strip.height() - _SCROLL_BAR)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index, /) -> None:
        passes, colors, number = self._workspace.passes, theme.colors(), index.row()
        is_current, has_focus = number == passes.current, bool(option.state & QStyle.StateFlag.State_HasFocus)
        card = QRect(option.rect.left() + _GAP, _LANE, option.rect.width() - _GAP, 0)
        card.setHeight(self._thumbnail_size().height() + 2 * _PADDING)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(colors.accent if is_current else colors.line), 2 if has_focus else 1))
        painter.setBrush(QColor(colors.selection if number in passes.drawn else colors.base))
        painter.drawRoundedRect(QRectF(card).adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)

        box = QRect(card.topLeft(), self._thumbnail_size()).translated(_PADDING, _PADDING)
        if (pixels := self._workspace.pass_thumbnails.pictures.get(number)) is not None:
            paint_thumbnail(painter, box, pixels)
        else:
            painter.fillRect(box, QColor(colors.canvas))
            icon("image-off-outline", colors.quiet).paint(painter, box.adjusted(0, 8, 0, -8))

        text = QRect(box.right() + 2 * _PADDING, box.top(), 0, box.height() // 2)
        text.setRight(card.right() - _PADDING)
        painter.setFont(self._name_font())
        painter.setPen(QColor(colors.text))
        painter.drawText(
            text, _LEFT, painter.fontMetrics().elidedText(index.data(), Qt.TextElideMode.ElideMiddle, text.width())
        )
        painter.setFont(self._strip.font())
        painter.setPen(QColor(colors.quiet))
        summary = painter.fontMetrics().elidedText(
            self._summary(number, text.width()), Qt.TextElideMode.ElideRight, text.width()
        )
        painter.drawText(text.translated(0, text.height()), _LEFT, summary)
        painter.restore()
