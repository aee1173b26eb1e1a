"""The list of a repair's changes. Each row has a tick box, a title, and a quieter line of details."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from .. import theme
from ..widgets import tooltip

_DETAILS_ROLE = Qt.ItemDataRole.AccessibleDescriptionRole
_IS_VISIBLE_ROLE = Qt.ItemDataRole.UserRole
_WRAPPED = Qt.TextFlag.TextWordWrap | Qt.AlignmentFlag.AlignTop
_Index = QModelIndex | QPersistentModelIndex


class ChangeList(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("The repair's changes. Space skips one")
        self.setItemDelegate(_RowPainter(self))
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWordWrap(True)

    def set_row(self, number: int, title: str, details: str, *, is_made: bool, is_visible: bool) -> None:
        """Change a row, or add it after the last. `is_visible` marks a change that ends a fault which can be seen."""
        item = self.item(number) or QListWidgetItem(self)
        item.setText(title)
        item.setData(_DETAILS_ROLE, details)
        item.setData(_IS_VISIBLE_ROLE, is_visible)
        item.setToolTip(tooltip(f"{title}\n{details}"))
        item.setCheckState(Qt.CheckState.Checked if is_made else Qt.CheckState.Unchecked)

    def minimumSizeHint(self) -> QSize:
        line = self.fontMetrics().height()
        return QSize(10 * line, 4 * line)


class _RowPainter(QStyledItemDelegate):
    def __init__(self, view: QListWidget) -> None:
        super().__init__(view)
        self._view = view

    def sizeHint(self, option: QStyleOptionViewItem, index: _Index, /) -> QSize:
        width = self._view.viewport().width()
        details = self._layout(QRect(0, 0, width, 0), index)[1]
        return QSize(width, details.bottom() + self._padding + 2)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index, /) -> None:
        colors, row, frame = theme.colors(), option.rect, QStyleOptionViewItem(option)
        self.initStyleOption(frame, index)
        frame.text = ""
        self._view.style().drawControl(QStyle.ControlElement.CE_ItemViewItem, frame, painter, self._view)
        is_made = frame.checkState == Qt.CheckState.Checked
        title, details = self._layout(row, index)
        painter.save()
        painter.fillRect(row.left(), row.bottom(), row.width(), 1, QColor(colors.line))
        if index.data(_IS_VISIBLE_ROLE):
            painter.fillRect(
                row.right() - 2, row.top(), 3, row.height() - 1, QColor(colors.accent if is_made else colors.failed)
            )
        painter.setPen(QColor(colors.quiet))
        painter.drawText(details, _WRAPPED, index.data(_DETAILS_ROLE))
        number = QRect(
            title.left() - self._number_width, title.top(), self._number_width - self._padding, title.height()
        )
        painter.drawText(number, Qt.AlignmentFlag.AlignRight, str(index.row() + 1))
        font = self._title_font(index)
        font.setStrikeOut(not is_made)
        painter.setFont(font)
        painter.setPen(QColor(colors.text if is_made else colors.quiet))
        painter.drawText(title, self._title_flags(index, title.width()), index.data())
        painter.restore()

    @property
    def _padding(self) -> int:
        return self._view.fontMetrics().height() * 2 // 5

    @property
    def _number_width(self) -> int:
        return self._view.fontMetrics().horizontalAdvance(str(self._view.count())) + self._padding

    def _title_font(self, index: _Index) -> QFont:
        font = self._view.font()
        font.setWeight(QFont.Weight.DemiBold if index.data(_IS_VISIBLE_ROLE) else QFont.Weight.Normal)
        return font

    def _title_flags(self, index: _Index, width: int) -> int:
        """A part's name may be one word that is wider than the row."""
        needed = QFontMetrics(self._title_font(index)).boundingRect(QRect(0, 0, width, 0), _WRAPPED, index.data())
        return _WRAPPED if needed.width() <= width else Qt.TextFlag.TextWrapAnywhere | Qt.AlignmentFlag.AlignTop

    def _layout(self, row: QRect, index: _Index) -> tuple[QRect, QRect]:
        """Return the rectangles of the title and of the details."""
        metrics, padding = self._view.fontMetrics(), self._padding
        left = row.left() + metrics.height() + 2 * padding + self._number_width
        title = QRect(left, row.top() + padding, max(row.right() - padding - left, metrics.height()), 0)
        flags = self._title_flags(index, title.width())
        title.setHeight(QFontMetrics(self._title_font(index)).boundingRect(title, flags, index.data()).height())
        details = QRect(left, title.bottom() + 3, title.width(), 0)
        details.setHeight(metrics.boundingRect(details, _WRAPPED, index.data(_DETAILS_ROLE) or "").height())
        return title, details
