"""When frames are sampled, and which recording answers. No test here reads a clock."""

from itertools import pairwise

import pytest

from depthscope.debugger.capture import Request
from depthscope.debugger.capture.instructions import Instructions
from depthscope.debugger.capture.schema import Recording, Status, Stream
from depthscope.debugger.capture.selection import NO_FRAME, Capabilities, ProgramState
from depthscope.debugger.capture.selection.sampled import SampleSelector
from depthscope.debugger.capture.selection.tracking import Activity, Tracker
from depthscope.debugger.watching.pace import Pace

RUNNING = ProgramState.RUNNING


def sample_times(cost, moves, seconds=600):
    pace, times = Pace(), []
    while pace.due_at < seconds:
        times.append(pace.due_at)
        pace.note_sample(times[-1], cost, moves(times[-1]))
    return times


@pytest.mark.parametrize("cost", [0.01, 0.2, 1, 6])
@pytest.mark.parametrize("moves", [lambda _: True, lambda _: False, lambda time: time % 20 < 3])
def test_samples_leave_the_program_70_percent_of_its_time(cost, moves):
    assert cost * len(sample_times(cost, moves)) <= 0.3 * 600


def test_a_moving_view_is_sampled_more_often_and_a_still_one_within_two_seconds():
    moving, still = (sample_times(0.02, lambda _, moves=moves: moves) for moves in (True, False))
    assert len(moving) > 4 * len(still)
    assert max(later - earlier for earlier, later in pairwise(still)) < 2


def test_a_first_frame_that_loads_for_long_does_not_postpone_the_second():
    pace = Pace()
    pace.note_sample(0, 20, True)
    assert pace.due_at <= 1


def test_an_inconclusive_sample_is_repeated_at_once_and_paid_for_later():
    pace = Pace()
    pace.note_sample(0, 0, True)
    pace.note_sample(1, 0.5, True, is_conclusive=False)
    assert pace.due_at == 1
    pace.note_sample(2, 1, True)
    assert pace.due_at >= 1.5 / 0.3


def report(tracker, now, *recordings, streams=1):
    counts = [Stream(number, 9, 9, 9, False, 0, 0, 0) for number in range(streams)]
    tracker.update([Status(1, 7, 1, 0, 0, counts, list(recordings), [], False, None, False)], Activity(now))


def answer(request, stream=0):
    return Recording(10 * request + stream, stream, 8, "scene", 4, True, True, "present", False, 5, request, 300)


def selector(is_due, is_over=bool, **capabilities):
    made = SampleSelector(Request(("game",)), Tracker(), Instructions(request_number=1), Capabilities(**capabilities))
    made.schedule(is_due, is_over)
    return made


def test_nothing_is_recorded_until_a_sample_is_due_and_an_old_answer_is_not_taken():
    due = []
    waiting = selector(lambda: bool(due), can_request_redraw=True)
    report(waiting.tracker, 1, answer(1))
    assert (waiting.decide(RUNNING), waiting.instructions) == (None, Instructions())
    due.append(True)
    assert waiting.decide(RUNNING) is None
    report(waiting.tracker, 3600)  # a program that draws on demand may rest
    assert waiting.decide(RUNNING) is None
    assert waiting.instructions == Instructions(request_number=2, wants_scene=True)
    report(waiting.tracker, 3601, answer(2))
    assert [each.recording.request for each in waiting.decide(RUNNING).candidates] == [2]


def test_a_canvas_that_rests_does_not_hold_up_the_others():
    first = selector(None, captures_every_stream=True)
    report(first.tracker, 1, answer(1), streams=2)
    assert first.decide(RUNNING) is None
    report(first.tracker, 2, streams=2)
    assert len(first.decide(RUNNING).candidates) == 1


def test_a_test_of_the_driver_is_no_sample():
    first = selector(None)
    report(first.tracker, 1, Recording(1, 0, 0, "scene", 2, True, False, "next frame", False, 0, 1, 1))
    assert (first.decide(RUNNING), first.instructions.request_number) == (None, 2)


def test_the_last_answer_of_a_program_that_crashed_is_kept():
    first = selector(None)
    report(first.tracker, 1, answer(1))
    assert first.decide(ProgramState.FAILED).candidates


def test_the_wait_ends_with_the_program_with_the_time_or_at_the_first_frames_timeout():
    assert selector(bool).decide(ProgramState.EXITED) is NO_FRAME
    assert selector(bool, lambda: True).decide(RUNNING) is NO_FRAME
    first = selector(None)
    report(first.tracker, 31)
    assert first.decide(RUNNING) is NO_FRAME
