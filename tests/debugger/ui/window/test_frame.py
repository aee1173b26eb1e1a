"""The strip of passes, the tree of draw calls, a click on a draw, and the Depth reads dock."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from support.looks import GREEN, RED, box, captured
from support.passes import CLEAR, FOG, FOG_LINE, GLASS, NAMES, OPAQUE, SHADOW, WINDOW, frame_of_passes
from support.window import boxes, click, make_window, panel, press, settle, until  # noqa: F401

from depthscope.core.results.document import ViewMode
from depthscope.debugger.workspace.diagnosis import Diagnosis


@pytest.fixture
def window(make_window, monkeypatch):  # noqa: F811
    monkeypatch.setattr(Diagnosis, "_check", lambda *_: None)
    window = make_window()
    window.workspace.storage.adopt(frame_of_passes(), unsaved=True)
    settle(window)
    return window


def click_row(view, index):
    view.scrollTo(index)
    QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=view.visualRect(index).center())
    settle(view.window())


def choose_pass(window, number):
    strip = window.viewer_widget.passes
    click_row(strip, strip.model().index(number))


def test_the_strip_lists_the_passes_in_order_and_never_asks_to_save(window):
    strip = window.viewer_widget.passes
    indices = [strip.model().index(number) for number in range(strip.count())]
    assert [index.data() for index in indices] == [f"{number}  {name}" for number, name in enumerate(NAMES)]
    spoken = indices[FOG].data(Qt.ItemDataRole.AccessibleTextRole)
    assert "reads the colour and depth of pass 2 (scene pass)" in spoken and "read by pass 5 (window)" in spoken
    assert "fog &lt;b&gt;" in indices[FOG].data(Qt.ItemDataRole.ToolTipRole)
    choose_pass(window, SHADOW)
    assert window.workspace.scene.title == "texture 1"
    press(window, "Right", "Right")
    assert window.workspace.passes.current == FOG and not boxes(window)
    window.workspace.storage.adopt(captured([]))
    assert not strip.isVisible()


def test_a_pass_and_a_draw_that_write_no_colour_are_called_depth_only(window):
    assert window.workspace.passes.summaries(SHADOW)[0] == "2 draws, depth only"
    choose_pass(window, SHADOW)
    rows = panel(window, "steps").tree.steps
    until(lambda: rows.text(rows.leaves[2, 2]).visibility)
    assert rows.text(rows.leaves[2, 2]).visibility == "depth only"


def test_the_strip_scrolls_to_the_last_of_forty_passes(window):
    document = frame_of_passes()
    window.workspace.storage.adopt(replace(document, frame=None, targets=document.targets * 13))
    settle(window)
    strip = window.viewer_widget.passes
    assert strip.count() == 40 and window.width() == 1366
    assert strip.viewport().rect().contains(strip.visualRect(strip.model().index(39)).center())


def test_the_strip_opens_on_the_scene_and_not_on_a_late_pass_of_its_target(window):
    document = frame_of_passes()
    passes = document.frame.passes
    frame = replace(document.frame, passes=(*passes[:GLASS], *[passes[CLEAR]] * 30, *passes[GLASS:]))
    window.workspace.storage.adopt(replace(document, frame=frame))
    settle(window)
    strip = window.viewer_widget.passes

    def is_in_view(number):
        return strip.viewport().rect().contains(strip.visualRect(strip.model().index(number)).center())

    assert window.workspace.passes.current == GLASS + 30 and is_in_view(OPAQUE)
    window.workspace.passes.show(GLASS + 30)
    assert is_in_view(GLASS + 30) and not is_in_view(OPAQUE)


def test_the_right_pane_says_which_picture_of_the_program_it_shows(window):
    right, own = window.viewer_widget.panes[1], window.viewer_widget.pass_picture
    assert "the final picture; pass 4 is off screen" in right.title.text() and not own.isVisible()
    for number, color in ((FOG, GREEN), (OPAQUE, RED)):
        choose_pass(window, number)
        assert own.isVisible() and not right.isVisible() and f"after pass {number}" in own.title.text()
        assert own.name.text() == "Captured program's GPU"
        assert (own.canvas.picture.rgba == (*color, 255)).all()
    window.workspace.hide_steps([1], True)
    settle(window)
    assert right.isVisible() and not own.isVisible()


def test_choosing_a_draw_of_another_pass_goes_there(window):
    workspace, tree = window.workspace, panel(window, "steps").tree
    tower = tree.steps.leaves[2, 2]
    click_row(tree, tree.steps.index_of(tower))
    assert (workspace.passes.current, workspace.view.step, tree.selected_nodes()) == (SHADOW, 2, [tower])
    press(window, "Down")
    assert (workspace.passes.current, workspace.view.step) == (OPAQUE, None)
    click_row(tree, tree.steps.index_of(tree.steps.leaves[0, 3].parent))
    press(window, "Space")
    assert [step.hidden for step in workspace.scene.steps] == [False, False, False, True]
    press(window, "Down")
    assert (workspace.passes.current, workspace.view.step) == (GLASS, 3)


def test_only_the_visible_rows_of_two_thousand_get_a_thumbnail(window):
    workspace, tree = window.workspace, panel(window, "steps").tree
    workspace.storage.adopt(captured([box(f"brick{n}", n % 200, 0, n % 200 + 9, 9) for n in range(2000)]))
    workspace.set_view(step=1500)
    until(lambda: workspace.draw_thumbnails.of((0, 1500)) is not None)
    settle(window)
    made = [number for number in range(2001) if workspace.draw_thumbnails.of((0, number)) is not None]
    assert len(made) <= tree.viewport().height() // tree.sizeHintForRow(0) + 2


def test_a_click_selects_the_draw_that_is_seen_and_says_so(window):
    workspace, tree, told = window.workspace, panel(window, "steps").tree, []
    window.viewer_widget.gestures.selection_changed.connect(told.append)
    click(window, (40, 40), pane=1)
    assert (workspace.view.step, workspace.pin, tree.selected_steps()) == (2, (40, 40), [2])
    assert "tower" in told[0] and "State now edits only this one" in told[0]
    click(window, (90, 90), modifier=Qt.KeyboardModifier.ShiftModifier)
    assert workspace.view.step == 2
    press(window, "Return")
    assert workspace.view.step == 3
    press(window, "Escape")
    assert workspace.view.step is None
    click(window, (5, 5))
    workspace.set_view(mode=ViewMode.PASS_FAIL)
    click(window, (41, 41))
    assert workspace.view.step == 1
    choose_pass(window, SHADOW)
    click(window, (40, 40))
    assert workspace.view.step == 2
    click(window, (200, 40))
    assert workspace.view.step is None


def test_a_reader_of_depth_shows_its_texture_its_lines_and_its_uniforms(window):
    workspace, dock = window.workspace, window.docks["reads"]
    assert dock.isHidden()
    choose_pass(window, FOG)
    until(lambda: workspace.depth_reads.painting)
    reads, ramp = dock.content(), workspace.depth_reads.painting.legend.ramp
    assert not dock.visibleRegion().isEmpty() and f"7  {FOG_LINE}" in reads.lines.toPlainText()
    assert reads.uniforms.toPlainText() == "near = 0.5\ntint = 1, 0.25, 0"
    assert ramp.low == pytest.approx(0.5 * 2**24, abs=2)  # the tower: the nearer glass is drawn only later
    reads.go_to_writer.click()
    assert workspace.passes.current == OPAQUE
    choose_pass(window, WINDOW)
    assert dock.isHidden() and not window.docks["inspector"].visibleRegion().isEmpty()


def test_a_capture_that_recorded_no_shaders_still_shows_the_depth_that_a_pass_reads(window):
    document = frame_of_passes()
    window.workspace.storage.adopt(replace(document, captured=replace(document.captured, depth_reads=None)))
    window.workspace.passes.show(FOG)
    assert "no record of the shader" in panel(window, "reads").sentence.toPlainText()
    until(lambda: window.workspace.depth_reads.painting)
