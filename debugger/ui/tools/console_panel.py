"""The content of the GL console dock."""

from dataclasses import replace

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QColor, QShowEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QComboBox, QPlainTextEdit, QSplitter, QWidget

from ....core.errors import InputError
from ....core.files.calls.live import ARGUMENTS, WORDS, LiveCalls, Reach
from ....core.files.calls.writer import state_calls
from ....core.scene import Framebuffer, Origin, Scene
from ....core.scene.state import State
from ...workspace import Workspace
from .. import theme
from ..widgets import ElidedLabel, button, column, copy_text, mono_font, plain_label, row, tooltip
from .console_entry import ConsoleEntry

_HISTORY_KEY = "console/history"
_LONGEST_KEPT = 2_000
"""Characters of an entry that is remembered for the next launch."""
_ECHOED_LINES = 6
_HELP = (
    "Type or paste OpenGL calls. Enter applies them, Tab completes, Up recalls, Ctrl+Z undoes. "
    "State calls change the scene; glBegin and glClear add steps to it."
)


class ConsolePanel(QWidget):
    def __init__(self, workspace: Workspace, settings: QSettings) -> None:
        super().__init__()
        self._workspace, self._settings = workspace, settings
        self._live = LiveCalls()
        kept = settings.value(_HISTORY_KEY)
        history = [kept] if isinstance(kept, str) else [*map(str, kept)] if isinstance(kept, list) else []

        self.entry = ConsoleEntry(WORDS, ARGUMENTS, history)
        self.log = _page("Console output")
        self.log.setPlaceholderText(_HELP)
        self.log.setMaximumBlockCount(2_000)
        self.calls = _page("State as calls")
        self.calls.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.reach = QComboBox()
        self.reach.setAccessibleName("What state calls change")
        self.reach.addItems(["every step", "the chosen step", "new steps only"])
        self._status, self._heading = ElidedLabel(quiet=True), ElidedLabel()
        self.reach.setToolTip(tooltip("An entry that draws or clears changes no step that is already there."))
        self.empty = button("Empty scene", self._empty, "Start from no steps and OpenGL's initial state. Undo returns.")
        self.copy = button("Copy", lambda: copy_text(self.calls.toPlainText()), "Copy these calls")

        left, right, splitter = QWidget(), QWidget(), QSplitter(Qt.Orientation.Horizontal)
        left.setLayout(
            column(row(plain_label("Calls change"), self.reach, self._status, self.empty), self.log, self.entry)
        )
        right.setLayout(column(row(self._heading, self.copy), self.calls))
        for stretch, side in ((3, left), (2, right)):
            splitter.addWidget(side)
            splitter.setStretchFactor(splitter.count() - 1, stretch)
        splitter.setSizes([3_000, 2_000])
        splitter.setHandleWidth(8)
        self.setLayout(column(splitter, margins=(4, 4, 4, 4)))
        self.setFocusProxy(self.entry)

        self.entry.entered.connect(self._apply)
        workspace.opened.connect(self._start_afresh)
        workspace.scene_changed.connect(self._show_state)
        workspace.view_changed.connect(self._show_state)

    def showEvent(self, event: QShowEvent, /) -> None:
        super().showEvent(event)
        self._show_state()

    def _apply(self, text: str) -> None:
        colors, workspace = theme.colors(), self._workspace
        lines = text.strip().split("\n")
        more = [f"… and {len(lines) - _ECHOED_LINES:,} more lines"] if len(lines) > _ECHOED_LINES else []
        self._print("> " + "\n  ".join([*(line[:200] for line in lines[:_ECHOED_LINES]), *more]))
        try:
            reach = (Reach.EVERY_STEP, workspace.view.step, Reach.NEW_STEPS)[self.reach.currentIndex()]
            if reach is None:
                raise InputError('no step is chosen. Choose one under Steps, or let the calls change "every step".')
            outcome = self._live.apply(text, workspace.scene, reach)
        except InputError as error:
            return self._print(f"Not applied: {error}", colors.failed)
        for warning in outcome.warnings:
            self._print(f"Warning: {warning}", colors.failed)
        for answer in outcome.answers:
            self._print(answer, colors.passed)
        self.entry.accept()
        self._settings.setValue(_HISTORY_KEY, [each for each in self.entry.history if len(each) <= _LONGEST_KEPT])
        self._status.show_message("between glBegin and glEnd" if self._live.in_begin else "")
        workspace.edit(outcome.scene, lines[0][:40].rstrip("; ") if len(lines) == 1 else "OpenGL calls")

    def _print(self, text: str, color: str = "") -> None:
        style, cursor = QTextCharFormat(), QTextCursor(self.log.document())
        if color:
            style.setForeground(QColor(color))
        cursor.movePosition(QTextCursor.MoveOperation.End)
        cursor.insertText("\n" * (not cursor.atStart()) + text, style)
        self.log.moveCursor(QTextCursor.MoveOperation.End)

    def _empty(self) -> None:
        scene = self._workspace.scene
        framebuffer = replace(scene.framebuffer, clip=Framebuffer.clip)
        self._start_afresh()
        self._workspace.edit(Scene((), framebuffer, None, State(), scene.title, Origin.CALLS, ""), "Empty scene")
        self.reach.setCurrentIndex(2)
        self.entry.setFocus()

    def _start_afresh(self) -> None:
        self._live = LiveCalls()
        self._status.show_message("")

    def _show_state(self) -> None:
        if not self.isVisible():
            return
        scene, number = self._workspace.scene, self._workspace.view.step
        self._heading.set_text(
            "Common state (choose a step to see its own)" if number is None else f"State of step {number}"
        )
        if (text := state_calls(scene, number)) != self.calls.toPlainText():
            bar = self.calls.verticalScrollBar()
            scrolled = bar.value()
            self.calls.setPlainText(text)
            bar.setValue(scrolled)


def _page(name: str) -> QPlainTextEdit:
    page = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
    page.setAccessibleName(name)
    page.setFont(mono_font())
    page.setMinimumHeight(3 * page.fontMetrics().lineSpacing())
    return page
