"""Opening, saving, reloading and crash recovery."""

import os
import subprocess
import sys
import threading

import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox, QPushButton, QTabBar
from support.cards import CARDS
from support.systems import IS_WINDOWS
from support.window import *  # noqa: F403
from support.window import action, boxes, open_in, press, settle, until

from depthscope import resources
from depthscope.core.files import load
from depthscope.debugger.ui.errors import InternalErrorDialog
from depthscope.debugger.workspace import storage

Answer = QMessageBox.StandardButton
NAME = "R&D &lt;i&gt;.toml" if IS_WINDOWS else "R&D <i>.toml"  # Windows forbids < and > in a name


@pytest.fixture
def path(tmp_path):
    (tmp_path / NAME).write_text(CARDS)
    return tmp_path / NAME


@pytest.fixture
def edited(make_window, path):
    window = make_window()
    open_in(window, path)
    window.workspace.hide_steps([2], True)
    return window


def answer(window, choice):
    until(lambda: boxes(window))
    boxes(window)[0].button(choice).click()
    for _ in range(2):
        settle(window)


def choose_file(window, path):
    until(lambda: window.findChild(QFileDialog))
    dialog = window.findChild(QFileDialog)
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()
    settle(window)


@pytest.mark.filterwarnings("ignore:.*QDragEnterEvent")  # the form that is not deprecated is only in the newest Qt
def test_a_model_dropped_on_a_picture_opens(window, tmp_path):
    (tmp_path / "Würfel.OBJ").write_text("mtllib gone.mtl\no lid\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(tmp_path / name)) for name in ("texture.png", "Würfel.OBJ")])
    at = window.viewer_widget.panes[0].canvas.mapTo(window, QPoint(50, 50))
    rest = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(window.windowHandle(), QDragEnterEvent(at, *rest))
    QApplication.sendEvent(window.windowHandle(), QDropEvent(QPointF(at), *rest))
    until(lambda: "Würfel" in window.windowTitle(), timeout=30)
    settle(window)
    histories = window.workspace.inspector.inspection.histories.values()
    assert [[row.name for row in rows] for rows in histories] == [["lid"]] * 2
    assert "gone.mtl" in window.viewer_widget.notices.shown["warnings"].label.text()


def test_a_bad_file_gets_a_dialog_and_leaves_the_scene(window, path):
    path.write_text(CARDS.replace("test = true", 'func = "<b>LES"'))
    scene = window.workspace.scene
    press(window, "Ctrl+O")
    choose_file(window, path)
    (box,) = boxes(window)
    assert path.name in box.text()
    assert '"<b>LES" is not a depth func' in box.text()
    assert box.textFormat() is Qt.TextFormat.PlainText
    assert window.workspace.scene is scene


def test_a_slow_load_shows_progress_and_is_cancelled(window, path, monkeypatch):
    stopped = threading.Event()

    def endless(_path, progress):
        try:
            while not stopped.wait(0.01):
                progress("Reading faces", 0.4)
        finally:
            stopped.set()

    monkeypatch.setattr(storage, "open_document", endless)
    window.file_menu.open(path)
    until(window.status.cancel_button.isVisible)
    assert (window.status.progress.value(), window.status.text.text()) == (40, f"Opening {path.name}: Reading faces")
    press(window, "Esc")
    assert stopped.wait(10)
    assert window.workspace.storage.path.name == "poster.toml"


def test_closing_with_edits_prompts_and_cancel_keeps_the_window(edited, path):
    assert edited.isWindowModified()
    edited.close()
    answer(edited, Answer.Cancel)
    assert edited.isVisible()
    edited.close()
    answer(edited, Answer.Save)
    assert not edited.isVisible()
    assert load(path).steps[2].hidden


def test_opening_with_edits_prompts_and_discard_leaves_the_file_unchanged(edited, path):
    edited.file_menu.open(resources.FIRST_EXAMPLE)
    answer(edited, Answer.Discard)
    assert edited.workspace.storage.is_example
    assert path.read_text() == CARDS


def test_an_edit_made_during_a_load_prompts_before_it_is_lost(window, path):
    window.file_menu.open(path)
    window.workspace.hide_steps([1], True)
    answer(window, Answer.Cancel)
    assert window.workspace.scene.steps[1].hidden


def test_a_failed_save_does_not_close(edited, path):
    path.unlink()
    path.mkdir()
    edited.workspace.storage.save(path, then=edited.close_without_asking)
    settle(edited)
    assert "cannot be written" in boxes(edited)[0].text()
    assert edited.isVisible()
    assert edited.isWindowModified()


def test_an_example_is_saved_elsewhere(window, tmp_path):
    original = resources.FIRST_EXAMPLE.read_bytes()
    window.workspace.hide_steps([4], True)
    press(window, "Ctrl+S")
    choose_file(window, tmp_path / "mine")
    assert load(tmp_path / "mine.toml").steps[4].hidden
    assert resources.FIRST_EXAMPLE.read_bytes() == original
    assert not window.isWindowModified()


def test_a_change_on_disk_is_offered_when_there_are_edits(edited, path):
    path.write_text(CARDS.replace("front", "fore"))
    until(lambda: "conflict" in edited.viewer_widget.notices.shown, timeout=30)
    edited.viewer_widget.notices.shown["conflict"].buttons["Reload and discard edits"].click()
    settle(edited)
    assert edited.workspace.scene.steps[2].name == "fore"
    assert not edited.viewer_widget.notices.shown


def test_the_layout_and_recent_files_are_remembered(make_window, path):
    def tabs(window):
        settle(window)
        bars = [bar for bar in window.findChildren(QTabBar) if not bar.visibleRegion().isEmpty()]
        return sorted(bar.tabText(number) for bar in bars for number in range(bar.count()))

    first = make_window()
    open_in(first, path)
    everything = tabs(first)
    first.docks["steps"].close()
    first.close()
    second = make_window()
    assert (second.docks["steps"].isHidden(), second.docks["findings"].isHidden()) == (True, False)
    assert tabs(second) == [tab for tab in everything if tab != "Draw calls"]
    second.file_menu.recent_menu.aboutToShow.emit()
    (entry,) = second.file_menu.recent_menu.actions()
    assert entry.text().startswith(NAME.replace("&", "&&"))
    entry.trigger()
    settle(second)
    assert second.workspace.scene.title == "Two cards"
    action(second, "Reset layout").trigger()
    assert tabs(second) == everything


def test_docks_keep_the_names_that_saved_layouts_use(make_window):
    assert set(make_window().docks) == {
        *("findings", "repair", "steps", "reads", "state", "camera", "framebuffer"),
        *("inspector", "why", "notes", "gl console", "precision"),
    }


def test_damaged_settings_are_ignored(make_window, tmp_path):
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings" / "window.ini").write_bytes(b"[General]\nlayout=@ByteArray(\xff)\ngeometry=7\ntheme=a, b\n")
    assert not make_window().docks["inspector"].isHidden()


def test_the_examples_menu_lists_every_example_by_title(window):
    window.file_menu.examples_menu.aboutToShow.emit()
    entries = window.file_menu.examples_menu.actions()
    assert entries[0].text() == load(resources.FIRST_EXAMPLE).title
    assert len(entries) == len([*resources.FOLDER.glob("examples/*.toml"), *resources.FOLDER.glob("examples/*.gl")])
    entries[-1].trigger()
    settle(window)
    assert entries[-1].text().replace("&&", "&") in window.windowTitle()


def test_an_internal_error_is_shown_once_with_details_to_copy(window):
    for _ in range(2):
        window.workspace.jobs.submit("fault", lambda _: 1 / 0)
        settle(window)
    (dialog,) = window.findChildren(InternalErrorDialog)
    next(button for button in dialog.findChildren(QPushButton) if "Copy" in button.text()).click()
    assert QApplication.clipboard().text().count("ZeroDivisionError") == 1
    dialog.close()


CRASH = """
import os, sys
from pathlib import Path
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from depthscope.debugger.ui import app

def watch():
    if not window.workspace.storage.modified and window.workspace.storage.path:
        window.workspace.hide_steps([2], True)
    if any(Path(os.environ["DEPTHSCOPE_SETTINGS"]).rglob("draft.json")):
        os._exit(9)

app.start("no display")
window = app.launch(Path(sys.argv[1]))
timer = QTimer(interval=20, timeout=watch)
timer.start()
QApplication.exec()
"""


def test_unsaved_edits_survive_a_crash(make_window, path, tmp_path):
    environment = os.environ | {"DEPTHSCOPE_SETTINGS": str(tmp_path / "settings")}
    assert subprocess.run([sys.executable, "-c", CRASH, path], env=environment, timeout=200).returncode == 9
    window = make_window()
    window.viewer_widget.notices.shown["recovery"].buttons["Restore"].click()
    settle(window)
    assert window.workspace.scene.steps[2].hidden
    assert (window.workspace.storage.path, window.isWindowModified()) == (path, True)
    assert "recovery" not in make_window().viewer_widget.notices.shown  # a running window's autosave is locked
    window.close_without_asking()
    assert not list((tmp_path / "settings" / "unsaved").iterdir())
