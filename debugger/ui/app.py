"""Starts the Qt application, shows the main window and runs the event loop."""

import ctypes
import os
import signal
import sys
import threading
from pathlib import Path
from types import TracebackType
from typing import NoReturn

import platformdirs
from PySide6.QtCore import QEvent, Qt, QtMsgType, Signal, qInstallMessageHandler
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from ... import resources
from ...core.errors import MissingSystemError
from ..gpu import start_gpu
from ..workspace.storage import Adjust
from . import launching, theme
from .window import MainWindow

_CURRENT_PROCESS = -1
"""The handle by which a Windows process refers to itself."""


class Application(QApplication):
    file_open_requested = Signal(str)
    uncaught_exception = Signal(object)

    def event(self, event: QEvent, /) -> bool:
        if isinstance(event, QFileOpenEvent):  # how macOS hands over a double-clicked file
            self.file_open_requested.emit(event.file())
        return super().event(event)


def _settings_folder() -> Path:
    return Path(os.environ.get("DEPTHSCOPE_SETTINGS") or platformdirs.user_config_dir("depthscope", appauthor=False))


def start(no_display_message: str) -> None:
    """Create the application. If Qt would abort because there is no display, print the message and exit with 3."""

    def on_qt_message(kind: QtMsgType, _context: object, message: str) -> None:
        if kind is QtMsgType.QtFatalMsg:
            print(f"depthscope: {no_display_message}", file=sys.stderr, flush=True)
            _exit_at_once(MissingSystemError.exit_status)
        print(message, file=sys.stderr)

    qInstallMessageHandler(on_qt_message)
    application = Application(sys.argv[:1])
    qInstallMessageHandler(None)
    application.setApplicationName("Depthscope")
    application.setDesktopFileName("depthscope")
    application.setWindowIcon(QIcon(str(resources.FOLDER / "icons" / "depthscope.png")))
    application.setStyle(theme.STYLE)
    start_gpu()


def launch(path: Path | None, adjust: Adjust | None = None) -> MainWindow:
    """Show the window and start opening `path`, or the first example. Call `start` first."""
    application = QApplication.instance()
    assert isinstance(application, Application)
    window = MainWindow(_settings_folder())
    _install_exception_hooks(application, window)
    application.file_open_requested.connect(lambda name: window.file_menu.open(Path(name)))
    workspace = window.workspace

    def open_example_instead(error: Exception) -> None:
        print(f"depthscope: {error}", file=sys.stderr)
        window.show_error(error)
        workspace.storage.open(resources.FIRST_EXAMPLE)

    def end_startup_when_idle() -> None:
        if workspace.viewer.result and not workspace.jobs.busy():
            workspace.jobs.changed.disconnect(end_startup_when_idle)
            launching.end_startup()

    workspace.jobs.changed.connect(end_startup_when_idle)
    workspace.storage.open(path or resources.FIRST_EXAMPLE, adjust, open_example_instead)
    window.show()
    return window


def run(path: Path | None, adjust: Adjust | None) -> int:
    """Run the window until it is closed, and return the exit status."""
    window = launch(path, adjust)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    status = QApplication.exec()
    if not window.workspace.jobs.close(timeout=0):
        # Everything is saved. Do not make the user wait for a compilation or a parser that cannot be interrupted.
        _exit_at_once(status)
    return status


def _exit_at_once(status: int) -> NoReturn:
    """On Windows, os._exit ends the other threads and then calls each DLL, which may wait for ever for their locks."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.TerminateProcess(ctypes.c_void_p(_CURRENT_PROCESS), status)
    os._exit(status)


def _install_exception_hooks(application: Application, window: MainWindow) -> None:
    """Show uncaught exceptions from any thread in a dialog, as well as on standard error."""

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        sys.__excepthook__(kind, error, trace)
        application.uncaught_exception.emit(error)

    application.uncaught_exception.connect(window.show_error, Qt.ConnectionType.QueuedConnection)
    sys.excepthook = hook
    threading.excepthook = lambda args: args.exc_value and hook(args.exc_type, args.exc_value, args.exc_traceback)
