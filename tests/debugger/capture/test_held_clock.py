"""`Run.hold_clock`. The test page and program show their clocks as colors, so a frame tells what time they saw."""

import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from support.captures import program
from support.pages import PAGES
from support.systems import linux_only, needs_browser

from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.run import PatchOptions
from depthscope.debugger.capture.build.assemble import assemble
from depthscope.debugger.capture.dispatch import start_run
from depthscope.debugger.capture.instructions import NO_PATCH

SQUARE = 16
PAUSE = 500
"""Milliseconds between two frames that are compared."""
HOST = """
import sys, time
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.dispatch import start_run
run, _ = start_run(Request((), pid=int(sys.argv[1]), timeout=60), None, silent)
run.hold_clock(True)
time.sleep(120)
"""
runs_clock_program = linux_only("the program checks its waits with a system call of Linux")


@contextmanager
def started(*command):
    run, _ = start_run(Request(tuple(map(str, command)), timeout=60, frame=2), PatchOptions(NO_PATCH), silent)
    try:
        yield run
    finally:
        run.close()


def clocks(run):
    """Return the milliseconds that each clock shows in the next frame."""
    picture = assemble(run.capture_patched_frame(NO_PATCH, False, 60, silent), "clock", silent).captured.picture
    times = picture[SQUARE // 2, SQUARE // 2 :: SQUARE, :3].astype(int) @ [1 << 16, 1 << 8, 1]
    assert times.all(), "the program has seen its time go backwards, or a wait end early"
    return times


def held_and_released(run):
    """Return how far the clocks move over a pause while they are held, and then at their release."""
    run.hold_clock(True)
    clocks(run)  # this frame may have been due before the hold, and then has that earlier time
    first = clocks(run)
    time.sleep(PAUSE / 1000)
    run.set_patch(NO_PATCH)
    second = clocks(run)
    run.hold_clock(False)
    return second - first, clocks(run) - second


@needs_browser
def test_a_page_stands_still_and_then_catches_up():
    with started(PAGES / "clock.html") as run:
        held, released = held_and_released(run)
    assert len(held) == 5 and np.all(held <= 1) and np.all(held + released >= PAUSE)


@pytest.mark.heavy
@pytest.mark.parametrize("query", ["limited", "spins"])
@needs_browser
def test_a_page_that_waits_for_time_still_draws(query):
    with started(f"{PAGES}/clock.html?{query}") as run:
        held, released = held_and_released(run)
    assert np.all(held > 0) and np.all(held + released >= PAUSE)


@runs_clock_program
def test_a_program_stands_still_and_then_catches_up():
    with started(sys.executable, program("clock")) as run:
        for _ in range(2):
            held, released = held_and_released(run)
            # A held clock creeps by a hundredth of the real time at most.
            assert len(held) == 3 and np.all(held <= 2 + (held + released) / 100) and np.all(held + released >= PAUSE)


@pytest.mark.parametrize(
    "command",
    [
        pytest.param((sys.executable, program("clock")), marks=runs_clock_program),
        pytest.param((PAGES / "clock.html",), marks=needs_browser),
    ],
)
def test_a_paused_program_draws_little_more_than_the_frames_that_are_asked_for(command):
    def frame_number():
        return run.capture_patched_frame(NO_PATCH, True, 60, silent).frames[0].number

    with started(*command) as run:
        run.pause(True)
        frame_number()
        began_at, first = time.monotonic(), frame_number()
        time.sleep(PAUSE / 1000)
        # It may draw one of its own every two seconds, however long this has taken.
        assert 1 <= frame_number() - first <= 2 + (time.monotonic() - began_at) / 2
        run.pause(False)
        assert clocks(run).all()


@runs_clock_program
def test_a_program_that_waits_for_time_still_draws():
    with started(sys.executable, program("clock"), "limited") as run:
        held, released = held_and_released(run)
    assert np.all(held >= 20) and np.all(held + released >= PAUSE)


@pytest.mark.heavy
@runs_clock_program
def test_a_forked_child_keeps_the_real_time():
    with started(sys.executable, program("clock"), "forks") as run:
        held, _ = held_and_released(run)
    assert held[0] < held[2] and held[2] >= PAUSE


@pytest.mark.heavy
@runs_clock_program
def test_the_clock_is_released_when_the_host_is_killed():
    def await_frames(are_held):
        """Each of these frames waits for 10 ms, so only a held clock shows less between two of them."""
        deadline, last = time.monotonic() + 60, float(target.stdout.readline())
        while ((now := float(target.stdout.readline())) - last < 0.005) != are_held:
            assert time.monotonic() < deadline
            last = now

    with subprocess.Popen([sys.executable, program("clock"), "prints"], stdout=subprocess.PIPE) as target:
        try:
            await_frames(are_held=False)
            with subprocess.Popen([sys.executable, "-c", HOST, str(target.pid)]) as host:
                try:
                    await_frames(are_held=True)
                finally:
                    host.kill()
            killed_at = time.time()
            while float(target.stdout.readline()) < killed_at + 2:  # the agent is unloaded meanwhile
                assert time.time() < killed_at + 60
        finally:
            target.kill()
