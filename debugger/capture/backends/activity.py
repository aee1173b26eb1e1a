"""Asks the operating system what a program is doing, and keeps the program's own clock.

That clock stands still while the program waits for a core, so a wait lasts longer on a busy machine and the same frame
is chosen. Only Linux tells how long a thread has waited. Elsewhere the clock is the wall's.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from ..tracking import Activity

_INTERVAL = 0.2
_SLOWEST = 0.1
"""The clock never runs slower than this, so that every wait has a deadline."""
_BUSY = 0.4
"""Of one core. An idle browser that is being polled stays well below it."""
_READING = 1 << 20
"""Bytes a second. Input events and timers stay well below it."""


class ActivityMonitor:
    def __init__(self, *, counts_reads: bool) -> None:
        """A browser's processes read each other's messages all the time, so there reads tell nothing."""
        self._counts_reads = counts_reads
        self._sampled_at, self._latest = time.monotonic(), Activity(0.0)
        self._waits: dict[Path, float] = {}
        self._work: dict[int, tuple[float, int]] = {}

    def resume(self) -> None:
        """The time since the last sample does not count."""
        self._sampled_at = time.monotonic()
        self._waits, self._work = {}, {}

    def sample(self, processes: Iterable[psutil.Process]) -> Activity:
        now = time.monotonic()
        if (elapsed := now - self._sampled_at) < _INTERVAL:
            return self._latest
        waits, work = {}, {}
        for process in processes:
            waits |= _seconds_waited(process.pid)
            with suppress(psutil.Error):
                work[process.pid] = sum(process.cpu_times()[:2]), _bytes_read(process)
        waited = max((it - self._waits.get(thread, it) for thread, it in waits.items()), default=0.0)
        pairs = [(it, self._work.get(pid) or it) for pid, it in work.items()]
        computed, read = (sum(new[part] - old[part] for new, old in pairs) for part in (0, 1))
        own = max(elapsed - waited, _SLOWEST * elapsed)
        is_reading = self._counts_reads and read > _READING * own
        self._latest = Activity(self._latest.time + own, computed > _BUSY * own, is_reading)
        self._sampled_at, self._waits, self._work = now, waits, work
        return self._latest


def _seconds_waited(pid: int) -> dict[Path, float]:
    """By thread: for how long it has been ready to run, with no core free."""
    waits = {}
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError, IndexError):
                waits[thread] = int((thread / "schedstat").read_bytes().split()[1]) / 1e9
    return waits


def _bytes_read(process: psutil.Process) -> int:
    with suppress(AttributeError, ValueError, RuntimeError, psutil.AccessDenied):  # macOS has no such counters
        counters = process.io_counters()
        return getattr(counters, "read_chars", counters.read_bytes)
    return 0
