"""The main window: it puts the parts together."""

import zlib
from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent

from ..opening import SUFFIXES
from . import docks, menus, tools
from .file_menu import FileMenu
from .recovery import Recovery
from .shell import Shell
from .viewer_widget import ViewerWidget

_CLOSE_PATIENCE = 1.0
"""Seconds that closing waits for work that cannot be interrupted."""


class MainWindow(Shell):
    """`folder` keeps the settings, and unsaved edits in case of a crash."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._may_close = False
        self.files = FileMenu(self)
        self.confirm_discard = self.files.confirm_discard
        self.viewer_widget = ViewerWidget(self.workspace, self.confirm_discard)
        self.setCentralWidget(self.viewer_widget)
        self.recovery = Recovery(self, self.viewer_widget.notices, self.confirm_discard, folder / "unsaved")
        menus.build(self, self.viewer_widget)
        docks.add_all(self)
        self._capture_page = tools.install_all(self, self.confirm_discard)
        self._restore_layout()
        self.viewer_widget.setFocus()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() or url.scheme() in ("http", "https") for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        urls = event.mimeData().urls()
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        opens = any(path.suffix.lower() in SUFFIXES for path in paths)
        if not opens and any(self._capture_page(url.toLocalFile() or url.toString()) for url in urls):
            event.acceptProposedAction()
        elif paths:
            event.acceptProposedAction()
            # A question asked inside the drop would freeze the program that the file came from.
            QTimer.singleShot(0, self, lambda: self.files.open_dropped(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close and (self.workspace.storage.modified or self.workspace.jobs.busy("save")):
            event.ignore()
            self.confirm_discard(self.close_without_asking)
            return
        self.settings.setValue("geometry", self.saveGeometry())
        self.settings.setValue("layout", self.saveState(self._layout_version()))
        self.settings.sync()
        for timer in self.findChildren(QTimer):
            timer.stop()
        self.workspace.jobs.close(_CLOSE_PATIENCE)
        self.workspace.live_patch.end(wait=True)
        self.recovery.close()
        super().closeEvent(event)

    def close_without_asking(self) -> None:
        self._may_close = True
        self.close()

    def _layout_version(self) -> int:
        """A layout that was saved with other docks has no place for the new ones."""
        return zlib.crc32(" ".join(sorted(self.docks)).encode()) >> 1

    def _restore_layout(self) -> None:
        geometry, layout = self.settings.value("geometry"), self.settings.value("layout")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            room, line = self.screen().availableSize(), self.fontMetrics().height()
            self.resize(min(room.width(), 114 * line), min(room.height(), 68 * line))
            if self.size() == room:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        # One or the other: a layout restored over tabs that are already there leaves their bars behind.
        if not (isinstance(layout, QByteArray) and self.restoreState(layout, self._layout_version())):
            self.reset_layout()
        self._tabs.tidy()
