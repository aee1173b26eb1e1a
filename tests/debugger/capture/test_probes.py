"""The tiny test draws with which a library examines the driver are not taken for the scene."""

import pytest

from depthscope.debugger.capture import Request
from depthscope.debugger.capture.instructions import NO_PATCH, initial_instructions
from depthscope.debugger.capture.schema import Recording, Status, Stream
from depthscope.debugger.capture.selection import Capabilities, ProgramState, selector_for
from depthscope.debugger.capture.selection.tracking import Activity, Tracker

TICK = 0.1
NEVER = 10**6


def choose(*, scene_at, probe_side=1, probes=5, stream=1, content="scene", ending=None, **options):
    """Simulate one probe on each of the first ticks, and a window's frame on each tick from `scene_at` on."""
    request, tracker = Request(("game",), **options), Tracker()
    selector = selector_for(request, tracker, initial_instructions(request, NO_PATCH, keep_first=False), Capabilities())
    frames = {}
    for tick in range(3000):
        recordings, is_probe = [], tick < probes
        if is_probe or tick >= scene_at:
            thread = 0 if is_probe else stream
            number = frames.get(thread, 0)
            frames[thread] = number + 1
            shown = ("scene", 100, "next frame", probe_side) if is_probe else (content, 4, "present", 480)
            kind, primitives, ended_by, side = shown
            asked = selector.instructions.request_number
            recordings = [
                Recording(tick, thread, number, kind, primitives, True, True, ended_by, False, 0, asked, side)
            ]
        streams = [Stream(thread, count, count, count, False, 0, 0, 0) for thread, count in frames.items()]
        tracker.update([Status(1, 7, 1, 0, 0, streams, recordings, [], False, None, False)], Activity(tick * TICK))
        if choice := selector.decide(ending if ending and tick > probes else ProgramState.RUNNING):
            return [candidate.recording.short_side for candidate in choice.candidates], choice.doubts
    raise AssertionError("the selector never decided")


@pytest.mark.parametrize("stream", [0, 1], ids=["same thread", "other thread"])
@pytest.mark.parametrize("options", [{}, {"frame": 0}, {"ready": lambda: True}], ids=["settled", "frame", "after"])
def test_the_scene_is_awaited_after_a_long_pause(options, stream):
    assert choose(scene_at=250, stream=stream, **options) == ([480], ())


def test_a_probe_does_not_pass_a_menu_off_as_a_scene():
    sides, doubts = choose(scene_at=10, content="flat")
    assert sides == [480] and doubts[0].startswith("No 3D scene")


@pytest.mark.parametrize("ending", [None, ProgramState.EXITED], ids=["idles", "exits"])
def test_with_nothing_else_a_tiny_picture_is_doubtful_and_a_single_row_needs_its_number(ending):
    assert choose(scene_at=NEVER, ending=ending) == ([], ())
    for options in ({"probe_side": 4}, {"frame": 0}):
        sides, doubts = choose(scene_at=NEVER, ending=ending, **options)
        assert len(sides) == 1 and "test of the driver" in doubts[0]


def test_a_crash_after_the_probes_gives_no_frame():
    assert choose(scene_at=NEVER, probe_side=4, ending=ProgramState.FAILED) == ([], ())


def test_a_program_that_keeps_drawing_tiny_frames_means_them():
    assert choose(scene_at=NEVER, probes=NEVER) == ([1], ())
