"""Chooses the thread through which Frida enters a running process on Linux.

Frida interrupts a thread and makes it call pthread_create, which calls malloc. A thread that was inside malloc then
waits for its own lock for ever, and one inside dlopen blocks the new thread. Frida takes the main thread, but accepts
any thread's id in place of the process id.
"""

import re
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_SAMPLE_SECONDS = 0.1
_STARTUP_SECONDS = 3.0
"""How long a program is assumed to spend on loading its libraries."""
# Positions in /proc/PID/stat, counted from the field after the thread's name.
_STATE, _USER_TICKS, _SYSTEM_TICKS, _NICE, _POLICY = 0, 11, 12, 16, 38


class _Thread(NamedTuple):
    is_asleep: bool
    switches: int
    """How often it has been taken off a core."""
    cpu_ticks: int
    priority: tuple[str, str]
    blocks_segv: bool
    """Frida's calls return by raising SIGSEGV. If that is blocked, the kernel removes the program's handler for it."""


def is_starting_on_one_thread(process: psutil.Process) -> bool:
    """Whether the process is likely to be inside dlopen, with no other thread for Frida to use."""
    if sys.platform != "linux" or process.num_threads() > 1:
        return False
    if process.status() == psutil.STATUS_SLEEPING:
        return time.time() - process.create_time() < _STARTUP_SECONDS
    times = process.cpu_times()
    return times.user + times.system < _STARTUP_SECONDS


def idlest_thread(pid: int) -> int:
    """Return the id of the thread that is least likely to be inside malloc. Other systems get the process id."""
    earlier = _threads(pid)
    if len(earlier) < 2 or pid not in earlier:
        return pid
    time.sleep(_SAMPLE_SECONDS)
    threads = {tid: thread for tid, thread in _threads(pid).items() if tid in earlier and not thread.blocks_segv}

    def rank(tid: int) -> tuple[bool, bool, int, int]:
        thread = threads[tid]
        has_run = not thread.is_asleep or thread.switches != earlier[tid].switches
        # The agent's threads inherit this thread's priority, and drivers have threads of a very low one.
        return has_run, thread.priority != earlier[pid].priority, thread.cpu_ticks, thread.switches

    return min(threads, key=rank, default=pid)


def _threads(pid: int) -> dict[int, _Thread]:
    threads = {}
    with suppress(OSError):
        for folder in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError, LookupError):
                threads[int(folder.name)] = _read_thread(folder)
    return threads


def _read_thread(folder: Path) -> _Thread:
    stat = (folder / "stat").read_text("latin-1").rpartition(")")[2].split()
    status = dict(re.findall(r"^(\w+):\s*(\S+)", (folder / "status").read_text("latin-1"), re.MULTILINE))
    return _Thread(
        is_asleep=stat[_STATE] == "S",
        switches=int(status["voluntary_ctxt_switches"]) + int(status["nonvoluntary_ctxt_switches"]),
        cpu_ticks=int(stat[_USER_TICKS]) + int(stat[_SYSTEM_TICKS]),
        priority=(stat[_NICE], stat[_POLICY]),
        blocks_segv=bool(int(status["SigBlk"], 16) >> (signal.SIGSEGV - 1) & 1),
    )
