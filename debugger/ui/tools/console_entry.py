"""The console's input: a line that grows for pasted code, with completion and history."""

import re
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QStringListModel, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QTextCursor
from PySide6.QtWidgets import QAbstractItemView, QCompleter, QPlainTextEdit

from ..widgets import mono_font

_MOST_LINES = 5
_MOST_HISTORY = 200
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class ConsoleEntry(QPlainTextEdit):
    entered = Signal(str)

    def __init__(self, words: Sequence[str], arguments: dict[str, Sequence[str]], history: list[str]) -> None:
        """`arguments` has, for some calls, the words that make sense in them."""
        super().__init__()
        self.history = history
        self._words, self._arguments = words, arguments
        self._recalled, self._draft = len(history), ""
        self.setAccessibleName("OpenGL calls")
        self.setPlaceholderText("glDepthFunc(GL_LEQUAL)")
        self.setFont(mono_font())
        self.setTabChangesFocus(True)
        self.document().setDocumentMargin(3)
        self._offered = QStringListModel(self)
        self._completer = QCompleter(self._offered, self)
        self._completer.setWidget(self)
        self._completer.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self._completer.setMaxVisibleItems(8)
        self._completer.activated[str].connect(self._complete)  # pyright: ignore[reportIndexIssue]
        self.popup.setFont(self.font())
        self.document().documentLayout().documentSizeChanged.connect(self._fit)
        self._fit()

    @property
    def popup(self) -> QAbstractItemView:
        popup = self._completer.popup()
        assert popup is not None
        return popup

    def accept(self) -> None:
        """The text has been applied: keep it in the history, and start afresh."""
        text = self.toPlainText().strip()
        if self.history[-1:] != [text]:
            self.history[:] = [*self.history[1 - _MOST_HISTORY :], text]
        self._recalled = len(self.history)
        self.clear()

    def event(self, event: QEvent, /) -> bool:
        if isinstance(event, QKeyEvent):
            undoes = event.matches(QKeySequence.StandardKey.Undo) and not self.document().isUndoAvailable()
            redoes = event.matches(QKeySequence.StandardKey.Redo) and not self.document().isRedoAvailable()
            if event.type() is QEvent.Type.ShortcutOverride and (undoes or redoes):
                return False  # with no typing to undo, the keys are the window's, and undo the last calls
            if event.type() is QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Tab and self._offer():
                self._complete(str(self.popup.currentIndex().data() or self._offered.stringList()[0]))
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        key, held = event.key(), event.modifiers()
        if self.popup.isVisible() and (
            key == Qt.Key.Key_Escape or (key in _ENTER and self.popup.currentIndex().isValid())
        ):
            event.ignore()  # the completer takes it
        elif key in _ENTER and held & Qt.KeyboardModifier.ShiftModifier:
            self.popup.hide()
            self.insertPlainText("\n")
        elif key in _ENTER:
            self.popup.hide()
            if self.toPlainText().strip():
                self.entered.emit(self.toPlainText())
        elif key == Qt.Key.Key_Up and not self.textCursor().movePosition(QTextCursor.MoveOperation.Up):
            self._recall(-1)
        elif key == Qt.Key.Key_Down and not self.textCursor().movePosition(QTextCursor.MoveOperation.Down):
            self._recall(1)
        else:
            super().keyPressEvent(event)
            typed = event.text().isprintable() or key == Qt.Key.Key_Backspace
            if event.text() and typed and self._offer():
                self._show_offers()
            elif key != Qt.Key.Key_Shift:
                self.popup.hide()

    def _recall(self, by: int) -> None:
        if self._recalled == len(self.history):
            self._draft = self.toPlainText()
        self._recalled = min(max(self._recalled + by, 0), len(self.history))
        self.setPlainText([*self.history, self._draft][self._recalled])
        self.moveCursor(QTextCursor.MoveOperation.End)

    def _before_cursor(self) -> tuple[str, str]:
        """The call whose parenthesis has just been opened, if any, and the word that is being typed."""
        cursor = QTextCursor(self.textCursor())
        cursor.movePosition(QTextCursor.MoveOperation.StartOfBlock, QTextCursor.MoveMode.KeepAnchor)
        match = re.search(r"(?:(\w+) *\( *(?:GL\.)?)?(\w*)$", cursor.selectedText()[-80:])
        return (match[1] or "", match[2]) if match else ("", "")

    def _offer(self) -> bool:
        """Work out what the word at the cursor could be: first what starts with it, then what holds it."""
        call, word = self._before_cursor()
        fitting, typed = self._arguments.get(call, ()), word.lower()
        found = [name for name in fitting if typed in name.lower()]
        if len(typed) > 1 and typed[0].isalpha():
            holding = [name for name in self._words if typed in name.lower()]
            found += sorted(holding, key=lambda name: (not name.startswith(word), not name.lower().startswith(typed)))
        found = list(dict.fromkeys(found))
        if found != self._offered.stringList():
            self._offered.setStringList(found)
        return bool(found) and found != [word]

    def _show_offers(self) -> None:
        box = self.cursorRect()
        box.setWidth(self.fontMetrics().horizontalAdvance("M" * 34))
        self._completer.complete(box)
        self.popup.setCurrentIndex(self.popup.model().index(-1, 0))

    def _complete(self, word: str) -> None:
        cursor = self.textCursor()
        for _ in self._before_cursor()[1]:
            cursor.deletePreviousChar()
        opens = word.startswith("gl") and self.document().characterAt(cursor.position()) != "("
        cursor.insertText(word + "(" * opens)
        self.popup.hide()
        if opens and self._offer():
            self._show_offers()

    def _fit(self) -> None:
        lines = min(max(round(self.document().size().height()), 1), _MOST_LINES)
        self.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 2 * self.frameWidth() + 8)
