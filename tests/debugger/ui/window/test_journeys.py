"""Whole investigations, from opening to a report. The one for a web page is in `third_party/check_journey.py`."""

import os
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog
from support import buildings, repairs
from support.captures import program
from support.journeys import capture, investigate, screenshot
from support.window import action, make_window, open_in, panel, press, settle, until, window  # noqa: F401

from depthscope.debugger.ui.tools.repair_dialog import RepairDialog


def test_a_building_is_investigated_from_opening_to_report(window, tmp_path):  # noqa: F811
    house = buildings.box("house", (0, 0, 0), (4, 4, 4)), buildings.panel("sign", (0, 0, -2), (1.4, 1.4))
    lines = []
    for part in house:
        corners = part.world_positions()[part.mesh.indices]
        lines += [f"o {part.name}"]
        lines += [text for face in corners for text in (*(f"v {x} {y} {z}" for x, y, z in face), "f -3 -2 -1")]
    (tmp_path / "house.obj").write_text("\n".join(lines))
    open_in(window, Path(os.environ.get("DEPTHSCOPE_BUILDING", tmp_path / "house.obj")))
    assert "lies in the plane of" in investigate(window, "building", tmp_path)


def test_a_desktop_program_is_investigated_from_capture_to_report(window, tmp_path):  # noqa: F811
    capture(window, "program", os.environ.get("DEPTHSCOPE_PROGRAM") or program("yard"), "rug")
    assert "lies in the plane of" in investigate(window, "program", tmp_path)


def test_a_repaired_model_is_saved_and_opened(window, tmp_path):  # noqa: F811
    assert not action(window, "Save repaired model…").isEnabled()
    open_in(window, repairs.planted(repairs.layers, tmp_path))
    action(window, "Save repaired model…").trigger()
    file_dialog = window.findChild(QFileDialog)
    assert file_dialog.selectedFiles() == [(tmp_path / "layers-repaired.glb").as_posix()]
    file_dialog.accept()
    until(lambda: window.findChild(RepairDialog).isVisible())
    dialog = window.findChild(RepairDialog)
    screenshot(window, "repair", dialog)
    assert "Verified on" in dialog.verdict.text() and dialog.changes.toPlainText().count("Lifted") == 3
    QTest.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    settle(window, findings=True)
    assert window.workspace.scene.title == "layers-repaired" and not window.workspace.diagnosis.findings
    panel(window, "camera")
    screenshot(window, "repaired")
