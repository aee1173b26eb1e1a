"""Notices: one-line messages above the panes, with buttons to act on them."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFrame, QWidget

from ...core.scene import Origin
from ..workspace import Workspace
from .widgets import ElidedLabel, ReadOnlyText, button, column, row

Actions = Sequence[tuple[str, Callable[[], object]]]
"""A notice's buttons: the label of each, and what it does."""


class Notice(QFrame):
    def __init__(self, actions: Actions, caution: bool) -> None:
        super().__init__()
        self.setProperty("notice", "caution" if caution else "info")
        self.label = ElidedLabel()
        self.buttons = {text: button(text, run) for text, run in actions}
        self.setLayout(row(self.label, *self.buttons.values(), margins=(8, 3, 4, 3), spacing=4))


class Notices(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.shown: dict[str, Notice] = {}
        self._column = column(spacing=1)
        self.setLayout(self._column)
        self._warnings: tuple[str, ...] = ()
        workspace.opened.connect(self._forget_warnings)
        workspace.scene_changed.connect(self._update_warnings)
        workspace.storage.changed.connect(self._update_file_notices)
        workspace.diagnosis.changed.connect(self._update_preview_notice)
        workspace.view_changed.connect(self._update_draw_up_to_notice)
        for signal in (workspace.viewer.changed, workspace.viewer.comparison_ready):
            signal.connect(self._update_replay_notice)

    def post(self, key: str, text: str, actions: Actions = (), *, caution: bool = False) -> None:
        """Show a notice, or change the text of the one with this key. Empty text removes the notice."""
        if not text:
            self.clear(key)
            return
        if key not in self.shown:
            self.shown[key] = Notice(actions, caution)
            self._column.addWidget(self.shown[key])
        self.shown[key].label.set_text(text)

    def clear(self, key: str) -> None:
        if notice := self.shown.pop(key, None):
            notice.hide()
            notice.deleteLater()

    def list_warnings(self) -> None:
        warnings = self._workspace.scene.warnings
        self._show_text_dialog("Warnings", "\n\n".join(warnings) or "This file opened with no warnings.")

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
            self.post("warnings", prefix + warnings[0] if warnings else "", actions, caution=True)

    def _update_file_notices(self) -> None:
        storage = self._workspace.storage
        conflict = "The file has changed on disk, and you have unsaved edits." if storage.conflict else ""
        actions = (("Reload and discard edits", storage.reload), ("Keep my edits", storage.dismiss))
        self.post("conflict", conflict, actions, caution=True)
        # Leave out the folder, which the user knows and which would push the cause out of sight.
        cause = storage.reload_error.replace(str(storage.path), storage.path.name) if storage.path else ""
        actions = (
            ("Details", lambda: self._show_text_dialog("Not reloaded", storage.reload_error)),
            ("Dismiss", storage.dismiss),
        )
        self.post("reload", cause and f"Not reloaded: {cause}", actions, caution=True)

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

    def _update_replay_notice(self) -> None:
        workspace, viewer = self._workspace, self._workspace.viewer
        if workspace.original.readback is None:
            unchecked = "The program's depth buffer was not captured, so the replay could not be checked against it."
            self.post("replay", unchecked if workspace.scene.origin is Origin.CAPTURE else "")
            return
        text = viewer.replay_summary or "Comparing the replay with the recorded depth buffer…"
        self.post("replay", text if viewer.readback_applies else f"Before your changes to the scene or view: {text}")
