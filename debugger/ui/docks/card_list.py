"""The one scroll area of the cards. Only open cards are widgets: the others are painted, so hundreds cost little."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import (
    QApplication,
    QListWidget,
    QListWidgetItem,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from ...workspace import Workspace
from ...workspace.cards import Card
from ..card_painting import CLOSED_LINES, GAP, PADDING, STALE_OPACITY, paint_closed, paint_frame
from .open_card import OpenCard

Index = QModelIndex | QPersistentModelIndex


class _Delegate(QStyledItemDelegate):
    def __init__(self, cards: "CardList") -> None:
        super().__init__(cards)
        self._list = cards

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index, /) -> None:
        painter.save()
        self._list.paint_row(painter, index.row())
        painter.restore()

    def sizeHint(self, _option: QStyleOptionViewItem, index: Index, /) -> QSize:
        return QSize(0, self._list.row_height(index.row()))

    def updateEditorGeometry(self, editor: QWidget, _option: QStyleOptionViewItem, index: Index, /) -> None:
        editor.setGeometry(self._list.visualRect(index))


class CardList(QListWidget):
    chosen = Signal(object)
    """Emitted with the `Card` that the user clicks, moves to, or presses Enter on."""

    def __init__(self, workspace: Workspace, make_card: Callable[[], OpenCard]) -> None:
        super().__init__()
        self._workspace, self._make_card = workspace, make_card
        self.cards: list[Card] = []
        self.open_cards: dict[int, OpenCard] = {}
        """By row."""
        self._identities: Mapping[int, Hashable] = {}
        self._heights: dict[int, int] = {}
        self._is_updating = False
        """True while the rows are being set from the model, so that they are measured once, at the end."""
        self.setAccessibleName("Findings")
        self.setItemDelegate(_Delegate(self))
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setAutoScroll(False)
        self.setStyleSheet("CardList, CardList:focus { background: transparent; border: 0; }")
        self.itemClicked.connect(lambda item: self.chosen.emit(self.cards[self.row(item)]))
        workspace.crops.changed.connect(self.viewport().update)

    def show_cards(self, cards: list[Card], opened: Mapping[int, Hashable]) -> None:
        """`opened` identifies the card in each open row. One that stays in its row keeps its folds and its focus."""
        self._is_updating = True
        for number in [number for number, known in self._identities.items() if opened.get(number) != known]:
            widget = self.open_cards.pop(number)
            if widget.isAncestorOf(QApplication.focusWidget() or self):
                self.setFocus()
            widget.hide()
            self.removeItemWidget(self.item(number))
        old, self.cards, self._identities = self.cards, cards, opened
        while self.count() > len(cards):
            self.takeItem(self.count() - 1)
        for number, card in enumerate(cards):
            if number >= len(old) or old[number] is not card:
                (self.item(number) or QListWidgetItem(self)).setText(card.spoken)
        for number in opened:
            if number not in self.open_cards:
                self._open(number)
            widget = self.open_cards[number]
            widget.show_card(cards[number])
            widget.dimming.setEnabled(self._is_stale(cards[number]))
        self._is_updating = False
        self._measure()

    def reveal(self, number: int) -> None:
        """Make a row the current one, and scroll to as much of it as fits."""
        self.setCurrentRow(number)
        rect, bar = self.visualItemRect(self.item(number)), self.verticalScrollBar()
        bar.setValue(bar.value() + min(max(rect.bottom() - self.viewport().height(), 0), rect.top()))

    def row_height(self, number: int) -> int:
        return self._heights.get(number) or CLOSED_LINES * self.fontMetrics().height() + 2 * (GAP + PADDING)

    def paint_row(self, painter: QPainter, number: int) -> None:
        card, rect = self.cards[number], self.visualItemRect(self.item(number))
        is_selected = card.is_listed and card.finding is self._workspace.diagnosis.selected
        has_focus = self.hasFocus() and number == self.currentRow()
        painter.setOpacity(STALE_OPACITY if self._is_stale(card) else 1)
        paint_frame(painter, rect, card.tone, is_selected=is_selected or card.is_answer, has_focus=has_focus)
        if number not in self.open_cards:
            paint_closed(painter, rect, card, self._workspace.crops.of(card.finding) if card.finding else None)

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        before = self.currentRow()
        is_click = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space)
        if not is_click:
            super().keyPressEvent(event)
        if self.currentRow() >= 0 and (is_click or self.currentRow() != before):
            self.chosen.emit(self.cards[self.currentRow()])
            self.reveal(self.currentRow())

    def keyboardSearch(self, _search: str, /) -> None:
        """Letters are the window's shortcuts."""

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._measure()

    def show_focused(self, _old: QWidget | None, focused: QWidget | None) -> None:
        """Scroll to a button that the Tab key has reached."""
        if focused and self.viewport().isAncestorOf(focused) and not QApplication.mouseButtons():
            top, bar = focused.mapTo(self.viewport(), focused.rect().topLeft()).y(), self.verticalScrollBar()
            bar.setValue(bar.value() + min(max(top + focused.height() + PADDING - self.viewport().height(), 0), top))

    def _is_stale(self, card: Card) -> bool:
        diagnosis = self._workspace.diagnosis
        return card.is_listed and not (diagnosis.is_current or diagnosis.preview_fix in card.fixes)

    def _open(self, number: int) -> None:
        widget = self.open_cards[number] = self._make_card()
        widget.resized.connect(self._measure)
        widget.clicked.connect(partial(self._on_open_card_clicked, number))
        self.setItemWidget(self.item(number), widget)

    def _on_open_card_clicked(self, number: int) -> None:
        self.setFocus()
        self.setCurrentRow(number)
        self.chosen.emit(self.cards[number])

    def _order_tabs(self) -> None:
        previous: QWidget = self
        for number in sorted(self.open_cards):
            for widget in self.open_cards[number].tab_order():
                self.setTabOrder(previous, widget)
                previous = widget

    def _measure(self) -> None:
        if self._is_updating:
            return
        self._order_tabs()
        heights = {number: card.height_at(self.viewport().width()) for number, card in self.open_cards.items()}
        if heights != self._heights:
            self._heights = heights
            self.scheduleDelayedItemsLayout()
        self.executeDelayedItemsLayout()
        self.verticalScrollBar().setSingleStep(self.fontMetrics().height())
        self.viewport().update()
