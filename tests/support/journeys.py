"""A whole investigation with mouse and keys, from opening to an exported report.

With DEPTHSCOPE_SHOTS set to a folder, every screen is saved there, at two sizes and in both themes.
"""

import os

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from depthscope.core.scene import Origin
from depthscope.debugger.ui.tools.capture_dialog import CaptureDialog
from depthscope.debugger.ui.tools.export_dialog import ExportDialog
from support.window import action, panel, press, settle, until


def screenshot(window, name, dialog=None):
    for theme in ("Light", "Dark") if (folder := os.environ.get("DEPTHSCOPE_SHOTS")) else ():
        action(window, theme).trigger()
        for width, height in ((1920, 1050), (1366, 740)):
            window.resize(width, height)
            if dialog and isinstance(dialog, ExportDialog):
                dialog.resize(min(width - 40, 1200), min(height - 42, 960))
            settle(window)
            QTest.qWait(200)
            (dialog or window).grab().save(f"{folder}/{name}-{theme}-{width}.png")


def click_row(rows, number):
    QTest.mouseClick(rows.viewport(), Qt.MouseButton.LeftButton, pos=rows.visualItemRect(rows.item(number)).center())


def capture(window, name, target, arguments=""):
    action(window, "Capture…").trigger()
    dialog = window.findChild(CaptureDialog)
    dialog.timeout.setValue(120)
    QTest.keyClicks(dialog.program, str(target))
    QTest.keyClicks(dialog.arguments, arguments)
    dialog.frame_choice.setCurrentIndex(0)
    screenshot(window, f"{name}-0-capture", dialog)
    QTest.keyClick(dialog.program, Qt.Key.Key_Return)
    until(lambda: window.workspace.scene.origin is Origin.CAPTURE)


def investigate(window, name, folder):
    """Select the first finding, preview its fix, export a report, and apply the fix. Return the report's HTML."""
    settle(window, findings=True)
    screenshot(window, f"{name}-1-opened")
    workspace, findings = window.workspace, panel(window, "findings")
    first = workspace.diagnosis.findings[0]
    click_row(findings.findings, 0)
    settle(window)
    assert workspace.pin[1] * workspace.scene.framebuffer.size[0] + workspace.pin[0] in first.where
    screenshot(window, f"{name}-2-chosen")
    QTest.mouseClick(findings.card.fix_view.preview, Qt.MouseButton.LeftButton)
    settle(window)
    assert workspace.viewer.result.scene.steps == first.fixes[0].scene.steps
    screenshot(window, f"{name}-3-preview")
    press(window, "Ctrl+E")
    dialog = window.findChild(ExportDialog)
    QTest.mouseClick(dialog.formats.button(2), Qt.MouseButton.LeftButton)
    QTest.keyClicks(dialog.notes, "It flickers")
    settle(window)
    screenshot(window, f"{name}-4-export", dialog)
    QTest.mouseClick(dialog.save_button, Qt.MouseButton.LeftButton)
    dialog.findChild(QFileDialog).fileSelected.emit(str(folder / "report.html"))
    dialog.findChild(QFileDialog).close()
    until((folder / "report.html").exists)
    dialog.hide()
    QTest.mouseClick(findings.card.fix_view.apply, Qt.MouseButton.LeftButton)
    settle(window, findings=True)
    assert (first.cause, first.names) not in [(it.cause, it.names) for it in workspace.diagnosis.findings]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "It flickers" in page
    assert (workspace.scene.origin is Origin.CAPTURE) == ("Captured GPU" in page)
    return page
