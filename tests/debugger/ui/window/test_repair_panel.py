"""The Repair dock, from a finding to a saved copy."""

import shlex

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog
from support import repairs
from support.systems import IS_LINUX
from support.window import action, make_window, open_in, panel, press, settle, until, window  # noqa: F401


def push(window, button):  # noqa: F811
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    settle(window)


def shown_scene(window):  # noqa: F811
    return window.workspace.viewer.result.scene


def test_a_repair_is_steered_from_a_finding_saved_and_opened(window, tmp_path, cli):  # noqa: F811
    workspace, repair = window.workspace, window.workspace.repair
    assert not action(window, "Repair the model…").isEnabled()
    open_in(window, repairs.planted(repairs.layers, tmp_path), findings=True)
    home = workspace.scene.camera
    finding = next(each for each in workspace.diagnosis.findings if set(each.names) == {"dot", "label"})
    assert repair.can_repair(finding)
    repair.open(finding)
    settle(window)
    dock = window.docks["repair"].content()
    assert dock.isVisible() and dock.changes.currentItem().text() == 'Put "dot" over "label"'
    assert shown_scene(window).camera == workspace.scene.camera != home
    assert shown_scene(window).steps is repair.preview.scene.steps
    press(window, "B")
    assert shown_scene(window).steps is repair.planner.scene.steps and dock.before.isChecked()

    push(window, dock.swap_button)
    assert dock.changes.currentItem().text() == 'Put "label" over "dot"' and dock.after.isChecked()
    dock.changes.setFocus()
    press(window, "Home", "Space")
    assert dock.summary.text() == "3 changes, 1 skipped, 1 swapped" and not workspace.storage.modified

    press(window, "Down")
    push(window, dock.swap_button)
    assert "cannot be swapped while change 1 is skipped" in dock.caution.text() and not dock.swap_button.isChecked()
    assert dock.summary.text() == "3 changes, 1 skipped, 1 swapped"

    push(window, dock.save_button)
    file_dialog, copy = window.findChild(QFileDialog), tmp_path / "layers-repaired.glb"
    assert file_dialog.selectedFiles() == [copy.as_posix()]
    file_dialog.accept()
    until(dock.headline.isVisible)
    assert dock.headline.text() == "Wrote layers-repaired.glb, with 1 error that you skipped."
    assert "because change 1 was skipped" in dock.report.toPlainText() and "Verified on" in dock.report.toPlainText()

    assert dock.report.toPlainText().count("was skipped") == 1

    push(window, dock.command_button)
    words, saved = repair.command(), copy.read_bytes()
    assert not IS_LINUX or shlex.split(QGuiApplication.clipboard().text()) == words
    copy.unlink()
    cli(*words[1:])
    assert copy.read_bytes() == saved

    push(window, dock.open_button)
    assert workspace.scene.title == "layers-repaired" and dock.changes.count() == 1 and not any(repair.chosen)


@pytest.mark.heavy
def test_leaving_the_dock_ends_the_preview_and_a_reload_keeps_the_choices(window, tmp_path):  # noqa: F811
    workspace, repair = window.workspace, window.workspace.repair
    open_in(window, repairs.planted(repairs.layers, tmp_path))
    scene = workspace.scene
    action(window, "Repair the model…").trigger()
    settle(window)
    repair.select(repair.proposals[0])
    repair.swap(repair.proposals[2])
    settle(window)
    panel(window, "findings")
    settle(window)
    assert repair.selected is None and shown_scene(window) == workspace.scene == scene

    dock = panel(window, "repair")
    workspace.storage.reload()
    settle(window)
    assert dock.changes.item(2).text() == 'Put "label" over "dot"'
    repair.select(repair.proposals[0])
    workspace.hide_steps([1], True)
    assert repair.preview_scene is None
