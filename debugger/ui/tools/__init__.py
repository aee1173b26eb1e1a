"""The tool dialogs and docks. This module runs at every launch, so it imports each tool only on first use."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QMenu, QWidget

from ...workspace.storage import ConfirmDiscard
from ..recents import Entry, list_on_show, program_entry
from ..shell import Shell
from .watch_tool import WatchTool

if TYPE_CHECKING:
    from .capture_dialog import CaptureDialog
    from .doctor_dialog import DoctorDialog
    from .export_dialog import ExportDialog
    from .live_patch_dialog import LivePatchDialog


class Tools:
    """Adds the tools' menu entries and docks to the window. Each dialog is created once, and then kept."""

    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        self._window, self._confirm_discard = window, confirm_discard
        self.watch_tool = WatchTool(window, confirm_discard)
        self._add_menu_entries()
        self._add_docks()
        window.workspace.live_patch.fix_requested.connect(lambda: self._live_patch_dialog.present())

    def capture_if_page(self, text: str) -> bool:
        """Start capturing the web page whose address is `text`. Return False if it is not a page's address."""
        from ...capture.backends.browser.address import address_of

        if "\n" in text or address_of(text) is None:
            return False
        # Defer this: a prompt shown during a drop would freeze the application that the address came from.
        QTimer.singleShot(0, self._window, lambda: self._capture_dialog.open_page(text))
        return True

    def watch(self, command: Sequence[str] = (), folder: Path | None = None) -> None:
        """Show the Watch dialog. A `command`, or a page's address as its only word, is watched at once."""
        self.watch_tool.watch(command, folder)

    def recent_entries(self, watch: bool | None = None) -> list[Entry]:
        """Return the recent programs and pages, to `watch` or to capture. With None, each runs as it last did."""
        return [
            program_entry(recent, "Watch", self.watch)
            if (recent.watched if watch is None else watch)
            else program_entry(recent, "Capture", self._capture_recent)
            for recent in self._window.recents.programs()
        ]

    def _capture_recent(self, command: Sequence[str], folder: Path | None) -> None:
        self._capture_dialog.present()
        self._capture_dialog.run_command(command, folder)

    def _add_menu_entries(self) -> None:
        workspace, add_action = self._window.workspace, self._window.add_action
        repair = add_action("file", "Repa&ir the model…", workspace.repair.open)
        repair.setEnabled(False)
        workspace.storage.changed.connect(lambda: repair.setEnabled(workspace.repair.file is not None))
        self.capture_action = add_action("file", "Ca&pture…", lambda: self._capture_dialog.present(), "Ctrl+Shift+O")
        add_action("file", "Capture a&gain", lambda: self._capture_dialog.capture_again(), "Ctrl+Shift+R")
        self.recent_captures = self._add_recent_menu("Capture rece&nt", watch=False)
        self.watch_action = add_action("file", "&Watch…", self.watch, "Ctrl+Shift+W")
        self.recent_watches = self._add_recent_menu("Watc&h recent", watch=True)
        add_action("file", "End captured progra&m", self._end_program)
        add_action("file", "Capture URL from clipboar&d", self._capture_clipboard_url, "Ctrl+V")
        self.export_action = add_action("file", "&Export…", lambda: self._export_dialog.present(), "Ctrl+E")
        add_action("file", "&Copy report picture", lambda: self._export_dialog.copy_picture(), "Ctrl+Shift+C")
        add_action("help", "Driver &doctor…", lambda: self._doctor_dialog.present())

    def _add_recent_menu(self, title: str, watch: bool) -> QMenu:
        file_menu = self._window.menus["file"]
        menu = list_on_show(QMenu(title, file_menu), lambda: self.recent_entries(watch))
        file_menu.insertMenu(self._window.menu_anchors["file"], menu)
        return menu

    def _add_docks(self) -> None:
        window = self._window
        console = window.add_dock("gl console", "GL &console", self._create_console, "bottom", "Ctrl+L", shown=True)
        # A click on the console's tab must focus it. Otherwise typing would trigger the one-letter shortcuts.
        window.tabifiedDockWidgetActivated.connect(lambda clicked: clicked is console and console.activate())
        window.add_dock("precision", "P&recision", self._create_precision_panel, "bottom", "Ctrl+Shift+P", shown=True)
        repair = window.add_dock("repair", "R&epair", self._create_repair_panel, "top")
        repair.visibilityChanged.connect(window.workspace.repair.set_shown)
        window.workspace.repair.requested.connect(repair.activate)

    def _end_program(self) -> None:
        program = self._window.workspace.live_patch.program
        self._window.workspace.live_patch.end()
        verb = "Detached from" if program and program.request.pid else "Ended"
        self._window.status.show_message(f"{verb} {program.request.name}." if program else "No program is running.")

    def _capture_clipboard_url(self) -> None:
        if not self.capture_if_page(QGuiApplication.clipboard().text().strip()):
            self._window.status.show_message("The clipboard does not contain the URL or path of a web page.")

    def _create_console(self) -> QWidget:
        from .console_panel import ConsolePanel

        return ConsolePanel(self._window.workspace, self._window.settings)

    def _create_precision_panel(self) -> QWidget:
        from .precision_panel import PrecisionPanel

        return PrecisionPanel(self._window.workspace)

    def _create_repair_panel(self) -> QWidget:
        from .repair_panel import RepairPanel

        return RepairPanel(self._window.workspace, self._window.status.show_message, self._confirm_discard)

    @cached_property
    def _capture_dialog(self) -> CaptureDialog:
        from .capture_dialog import CaptureDialog

        return CaptureDialog(self._window, self._confirm_discard)

    @cached_property
    def _live_patch_dialog(self) -> LivePatchDialog:
        from .live_patch_dialog import LivePatchDialog

        return LivePatchDialog(self._window, lambda: self._capture_dialog.present_for_live_patch())

    @cached_property
    def _doctor_dialog(self) -> DoctorDialog:
        from .doctor_dialog import DoctorDialog

        return DoctorDialog(self._window, self._confirm_discard)

    @cached_property
    def _export_dialog(self) -> ExportDialog:
        from .export_dialog import ExportDialog

        return ExportDialog(self._window)
