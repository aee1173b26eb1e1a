"""Notices: one-line messages with buttons to act on them."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFrame, QLayout, QSizePolicy, QWidget

from ...core.diagnose.formatting import capitalise
from ..workspace import Workspace
from .widgets import ElidedLabel, ReadOnlyText, column, flat_button, row

Actions = Sequence[tuple[str, Callable[[], object]]]
"""A notice's buttons: the label of each, and what it does."""
_MIN_SLOT_WIDTH_LINES = 26
"""In less room than this, a notice's buttons would leave too little for its text."""


class Notice(QFrame):
    def __init__(self, actions: Actions, caution: bool, urgent: bool, show_next: Callable[[], object]) -> None:
        super().__init__()
        self.is_urgent = urgent
        self.setProperty("notice", "caution" if caution else "info")
        self.label = ElidedLabel()
        self.buttons = {text: flat_button(text, run, text) for text, run in actions}
        self.next_button = flat_button("", show_next, "Show the next notice")
        self.setLayout(row(self.label, *self.buttons.values(), self.next_button, margins=(8, 1, 2, 1), spacing=0))


class _Slot(QWidget):
    """The free end of the toolbar. Its size does not depend on what it holds."""

    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.row = row(margins=(6, 0, 0, 0))
        self.row.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        self.setLayout(self.row)

    def sizeHint(self) -> QSize:
        return QSize(1, 1)

    def minimumSizeHint(self) -> QSize:
        return QSize(1, 1)

    def resizeEvent(self, _event: QResizeEvent, /) -> None:
        self.resized.emit()


class Notices(QWidget):
    """The newest notice is in `slot`, on the toolbar, where it takes no room from the pictures. Older ones wait
    behind it. This widget holds the urgent ones, and the newest too if the toolbar is short of room."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.shown: dict[str, Notice] = {}
        self.slot = _Slot()
        self.slot.resized.connect(self._arrange)
        self._column = column(spacing=1)
        self.setLayout(self._column)
        self._warnings: tuple[str, ...] = ()
        workspace.opened.connect(self._forget_warnings)
        workspace.scene_changed.connect(self._update_warnings)
        workspace.storage.changed.connect(self._update_file_notices)
        workspace.diagnosis.changed.connect(self._update_preview_notice)
        workspace.view_changed.connect(self._update_draw_up_to_notice)

    def post(self, key: str, text: str, actions: Actions = (), *, caution: bool = False, urgent: bool = False) -> None:
        """Show a notice, or change the text of the one with this key. Empty text removes the notice.

        An `urgent` one is a caution that no other notice may cover, such as a question about unsaved edits.
        """
        if not text:
            self.clear(key)
            return
        if key not in self.shown:
            self.shown[key] = Notice(actions, caution or urgent, urgent, lambda: self._send_to_back(key))
            self._arrange()
        self.shown[key].label.set_text(text)

    def clear(self, key: str) -> None:
        if notice := self.shown.pop(key, None):
            notice.hide()
            notice.deleteLater()
            self._arrange()

    def _send_to_back(self, key: str) -> None:
        had_focus = self.shown[key].next_button.hasFocus()
        self.shown = {key: self.shown[key]} | self.shown
        self._arrange()
        if had_focus:
            self._stacked()[-1].next_button.setFocus()

    def _stacked(self) -> list[Notice]:
        """Return the notices that share one place. The last is in front."""
        return [notice for notice in self.shown.values() if not notice.is_urgent]

    def _arrange(self) -> None:
        stacked = self._stacked()
        has_room = self.slot.width() >= _MIN_SLOT_WIDTH_LINES * self.fontMetrics().height()
        for notice in self.shown.values():
            layout = self.slot.row if has_room and not notice.is_urgent else self._column
            if layout.indexOf(notice) < 0:
                layout.addWidget(notice)
            notice.next_button.setText(f"+{len(stacked) - 1}")
            notice.next_button.setVisible(len(stacked) > 1 and not notice.is_urgent)
            notice.setVisible(notice.is_urgent or notice is stacked[-1])

    def list_warnings(self) -> None:
        warnings = self._workspace.scene.warnings
        self._show_text_dialog(
            "Warnings", "\n\n".join(map(capitalise, warnings)) or "This file opened with no warnings."
        )

    def _show_text_dialog(self, title: str, text: str) -> None:
        dialog = QDialog(self)
        dialog.setWindowTitle(title)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        body, buttons = ReadOnlyText(title), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        body.set_text(text)
        buttons.rejected.connect(dialog.reject)
        dialog.setLayout(column(body, buttons, margins=(12, 12, 12, 12)))
        dialog.resize(640, 300)
        dialog.open()

    def _forget_warnings(self) -> None:
        if not self._workspace.storage.reloading:
            self._warnings = ()
            self.clear("warnings")

    def _update_warnings(self) -> None:
        warnings = self._workspace.scene.warnings
        if warnings != self._warnings:
            self._warnings = warnings
            prefix = f"⚠ {len(warnings):,} warnings. The first: " if len(warnings) > 1 else "⚠ "
            actions = (("Details", self.list_warnings), ("Dismiss", lambda: self.clear("warnings")))
            self.post("warnings", prefix + capitalise(warnings[0]) if warnings else "", actions, caution=True)

    def _update_file_notices(self) -> None:
        storage = self._workspace.storage
        conflict = "The file has changed on disk, and you have unsaved edits." if storage.conflict else ""
        actions = (("Reload and discard edits", storage.reload), ("Keep my edits", storage.dismiss))
        self.post("conflict", conflict, actions, urgent=True)
        # Leave out the folder, which the user knows and which would push the cause out of sight.
        cause = storage.reload_error.replace(str(storage.path), storage.path.name) if storage.path else ""
        actions = (
            ("Details", lambda: self._show_text_dialog("Not reloaded", storage.reload_error)),
            ("Dismiss", storage.dismiss),
        )
        self.post("reload", cause and f"Not reloaded: {cause}", actions, urgent=True)

    def _update_preview_notice(self) -> None:
        diagnosis = self._workspace.diagnosis
        fix, when = diagnosis.preview_fix, "AFTER" if diagnosis.preview_scene else "BEFORE"
        actions = (
            ("Before/after (B)", diagnosis.flip),
            ("Apply", lambda: diagnosis.preview_fix and diagnosis.apply(diagnosis.preview_fix)),
            ("End preview", lambda: diagnosis.preview(None)),
        )
        self.post("preview", f"{when} the fix: {fix.action}" if fix else "", actions)

    def _update_draw_up_to_notice(self) -> None:
        workspace, last = self._workspace, self._workspace.view.up_to
        text = (
            ""
            if last is None or workspace.passes.ends_with_pass
            else f'The frame is drawn only up to draw call {last}, "{workspace.scene.steps[last].name}".'
        )
        self.post("draw up to", text, (("Draw all", lambda: workspace.set_view(up_to=None)),))
