"""The real window for tests: `from support.window import *` gives the fixtures and the helpers."""

import threading
import time

import pytest
from PySide6.QtCore import QEvent, QEventLoop, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QMessageBox

from depthscope import resources
from depthscope.debugger.gpu import start_gpu
from depthscope.debugger.ui import recovery
from depthscope.debugger.ui.errors import InternalErrorDialog
from depthscope.debugger.ui.tools import export_dialog
from depthscope.debugger.ui.window import MainWindow
from depthscope.debugger.workspace import draw_statistics, viewer

__all__ = [
    "action",
    "boxes",
    "click",
    "make_window",
    "open_in",
    "panel",
    "point_of",
    "press",
    "settle",
    "until",
    "window",
]

# `settle` would sit through these delays after every edit, so the tests shorten them. The check keeps its own delay:
# `settle` does not wait for it, and the delay saves running a check after every key press.
_DEBOUNCE_DELAYS = (
    (recovery, "_AUTOSAVE_DELAY_SECONDS"),
    (viewer, "_COMPARE_DELAY_SECONDS"),
    (draw_statistics, "_DEBOUNCE_SECONDS"),
    (export_dialog, "_PREVIEW_DELAY_SECONDS"),
)


def until(condition, timeout=120):
    """Run the event loop until `holds()`."""
    deadline = time.monotonic() + timeout
    while True:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.AllEvents)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if condition():
            return
        assert time.monotonic() < deadline, f"the condition was still false after {timeout} s"
        time.sleep(0.003)  # QTest.qWait would keep the GIL from the workers


def settle(window, findings=False):
    """Wait for all work. The check is the slowest, so it is waited for only with `findings`."""
    until(lambda: not window.workspace.jobs.busy_keys() - (set() if findings else {"findings"}))


def open_in(window, path, findings=False):
    window.workspace.storage.open(path)
    settle(window, findings)


def panel(window, name):
    """Bring a dock to the front, and return its content."""
    window.docks[name].activate()
    until(window.docks[name].content().isVisible)
    return window.docks[name].content()


def action(window, text):
    """Return the menu entry with this text, ignoring its `&`."""
    entries = [entry for menu in window.menuBar().findChildren(QMenu) for entry in menu.actions()]
    return next(entry for entry in entries if entry.text().replace("&", "") == text)


def boxes(window):
    return [box for box in window.findChildren(QMessageBox) if box.isVisible()]


def point_of(canvas, pixel):
    x, y = canvas.pane_transform.to_pane(pixel[0] + 0.5, pixel[1] + 0.5)
    return QPoint(int(x), int(y))


def click(window, pixel, pane=0, modifier=Qt.KeyboardModifier.NoModifier):
    canvas = window.viewer_widget.panes[pane].canvas
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, modifier, point_of(canvas, pixel))
    settle(window)


def press(window, *keys):
    """Type shortcuts such as "Ctrl+Z" into the focused widget."""
    for key in keys:
        if QApplication.activeWindow() is not window:
            window.activateWindow()
            until(lambda: QApplication.activeWindow() is window, timeout=10)
        QTest.keySequence(window.focusWidget() or window, key)
        settle(window)


@pytest.fixture
def make_window(qapp, qtbot, tmp_path, monkeypatch):
    """Create empty windows that share a settings folder. An internal error or a leaked widget or thread fails."""
    start_gpu()
    for module, name in _DEBOUNCE_DELAYS:
        monkeypatch.setattr(module, name, 0.02)
    before, palette, windows = set(QApplication.topLevelWidgets()), QApplication.palette(), []

    def make():
        windows.append(MainWindow(tmp_path / "settings"))
        windows[-1].setWindowState(Qt.WindowState.WindowNoState)
        windows[-1].resize(1366, 740)
        windows[-1].show()
        return windows[-1]

    yield make
    dialogs = [dialog for window in windows for dialog in window.findChildren(InternalErrorDialog)]
    errors = [dialog.details.toPlainText() for dialog in dialogs if dialog.isVisible()]
    for window in windows:
        window.close_without_asking()
        assert window.workspace.jobs.close(timeout=120)
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    QApplication.setPalette(palette)
    assert not errors, errors[0]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("depthscope-job")]
    assert not set(QApplication.topLevelWidgets()) - before


@pytest.fixture
def window(make_window):
    """A window with the first example open and drawn."""
    window = make_window()
    open_in(window, resources.FIRST_EXAMPLE)
    return window
