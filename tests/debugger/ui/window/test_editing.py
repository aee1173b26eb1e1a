"""The Draw calls list, the editors and the Findings dock."""

from dataclasses import fields, replace

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt
from PySide6.QtGui import QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from support.cards import TESTED, card, cards
from support.window import *  # noqa: F403
from support.window import panel, press, settle, until

from depthscope.core.diagnose import z_fighting_mask
from depthscope.core.results.document import Document
from depthscope.core.scene import Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Func, State, Stencil, StencilOp


def type_in(box, text):
    box.setFocus()
    box.selectAll()
    QTest.keyClick(box, Qt.Key.Key_Delete)
    QTest.keyClicks(box, text)


def names(window):
    return [step.name for step in window.workspace.scene.steps]


def poster_pixels(window):
    """Return the number of pixels at which the poster is visible, on each side."""
    return [int(np.count_nonzero(side.buffers.step == 3)) for side in window.workspace.viewer.result.sides.values()]


def test_the_keyboard_hides_reorders_and_limits_draw_calls(window):
    press(window, "Ctrl+2", "Down", "Down", "Down")
    assert window.workspace.view.step == 3
    press(window, "Space")
    assert poster_pixels(window) == [0, 0]
    press(window, "Space", "Ctrl+Up", "Ctrl+Up")
    assert (names(window), window.workspace.view.step) == (["clear", "poster", "wall", "floor", "ball"], 1)
    press(window, "Tab", "Left", "Left")
    assert window.workspace.view.up_to == 2
    assert [side.buffers.step.max() for side in window.workspace.viewer.result.sides.values()] == [2, 2]
    window.viewer_widget.notices.shown["draw up to"].buttons["Draw all"].click()
    assert window.workspace.view.up_to is None


def test_a_dragged_draw_call_is_dropped_between_others(window):
    table, data = panel(window, "steps").tree, QMimeData()
    table.select(table.steps.leaves[0, 1])
    at = QPointF(20, table.visualRect(table.steps.index(4, 0)).top() + 1)
    table.dropEvent(QDropEvent(at, Qt.DropAction.MoveAction, data, Qt.MouseButton.NoButton, Qt.KeyboardModifier(0)))
    assert names(window) == ["clear", "floor", "poster", "wall", "ball"]


def test_search_finds_one_of_thousands_of_draw_calls(make_window):
    window = make_window()
    parts = [card(f"Part <b>{number}", (0, 1), 0, hidden=True) for number in range(5000)]
    window.workspace.storage.adopt(Document(cards(*parts, card("Fenêtre", (0, 8), 0))))
    steps = panel(window, "steps")
    steps.search.setText("FENÊ")
    QTest.keyClick(steps.search, Qt.Key.Key_Return)
    assert (list(steps.tree.steps.leaves), window.workspace.view.step) == ([(0, 5001)], 5001)
    steps.search.setText("part <b>4999")
    assert "&lt;b&gt;" in steps.tree.steps.index(0, 0).data(Qt.ItemDataRole.ToolTipRole)


def test_every_scene_file_key_has_an_editor(window):
    for dock, record in (("state", State), ("camera", Camera), ("framebuffer", Framebuffer)):
        set_by_the_driver = {"sample_positions", "requested_depth", "sample"}  # the sample is chosen under the views
        set_by_the_driver |= {"offset_units", "rectangular_lines"}
        set_by_a_capture = {"depth_size"}  # no effect on rendering: the crop is in the steps' scissors
        keys = {field.name for field in fields(record)} - set_by_the_driver - set_by_a_capture
        assert keys <= set(panel(window, dock).fields)


def test_fields_are_named_in_words_with_the_call_and_the_key_in_the_tooltip(window):
    mask = panel(window, "state").fields["mask"]
    assert mask.accessibleName() == "Depth write"
    assert "glDepthMask\nScene file: mask" in mask.toolTip()
    mask.click()
    assert window.workspace.undo_stack.undo_label == "Set depth write"
    for dock in ("state", "camera", "framebuffer"):
        for key, field in panel(window, dock).fields.items():
            assert field.accessibleName()[0].isupper() and "_" not in field.accessibleName()
            assert "Scene file: " in field.toolTip() or key == "kind"


@pytest.mark.parametrize(
    ("dock", "key", "change"),
    [
        ("state", "scissor", lambda scene: scene.with_state(scissor=(0, 0, 9, 9))),
        ("state", "color_mask", lambda scene: scene.with_state(color_mask=False)),
        ("state", "stencil.fail", lambda scene: scene.with_state(stencil=Stencil())),
        ("state", "alpha_cutoff", lambda scene: scene.with_state(alpha_cutoff=0.5)),
        ("camera", "shift", lambda scene: scene.with_camera(shift=(0.5, 0.0))),
    ],
)
def test_a_rare_key_is_folded_away_unless_it_is_set(make_window, dock, key, change):
    window = make_window()
    window.workspace.set_document(Document(replace(cards(card("a", (0, 8), 0)), camera=Camera())))
    editor = panel(window, dock)
    assert not editor.fields[key].isVisible()
    window.workspace.edit(change(window.workspace.scene), "Change")
    assert editor.fields[key].isVisible()
    window.workspace.undo()
    assert not editor.fields[key].isVisible()
    QTest.keyClick(editor.fold_button, Qt.Key.Key_Space)
    assert all(editor.fields[key].isVisible() for key in editor.values() if key in editor.fields)


def test_both_faces_of_the_stencil_and_the_clip_planes_are_edited(window):
    workspace, boxes = window.workspace, panel(window, "state").fields
    panel(window, "state").fold_button.click()
    workspace.set_view(step=3)
    for key in ("stencil", "stencil.depth_pass", "stencil_back", "stencil_back.fail"):
        QTest.keyClick(boxes[key], Qt.Key.Key_Down)
    for key, plane in (("clip_planes", "1 0 0 2"), ("clip_planes.1", "0 1 0 3")):
        for box, text, end in zip(boxes[key].boxes, plane.split(), "\t\t\t\r", strict=True):
            type_in(box, text + end)
    state, front = workspace.scene.steps[3].state, Stencil(Func.NEVER, depth_pass=StencilOp.ZERO)
    assert (state.stencil, state.stencil_back) == (front, replace(front, fail=StencilOp.ZERO))
    assert state.clip_planes == ((1, 0, 0, 2), (0, 1, 0, 3))


def test_the_state_editor_changes_all_draw_calls_or_the_selected_one(window):
    workspace, editor = window.workspace, panel(window, "state")
    editor.fold_button.click()
    editor.fields["clamp"].click()
    assert all(step.state.clamp for step in workspace.scene.steps)
    workspace.set_view(step=3)
    QTest.keyClick(editor.fields["func"], Qt.Key.Key_Up)
    settle(window)
    assert [step.state.func for step in workspace.scene.steps[2:]] == [Func.LESS, Func.NEVER, Func.LESS]
    assert poster_pixels(window) == [0, 0]

    for box, text in zip(editor.fields["scissor"].boxes, ("1\t", "2\t", "30\t", "40\r"), strict=True):
        type_in(box, text)
    assert workspace.scene.steps[3].state.scissor == (1, 2, 30, 40)
    workspace.set_view(step=0)
    type_in(editor.fields["value"].boxes[0], "7\r")
    assert (workspace.scene.steps[0].value, editor.fields["value"].boxes[0].text()) == (1, "1")


def test_the_views_follow_the_camera_as_it_is_typed(window):
    workspace, editor = window.workspace, panel(window, "camera")
    before, near = poster_pixels(window), editor.fields["near"].boxes[0]
    window.activateWindow()
    type_in(near, "0.50")
    until(lambda: workspace.scene.camera.near == 0.5)
    settle(window)
    assert near.text() == "0.50"
    assert all(now > then for now, then in zip(poster_pixels(window), before, strict=True))
    press(window, "Return", "Up")
    assert workspace.scene.camera.near == 0.7
    press(window, "Ctrl+Z", "Ctrl+Z")
    assert (workspace.scene.camera.near, near.text()) == (0.001, "0.001")


@pytest.mark.parametrize(
    ("dock", "key", "text", "message"),
    [
        ("camera", "near", "abc", '"abc" is not a finite number'),
        ("camera", "far", "0.001", "Put far beyond near"),
        ("camera", "eye", "nan", "not a finite number"),
        ("framebuffer", "size", "99999", "Use 1 to 16,384"),
        ("framebuffer", "size", "1.5", "not a whole number"),
    ],
)
def test_a_bad_value_is_explained_and_changes_nothing(window, dock, key, text, message):
    editor, scene = panel(window, dock), window.workspace.scene
    type_in(editor.fields[key].boxes[0], f"{text}\r")
    assert message in editor.error_label.text()
    assert editor.error_label.isVisible()
    assert window.workspace.scene is scene


def test_the_framebuffer_and_the_projection_can_be_changed(window):
    editor = panel(window, "framebuffer")
    QTest.keyClick(editor.fields["depth"], Qt.Key.Key_Up)
    type_in(editor.fields["size"].boxes[0], "100\r")
    camera = panel(window, "camera")
    QTest.keyClick(camera.fields["kind"], Qt.Key.Key_Down)
    settle(window)
    assert window.workspace.scene.framebuffer == Framebuffer((100, 480), DepthFormat.D16)
    assert [pane.canvas.picture.rgba.shape for pane in window.viewer_widget.panes] == [(480, 100, 4)] * 2
    assert (camera.fields["height"].isVisible(), camera.fields["fov"].isVisible()) == (True, False)


def test_a_z_fight_can_be_found_and_fixed_by_keyboard(window):
    workspace, findings = window.workspace, window.docks["findings"].content()
    settle(window, findings=True)
    finding, fighting, scene = workspace.diagnosis.findings[0], poster_pixels(window), workspace.scene
    assert finding.message.startswith(findings.card.sentence.toPlainText())
    corner = window.viewer_widget.panes[1].canvas.picture.rgba[30, 320].copy()

    press(window, "Ctrl+1", "Return")
    assert workspace.pin == finding.pixel
    assert workspace.view.region[2] < 640
    assert (window.viewer_widget.panes[1].canvas.picture.rgba[30, 320] <= corner).all()
    assert (window.viewer_widget.panes[1].canvas.picture.rgba[30, 320] != corner).any()

    press(window, "Tab", "Return")
    whole = poster_pixels(window)
    assert min(whole) > max(fighting)
    assert workspace.scene is scene
    press(window, "B")
    assert poster_pixels(window) == fighting
    assert window.viewer_widget.notices.shown["preview"].label.text().startswith("BEFORE")
    findings.card.fix_view.copy.click()
    assert QApplication.clipboard().text() == finding.fixes[0].code[0][1]

    press(window, "Tab", "Space")
    settle(window, findings=True)
    assert poster_pixels(window) == whole
    assert "No findings" in findings.summary.text()
    assert workspace.storage.modified
    press(window, "Ctrl+Z")
    assert poster_pixels(window) == fighting


def test_a_fix_for_an_earlier_scene_is_not_applied(window):
    settle(window, findings=True)
    workspace, fix = window.workspace, window.workspace.diagnosis.findings[0].fixes[0]
    workspace.hide_steps([4], True)
    workspace.diagnosis.apply(fix)
    assert workspace.scene.steps[4].hidden
    assert not window.docks["findings"].content().card.fix_view.apply.isEnabled()


def test_a_finding_is_seen_through_its_own_camera(make_window):
    window, quad = make_window(), shape("quad")
    behind = {"translate": (0, 0, 20), "scale": (2, 2, 1)}
    steps = (
        Draw("seen", quad, TESTED),
        Draw("wall", quad, TESTED, color=(255, 0, 0, 255), **behind),
        Draw("sign", quad, TESTED, color=(0, 0, 255, 255), translate=(0, 0, 20), rotate=(0, 0, 20)),
    )
    scene = Scene(steps, Framebuffer((160, 120)), Camera(eye=(0, 0, 3), near=1, far=50), TESTED)
    window.workspace.storage.adopt(Document(replace(scene, origin=scene.origin.MODEL)))
    settle(window, findings=True)
    workspace, finding = window.workspace, window.workspace.diagnosis.findings[0]
    press(window, "Ctrl+1", "Return")
    assert workspace.scene.camera == finding.camera != scene.camera
    histories = workspace.inspector.inspection.histories.values()
    assert [{row.name for row in rows} >= {"wall", "sign"} for rows in histories] == [True, True]
    assert workspace.diagnosis.is_current
    assert not workspace.storage.modified
    window.docks["findings"].content().back_button.click()
    assert workspace.scene.camera == scene.camera


def test_z_fighting_pixels_are_marked_and_flicker_under_camera_jitter(window):
    workspace, canvas = window.workspace, window.viewer_widget.panes[1].canvas
    plain = canvas.picture.rgba
    press(window, "C")
    marked = (canvas.picture.rgba != plain).any(axis=2)
    still = [side.buffers.step for side in workspace.viewer.result.sides.values()]
    assert marked[still[0] == 3].all()  # the whole poster fights
    assert (marked == z_fighting_mask(workspace.scene)).all()

    results = []
    workspace.viewer.changed.connect(lambda: results.append(workspace.viewer.result))
    QTest.keySequence(window.viewer_widget.panes[0].canvas, "T")
    until(lambda: len(results) > 2)
    for number, side in enumerate(results[-1].sides.values()):
        assert np.count_nonzero((side.buffers.step != still[number]) & marked) > 100
    press(window, "T")
    assert workspace.viewer.result.scene == workspace.scene
    assert not workspace.storage.modified


def test_the_inspector_says_when_the_winner_is_not_the_nearer_surface(make_window):
    window = make_window()
    scene = cards(card("near", (0, 8), -0.5), card("far", (0, 8), 0.5, replace(TESTED, test=False)))
    window.workspace.storage.adopt(Document(replace(scene, camera=Camera(eye=(0, 0, -5), height=1, near=1, far=9))))
    settle(window)
    verdict = panel(window, "inspector").verdict.toPlainText()
    assert verdict.startswith("⚠")
    assert '"near"' in verdict
