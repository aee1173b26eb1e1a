"""`Run.hold_clock`. The test page and program show their clocks as colors, so a frame tells what time they saw."""

import time
from contextlib import contextmanager

import numpy as np
import pytest
from support.pages import PAGES

from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.run import PatchOptions
from depthscope.debugger.capture.build.assemble import assemble
from depthscope.debugger.capture.dispatch import start_run
from depthscope.debugger.capture.instructions import NO_PATCH

SQUARE = 16
PAUSE = 500
"""Milliseconds between two frames that are compared."""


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
    first = clocks(run)
    time.sleep(PAUSE / 1000)
    run.set_patch(NO_PATCH)
    second = clocks(run)
    run.hold_clock(False)
    return second - first, clocks(run) - second


def test_a_page_stands_still_and_then_catches_up():
    with started(PAGES / "clock.html") as run:
        held, released = held_and_released(run)
    assert len(held) == 5 and np.all(held <= 1) and np.all(held + released >= PAUSE)


@pytest.mark.parametrize("query", ["limited", pytest.param("spins", marks=pytest.mark.heavy)])
def test_a_page_that_waits_for_time_still_draws(query):
    with started(f"{PAGES}/clock.html?{query}") as run:
        held, released = held_and_released(run)
    assert np.all(held > 0) and np.all(held + released >= PAUSE)
