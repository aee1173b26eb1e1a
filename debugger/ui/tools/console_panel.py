"""The GL console dock: type OpenGL calls to change the scene, and see the current state as calls."""

from dataclasses import replace

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QColor, QShowEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QComboBox, QPlainTextEdit, QSplitter, QWidget

from ....core.diagnose.vocabulary import words_of
from ....core.errors import InputError
from ....core.files.calls.completion import ARGUMENTS, WORDS
from ....core.files.calls.console import ConsoleSession, EditScope
from ....core.files.calls.writer import state_calls
from ....core.scene import Api, Framebuffer, Origin, Scene
from ....core.scene.state import State
from ...workspace import Workspace
from .. import theme
from ..widgets import ElidedLabel, button, column, copy_text, mono_font, plain_label, row, tooltip
from .console_entry import ConsoleEntry

_HISTORY_KEY = "console/history"
_MAX_SAVED_CHARACTERS = 2_000
"""A longer history entry is not saved for the next launch."""
_MAX_ECHOED_LINES = 6
_HELP = (
    "Type or paste OpenGL calls. Enter applies them, Tab completes, Up recalls, Ctrl+Z undoes. "
    "State calls change the scene. glBegin and glClear add draw calls to it."
)
_OTHER_API = "This console speaks only OpenGL, and counts rows from the bottom. The State editor has {}'s own settings."


class ConsolePanel(QWidget):
    def __init__(self, workspace: Workspace, settings: QSettings) -> None:
        super().__init__()
        self._workspace, self._settings = workspace, settings
        self._interpreter = ConsoleSession()

        self.entry = ConsoleEntry(WORDS, ARGUMENTS, _saved_history(settings))
        self.log = _output_box("Console output")
        self.log.setPlaceholderText(_HELP)
        self.log.setMaximumBlockCount(2_000)
        self.calls = _output_box("State as calls")
        self.calls.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.scope = QComboBox()
        self.scope.setAccessibleName("The draw calls that state changes apply to")
        self.scope.addItems(["all draw calls", "the selected draw call", "new draw calls only"])
        self._status, self._heading = ElidedLabel(quiet=True), ElidedLabel()
        self.scope.setToolTip(tooltip("An entry that draws or clears never changes existing draw calls."))
        self.empty = button(
            "Empty scene",
            self._empty_scene,
            "Remove all draw calls and reset to OpenGL's initial state. This can be undone.",
        )
        self.copy = button("Copy", lambda: copy_text(self.calls.toPlainText()), "Copy these calls")

        left, right, splitter = QWidget(), QWidget(), QSplitter(Qt.Orientation.Horizontal)
        left.setLayout(column(row(plain_label("Apply to"), self.scope, self._status, self.empty), self.log, self.entry))
        right.setLayout(column(row(self._heading, self.copy), self.calls))
        for stretch, side in ((3, left), (2, right)):
            splitter.addWidget(side)
            splitter.setStretchFactor(splitter.count() - 1, stretch)
        splitter.setSizes([3_000, 2_000])
        splitter.setHandleWidth(8)
        self.api_note = plain_label(wrap=True, style="quiet")
        self.api_note.hide()
        layout = column(self.api_note, splitter, margins=(4, 4, 4, 4))
        layout.setStretchFactor(splitter, 1)
        self.setLayout(layout)
        self.setFocusProxy(self.entry)

        self.entry.entered.connect(self._apply)
        workspace.opened.connect(self._reset_interpreter)
        workspace.scene_changed.connect(self._show_state)
        workspace.view_changed.connect(self._show_state)

    def showEvent(self, event: QShowEvent, /) -> None:
        super().showEvent(event)
        self._show_state()

    def _apply(self, text: str) -> None:
        colors, workspace = theme.colors(), self._workspace
        lines = text.strip().split("\n")
        more = [f"… and {len(lines) - _MAX_ECHOED_LINES:,} more lines"] if len(lines) > _MAX_ECHOED_LINES else []
        self._print("> " + "\n  ".join([*(line[:200] for line in lines[:_MAX_ECHOED_LINES]), *more]))
        try:
            scope = (EditScope.EVERY_STEP, workspace.view.step, EditScope.NEW_STEPS)[self.scope.currentIndex()]
            if scope is None:
                raise InputError('no draw call is selected. Select one, or apply to "all draw calls".')
            outcome = self._interpreter.apply(text, workspace.scene, scope)
        except InputError as error:
            self._print(f"Not applied: {error}", colors.failed)
            return
        for warning in outcome.warnings:
            self._print(f"Warning: {warning}", colors.failed)
        for answer in outcome.answers:
            self._print(answer, colors.passed)
        self.entry.add_to_history()
        self._settings.setValue(
            _HISTORY_KEY, [entry for entry in self.entry.history if len(entry) <= _MAX_SAVED_CHARACTERS]
        )
        self._status.set_text("between glBegin and glEnd" if self._interpreter.in_begin else "")
        workspace.edit(outcome.scene, lines[0][:40].rstrip("; ") if len(lines) == 1 else "OpenGL calls")

    def _print(self, text: str, color: str = "") -> None:
        style, cursor = QTextCharFormat(), QTextCursor(self.log.document())
        if color:
            style.setForeground(QColor(color))
        cursor.movePosition(QTextCursor.MoveOperation.End)
        cursor.insertText(text if cursor.atStart() else f"\n{text}", style)
        self.log.moveCursor(QTextCursor.MoveOperation.End)

    def _empty_scene(self) -> None:
        scene = self._workspace.scene
        framebuffer = replace(scene.framebuffer, clip=Framebuffer.clip)
        self._reset_interpreter()
        self._workspace.edit(Scene((), framebuffer, None, State(), scene.title, Origin.CALLS, ""), "Empty scene")
        self.scope.setCurrentIndex(2)
        self.entry.setFocus()

    def _reset_interpreter(self) -> None:
        self._interpreter = ConsoleSession()
        self._status.set_text("")

    def _show_state(self) -> None:
        if not self.isVisible():
            return
        scene, number = self._workspace.scene, self._workspace.view.step
        self.api_note.setText(_OTHER_API.format(words_of(scene).name))
        self.api_note.setVisible(scene.api is not Api.OPENGL)
        self._heading.set_text(
            "Shared state (no draw call is selected)" if number is None else f"State of draw call {number}"
        )
        if (text := state_calls(scene, number)) != self.calls.toPlainText():
            bar = self.calls.verticalScrollBar()
            scrolled = bar.value()
            self.calls.setPlainText(text)
            bar.setValue(scrolled)


def _saved_history(settings: QSettings) -> list[str]:
    saved = settings.value(_HISTORY_KEY)
    if isinstance(saved, str):  # QSettings reads a list of one item back as a string
        return [saved]
    return [str(entry) for entry in saved] if isinstance(saved, list) else []


def _output_box(name: str) -> QPlainTextEdit:
    box = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
    box.setAccessibleName(name)
    box.setFont(mono_font())
    box.setMinimumHeight(3 * box.fontMetrics().lineSpacing())
    return box
