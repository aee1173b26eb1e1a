"""Working with findings in the window: markers, previews of fixes, partial results, outlines and source lines."""

import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDockWidget, QMessageBox
from support import buildings
from support.captures import program, take
from support.recorded import G_BUFFER, assembled, message
from support.window import action, boxes, make_window, open_in, panel, press, settle, until, window  # noqa: F401

from depthscope import resources
from depthscope.core import check, load
from depthscope.core.diagnose import check as check_so_far
from depthscope.core.diagnose import coplanar_search
from depthscope.core.diagnose.verifier import FixVerifier
from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.document import Document
from depthscope.core.scene.camera import Camera
from depthscope.debugger.pictures.modes import OUTLINE_COLOR
from depthscope.debugger.report.data import ReportData, ReportOptions
from depthscope.debugger.report.layout import LayoutOptions, build_layouts
from depthscope.debugger.ui.docks.fields import NumberBox
from depthscope.debugger.ui.finding_markers import place_markers
from depthscope.debugger.ui.tools.capture_dialog import CaptureDialog
from depthscope.debugger.ui.tools.export_dialog import ExportDialog
from depthscope.debugger.workspace import PaneSource
from depthscope.debugger.workspace.autosave import autosave_name, write_autosave
from depthscope.debugger.workspace.overlays import frustum_lines, primitive_lines

HOME_CAMERA = Camera(eye=(3, 4, 14), near=2, far=100)


def house():
    """Return a house with two signs on its back wall, where the scene's camera does not see them."""
    signs = (
        buildings.panel(name, (x, 0, -2), (side, side), color=(255, 0, 0, 255))
        for name, x, side in (("sign", -1, 1.4), ("plate", 1, 0.8))
    )
    scene = buildings.model(buildings.box("house", (0, 0, 0), (4, 4, 4), color=(90, 90, 90, 255)), *signs)
    return scene.with_camera(**vars(HOME_CAMERA)).with_framebuffer(size=(160, 120))


def show(window, scene):  # noqa: F811
    window.workspace.storage.adopt(Document(scene))
    settle(window, findings=True)
    return window.workspace, window.workspace.diagnosis, panel(window, "findings")


def test_a_models_markers_keep_the_words_that_differ_and_its_card_has_the_reports_engine(window):  # noqa: F811
    scene = house()
    for number, draw in scene.draws():
        scene = scene.with_step(number, name=f"Ground floor of the east wing [{draw.name}]")
    workspace, _, findings = show(window, scene)
    assert place_markers(workspace, window.viewer_widget.panes[0].canvas.pane_transform)[1].text == "2  …house, …plate"
    assert findings.card.fix_view.engine.text().startswith("three.js")


def test_a_preview_survives_an_orbit_and_matches_the_applied_fix(window):  # noqa: F811
    workspace, diagnosis, findings = show(window, house())
    canvas = window.viewer_widget.panes[0].canvas
    second = place_markers(workspace, canvas.pane_transform)[1]
    assert second.text == "2  house, plate"
    cameras = []
    workspace.viewer.changed.connect(lambda: cameras.append(workspace.viewer.result.scene.camera))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=second.box.center().toPoint())
    settle(window)
    selected = diagnosis.selected
    assert (
        selected is second.finding
        and cameras[0] != cameras[-1] == selected.camera
        and selected.camera.near != HOME_CAMERA.near
    )
    findings.card.fix_view.preview.click()
    fix = diagnosis.preview_fix
    press(window, "Alt+Left")
    settle(window, findings=True)
    shown = workspace.viewer.result.scene
    assert diagnosis.preview_fix is findings.card.fix is fix and shown.steps == fix.scene.steps
    assert (
        shown.camera.near == workspace.scene.camera.near == HOME_CAMERA.near and shown.camera.eye != selected.camera.eye
    )
    findings.card.fix_view.apply.click()
    assert workspace.scene == shown


def test_a_fix_is_verified_from_the_other_findings_viewpoints_too():
    first, _ = check(house())
    assert "Verified from 5 viewpoints" in first.fixes[0].proof
    assert "→" not in first.fixes[0].proof


def test_a_fix_that_harms_the_scene_s_own_view_is_not_offered():
    """From afar, the sign's offset would lift it through the tile that is 1 mm in front of it."""
    parts = (
        buildings.panel("wall", (0, 0, 0), (40, 40), color=(90, 90, 90, 255)),
        buildings.panel("sign", (0, 0, 0), (30, 30), color=(255, 0, 0, 255)),
        buildings.panel("tile", (8, 8, 0.001), (10, 10), color=(0, 255, 0, 255)),
    )
    scene = buildings.model(*parts).with_framebuffer(size=(160, 120))
    close, afar = Camera(eye=(-5, -5, 2), target=(-5, -5, 0), near=1), Camera(eye=(30, 0, 30), near=20)
    verifier = FixVerifier(None, lambda *_: None)
    analysis = verifier.diagnose(scene.with_camera(**vars(close)))
    fixes = (verifier.fixes(analysis, analysis.diagnostics[0], cameras) for cameras in ((), (afar,)))
    kinds = [[verified.fix.kind for verified in found] for found in fixes]
    assert kinds == [["polygon-offset"], []]


def test_findings_come_before_their_fixes_and_escape_stops_the_check(window, monkeypatch):  # noqa: F811
    gate, real = threading.Event(), FixVerifier.fixes
    monkeypatch.setattr(FixVerifier, "fixes", lambda *values: (gate.wait(60), real(*values))[1])
    window.workspace.storage.adopt(Document(house()))
    diagnosis, findings = window.workspace.diagnosis, panel(window, "findings")
    until(lambda: findings.findings.count() == 2)
    assert "still checking" in findings.summary.text() and not any(it.fixes for it in diagnosis.findings)
    window.viewer_widget.setFocus()
    press(window, "Esc")
    gate.set()
    assert "stopped" in findings.summary.text() and not window.workspace.jobs.busy("findings")
    findings.check_again_button.click()
    settle(window, findings=True)
    assert all(it.fixes for it in diagnosis.findings) and diagnosis.is_complete


def test_the_quick_scan_reports_a_finding_before_its_pixels_are_counted():
    partial_results = []
    (found,) = check_so_far(load(resources.FIRST_EXAMPLE), so_far=partial_results.append)
    (first,) = partial_results[0]
    assert (first.cause, first.names, first.pixels) == (found.cause, found.names, 0)
    assert first.pixel[1] * 640 + first.pixel[0] in found.where


def test_the_coplanar_search_is_cached_and_stale_findings_are_dimmed(window, monkeypatch):  # noqa: F811
    _, diagnosis, findings = show(window, house())
    monkeypatch.setattr(coplanar_search, "find_coplanar_faces", lambda *_: pytest.fail("the model was searched again"))
    action(window, "Orbit left").trigger()
    assert findings.card.graphicsEffect().isEnabled()
    settle(window, findings=True)
    assert len(diagnosis.findings) == 2 and not findings.card.graphicsEffect().isEnabled()


def test_a_model_s_report_shows_its_finding():
    report = ReportData(Document(house()), ReportOptions(finding=1))
    ((x, y),), (spread,) = report.pins, build_layouts(report, LayoutOptions())
    winners = [side.buffers.step for side in report.sides.values()]
    assert "dimmed" in spread.legends[0].title
    assert winners[0][y, x] != winners[1][y, x] or winners[0][y, x] != winners[0][y, x + 1]


def test_an_unreliable_capture_is_not_reported_as_free_of_errors(window, tmp_path):  # noqa: F811
    frame, payload = message("passes")
    frame["passes"] = frame["passes"][G_BUFFER - 1 : G_BUFFER]
    write_bundle(assembled(frame, payload, doubts=("It was still loading.",)), tmp_path / "a.depthscope")
    open_in(window, tmp_path / "a.depthscope", findings=True)
    findings = panel(window, "findings")
    until(lambda: "may be unreliable" in findings.summary.text())
    text = findings.findings.open_cards[0].sentence.toPlainText()
    assert text.startswith("It was still loading.") and "No z-fighting" not in text


def test_a_capture_shows_the_programs_picture_and_opens_its_source_line(window, tmp_path, monkeypatch):  # noqa: F811
    document = take(program("yard"), "rug")
    write_bundle(document, tmp_path / "a.depthscope")
    open_in(window, tmp_path / "a.depthscope", findings=True)
    workspace, own = window.workspace, document.captured.picture
    ours, theirs = (workspace.viewer.pictures[it].rgba[..., :3] for it in (PaneSource.CPU, PaneSource.READBACK))
    assert np.array_equal(theirs, own) and (ours == own).all(axis=2).mean() > 0.9
    inspector, (x, y) = panel(window, "inspector"), workspace.pin
    assert len(inspector.sides[1].table.fragments.rows) == 2
    assert [title.text() for title in inspector.pixel_bar.titles] == ["CPU core", "Replay on your GPU"]
    assert str(document.readback.depth[y, x]) in inspector.verdict.toPlainText()

    (tmp_path / "src").mkdir()
    (tmp_path / "src" / "yard.py").touch()
    arguments_file = tmp_path / "arguments"
    writes = f"import sys; open({str(arguments_file)!r}, 'w').write(repr(sys.argv[1:]))"
    monkeypatch.setenv("DEPTHSCOPE_EDITOR", f'{sys.executable} -c "{writes}" {{line}} {{file}}')
    entry = panel(window, "findings").card.source.menu().actions()[0]
    entry.trigger()
    until(lambda: arguments_file.exists() and arguments_file.read_text())
    assert arguments_file.read_text() == repr([entry.text().split(":")[1], str(tmp_path / "src" / "yard.py")])

    camera = workspace.scene.camera
    corners = {point for line in frustum_lines(workspace.scene, camera) for point in map(tuple, np.round(line))}
    assert corners == {(0, 0), (240, 0), (0, 180), (240, 180)}
    press(window, "V")
    assert len(frustum_lines(workspace.scene, camera)) >= 8 and workspace.scene.camera.eye[0] > 1
    workspace.storage.adopt(document, unsaved=True)
    window.confirm_discard(lambda: None)
    assert boxes(window)[0].text().startswith("Save this capture of yard.py?")
    boxes(window)[0].reject()


def test_the_selected_draw_and_triangle_are_outlined_and_can_be_isolated(window):  # noqa: F811
    workspace, _, _ = show(window, house().with_camera(eye=(0, 0, 14)))
    workspace.set_view(step=2)
    settle(window)
    # The sign is hidden. It spans x from -1.7 to -0.3 at a distance of 16, where the view is 16 tan 30° high.
    left, right = (80 + 60 * x / (16 * np.tan(np.pi / 6)) for x in (-1.7, -0.3))
    for picture in workspace.viewer.pictures.values():
        xs = np.nonzero((picture.rgba[..., :3] == OUTLINE_COLOR).all(axis=2))[1]
        assert (xs.min(), xs.max()) == pytest.approx((left, right), abs=1.5)
    xs = [x for line in primitive_lines(workspace.scene, 2, 0) for x, _ in line]
    assert (min(xs), max(xs)) == pytest.approx((left, right))
    window.viewer_widget.setFocus()
    press(window, "I", "Shift+F")
    assert [it.name for _, it in workspace.scene.draws()] == ["sign"] and workspace.scene.camera.target == (-1, 0, -2)
    plain = workspace.viewer.pictures[PaneSource.CPU].rgba
    press(window, "W")
    assert 20 < np.count_nonzero((workspace.viewer.pictures[PaneSource.CPU].rgba != plain).any(axis=2)) < 400


def test_saving_a_scene_file_prompts_before_dropping_notes(window, tmp_path):  # noqa: F811
    window.workspace.set_notes("only on Tuesdays")
    window.file_menu.save_as(tmp_path / "a.toml")
    settle(window)
    (box,) = boxes(window)
    assert "cannot store your notes" in box.text() and not (tmp_path / "a.toml").exists()
    box.button(QMessageBox.StandardButton.Discard).click()
    until((tmp_path / "a.toml").exists)


def test_the_explanation_follows_the_selected_fix(window):  # noqa: F811
    settle(window, findings=True)
    findings = panel(window, "findings")
    first, second = window.workspace.diagnosis.findings[0].fixes[:2]
    findings.card.choose(second)
    text = findings.card.fix_view.action.toPlainText()
    assert second.summary in text and first.summary not in text and "step" not in text
    assert QFontMetrics(findings.font()).inFontUcs4(ord("▸"))


def test_shortcuts_work_in_fields_and_enter_runs_the_capture_dialog(window):  # noqa: F811
    panel(window, "camera").findChild(NumberBox).setFocus()
    press(window, "Ctrl+E")
    assert window.findChild(ExportDialog).isVisible()
    window.findChild(ExportDialog).reject()
    action(window, "Capture…").trigger()
    dialog = window.findChild(CaptureDialog)
    dialog.stop_button.setFocus()
    dialog.program.setText("no-such-program")
    QTest.keyClick(dialog.program, Qt.Key.Key_Return)
    settle(window)
    assert dialog.isVisible() and "no such program" in dialog.status.text()


def test_a_resized_inspector_keeps_its_share_of_the_window(window):  # noqa: F811
    dock = next(it for it in window.findChildren(QDockWidget) if it.isAncestorOf(panel(window, "inspector")))
    before, grip = dock.height(), window.centralWidget().geometry().bottomLeft() + QPoint(200, 2)
    QTest.mouseMove(window.windowHandle(), grip)
    QTest.mousePress(window.windowHandle(), Qt.MouseButton.LeftButton, pos=grip)
    QTest.mouseMove(window.windowHandle(), grip - QPoint(0, 90))
    until(lambda: dock.height() > before + 80, timeout=10)
    QTest.mouseRelease(window.windowHandle(), Qt.MouseButton.LeftButton, pos=grip - QPoint(0, 90))
    share = dock.height() / window.height()
    window.resize(1400, 1000)
    until(lambda: window.height() == 1000 and abs(dock.height() / 1000 - share) < 0.02, timeout=10)


def test_an_autosave_is_named_after_its_file(tmp_path):
    write_autosave(tmp_path, Document(house()), tmp_path / "house.glb")
    assert autosave_name(tmp_path) == "house.glb"
