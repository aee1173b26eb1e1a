from PySide6.QtWidgets import QApplication
from support.window import action, make_window, settle, window  # noqa: F401

from depthscope.debugger.gpu.doctor import checkup
from depthscope.debugger.gpu.doctor.rules import rules
from depthscope.debugger.self_test.report import Result, SelfTest, StepOutcome, report
from depthscope.debugger.ui.tools import doctor_dialog, self_test_dialog


def test_the_doctor_offers_the_self_test_and_its_report_can_be_copied(window, monkeypatch):  # noqa: F811
    failed = SelfTest({"python": "3.11"}, (StepOutcome("attach", Result.FAIL, "It was refused.", "Allow it."),))
    runs = []
    monkeypatch.setattr(checkup, "rules", lambda: rules()[:1])
    monkeypatch.setattr(self_test_dialog, "run_self_test", lambda _progress: runs.append(1) or failed)
    action(window, "Driver doctor…").trigger()
    settle(window)
    assert not runs

    window.findChild(doctor_dialog.DoctorDialog).self_test_button.click()
    dialog = window.findChild(self_test_dialog.SelfTestDialog)
    assert not dialog.copy_button.isEnabled() and not dialog.again_button.isEnabled()
    settle(window)
    assert "fails at the step" in dialog.headline.text()
    dialog.copy_button.click()
    assert QApplication.clipboard().text() == report(failed)

    dialog.again_button.click()
    settle(window)
    assert len(runs) == 2
