"""The window's additions. This runs at every launch, so each is imported only when it is first used."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QGuiApplication

from ....core.files import MODEL_SUFFIXES
from ..shell import ConfirmDiscard, Shell


def install_all(window: Shell, confirm_discard: ConfirmDiscard) -> Callable[[str], bool]:
    """Returns what captures the page at an address, and says whether the text was one."""

    @cache
    def tool(module: str, *needs: object) -> Any:
        return getattr(import_module(f".{module}", __name__), module.title().replace("_", ""))(*needs)

    def page(text: str) -> bool:
        from ...capture.backends.browser.address import address_of

        if found := "\n" not in text and address_of(text) is not None:
            # A question asked inside a drop would freeze the program that it came from.
            QTimer.singleShot(0, window, lambda: tool("capture_dialog", window, confirm_discard).open_page(text))
        return found

    def paste() -> None:
        if not page(QGuiApplication.clipboard().text().strip()):
            window.statusBar().showMessage("The clipboard holds no page's address.", 5000)

    def run_for_a_fix() -> None:
        tool("capture_dialog", window, confirm_discard).for_a_fix()

    window.workspace.live_patch.asked.connect(lambda: tool("program_dialog", window, run_for_a_fix).present())

    def doctor() -> None:
        dialog = tool("doctor_dialog", window, confirm_discard)
        dialog.show()
        dialog.raise_()
        dialog.activateWindow()

    mend = window.add_action("file", "Save repa&ired model…", lambda: tool("repair_dialog", window, confirm_discard).ask())
    storage = window.workspace.storage
    storage.changed.connect(
        lambda: mend.setEnabled(bool(storage.path and storage.path.suffix.lower() in MODEL_SUFFIXES))
    )
    mend.setEnabled(False)
    window.add_action("file", "Ca&pture…", lambda: tool("capture_dialog", window, confirm_discard).present(), "Ctrl+Shift+O")
    window.add_action("file", "Capture a&gain", lambda: tool("capture_dialog", window, confirm_discard).again(), "Ctrl+Shift+R")
    window.add_action("file", "End the captured progra&m", lambda: window.workspace.live_patch.end())
    window.add_action("file", "Capture the copied a&ddress", paste, "Ctrl+V")
    window.add_action("file", "&Export…", lambda: tool("export_dialog", window).present(), "Ctrl+E")
    window.add_action(
        "file", "&Copy report picture", lambda: tool("export_dialog", window).copy_picture(), "Ctrl+Shift+C"
    )
    window.add_action("help", "Driver &doctor…", doctor)
    workspace, settings = window.workspace, window.settings
    console = window.add_dock(
        "GL &console", lambda: tool("console_panel", workspace, settings), "bottom", "Ctrl+L", shown=True
    )
    # Or what is typed after a click on its tab would be taken for the pictures' one-letter keys.
    window.tabifiedDockWidgetActivated.connect(lambda clicked: clicked is console and console.go_to())
    window.add_dock("&Precision", lambda: tool("precision_panel", workspace), "bottom", "Ctrl+Shift+P", shown=True)
    return page
