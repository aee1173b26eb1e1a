"""One fix on a card: what it does, the buttons that use it, and its code for the user's engine."""

import re
from collections.abc import Callable
from itertools import accumulate

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QSyntaxHighlighter
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from ....core.diagnose.headline import with_short_names
from ....core.results.findings import Finding, Fix
from ....core.scene import Api, Origin
from ...workspace import Workspace
from ...workspace.cards import Card, Tone
from .. import theme
from ..card_painting import tone_color
from ..engine_choice import EngineChoice
from ..widgets import button, column, copy_text, flat_button, menu_text, mono_font, plain_label, row
from ..wrapped_text import WrappedText

_MAX_CODE_LINES, _LINE_LENGTH = 12, 44
"""Code is folded after this many lines on the screen, where a line has room for about that many characters."""
_COMMENT = re.compile(r"\s*(//|# |-- |<!--)")
_SPACE_IN_TUPLE = re.compile(r"(?<=\d,) (?=-?\d)")
_HANGING_INDENT = 28
"""Deeper than the code's own indentation, so that a wrapped line is not taken for a new one."""


class _Comments(QSyntaxHighlighter):
    def highlightBlock(self, text: str, /) -> None:
        if _COMMENT.match(text):
            self.setFormat(0, self.currentBlock().length(), QColor(theme.colors().quiet))


class _CodeBox(QWidget):
    def __init__(self, code: WrappedText) -> None:
        super().__init__()
        self._comments = _Comments(code.document())

    def changeEvent(self, event: QEvent, /) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self._comments.rehighlight()

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.colors().window))
            painter.drawRoundedRect(self.rect(), 4, 4)


def proven_mark(fix: Fix) -> str:
    """A Vulkan program is never patched. RenderDoc replays its frame with the fix."""
    place = "RenderDoc's replay" if fix.scene.api is Api.VULKAN else "the program"
    return {True: f"✓ Proven in {place}", False: f"✗ Fails in {place}", None: ""}[fix.proven]


class _ProvenMark(QWidget):
    proven: bool | None = None

    def set_fix(self, fix: Fix) -> None:
        self.proven = fix.proven
        self.setAccessibleName(proven_mark(fix))
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance(self.accessibleName()) + 2)
        self.update()

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        with QPainter(self) as painter:
            painter.setPen(tone_color(Tone.GOOD if self.proven else Tone.ERROR))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, self.accessibleName())


class FixView(QWidget):
    resized = Signal()

    def __init__(self, workspace: Workspace, engine: EngineChoice, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._diagnosis, self._show_message = workspace, workspace.diagnosis, show_message
        self._engine = engine
        self._card: Card | None = None
        self.fix: Fix | None = None
        self.heading, self.mark = plain_label("Fix", style="quiet"), _ProvenMark()
        self.action = WrappedText("Fix")
        self.preview = button(
            "Preview", self._toggle_preview, "Show the fix without applying it. B toggles before/after."
        )
        self.preview.setCheckable(True)
        self.apply = button("Apply", self._apply, "Apply the fix to the scene. This can be undone.")
        self.live_patch_button = button(
            "Try in the program", self._try_in_program, "Patch the running program's graphics calls with this fix"
        )
        self.engine = flat_button("", lambda: None, "The engine to write the code for")
        self.engine.setMenu(QMenu(self.engine))
        self.engine.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.engine.setStyleSheet("QToolButton::menu-indicator { image: none; }")
        self.copy = flat_button("Copy code", self._copy_code, "Copy code")
        self.code = WrappedText("Code", font=mono_font(), margin=2, hanging_indent=_HANGING_INDENT)
        self.all_lines = flat_button("", self._show_code, "Show all of the code")
        self.all_lines.setCheckable(True)
        self._code_box = _CodeBox(self.code)
        parts = row(self.engine, None, self.copy), self.code, row(self.all_lines, None)
        self._code_box.setLayout(column(*parts, margins=(3, 1, 3, 3), spacing=0))
        buttons = row(self.preview, self.apply, self.live_patch_button, spacing=4)
        self.setLayout(column(row(self.heading, self.mark, None), self.action, buttons, self._code_box))

    def show_fix(self, card: Card, fix: Fix, heading: str) -> None:
        diagnosis, finding = self._diagnosis, card.finding
        self._card, self.fix = card, fix
        self.heading.setText(heading)
        self.mark.set_fix(fix)
        action = with_short_names(fix.summary, finding.names if finding else ()).rstrip(".")
        self.action.set_text(_SPACE_IN_TUPLE.sub("\N{NO-BREAK SPACE}", action) + ".")
        self.preview.setChecked(diagnosis.preview_fix is fix)
        scene = diagnosis.checked_target(finding).scene if finding and card.is_listed else self._workspace.scene
        is_other_of_previewed = card.is_listed and diagnosis.preview_fix in card.fixes
        for control in (self.preview, self.apply):
            control.setEnabled((diagnosis.can_use(fix) or is_other_of_previewed) and fix.scene != scene)
        self.live_patch_button.setVisible(scene.origin is Origin.CAPTURE and self._listed_fix() is not None)
        self.live_patch_button.setEnabled(diagnosis.is_current)
        self._show_code()

    def preview_fix(self) -> None:
        if self._card:
            self._diagnosis.preview(self.fix, self._card.finding if self._card.is_listed else None)

    def _shown_code(self) -> tuple[str, str]:
        """That of the chosen engine, or else of the scene's own, as in a report."""
        from ...workspace.fix_code import code_in, own_engine

        if not (self.fix and self.fix.code):
            return "", ""
        return code_in(self.fix, self._engine.name) or code_in(self.fix, own_engine(self.fix.scene)) or self.fix.code[0]

    def _show_code(self) -> None:
        engine, code = self._shown_code()
        engines, lines = [name for name, _ in self.fix.code] if self.fix else [], code.split("\n")
        self._code_box.setVisible(bool(code))
        self.engine.setText(menu_text(engine) + " ▾" * (len(engines) > 1))
        self.engine.setFocusPolicy(Qt.FocusPolicy.TabFocus if len(engines) > 1 else Qt.FocusPolicy.NoFocus)
        if [action.data() for action in self.engine.menu().actions()] != engines:
            self.engine.menu().clear()
            for name in engines:
                self.engine.menu().addAction(menu_text(name), lambda name=name: self._choose_engine(name)).setData(name)
        fitting = max(sum(end <= _MAX_CODE_LINES for end in accumulate(len(it) // _LINE_LENGTH + 1 for it in lines)), 1)
        is_long = len(lines) > fitting + 1
        self.all_lines.setVisible(is_long)
        self.all_lines.setText("Show fewer lines" if self.all_lines.isChecked() else f"Show all {len(lines)} lines")
        self.code.set_text("\n".join(lines[:fitting]).rstrip() if is_long and not self.all_lines.isChecked() else code)
        self.resized.emit()

    def _choose_engine(self, name: str) -> None:
        self._engine.choose(name)
        self._show_code()

    def _copy_code(self) -> None:
        engine, code = self._shown_code()
        copy_text(code)
        self._show_message(f"Copied the {engine} code to the clipboard.")

    def _toggle_preview(self) -> None:
        if self._diagnosis.preview_fix is self.fix:
            self._diagnosis.preview(None)
        else:
            self.preview_fix()

    def _apply(self) -> None:
        if fix := self.fix:
            self._diagnosis.apply(fix)
            self._show_message(f"Applied: {fix.action}")

    def _listed_fix(self) -> tuple[Finding, Fix] | None:
        """A fix is tried in the program on all of a finding's pixels, so an answer needs the finding to have it too."""
        finding = self._card and self._card.finding
        fixes = (it for it in finding.fixes if self.fix and it.action == self.fix.action) if finding else iter(())
        return (finding, fix) if finding and (fix := next(fixes, None)) else None

    def _try_in_program(self) -> None:
        if listed := self._listed_fix():
            self._workspace.live_patch.try_fix(*listed)
