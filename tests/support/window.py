"""The real window for tests: `from support.window import *` gives the fixtures and the helpers."""

import threading
import time

import pytest
from PySide6.QtCore import QEvent, QEventLoop, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QMessageBox

from depthscope import resources
from depthscope.debugger.gpu import start_gpu
from depthscope.debugger.ui.errors import InternalErrorDialog
from depthscope.debugger.ui.window import MainWindow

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


def until(holds, timeout=120):
    """Run the event loop until `holds()`."""
    deadline = time.monotonic() + timeout
    while True:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.AllEvents)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if holds():
            return
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.003)  # QTest.qWait would keep the GIL from the workers


def settle(window, findings=False):
    """Wait for all work. The check is the slowest, so it is waited for only with `findings`."""
    until(lambda: not window.workspace.jobs.busy_keys() - (set() if findings else {"findings"}))


def open_in(window, path, findings=False):
    window.workspace.storage.open(path)
    settle(window, findings)


def panel(window, name):
    """The content of a dock, brought to the front."""
    window.docks[name].go_to()
    until(window.docks[name].content().isVisible)
    return window.docks[name].content()


def action(window, text):
    """The menu entry with that text, without its `&`."""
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
    """Type shortcuts such as "Ctrl+Z" into whatever has the keyboard."""
    for key in keys:
        if QApplication.activeWindow() is not window:
            window.activateWindow()
            until(lambda: QApplication.activeWindow() is window, timeout=10)
        QTest.keySequence(window.focusWidget() or window, key)
        settle(window)


@pytest.fixture
def make_window(qapp, qtbot, tmp_path):
    """Makes empty windows with one settings folder. A fault dialog, or a leaked widget or thread, fails the test."""
    start_gpu()
    before, palette, made = set(QApplication.topLevelWidgets()), QApplication.palette(), []

    def make():
        made.append(MainWindow(tmp_path / "settings"))
        made[-1].setWindowState(Qt.WindowState.WindowNoState)
        made[-1].resize(1366, 740)
        made[-1].show()
        return made[-1]

    yield make
    faults = [it.details.toPlainText() for each in made for it in each.findChildren(InternalErrorDialog) if it.isVisible()]
    for each in made:
        each.close_without_asking()
        assert each.workspace.jobs.close(timeout=120)
        each.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    QApplication.setPalette(palette)
    assert not faults, faults[0]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("depthscope-job")]
    assert not set(QApplication.topLevelWidgets()) - before


@pytest.fixture
def window(make_window):
    """A window with the first example open and drawn."""
    made = make_window()
    open_in(made, resources.FIRST_EXAMPLE)
    return made
