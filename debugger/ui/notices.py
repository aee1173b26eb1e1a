"""Strips above the pictures for what the user should know while looking at them."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFrame, QWidget

from ...core.scene import Origin
from ..workspace import Workspace
from .widgets import ElidedLabel, ReadOnlyText, button, column, row

Answers = Sequence[tuple[str, Callable[[], object]]]


class Notice(QFrame):
    def __init__(self, answers: Answers, caution: bool) -> None:
        super().__init__()
        self.setProperty("notice", "caution" if caution else "info")
        self.label = ElidedLabel()
        self.buttons = {text: button(text, run) for text, run in answers}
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
        workspace.scene_changed.connect(self._tell_warnings)
        workspace.storage.changed.connect(self._tell_of_disk)
        workspace.diagnosis.changed.connect(self._tell_of_trial)
        workspace.view_changed.connect(self._tell_of_scrub)
        for signal in (workspace.viewer.changed, workspace.viewer.comparison_ready):
            signal.connect(self._tell_of_replay)

    def post(self, key: str, text: str, answers: Answers = (), *, caution: bool = False) -> None:
        """Show a notice, or change the text of the one with that key. With no text it goes."""
        if not text:
            self.clear(key)
            return
        if key not in self.shown:
            self.shown[key] = Notice(answers, caution)
            self._column.addWidget(self.shown[key])
        self.shown[key].label.set_text(text)

    def clear(self, key: str) -> None:
        if notice := self.shown.pop(key, None):
            notice.hide()
            notice.deleteLater()

    def list_warnings(self) -> None:
        warnings = self._workspace.scene.warnings
        self._read_out("Warnings", "\n\n".join(warnings) or "This file opened with no warnings.")

    def _read_out(self, title: str, text: str) -> None:
        dialog = QDialog(self)
        dialog.setWindowTitle(title)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        prose, buttons = ReadOnlyText(title), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        prose.set_text(text)
        buttons.rejected.connect(dialog.reject)
        dialog.setLayout(column(prose, buttons, margins=(12, 12, 12, 12)))
        dialog.resize(640, 300)
        dialog.open()

    def _forget_warnings(self) -> None:
        if not self._workspace.storage.reloading:
            self._warnings = ()
            self.clear("warnings")

    def _tell_warnings(self) -> None:
        warnings = self._workspace.scene.warnings
        if warnings != self._warnings:
            self._warnings = warnings
            lead = f"⚠ {len(warnings):,} warnings. The first: " if len(warnings) > 1 else "⚠ "
            answers = (("Read all", self.list_warnings), ("Dismiss", lambda: self.clear("warnings")))
            self.post("warnings", lead + warnings[0] if warnings else "", answers, caution=True)

    def _tell_of_disk(self) -> None:
        storage = self._workspace.storage
        conflict = "The file has changed on disk, and you have unsaved edits." if storage.conflict else ""
        answers = (("Reload and lose them", storage.reload), ("Keep mine", storage.dismiss))
        self.post("conflict", conflict, answers, caution=True)
        # The folder is known, and would push the cause out of sight.
        cause = storage.reload_error.replace(str(storage.path), storage.path.name) if storage.path else ""
        answers = (("Read all", lambda: self._read_out("Not reloaded", storage.reload_error)), ("Dismiss", storage.dismiss))
        self.post("reload", cause and f"Not reloaded: {cause}", answers, caution=True)

    def _tell_of_trial(self) -> None:
        diagnosis = self._workspace.diagnosis
        fix, when = diagnosis.preview_fix, "AFTER" if diagnosis.preview_scene else "BEFORE"
        answers = (
            ("Flip (B)", diagnosis.flip),
            ("Apply", lambda: diagnosis.preview_fix and diagnosis.apply(diagnosis.preview_fix)),
            ("End preview", lambda: diagnosis.preview(None)),
        )
        self.post("trial", f"{when} the fix: {fix.summary}" if fix else "", answers)

    def _tell_of_scrub(self) -> None:
        workspace, last = self._workspace, self._workspace.view.up_to
        text = "" if last is None else f'The frame is drawn up to step {last}, "{workspace.scene.steps[last].name}".'
        self.post("scrub", text, (("Draw all", lambda: workspace.set_view(up_to=None)),))

    def _tell_of_replay(self) -> None:
        workspace, viewer = self._workspace, self._workspace.viewer
        if workspace.original.readback is None:
            unchecked = "This capture has none of the program's own depth, so the replay is unchecked."
            self.post("replay", unchecked if workspace.scene.origin is Origin.CAPTURE else "")
            return
        text = viewer.replay_summary or "Comparing the replay with the recording…"
        self.post("replay", text if viewer.readback_applies else f"As opened (the frame has since changed): {text}")
