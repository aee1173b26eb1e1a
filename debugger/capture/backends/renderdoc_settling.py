"""Waits until a Vulkan program has stopped loading. RenderDoc sees only the frames that it captures, so it samples."""

import time
from collections.abc import Callable
from typing import NamedTuple

from ....core.runtime.progress import Progress
from ..messages import RAISE_TIMEOUT
from ..selection import settled
from ..selection.selector import MAX_LOAD_TIMEOUTS
from ..selection.tracking import IDLE_SECONDS
from .activity import ActivityMonitor
from .renderdoc_launch import Captured, Launch
from .renderdoc_replay import Replayer, Summary

_POLL_SECONDS = 0.03
_SAMPLE_SECONDS, _FLAT_SAMPLE_SECONDS = 1.0, 0.25
"""The time between samples. A flat frame is cheap to capture, and the scene after it may not last long."""
_GROWTH = 1.25
"""A frame with this many times the primitives shows that more has loaded. A moving view changes them by less."""
_MUCH_SMALLER = 0.5
"""A frame with less than this fraction of the primitives shows only a part of the scene."""
_STEADY = "This is the first steady frame that was sampled after loading."
_LAST = "No sampled frame showed more before the program ended or stopped drawing."


class Settled(NamedTuple):
    captured: Captured
    reason: str = ""
    doubts: tuple[str, ...] = ()
    is_tested: bool = True
    """Whether a draw of the frame has the depth test on."""


def settled_capture(launch: Launch, first: Captured, replayer: Replayer, progress: Progress) -> Settled:
    """Sample frames after `first` until they stop growing. The replayer has taken the capture that is returned.

    The launch must take the next frame by itself.
    """
    best = first._replace(path=replayer.take(first.path))
    largest = replayer.summarise(best.path, progress)
    if largest.api != "Vulkan":
        return Settled(best)
    is_second = True
    clock, timeout, grew_at = _ProgramClock(launch, progress), launch.request.timeout, 0.0
    while clock.now < MAX_LOAD_TIMEOUTS * timeout:
        launch.taken += 1
        settles_at = grew_at + min(_settle_time(largest), timeout)
        if not is_second:
            due_at = clock.now + (_SAMPLE_SECONDS if largest.tested else _FLAT_SAMPLE_SECONDS)
            clock.wait(lambda due_at=due_at: clock.now >= due_at)
            launch.trigger()
        asked_at = clock.now
        if not (sample := _next_capture(launch, clock, settles_at)):
            return Settled(best, _LAST, (), bool(largest.tested))
        summary = replayer.summarise(sample.path, progress)
        # A first frame also prepares things, and has no earlier one whose depth it could inherit.
        is_typical, is_second = is_second and summary.tested >= _MUCH_SMALLER * largest.tested, False
        if is_typical or _has_grown(largest, summary):
            best, largest, grew_at = sample._replace(path=replayer.take(sample.path)), summary, clock.now
            continue
        sample.path.unlink(missing_ok=True)
        if asked_at >= settles_at:
            return Settled(best, _STEADY, (), bool(largest.tested))
    doubt = f"The program was still loading after {clock.now:.0f} s, so its scene may be incomplete. {RAISE_TIMEOUT}"
    return Settled(best, "", (doubt,), bool(largest.tested))


def _settle_time(summary: Summary) -> float:
    if not summary.tested:
        return settled.SETTLE_FLAT
    return settled.SETTLE_LARGE if summary.tested >= settled.LARGE_SCENE else settled.SETTLE_SMALL


def _has_grown(old: Summary, new: Summary) -> bool:
    if old.tested or new.tested:
        return new.tested > _GROWTH * old.tested
    return new.untested > _GROWTH * old.untested


class _ProgramClock:
    """Tells the program's own time, and when it last worked."""

    def __init__(self, launch: Launch, progress: Progress) -> None:
        self.now, self.worked_at = 0.0, 0.0
        self._launch, self._progress, self._monitor = launch, progress, ActivityMonitor(counts_reads=True)

    def wait(self, is_done: Callable[[], bool]) -> None:
        """It also ends when the program does."""
        while not (self._launch.has_ended or is_done()):
            self._progress(f"Waiting for {self._launch.request.name}: more may load", None)
            time.sleep(_POLL_SECONDS)
            activity = self._monitor.sample(self._launch.process.process_tree())
            self.now = activity.time
            if activity.is_busy or activity.is_reading:
                self.worked_at = self.now


def _next_capture(launch: Launch, clock: _ProgramClock, settles_at: float) -> Captured | None:
    """None if the program ends, rests, or works for half of the timeout without a frame."""
    asked_at = clock.now

    def is_over() -> bool:
        has_rested = clock.now >= settles_at and clock.now - max(clock.worked_at, asked_at) > IDLE_SECONDS
        return bool(launch.poll()) or has_rested or clock.now - asked_at > launch.request.timeout / 2

    clock.wait(is_over)
    return launch.poll()
