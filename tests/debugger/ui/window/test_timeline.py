"""A watched run in the window: its timeline, its findings, and saving it."""

import argparse
import itertools
import sys
from dataclasses import replace

import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox
from support.captures import program
from support.watched import clean, run_of, view
from support.window import *  # noqa: F403
from support.window import action, boxes, open_in, settle, until

from depthscope.core import InputError
from depthscope.core.diagnose import check_document
from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.document import Captured
from depthscope.core.results.watched import EDITED
from depthscope.debugger.cli import window as window_command
from depthscope.debugger.ui.timeline_strip import TimelineStrip, spread
from depthscope.debugger.ui.tools.watch_bar import WatchBar
from depthscope.debugger.ui.tools.watch_dialog import WatchDialog
from depthscope.debugger.ui.tools.watch_tool import WatchTool

FIGHT = program("passing_fight")


@pytest.fixture(scope="module")
def run():
    """A poster fights from 1 to 2 s, worst at 2 s, and a clock at 4 s. The camera comes closest at 0 s."""
    shadow = replace(clean(), captured=Captured("texture 1"))
    clock = replace(view(name="<b>clock", side=0.1), targets=(shadow,))
    return run_of(clean(5), view(side=0.2), view(side=0.5), clean(), clock)


@pytest.fixture
def strip(window, run, tmp_path):
    write_bundle(run, tmp_path / "run.depthscope")
    open_in(window, tmp_path / "run.depthscope")
    return window.findChild(TimelineStrip)


def click_on(strip, box):
    QTest.mouseClick(strip, Qt.MouseButton.LeftButton, pos=box.center().toPoint())


def summary(findings):
    return [(it.cause, it.severity, it.pixels, it.seen, [(fix.kind, fix.near) for fix in it.fixes]) for it in findings]


@pytest.mark.parametrize("lefts", [[0, 0, 0], [95, 99, 100], [-5, 40, 41, 42, 200]])
def test_pictures_never_overlap_or_leave_the_axis(lefts):
    placed = spread(lefts, 20, 0, 100)
    assert placed[0] >= 0 and placed[-1] <= 80
    assert all(right - left >= 20 for left, right in itertools.pairwise(placed))


def test_clicks_and_keys_open_frames_and_findings(window, strip):
    workspace, kept = window.workspace, window.workspace.storage.kept
    assert strip.isVisible() and strip.height() <= 4 * strip.fontMetrics().height()
    assert kept.shown.moment.time == 2
    earliest, box = next(iter(strip.frame_boxes().items()))
    click_on(strip, box)
    assert (kept.shown, earliest.moment.time, workspace.scene.camera.eye[2]) == (earliest, 0, 5)
    assert "closest approach" in strip.tip_at(box.center())
    QTest.keyClick(strip, Qt.Key.Key_Right)
    assert kept.shown.moment.time > 0

    bar = next(box for track, box in strip.bars() if track.seen == ((4, 4),))
    assert "<b>clock" in strip.tip_at(bar.center())
    click_on(strip, bar)
    until(lambda: workspace.diagnosis.selected)
    assert (kept.shown.moment.time, workspace.diagnosis.selected.names[0]) == (4, "<b>clock")
    QTest.keyClick(strip, Qt.Key.Key_Up)
    until(lambda: workspace.diagnosis.selected)
    assert (workspace.diagnosis.selected.seen, workspace.storage.modified) == (((1, 2),), False)
    workspace.diagnosis.select(workspace.diagnosis.findings[1])
    assert kept.shown.moment.time == 4
    workspace.storage.adopt(clean())
    assert not strip.isVisible()


def test_save_keeps_the_whole_run_and_edits_beside_it(window, strip, run, tmp_path):
    workspace, storage = window.workspace, window.workspace.storage
    workspace.hide_steps([2], True)
    storage.show_frame(storage.kept.frames[1])
    workspace.set_notes("the clock")
    assert workspace.shown_document.watched.moments[0].time == 4
    storage.show_frame(storage.kept.shown)
    storage.show_target(workspace.targets[1])
    assert storage.modified
    storage.save(tmp_path / "scene.toml")
    settle(window)
    assert storage.modified
    storage.save(tmp_path / "copy.depthscope")
    settle(window)
    saved = load_document(tmp_path / "copy.depthscope")
    assert saved.watched.moments == (*run.watched.moments, replace(run.watched.moments[0], reason=EDITED))
    assert (saved.other_frames[0].notes, saved.other_frames[0].captured.name) == ("the clock", "window")
    assert [frame.scene.steps[2].hidden for frame in (saved, saved.other_frames[-1])] == [False, True]
    assert summary(check_document(saved)) == summary(check_document(run))
    assert not storage.modified


@pytest.mark.parametrize("near_at_most", [None, 2.0])
def test_findings_and_fixes_agree_with_check(window, near_at_most):
    run = run_of(view(40, gap=0.1), view(90, gap=0.1, side=0.1), clean(3), near_at_most=near_at_most)
    window.workspace.storage.adopt(run)
    settle(window, findings=True)
    expected = check_document(run, gpu=window.workspace.backends.gpu)
    assert summary(window.workspace.diagnosis.findings) == summary(expected)
    assert [it.message for it in window.workspace.diagnosis.findings] == [it.message for it in expected]


def test_the_frame_option_only_chooses_what_is_shown(window, run, tmp_path):
    window_command.add_arguments(parser := argparse.ArgumentParser())
    write_bundle(run, path := tmp_path / "run.depthscope")
    storage = window.workspace.storage
    storage.open(path, lambda document: window_command.adjusted(document, parser.parse_args(["--frame", "1"])))
    settle(window)
    assert (storage.kept.number, len(storage.kept.frames)) == (1, len(run.kept_frames))
    with pytest.raises(InputError, match="there is no frame 9"):
        window_command.adjusted(run, parser.parse_args(["--frame", "9"]))


def test_a_growing_run_keeps_the_open_frame_and_its_edits(window):
    workspace, storage = window.workspace, window.workspace.storage
    storage.adopt(run_of(clean(5), view(side=0.2)), unsaved=True)
    workspace.hide_steps([2], True)
    storage.update_run(run_of(clean(5), view(side=0.2), view(40, side=0.5)))
    assert (storage.kept.shown.moment.time, workspace.scene.steps[2].hidden) == (1, True)
    assert [it.time for it in workspace.document.watched.moments] == [2, 0, 1, 1]


def test_bad_input_is_shown_in_the_dialog(window):
    action(window, "Watch…").trigger()
    dialog = window.findChild(WatchDialog)
    dialog.near_at_most.setText("nan")
    window.findChild(WatchTool).watch(["no-such-program"])
    assert "give a number above 0" in dialog.status.text()
    dialog.near_at_most.clear()
    dialog.run_button.click()
    until(lambda: "no such program" in dialog.status.text())
    assert dialog.isVisible() and dialog.run_button.isEnabled()


@pytest.mark.heavy
@pytest.mark.parametrize("ending", ["stop", "close", "crash"])
def test_a_fight_appears_while_watching_and_each_ending_keeps_it(window, ending):
    workspace, tool = window.workspace, window.findChild(WatchTool)
    tool.watch([sys.executable, str(FIGHT), "1", "inf"], FIGHT.parent)
    until(lambda: any(it.names[0].startswith("poster (") and it.rank == 0 for it in workspace.diagnosis.findings))
    bar = window.findChild(WatchBar)
    assert bar.isVisible() and window.findChild(TimelineStrip).isVisible() and tool.watching.session
    if ending == "stop":
        bar.save_button.click()
        until(lambda: "Saved the frame" in bar.label.text())
        bar.stop_button.click()
    elif ending == "close":
        window.close()
    else:
        next(it for it in psutil.Process().children() if str(FIGHT) in it.cmdline()).kill()
    until(lambda: not tool.watching.session)
    run = workspace.document.watched
    assert (run.tracks[0].rank, bool(run.doubts), workspace.storage.modified) == (0, ending == "crash", True)
    assert any("you saved" in moment.reason for moment in run.moments) == (ending == "stop")
    assert window.isVisible() and not bar.isVisible()
    if ending == "close":
        (box,) = boxes(window)
        box.button(QMessageBox.StandardButton.Cancel).click()
