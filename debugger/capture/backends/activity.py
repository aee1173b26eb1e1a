"""Asks the operating system what a program is doing, and keeps the program clock.

The program clock stands still while the program waits for a CPU core. Every wait therefore lasts longer on a busy
machine, and the same frame is chosen as on a quiet one. Only Linux reports how long a thread has waited. On other
systems the program is assumed to wait whenever it does not run and no core is idle.
"""

import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from ..selection.tracking import Activity

_SYSTEM_REPORTS_WAITS = sys.platform == "linux"
_SAMPLE_INTERVAL = 0.2
_PAUSED_INTERVAL = 0.05
"""A paused program has little to average out, and a finer clock ends its wait on time."""
_MIN_CLOCK_RATE = 0.1
"""The program clock runs at least at this fraction of the wall clock's speed, so that every wait ends."""
_BUSY_CORES = 0.4
"""A program that uses more than this fraction of a core is busy. An idle browser that is polled uses much less."""
_READING_BYTES_PER_SECOND = 1 << 20
"""A program that reads faster than this is reading files. Input events and timers take much less."""


class _Usage(NamedTuple):
    """The totals of one process since it started."""

    cpu_seconds: float
    bytes_read: int


class ActivityMonitor:
    def __init__(self, *, counts_reads: bool) -> None:
        """Turn `counts_reads` off for a browser, whose processes read each other's messages all the time."""
        self._counts_reads = counts_reads
        self._sampled_at = time.monotonic()
        self._idle_total = _idle_seconds()
        self._latest = Activity(0.0)
        self._waits: dict[Path, float] = {}
        self._usage: dict[int, _Usage] = {}

    def resume(self) -> None:
        """Start sampling again. The time since the last sample is not counted."""
        self._sampled_at = time.monotonic()
        self._idle_total = _idle_seconds()
        self._waits, self._usage = {}, {}

    def sample(self, processes: Iterable[psutil.Process], *, is_paused: bool = False) -> Activity:
        processes = list(processes)
        if (elapsed := time.monotonic() - self._sampled_at) >= (_PAUSED_INTERVAL if is_paused else _SAMPLE_INTERVAL):
            self._measure(processes, elapsed)
        if is_paused:  # that it does not draw is then no sign of other work
            self._latest = replace(self._latest, is_busy=False)
        return (
            replace(self._latest, cpu_seconds=sum(map(_cpu_seconds, processes))) if self._counts_reads else self._latest
        )

    def _measure(self, processes: list[psutil.Process], elapsed: float) -> None:
        waits: dict[Path, float] = {}
        usage: dict[int, _Usage] = {}
        for process in processes:
            waits |= _seconds_waited(process.pid)
            with suppress(psutil.Error):
                times = process.cpu_times()
                usage[process.pid] = _Usage(times.user + times.system, _bytes_read(process))

        # A thread or process that is new since the last sample contributes nothing yet.
        longest_wait = max((total - self._waits.get(thread, total) for thread, total in waits.items()), default=0.0)
        pairs = [(new, self._usage.get(pid, new)) for pid, new in usage.items()]
        cpu_seconds = sum(new.cpu_seconds - old.cpu_seconds for new, old in pairs)
        bytes_read = sum(new.bytes_read - old.bytes_read for new, old in pairs)
        if not _SYSTEM_REPORTS_WAITS:
            earlier_idle_total, self._idle_total = self._idle_total, _idle_seconds()
            longest_wait = max(elapsed - cpu_seconds - (self._idle_total - earlier_idle_total), 0.0)

        program_seconds = max(elapsed - longest_wait, _MIN_CLOCK_RATE * elapsed)
        self._latest = Activity(
            self._latest.time + program_seconds,
            is_busy=cpu_seconds > _BUSY_CORES * program_seconds,
            is_reading=self._counts_reads and bytes_read > _READING_BYTES_PER_SECOND * program_seconds,
        )
        self._sampled_at, self._waits, self._usage = self._sampled_at + elapsed, waits, usage


def _cpu_seconds(process: psutil.Process) -> float:
    with suppress(psutil.Error):
        times = process.cpu_times()
        return times.user + times.system
    return 0.0


def _seconds_waited(pid: int) -> dict[Path, float]:
    """Return, for each thread, the total time for which it was ready to run but had no core."""
    waits = {}
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError, IndexError):
                nanoseconds = int((thread / "schedstat").read_bytes().split()[1])
                waits[thread] = nanoseconds / 1e9
    return waits


def _idle_seconds() -> float:
    """Return the total time for which the cores were idle, or did work of low priority that gives way to a program."""
    if _SYSTEM_REPORTS_WAITS:
        return 0.0
    times = psutil.cpu_times()
    return times.idle + getattr(times, "nice", 0.0)


def _bytes_read(process: psutil.Process) -> int:
    with suppress(AttributeError, ValueError, RuntimeError, psutil.AccessDenied):  # macOS has no I/O counters
        counters = process.io_counters()
        return getattr(counters, "read_chars", counters.read_bytes)
    return 0
