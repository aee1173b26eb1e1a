from dataclasses import replace

import pytest
from PySide6.QtWidgets import QApplication, QFileDialog
from support.window import action, make_window, settle, window  # noqa: F401

from depthscope.core import load
from depthscope.core.errors import MissingSystemError
from depthscope.debugger.gpu.doctor import checkup
from depthscope.debugger.gpu.doctor.rules import rules
from depthscope.debugger.ui.tools import doctor_dialog


@pytest.fixture
def doctor(window):  # noqa: F811
    def show():
        action(window, "Driver doctor…").trigger()
        settle(window)
        return window, window.findChild(doctor_dialog.DoctorDialog)

    return show


def test_a_deviation_comes_first_and_can_be_copied_saved_and_opened(doctor, gpu, monkeypatch, tmp_path):
    """The real driver is tested against twice its true 24-bit polygon offset unit, so that it deviates."""
    lying = replace(gpu.driver, offset_units=replace(gpu.driver.offset_units, d24=gpu.driver.offset_units.d24 * 2))
    monkeypatch.setattr(type(gpu), "driver", lying)
    monkeypatch.setattr(checkup, "rules", lambda: [it for it in rules() if it.name in ("GL_LESS", "offset: units")])
    main, dialog = doctor()
    assert dialog.headline.text() == "The driver departs from the specification in 1 of 6 checks."
    cells = [dialog.table.item(0, column).text() for column in range(4)]
    assert cells == ["offset: units", "✓ pass", "✗ deviation", "✓ pass"]
    assert "the specification allows" in dialog.detail.toPlainText()

    dialog.copy_button.click()
    assert gpu.driver.renderer in QApplication.clipboard().text()

    dialog.save_button.click()
    chooser = dialog.findChild(QFileDialog)
    chooser.fileSelected.emit(str(tmp_path))
    chooser.close()
    settle(main)
    assert load(tmp_path / "offset-units-d24.toml").steps[0].state.offset == (0, -512)

    dialog.table.setCurrentCell(0, 1)
    assert not dialog.open_button.isEnabled()
    dialog.table.setCurrentCell(0, 2)
    dialog.open_button.click()
    assert main.workspace.scene.title.startswith("offset: units, d24") and not dialog.isVisible()
    settle(main)


def test_with_no_opengl_the_dialog_says_why(doctor, monkeypatch):
    def refuse():
        raise MissingSystemError("OpenGL 3.3 is not available: <none>.")

    monkeypatch.setattr(doctor_dialog, "open_gpu", refuse)
    _, dialog = doctor()
    assert dialog.headline.text().endswith("is not available: <none>.") and not dialog.save_button.isEnabled()
