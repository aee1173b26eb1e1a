import subprocess
import sys

import psutil
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QGuiApplication
from support.captures import program
from support.pages import PAGES
from support.systems import IS_WINDOWS, needs_browser
from support.window import action, make_window, settle, until, window  # noqa: F401

from depthscope.core.scene import Origin
from depthscope.debugger.ui.tools.capture_dialog import CaptureDialog


@pytest.fixture
def dialog(window):  # noqa: F811
    action(window, "Capture…").trigger()
    dialog = window.findChild(CaptureDialog)
    dialog.timeout.setValue(120)
    return dialog


def test_capture_now_opens_the_frame_as_unsaved(window, dialog):  # noqa: F811
    assert not dialog.run_button.isEnabled()
    dialog.program.setText(str(program("lake")))
    dialog.arguments.setText("'0.5'")
    dialog.frame_choice.setCurrentText("When I press Capture now")
    dialog.run_button.click()
    until(lambda: "press Capture now" in dialog.status.text())
    assert window.workspace.scene.origin is not Origin.CAPTURE
    dialog.run_button.click()
    settle(window)
    scene = window.workspace.scene
    assert (scene.origin, scene.camera.near, dialog.isVisible()) == (Origin.CAPTURE, 0.5, False)
    assert window.workspace.storage.modified
    assert window.settings.value("capture/program") == str(program("lake"))

    # A command that was edited since is not run without the user's confirmation.
    dialog.arguments.setText("'0.25'")
    action(window, "Capture again").trigger()
    assert dialog.isVisible() and not window.workspace.jobs.busy("capture")


def test_a_failure_shows_the_output_as_text_and_stop_ends_the_program(window, dialog, tmp_path):  # noqa: F811
    (script := tmp_path / ("app.py" if IS_WINDOWS else "<b>app.py")).write_text("raise SystemExit('<i>no mesh</i>')")
    dialog.program.setText(str(script))
    dialog.run_button.click()
    settle(window)
    assert dialog.status.text().startswith(f"{script.name}: the program exited with status 1")
    assert "<i>no mesh</i>" in dialog.output.toPlainText()

    script.write_text(
        "import os, time; open('new', 'w').write(str(os.getpid())); os.rename('new', 'pid'); time.sleep(300)"
    )
    dialog.run_button.click()
    until((tmp_path / "pid").exists)
    dialog.stop_button.click()
    until(lambda: not psutil.pid_exists(int((tmp_path / "pid").read_text())))
    assert dialog.run_button.isEnabled()
    assert dialog.output.isHidden()

    dialog.arguments.setText("'open")
    dialog.run_button.click()
    assert "a quotation mark is not closed" in dialog.status.text()


def test_a_process_id_attaches_to_that_process_and_leaves_it_running(window, dialog):  # noqa: F811
    with subprocess.Popen([sys.executable, program("story")], stdout=subprocess.PIPE) as running:
        try:
            running.stdout.readline()
            dialog.program.setText(str(running.pid))
            dialog.run_button.click()
            until(lambda: not window.workspace.jobs.busy("capture"))
            assert (window.workspace.scene.title, running.poll()) == ("story.py", None)
        finally:
            running.terminate()


@needs_browser
def test_a_dropped_page_opens_in_a_browser_until_capture_now(window):  # noqa: F811
    (data := QMimeData()).setUrls([QUrl.fromLocalFile(PAGES / "plain.html")])
    window.dropEvent(
        QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, Qt.MouseButton.NoButton, Qt.KeyboardModifier(0))
    )
    until(lambda: (shown := window.findChild(CaptureDialog)) and "in the browser" in shown.status.text())
    dialog = window.findChild(CaptureDialog)
    assert dialog.browser.isVisible() and not dialog.arguments.isVisible()
    dialog.run_button.click()
    settle(window)
    assert (window.workspace.scene.title, window.workspace.scene.engine) == ("plain.html", "WebGL")


def test_a_pasted_address_is_captured_and_other_text_is_not(window, tmp_path):  # noqa: F811
    QGuiApplication.clipboard().setText("rm -r")
    action(window, "Capture URL from clipboard").trigger()
    settle(window)
    assert window.findChild(CaptureDialog) is None
    QGuiApplication.clipboard().setText(f" {tmp_path}/gone.html?a=1 ")
    action(window, "Capture URL from clipboard").trigger()
    until(lambda: (shown := window.findChild(CaptureDialog)) and "no such page" in shown.status.text())
