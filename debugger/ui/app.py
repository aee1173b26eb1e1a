"""The process that the window lives in."""

import os
import signal
import sys
import threading
from pathlib import Path
from types import TracebackType

import platformdirs
from PySide6.QtCore import QEvent, Qt, QtMsgType, Signal, qInstallMessageHandler
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from ... import resources
from ...core.errors import MissingSystemError
from ..gpu import start_gpu
from ..workspace.storage import Adjust
from . import launching
from .window import MainWindow


class Application(QApplication):
    file_asked_for = Signal(str)
    faulted = Signal(object)

    def event(self, event: QEvent, /) -> bool:
        if isinstance(event, QFileOpenEvent):  # how macOS hands over a double-clicked file
            self.file_asked_for.emit(event.file())
        return super().event(event)


def _settings_folder() -> Path:
    return Path(os.environ.get("DEPTHSCOPE_SETTINGS") or platformdirs.user_config_dir("depthscope", appauthor=False))


def start(no_display: str) -> None:
    """Make the application. Where Qt would abort for want of a display, print `no_display` and exit with 3."""

    def listen(kind: QtMsgType, _context: object, message: str) -> None:
        if kind is QtMsgType.QtFatalMsg:
            print(f"depthscope: {no_display}", file=sys.stderr, flush=True)
            os._exit(MissingSystemError.exit_status)
        print(message, file=sys.stderr)

    qInstallMessageHandler(listen)
    application = Application(sys.argv[:1])
    qInstallMessageHandler(None)
    application.setApplicationName("Depthscope")
    application.setDesktopFileName("depthscope")
    application.setWindowIcon(QIcon(str(resources.FOLDER / "icons" / "depthscope.png")))
    application.setStyle("Fusion")
    start_gpu()


def launch(path: Path | None, adjust: Adjust | None = None) -> MainWindow:
    """After `start`: show the window, and begin to open `path`, or else the first example."""
    application = QApplication.instance()
    assert isinstance(application, Application)
    window = MainWindow(_settings_folder())
    _catch_faults(application, window)
    application.file_asked_for.connect(lambda name: window.file_menu.open(Path(name)))
    workspace = window.workspace

    def fall_back(error: Exception) -> None:
        print(f"depthscope: {error}", file=sys.stderr)
        window.show_error(error)
        workspace.storage.open(resources.FIRST_EXAMPLE)

    def settle_when_idle() -> None:
        if workspace.viewer.result and not workspace.jobs.busy():
            workspace.jobs.changed.disconnect(settle_when_idle)
            launching.settle()

    workspace.jobs.changed.connect(settle_when_idle)
    workspace.storage.open(path or resources.FIRST_EXAMPLE, adjust, fall_back)
    window.show()
    return window


def run(path: Path | None, adjust: Adjust | None) -> int:
    window = launch(path, adjust)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    status = QApplication.exec()
    if not window.workspace.jobs.close(timeout=0):
        # All is saved, and a compilation or a parser that cannot be interrupted must not keep the user waiting.
        os._exit(status)
    return status


def _catch_faults(application: Application, window: MainWindow) -> None:
    def tell(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        sys.__excepthook__(kind, error, trace)
        application.faulted.emit(error)

    application.faulted.connect(window.show_error, Qt.ConnectionType.QueuedConnection)
    sys.excepthook = tell
    threading.excepthook = lambda it: it.exc_value and tell(it.exc_type, it.exc_value, it.exc_traceback)
