import shutil
import time

import numpy as np
import psutil
from support.captures import program, take
from support.window import action, make_window, open_in, panel, settle, until, window  # noqa: F401

from depthscope.core.files.bundle import write_bundle
from depthscope.debugger.capture.live_patch import proving
from depthscope.debugger.ui.tools.capture_dialog import CaptureDialog
from depthscope.debugger.ui.tools.live_patch_dialog import LivePatchDialog


def processes_of(script):
    return [
        child for child in psutil.Process().children() if child.status() != "zombie" and str(script) in child.cmdline()
    ]


def test_a_stored_captures_fix_is_switched_in_the_program_and_gone_after_recapture(window, tmp_path):  # noqa: F811
    script, shot = shutil.copy(program("yard"), tmp_path / "game.py"), tmp_path / "shot.npy"
    plain, fixed = (take(script, "rug", *words) for words in ((), ("fixed",)))
    write_bundle(plain, tmp_path / "a.depthscope")
    open_in(window, tmp_path / "a.depthscope", findings=True)
    findings, live = panel(window, "findings"), window.workspace.live_patch
    findings.card.fix_view.live_patch_button.click()
    settle(window)
    dialog = window.findChild(LivePatchDialog)
    assert "The program is not running" in dialog.status.text() and not processes_of(script)

    def shows(document):
        return shot.exists() and np.array_equal(np.load(shot), document.captured.picture)

    dialog.run_button.click()
    capture_dialog = window.findChild(CaptureDialog)
    capture_dialog.program.setText(str(script))
    capture_dialog.arguments.setText(f"rug 'shot={shot}'")
    assert not processes_of(script)
    capture_dialog.run_button.click()
    until(lambda: live.patch_enabled)
    settle(window, findings=True)
    assert "Proven in the program" in dialog.status.text() and findings.card.fix_view.mark.proven
    until(lambda: shows(fixed))
    for document in plain, fixed:
        dialog.switch.click()
        until(lambda document=document: shows(document) and not live.busy)
    dialog.reject()
    until(lambda: shows(plain))
    (first,) = processes_of(script)

    script.write_text(script.read_text().replace('"fixed" in WORDS', "True"))
    window.workspace.storage.save(tmp_path / "b.depthscope")
    settle(window)
    action(window, "Capture again").trigger()
    until(lambda: "1 gone" in findings.summary.text())
    assert not first.is_running() and "gone: Coplanar" in findings.findings.item(1).text()
    window.close_without_asking()
    assert not processes_of(script)


def test_stop_keeps_the_frame_and_the_fixes_that_were_proven(window, monkeypatch):  # noqa: F811
    def measure_for_ever(session, findings):
        while True:
            session.progress("", None)
            time.sleep(0.01)

    monkeypatch.setattr(proving, "measure_flicker", measure_for_ever)
    action(window, "Capture…").trigger()
    dialog = window.findChild(CaptureDialog)
    dialog.program.setText(str(program("yard")))
    dialog.arguments.setText("rug")
    dialog.frame_choice.setCurrentIndex(0)
    dialog.prove.setChecked(True)
    dialog.run_button.click()
    until(lambda: dialog.status.text() == "Measuring flicker…")
    dialog.stop_button.click()
    settle(window, findings=True)
    (found,) = window.workspace.diagnosis.findings
    assert found.visible == found.pixels and found.fixes[0].proven
    until(lambda: not processes_of(program("yard")))
    window.close_without_asking()
