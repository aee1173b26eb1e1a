"""Small widgets and helpers that the whole window shares. All of them keep a user's text as text."""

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
Part = QWidget | QLayout | None


def mono_font() -> QFont:
    """For numbers: the system's monospaced font, at the size of the rest."""
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPointSizeF(max(8.0, QGuiApplication.font().pointSizeF() - 0.5))
    return font


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup, so plain text must be given as markup."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def menu_text(text: str) -> str:
    """For menus and buttons, where `&` marks a key and a tab starts the shortcut."""
    return " ".join(text.split()).replace("&", "&&")


def copy_text(text: str) -> None:
    QGuiApplication.clipboard().setText(text)


def color_swatch(color: Rgb | None) -> QIcon:
    """A square of colour, which stays that colour in a selected row. None is a blank of the same size."""
    pixmap = QPixmap(24, 24)
    pixmap.fill(QColor(128, 128, 128) if color else Qt.GlobalColor.transparent)
    if color:
        with QPainter(pixmap) as painter:
            painter.fillRect(2, 2, 20, 20, QColor(*color))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)
    return icon


def plain_label(text: str = "", *, wrap: bool = False, style: str = "") -> QLabel:
    """`style` is "quiet" or "problem"."""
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
    made = QPushButton(text)
    made.setToolTip(tooltip(tip))
    made.clicked.connect(lambda: pressed())
    return made


def flat_button(text: str, pressed: Callable[[], object], tip: str) -> QToolButton:
    made = QToolButton()
    made.setText(text)
    made.setAutoRaise(True)
    made.setToolTip(tooltip(tip))
    made.setAccessibleName(tip)
    made.clicked.connect(lambda: pressed())
    return made


def with_accessible_name(widget: Widget, name: str, tip: str = "") -> Widget:
    """Give a widget that has no label of its own the name that a screen reader says, and a tooltip."""
    widget.setAccessibleName(name)
    widget.setToolTip(tip)
    return widget


def row(*parts: Part, margins: tuple[int, int, int, int] = (0, 0, 0, 0), spacing: int = 6) -> QHBoxLayout:
    """Side by side. None is a stretch."""
    layout = QHBoxLayout()
    _fill(layout, parts, margins, spacing)
    return layout


def column(*parts: Part, margins: tuple[int, int, int, int] = (0, 0, 0, 0), spacing: int = 4) -> QVBoxLayout:
    """One above the other. None is a stretch."""
    layout = QVBoxLayout()
    _fill(layout, parts, margins, spacing)
    return layout


def _fill(layout: QBoxLayout, parts: tuple[Part, ...], margins: tuple[int, int, int, int], spacing: int) -> None:
    layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)


class ElidedLabel(QLabel):
    """One line that takes the room that is left, and never makes the window wider. Its tooltip has the whole."""

    def __init__(self, *, quiet: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.setProperty("quiet", quiet)

    def say(self, text: str) -> None:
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
    """Sentences to read and copy. With `lines` it keeps that height and scrolls, so that nothing around it jumps."""

    def __init__(self, name: str, lines: int | None = None) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setProperty("prose", True)
        self.document().setDocumentMargin(1)
        self.setMinimumHeight(self.fontMetrics().lineSpacing() * (lines or 2) + 7)
        if lines:
            self.setMaximumHeight(self.minimumHeight())

    def say(self, text: str) -> None:
        if text != self.toPlainText():
            self.setPlainText(text)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())


class RowTable(QTableView):
    """Whole rows of one height, with no grid. Only the rows in sight cost anything."""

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
    """Calls `tell(self, shows)` whenever the widget comes or goes."""

    def __init__(self, widget: QWidget, tell: Callable[[object, bool], object]) -> None:
        super().__init__(widget)
        self._tell = tell
        widget.installEventFilter(self)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._tell(id(self), event.type() == QEvent.Type.Show)
        return False
