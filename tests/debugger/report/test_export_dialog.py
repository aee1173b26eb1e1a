from dataclasses import replace

import pytest
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtWidgets import QFileDialog
from support.lost_poster import LOST, lies_in, lost_poster
from support.reports import CENTRE, fight, saved
from support.watched import view
from support.window import action, boxes, make_window, open_in, settle, until  # noqa: F401

from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.document import ViewMode
from depthscope.debugger.report.formats import Format
from depthscope.debugger.ui.tools.export_dialog import ExportDialog


@pytest.fixture
def window(make_window, tmp_path):  # noqa: F811
    made = make_window()
    open_in(made, saved(fight(), tmp_path))
    return made


@pytest.fixture
def dialog(window):
    action(window, "Export…").trigger()
    settle(window)
    return window.findChild(ExportDialog)


def test_the_window_and_the_command_line_write_the_same_files(window, dialog, cli, tmp_path):
    window.workspace.pick(CENTRE)
    window.workspace.pick((41, 33), add=True)
    window.workspace.set_view(mode=ViewMode.OBJECTS, region=(30.0, 20.0, 24.0, 18.0))
    dialog.notes.setPlainText("Seen on Tuesday")
    dialog.reduce.click()
    options = "--pixel=40,30", "--pixel=41,33", "--mode=objects", "--region=30,20,24,18", "--reduce", "--notes"
    for folder in ("window", "command"):
        (tmp_path / folder).mkdir()
    for number, kind in enumerate(Format):
        dialog.formats.button(number).click()
        ours, theirs = tmp_path / "window" / f"bug{kind}", tmp_path / "command" / f"bug{kind}"
        dialog.save(ours)
        settle(window)
        assert dialog.format is kind
        assert dialog.preview.content.frames or "Seen on Tuesday" in dialog.preview.content.text
        assert cli("export", tmp_path / "scene.toml", "-o", theirs, *options, "Seen on Tuesday")[0] == 0
        assert ours.read_bytes() == theirs.read_bytes(), kind


def test_a_report_leads_with_the_selected_finding_and_ignores_only_its_zoom(window, dialog):
    workspace, document = window.workspace, view(side=0.1)
    twice = [replace(document.scene.steps[2], name="vent", translate=(3, 2, 1))] * 2
    workspace.storage.adopt(replace(document, scene=replace(document.scene, steps=(*document.scene.steps, *twice))))
    settle(window, findings=True)
    error, note = workspace.diagnosis.findings
    workspace.diagnosis.select(note)
    settle(window)
    report = dialog.preview.content.report
    assert report.leading_finding.cause is note.cause is not error.cause
    assert workspace.view.region and not report.view.region
    window.viewer_widget.zoom(2)
    settle(window)
    assert dialog.preview.content.report.view.region == workspace.view.region


def test_the_preview_follows_the_window_and_is_what_is_copied(window, dialog):
    first = dialog.preview.content.frames[0]
    window.workspace.pick((3, 3), add=True)
    settle(window)
    shown = dialog.preview.content.frames[0]
    assert shown.height() > first.height()
    action(window, "Copy report picture").trigger()
    settle(window)
    assert QGuiApplication.clipboard().image().convertToFormat(QImage.Format.Format_RGB888) == shown
    dialog.formats.button(1).click()
    dialog.text_button.click()
    settle(window)
    assert QGuiApplication.clipboard().text().startswith("# A poster\n")
    assert "glm::perspective" in dialog.preview.content.text
    dialog.engine.setCurrentText("Godot")
    settle(window)
    assert "```gdscript" in dialog.preview.content.text and "glm::" not in dialog.preview.content.text
    QGuiApplication.clipboard().clear()


def test_a_report_that_cannot_be_made_or_written_shows_the_reason(window, dialog, tmp_path):
    dialog.save(tmp_path / "nowhere" / "bug.png")
    settle(window)
    (box,) = boxes(window)
    assert "its folder does not exist" in box.text()
    box.close()
    window.workspace.edit(fight().with_camera(near=1), "Fix")
    dialog.kind.setCurrentIndex(1)
    settle(window)
    assert "nothing was found to fix" in dialog.preview.message.text()


@pytest.mark.parametrize("has_other_markdown", [False, True])
def test_markdown_asks_before_it_replaces_another_picture(window, dialog, tmp_path, has_other_markdown):
    if has_other_markdown:
        (tmp_path / "bug.md").write_text("my own notes")
    (tmp_path / "bug.png").write_text("another")
    dialog.formats.button(1).click()
    dialog.save_button.click()
    chooser = dialog.findChild(QFileDialog)
    chooser.fileSelected.emit(str(tmp_path / "bug.md"))
    chooser.close()
    (box,) = boxes(window)
    assert (tmp_path / "bug.png").read_text() == "another"
    box.button(box.StandardButton.Yes).click()
    until(lambda: (tmp_path / "bug.md").exists() and "CPU against GPU" in (tmp_path / "bug.md").read_text("utf-8"))
    assert (tmp_path / "bug.png").read_bytes().startswith(b"\x89PNG")


def test_the_preview_arrives_during_camera_jitter(window):
    action(window, "Jitter camera").trigger()
    action(window, "Export…").trigger()
    until(lambda: window.findChild(ExportDialog).preview.content, timeout=60)
    assert window.workspace.viewer.jitter_phase > 1


def test_the_windows_own_pin_is_wrong_in_the_programs_picture(make_window, tmp_path):  # noqa: F811
    write_bundle(lost_poster(), tmp_path / "a.depthscope")
    open_in(window := make_window(), tmp_path / "a.depthscope")
    settle(window, findings=True)
    action(window, "Export…").trigger()
    settle(window)
    (pin,) = window.findChild(ExportDialog).preview.content.report.pins
    assert lies_in(pin, LOST) and pin == window.workspace.pin
