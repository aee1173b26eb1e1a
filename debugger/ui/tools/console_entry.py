"""The GL console's input box. It grows for pasted code, and has completion and a history."""

import re
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QStringListModel, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QTextCursor
from PySide6.QtWidgets import QAbstractItemView, QCompleter, QPlainTextEdit

from ..widgets import mono_font

_MAX_LINES = 5
_MAX_HISTORY = 200
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class ConsoleEntry(QPlainTextEdit):
    entered = Signal(str)

    def __init__(self, words: Sequence[str], arguments: dict[str, Sequence[str]], history: list[str]) -> None:
        """`words` are all completions. `arguments` maps a call's name to the constants that it accepts."""
        super().__init__()
        self.history = history
        self._words, self._arguments = words, arguments
        self._history_index, self._unsent_text = len(history), ""
        self.setAccessibleName("OpenGL calls")
        self.setPlaceholderText("glDepthFunc(GL_LEQUAL)")
        self.setFont(mono_font())
        self.setTabChangesFocus(True)
        self.document().setDocumentMargin(3)
        self._completions = QStringListModel(self)
        self._completer = QCompleter(self._completions, self)
        self._completer.setWidget(self)
        self._completer.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self._completer.setMaxVisibleItems(8)
        self._completer.activated[str].connect(self._complete)  # pyright: ignore[reportIndexIssue]
        self.popup.setFont(self.font())
        self.document().documentLayout().documentSizeChanged.connect(self._fit_height)
        self._fit_height()

    @property
    def popup(self) -> QAbstractItemView:
        popup = self._completer.popup()
        assert popup is not None
        return popup

    def add_to_history(self) -> None:
        """Move the text, which has been applied, to the history."""
        text = self.toPlainText().strip()
        if self.history[-1:] != [text]:
            self.history[:] = [*self.history[1 - _MAX_HISTORY :], text]
        self._history_index = len(self.history)
        self.clear()

    def event(self, event: QEvent, /) -> bool:
        if isinstance(event, QKeyEvent):
            undoes = event.matches(QKeySequence.StandardKey.Undo) and not self.document().isUndoAvailable()
            redoes = event.matches(QKeySequence.StandardKey.Redo) and not self.document().isRedoAvailable()
            if event.type() is QEvent.Type.ShortcutOverride and (undoes or redoes):
                return False  # there is no typing to undo, so let the window undo the last calls
            if event.type() is QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Tab and self._update_completions():
                self._complete(str(self.popup.currentIndex().data() or self._completions.stringList()[0]))
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        key, modifiers = event.key(), event.modifiers()
        if self.popup.isVisible() and (
            key == Qt.Key.Key_Escape or (key in _ENTER and self.popup.currentIndex().isValid())
        ):
            event.ignore()  # the completer handles this key
        elif key in _ENTER and modifiers & Qt.KeyboardModifier.ShiftModifier:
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
            if event.text() and typed and self._update_completions():
                self._show_completions()
            elif key != Qt.Key.Key_Shift:
                self.popup.hide()

    def _recall(self, offset: int) -> None:
        if self._history_index == len(self.history):
            self._unsent_text = self.toPlainText()
        self._history_index = min(max(self._history_index + offset, 0), len(self.history))
        self.setPlainText([*self.history, self._unsent_text][self._history_index])
        self.moveCursor(QTextCursor.MoveOperation.End)

    def _before_cursor(self) -> tuple[str, str]:
        """Return the call whose parenthesis has just been opened, if any, and the word that is being typed."""
        cursor = QTextCursor(self.textCursor())
        cursor.movePosition(QTextCursor.MoveOperation.StartOfBlock, QTextCursor.MoveMode.KeepAnchor)
        match = re.search(r"(?:(\w+) *\( *(?:GL\.)?)?(\w*)$", cursor.selectedText()[-80:])
        return (match[1] or "", match[2]) if match else ("", "")

    def _update_completions(self) -> bool:
        """List the completions of the word at the cursor, prefix matches first. Return whether there are any."""
        call, word = self._before_cursor()
        arguments, typed = self._arguments.get(call, ()), word.lower()
        found = [name for name in arguments if typed in name.lower()]
        if len(typed) > 1 and typed[0].isalpha():
            containing = [name for name in self._words if typed in name.lower()]
            found += sorted(
                containing, key=lambda name: (not name.startswith(word), not name.lower().startswith(typed))
            )
        found = list(dict.fromkeys(found))
        if found != self._completions.stringList():
            self._completions.setStringList(found)
        return bool(found) and found != [word]

    def _show_completions(self) -> None:
        box = self.cursorRect()
        box.setWidth(self.fontMetrics().horizontalAdvance("M" * 34))
        self._completer.complete(box)
        self.popup.setCurrentIndex(self.popup.model().index(-1, 0))

    def _complete(self, word: str) -> None:
        cursor = self.textCursor()
        for _ in self._before_cursor()[1]:
            cursor.deletePreviousChar()
        opens_call = word.startswith("gl") and self.document().characterAt(cursor.position()) != "("
        cursor.insertText(f"{word}(" if opens_call else word)
        self.popup.hide()
        if opens_call and self._update_completions():
            self._show_completions()

    def _fit_height(self) -> None:
        lines = min(max(round(self.document().size().height()), 1), _MAX_LINES)
        self.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 2 * self.frameWidth() + 8)
