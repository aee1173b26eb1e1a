"""Plain text that is as high as its lines."""

import math

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QFont, QTextBlockFormat, QTextCursor, QTextDocument, QWheelEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QTextEdit


class WrappedText(QTextEdit):
    """Text to read and copy, which never scrolls and is never cut. Unlike a label, it breaks a long word."""

    def __init__(
        self, name: str, *, font: QFont | None = None, margin: int = 0, hanging_indent: int = 0, is_quiet: bool = False
    ) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setReadOnly(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setTabChangesFocus(True)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        color = "placeholder-text" if is_quiet else "text"
        self.setStyleSheet(f"WrappedText {{ background: transparent; border: 0; color: palette({color}); }}")
        if font:
            self.setFont(font)
        self.document().setDocumentMargin(margin)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        self._ruler = QTextDocument(self)
        """The same text, to measure at other widths."""
        self._ruler.setDocumentMargin(margin)
        self._ruler.setDefaultTextOption(self.document().defaultTextOption())
        self._indent = QTextBlockFormat()
        self._indent.setLeftMargin(hanging_indent)
        self._indent.setTextIndent(-hanging_indent)
        self._text = ""
        self.hide()

    def set_text(self, text: str) -> None:
        """With no text, it is hidden."""
        if text != self._text:
            self._text = text
            self.setPlainText(text)
            self._ruler.setPlainText(text)
            for document in (self.document(), self._ruler):
                cursor = QTextCursor(document)
                cursor.select(QTextCursor.SelectionType.Document)
                cursor.mergeBlockFormat(self._indent)
            self.updateGeometry()
        self.setVisible(bool(text))

    def heightForWidth(self, width: int, /) -> int:
        self._ruler.setDefaultFont(self.font())
        self._ruler.setTextWidth(width)
        return math.ceil(self._ruler.size().height())

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def wheelEvent(self, event: QWheelEvent, /) -> None:
        event.ignore()
