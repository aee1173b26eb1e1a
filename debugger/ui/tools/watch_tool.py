"""Adds watching to the window. This module runs at every launch, so it imports the widgets only on first use."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtWidgets import QBoxLayout

from ...workspace.storage import ConfirmDiscard
from ...workspace.watching import Watching
from ..shell import Shell
from ..viewer_widget import ViewerWidget

if TYPE_CHECKING:
    from .watch_dialog import WatchDialog


class WatchTool(QObject):
    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        super().__init__(window)
        workspace = window.workspace
        self._window, self._confirm_discard, self._kept = window, confirm_discard, workspace.storage.kept
        self.watching = Watching(workspace, workspace.storage, confirm_discard)
        self._is_closing = self._has_timeline = False
        self._frame_actions = [
            window.add_action("view", text, lambda by=by: workspace.timeline.step_frame(by), keys)
            for text, by, keys in (
                ("Earlier frame of the run", -1, "Ctrl+Left"),
                ("Later frame of the run", 1, "Ctrl+Right"),
            )
        ]
        self._kept.changed.connect(self._on_run_changed)
        self.watching.ended.connect(self._on_ended)
        self._on_run_changed()

    def watch(self, command: Sequence[str] = (), folder: Path | None = None) -> None:
        """Show the dialog. A `command`, or a page's address as its only word, is watched at once."""
        if session := self.watching.session:
            self._window.status.show_message(f"{session.request.name} is being watched. Stop that first.")
        elif self.watching.document:  # an earlier run must be saved or discarded first
            self.watching.open_run(lambda: self.watch(command, folder))
        else:
            self._dialog.present()
            if command:
                self._dialog.run_command(command, folder)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        """Closing the window first ends the watching and opens its run, so that the window asks to save it."""
        if event.type() != QEvent.Type.Close or not (self.watching.session or self.watching.document):
            return False
        event.ignore()
        if self.watching.session:
            self._is_closing = True
            self.watching.stop()
        else:
            self._open_and_close()
        return True

    def _open_and_close(self) -> None:
        QTimer.singleShot(0, self, lambda: self.watching.open_run(self._window.close))

    def _on_ended(self) -> None:
        is_closing, self._is_closing = self._is_closing, False
        if is_closing:
            self._window.close()
        elif self.watching.document:
            self.watching.open_run()
        if self.watching.is_open and (run := self._kept.run):
            self._window.status.show_message(" ".join((run.ending, *run.remarks)))

    def _on_run_changed(self) -> None:
        run = self._kept.run
        for action in self._frame_actions:
            action.setEnabled(run is not None)
        if run and not self._has_timeline:
            from ..timeline_strip import TimelineStrip

            self._has_timeline = True
            self._viewer.strips.insertWidget(0, strip := TimelineStrip(self._window.workspace), 1)
            strip.refresh()
        self._viewer.notices.post("run", " ".join(run.doubts) if run else "", caution=True)

    @cached_property
    def _viewer(self) -> ViewerWidget:
        viewer = self._window.findChild(ViewerWidget)
        assert viewer
        return viewer

    @cached_property
    def _dialog(self) -> WatchDialog:
        from .watch_bar import WatchBar
        from .watch_dialog import WatchDialog

        layout, bar = self._viewer.layout(), WatchBar(self.watching)
        assert isinstance(layout, QBoxLayout)
        layout.insertWidget(0, bar)
        bar.hide()
        self._window.workspace.opened.connect(self.watching.changed.emit)
        self._window.installEventFilter(self)
        return WatchDialog(self._window, self.watching)
