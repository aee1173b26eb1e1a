"""What watching costs a program, and how soon a brief fight is reported. Times are by the program's own clock."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from timing import Row

from depthscope.core.runtime.progress import silent
from depthscope.debugger import watch
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.dispatch import create_run
from depthscope.debugger.watching import session

_SECONDS = 12
_FIGHT = 6, 8
_FIGHTING = Path(__file__).parents[1] / "debugger" / "capture" / "programs" / "passing_fight.py"
_LOAD = Path(__file__).with_name("captured_load.py")
_PAGE = Path(__file__).with_name("watched_town.html")


def frame_rate_rows(what, alone, watched):
    """Each is a list of the seconds that the frames took."""
    kept, stall = np.mean(alone) / np.mean(watched), max(watched)
    yield Row(f"frame rate kept, {what}", f"{kept:.0%}", "at least 70%", kept >= 0.7)
    yield Row(f"longest stall, {what}", f"{stall:.2f} s, or {stall / np.median(alone):.0f} of its frames")


def page_rows(query, what):
    """The page logs when it began, and its frames' times. Alone, it has an agent that records only the first frame."""
    address, reports, logs = f"{_PAGE}?{query}", [], []

    def logged_run(*arguments):
        run = create_run(*arguments)
        logs.append(log := [])
        run._page.console = log
        return run

    def times(log):
        lines = [line.split()[1:] for line in log if line.startswith("times")]
        return np.array([float(start) + float(word) for start, *words in lines for word in words]) / 1000

    with mock.patch.object(session, "create_run", logged_run):
        result = watch(address, _SECONDS + 4, on_finding=lambda it: reports.append((it.rank, time.time())))
    run = logged_run(Request((address,), frame=0), None)
    try:
        run.capture_sample(bool, bool, silent)
        end = time.monotonic() + _SECONDS / 2
        run.capture_sample(bool, lambda: time.monotonic() > end, silent)
    finally:
        run.close()
    watched, alone = map(times, logs)
    yield from frame_rate_rows(what, np.diff(alone[1:]), np.diff(watched[1:]))
    yield Row(f"frames examined, {what}", f"{result.frames_examined / result.seconds:.1f} a second")
    delay = min((at for rank, at in reports if rank == 0), default=np.inf) - watched[0] - _FIGHT[0]
    is_met = 0 <= delay <= 5
    yield Row(f"from the start of a fight of 2 s to its report, {what}", f"{delay:.1f} s", "at most 5 s", is_met)


def rows():
    yield from program_rows()
    yield from page_rows("", "a page of 66 draws at 1280×720")
    yield from page_rows("log", "that page with logarithmic depth")


def program_rows():
    with tempfile.TemporaryDirectory() as folder:
        log, reports = Path(folder, "log"), []
        command = [sys.executable, str(_FIGHTING), *map(str, _FIGHT), f"log={log}"]
        subprocess.run([*command, f"exit={_SECONDS / 3}"], check=True)
        alone = np.diff(np.loadtxt(log))
        result = watch([*command, f"exit={_SECONDS}"], on_finding=lambda it: reports.append((it.rank, time.time())))
        times = np.loadtxt(log)
        what = "2 draws at 480×360"
        yield from frame_rate_rows(what, alone, np.diff(times))
        yield Row(f"frames examined, {what}", f"{result.frames_examined / result.seconds:.1f} a second")
        delay = min((at for rank, at in reports if rank == 0), default=np.inf) - times[0] - _FIGHT[0]
        yield Row("from the start of a fight of 2 s to its report", f"{delay:.1f} s", "at most 5 s", delay <= 5)

        command = [sys.executable, str(_LOAD), str(log), "200", "10"]
        subprocess.run([*command, str(_SECONDS / 3)], check=True)
        alone = np.loadtxt(log)[1:]
        result = watch([*command, str(_SECONDS)])
        what = "200 draws at 1280×720"
        yield from frame_rate_rows(what, alone, np.loadtxt(log)[1:])
        yield Row(f"frames examined, {what}", f"{result.frames_examined / result.seconds:.1f} a second")
