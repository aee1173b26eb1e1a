"""Small widgets and layout helpers for the whole window. None of them interprets a user's text as markup."""

import html
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QGuiApplication, QIcon, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QPlainTextEdit,
    QPushButton,
    QSizePolicy,
    QTableView,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..pictures.legend import Rgb

Widget = TypeVar("Widget", bound=QWidget)
LayoutItem = QWidget | QLayout | None


def mono_font() -> QFont:
    """Return the system's monospaced font for numbers, at a size that matches the other text."""
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPointSizeF(max(8.0, QGuiApplication.font().pointSizeF() - 0.5))
    return font


def tooltip(text: str) -> str:
    """Return plain text as markup. Qt guesses whether a tooltip is markup, so plain text is not safe as it is."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def menu_text(text: str) -> str:
    """Escape text for a menu or button, where `&` marks a mnemonic and a tab starts the shortcut."""
    return " ".join(text.split()).replace("&", "&&")


def copy_text(text: str) -> None:
    QGuiApplication.clipboard().setText(text)


def color_swatch(color: Rgb | None) -> QIcon:
    """Return a coloured square that keeps its colour in a selected row. None gives a blank of the same size."""
    pixmap = QPixmap(24, 24)
    pixmap.fill(QColor(128, 128, 128) if color else Qt.GlobalColor.transparent)
    if color:
        with QPainter(pixmap) as painter:
            painter.fillRect(2, 2, 20, 20, QColor(*color))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)
    return icon


def plain_label(text: str = "", *, wrap: bool = False, style: str = "") -> QLabel:
    """Return a label with selectable plain text. `style` may be "quiet", "strong" or "problem"."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setWordWrap(wrap)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    if style:
        label.setProperty(style, True)
    return label


def button(text: str, pressed: Callable[[], object], tip: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tooltip(tip))
    widget.clicked.connect(lambda: pressed())
    return widget


def flat_button(text: str, pressed: Callable[[], object], tip: str) -> QToolButton:
    widget = QToolButton()
    widget.setText(text)
    widget.setAutoRaise(True)
    widget.setToolTip(tooltip(tip))
    widget.setAccessibleName(tip)
    widget.clicked.connect(lambda: pressed())
    return widget


def with_accessible_name(widget: Widget, name: str, tip: str = "") -> Widget:
    """Set the screen-reader name and the tooltip of a widget that has no label, and return the widget."""
    widget.setAccessibleName(name)
    widget.setToolTip(tip)
    return widget


def row(*items: LayoutItem, margins: tuple[int, int, int, int] = (0, 0, 0, 0), spacing: int = 6) -> QHBoxLayout:
    """Lay out the items side by side. None adds a stretch."""
    layout = QHBoxLayout()
    _fill_layout(layout, items, margins, spacing)
    return layout


def column(*items: LayoutItem, margins: tuple[int, int, int, int] = (0, 0, 0, 0), spacing: int = 4) -> QVBoxLayout:
    """Lay out the items from top to bottom. None adds a stretch."""
    layout = QVBoxLayout()
    _fill_layout(layout, items, margins, spacing)
    return layout


def _fill_layout(
    layout: QBoxLayout, items: tuple[LayoutItem, ...], margins: tuple[int, int, int, int], spacing: int
) -> None:
    layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)


class ElidedLabel(QLabel):
    """One line of text that is cut to fit, so that it never widens the window. The tooltip has the full text."""

    def __init__(self, *, quiet: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.setProperty("quiet", quiet)

    def set_text(self, text: str) -> None:
        if text != self.text():
            self.setText(text)
            self.setToolTip(tooltip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        text = self.fontMetrics().elidedText(
            " ".join(self.text().split("\n")), Qt.TextElideMode.ElideRight, self.width()
        )
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class ReadOnlyText(QPlainTextEdit):
    """Text to read and copy. With `lines` it has a fixed height and scrolls, so that the layout does not jump."""

    def __init__(self, name: str, lines: int | None = None) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setProperty("prose", True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)  # the lines wrap
        self.document().setDocumentMargin(1)
        self.setMinimumHeight(self.fontMetrics().lineSpacing() * (lines or 2) + 7)
        if lines:
            self.setMaximumHeight(self.minimumHeight())

    def set_text(self, text: str) -> None:
        if text != self.toPlainText():
            self.setPlainText(text)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())


class RowTable(QTableView):
    """A table with row selection and no grid. Rows have a fixed height, so that only visible rows cost time."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # a model's parts often differ only in their endings
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setMinimumSectionSize(8)
        rows = self.verticalHeader()
        rows.hide()
        rows.setMinimumSectionSize(8)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 5)
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(200, self.verticalHeader().defaultSectionSize() * 5)

    def minimumSizeHint(self) -> QSize:
        return QSize(80, self.verticalHeader().defaultSectionSize() * 2)

    def selected_rows(self) -> list[int]:
        selection = self.selectionModel().selection()
        spans = (selection.at(number) for number in range(selection.count()))
        return sorted({number for span in spans for number in range(span.top(), span.bottom() + 1)})


class VisibilityWatcher(QObject):
    """Calls `on_change(key, visible)` whenever the widget is shown or hidden. The key identifies this watcher."""

    def __init__(self, widget: QWidget, on_change: Callable[[object, bool], object]) -> None:
        super().__init__(widget)
        self._on_change = on_change
        widget.installEventFilter(self)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._on_change(id(self), event.type() == QEvent.Type.Show)
        return False
