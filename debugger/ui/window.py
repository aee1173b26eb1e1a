"""The main window, which assembles the parts."""

import zlib
from itertools import chain, zip_longest
from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent

from ..opening import SUFFIXES
from . import docks, menus, tools
from .file_menu import FileMenu
from .invitation import Invitation
from .recents import Entry
from .recovery import Recovery
from .shell import Shell
from .toolbar import Tool, add_toolbar
from .viewer_widget import ViewerWidget

_CLOSE_TIMEOUT_SECONDS = 1.0
"""How long closing waits for work that cannot be interrupted."""
_LAYOUT_REVISION = 2
"""Raising this replaces saved layouts with the default one."""


class MainWindow(Shell):
    """`settings_folder` holds the settings and the autosaves."""

    def __init__(self, settings_folder: Path) -> None:
        super().__init__(settings_folder)
        self._may_close = False
        self.file_menu = FileMenu(self)
        self.confirm_discard = self.file_menu.confirm_discard
        self.viewer_widget = ViewerWidget(self.workspace)
        self.setCentralWidget(self.viewer_widget)
        self.recovery = Recovery(self, self.viewer_widget.notices, self.confirm_discard, settings_folder / "unsaved")
        view_tools = menus.add_menus(self, self.viewer_widget)
        docks.add_docks(self, self.viewer_widget.notices)
        self._tools = tools.Tools(self, self.confirm_discard)
        self._add_ways_in(view_tools)
        self.viewer_widget.surroundings_changed.connect(self.make_room, Qt.ConnectionType.QueuedConnection)
        self.workspace.viewer.model_size.opening.connect(self._lay_out_for_model)
        self._restore_layout()
        self.viewer_widget.setFocus()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() or url.scheme() in ("http", "https") for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        urls = event.mimeData().urls()
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        can_open = any(path.suffix.lower() in SUFFIXES for path in paths)
        if not can_open and any(self._tools.capture_if_page(url.toLocalFile() or url.toString()) for url in urls):
            event.acceptProposedAction()
        elif paths:
            event.acceptProposedAction()
            # Defer this: a prompt shown during the drop would freeze the application that the file came from.
            QTimer.singleShot(0, self, lambda: self.file_menu.open_dropped(paths))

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
        self.workspace.jobs.close(_CLOSE_TIMEOUT_SECONDS)
        self.workspace.live_patch.end(wait=True)
        self.recovery.close()
        super().closeEvent(event)

    def height_around_pictures(self) -> int:
        return self.viewer_widget.height_around_pictures()

    def close_without_asking(self) -> None:
        self._may_close = True
        self.close()

    def _add_ways_in(self, view_tools: list[list[Tool]]) -> None:
        """Add the toolbar, and the invitation that repeats its first buttons over an example."""
        files, tools = self.file_menu, self._tools
        ways_in = [
            Tool(files.open_action, "folder-open-outline", "A model, a scene or a saved capture", files.recent_menu),
            Tool(tools.capture_action, "camera-outline", "One frame of a program or a page", tools.recent_captures),
            Tool(tools.watch_action, "eye-outline", "A program or a page, while you use it", tools.recent_watches),
        ]
        export = Tool(tools.export_action, "export-variant", "A report for someone else")
        add_toolbar(self, [*ways_in, export], view_tools, self.viewer_widget.notices.slot)
        self.invitation = Invitation(self, [tool.action for tool in ways_in], self._recent_entries)
        self.viewer_widget.add_banner(self.invitation)

    def _lay_out_for_model(self) -> None:
        """Give the panes at once the size that they will have without the invitation."""
        self.invitation.hide()
        for widget in (self.viewer_widget, self):
            if layout := widget.layout():
                layout.activate()
            self.make_room()

    def _recent_entries(self) -> list[Entry]:
        """Return programs and files in turn, so that a short row has the latest of both."""
        pairs = zip_longest(self._tools.recent_entries(), self.file_menu.recent_entries())
        return [entry for entry in chain.from_iterable(pairs) if entry]

    def _layout_version(self) -> int:
        """Return a hash of the docks' names. A layout that was saved with other docks has no place for new ones."""
        return zlib.crc32(" ".join(sorted(self.docks)).encode(), _LAYOUT_REVISION) >> 1

    def _restore_layout(self) -> None:
        geometry, layout = self.settings.value("geometry"), self.settings.value("layout")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            screen_size, line = self.screen().availableSize(), self.fontMetrics().height()
            self.resize(min(screen_size.width(), 114 * line), min(screen_size.height(), 68 * line))
            if self.size() == screen_size:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        # Restore or reset, but not both: restoring a layout over existing tabs leaves their tab bars behind.
        if not (isinstance(layout, QByteArray) and self.restoreState(layout, self._layout_version())):
            self.reset_layout()
        self._tabs.update_title_bars()
