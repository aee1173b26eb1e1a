"""The camera's closest approach, in the frames between the samples too."""

import math
import sys
from dataclasses import replace

import pytest
from support.captures import program
from support.pages import PAGES
from support.systems import needs_browser
from support.watched import clean, view

from depthscope.core import render
from depthscope.core.diagnose import check_document
from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.core.results.document import GpuReadback
from depthscope.core.results.frames import Driver
from depthscope.core.results.watched import Moment, WatchedRun
from depthscope.core.scene import Clear
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.dispatch import create_run
from depthscope.debugger.capture.schema import GaugeReading, Status, Stream
from depthscope.debugger.watching import session as watching
from depthscope.debugger.watching.examination import examine
from depthscope.debugger.watching.ledger import Ledger
from depthscope.debugger.watching.result import run_document
from depthscope.debugger.watching.session import WatchSession

FAR = view(40, gap=0.1)


def depth_at(distance, near=0.1, far=1000):
    return (1 / near - 1 / distance) / (1 / near - 1 / far)


def gauged_run(frames, closest, failure=None, is_behind=False, gauged=None):
    """The program's depth is the replay's, and between the frames the gauge has met a surface at `closest`."""
    ledger = Ledger()
    for second, frame in enumerate(frames):
        codes = render(frame.scene).depth
        frame = replace(frame, readback=GpuReadback(Driver("test"), codes))
        examined = replace(examine(frame, Moment(second, second)), gauged=gauged or ((codes.min() / 65535, 1),))
        ledger = ledger.with_frame(examined)
    stream = Stream(0, 99, 0, 0, False, 0, 0, 0, GaugeReading(99, depth_at(closest), 1, failure, is_behind))
    ledger = ledger.with_statuses([Status(1, 7, 1, 0, 0, [stream], [], [], False, None, False)])
    return run_document(ledger, WatchedRun((), seconds=2, frames_drawn=99), None)


def nears(run, **options):
    (finding,) = (it for it in check_document(run, **options) if it.severity == "error")
    return [fix.near for fix in finding.fixes if fix.near is not None]


def with_scene(frame, **changes):
    return replace(frame, scene=replace(frame.scene, **changes))


def test_a_moving_camera_gets_a_near_plane_that_clips_nothing_between_the_samples(tmp_path):
    write_bundle(gauged_run([FAR, clean(10)], closest=2), tmp_path / "run.depthscope")
    run = read_bundle(tmp_path / "run.depthscope")
    assert 0.1 < nears(run)[0] < 2
    assert run.watched.approach == "The camera came within 2 of a surface, and no closer in any frame."
    assert nears(gauged_run([FAR, clean(10)], closest=0.15), near_at_most=5) == []


CLEAR, WALL, POSTER = clean().scene.steps


@pytest.mark.parametrize(
    ("second", "options", "reason"),
    [
        (clean(), {"failure": "too fast"}, "faster than a display"),
        (clean(), {"is_behind": True}, "came to rest"),
        (clean(), {"gauged": ((1, 1),)}, "does not hold just the scene's depths"),
        (clean(), {"gauged": ((0.5, 1),)}, "does not hold just the scene's depths"),
        (clean(), {"gauged": ((0.99, 1), (0.99, 1))}, "several views"),
        (with_scene(clean(), camera=replace(clean().scene.camera, near=0.2)), {}, "planes change"),
        (with_scene(clean(), steps=(CLEAR, WALL, Clear(), WALL, POSTER)), {}, "cleared in the middle"),
        (
            with_scene(clean(), steps=(CLEAR, WALL, replace(POSTER, state=replace(POSTER.state, mask=False)))),
            {},
            "write no depth",
        ),
    ],
)
def test_where_the_gauge_may_have_missed_something_only_the_user_frees_the_plane(second, options, reason):
    run = gauged_run([FAR, second], closest=2, **options)
    assert (nears(run), reason in run.watched.approach) == ([], True)
    assert nears(run, near_at_most=1)


def watch_close_call(folder, *arguments):
    session = WatchSession(Request((sys.executable, str(program("close_call")), *arguments), folder=folder))

    def has_passed():
        if session.ledger.examined >= 2:
            (folder / "go").touch()
        return (folder / "gone").exists()

    session.watch(is_stopped=has_passed)
    assert session.document.watched.doubts == ()  # the program ends if its state or its picture is changed
    return session


@pytest.mark.heavy
@pytest.mark.parametrize("options", ["samples", "offscreen reversed"])
def test_a_wall_that_a_program_shows_for_two_frames_limits_the_near_plane(tmp_path, options):
    session = watch_close_call(tmp_path, "0.8", *options.split())
    assert session.ledger.approach.nearest == pytest.approx(0.8, rel=0.02)
    assert 0.05 < nears(session.document)[0] < 0.8


@pytest.mark.heavy
def test_a_program_that_clears_its_depth_before_the_swap_gets_no_near_plane(tmp_path):
    assert nears(watch_close_call(tmp_path, "0.8", "cleared").document) == []


@pytest.mark.heavy
@needs_browser
@pytest.mark.parametrize("query", ["log", "rests"])
def test_a_wall_that_a_page_shows_for_a_frame_or_two_is_measured(query, monkeypatch):
    runs = []
    monkeypatch.setattr(watching, "create_run", lambda *words: runs.append(create_run(*words)) or runs[0])
    session = WatchSession(Request((f"{PAGES / 'close-call.html'}?{query}",)), seconds=120)
    session.watch(is_stopped=lambda: session.ledger.with_statuses(runs[0].tracker.agents.values()).nearest < 10)
    assert session.ledger.approach.nearest == pytest.approx(0.8, rel=0.02)
    assert session.ledger.approach.why_incomplete == ""


@pytest.mark.heavy
@needs_browser
def test_webgl_1_is_said_not_to_be_measured():
    session = WatchSession(Request((f"{PAGES / 'close-call.html'}?one",)))
    session.watch(is_stopped=lambda: session.ledger.examined > 0)
    approach = session.ledger.approach
    assert (approach.nearest, approach.why_incomplete) == (math.inf, "the depth buffer could not be copied")
