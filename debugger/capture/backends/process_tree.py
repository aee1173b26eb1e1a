"""Keeps track of every process that a program has started, including those that have lost their parent."""

import secrets
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from .wine import is_shared_by_prefix

_MARKER_VARIABLE = "DEPTHSCOPE_PROGRAM_ID"
_STAT_FLAGS, _FORKED_WITHOUT_EXEC = 6, 0x40
"""The position of the flags in Linux's /proc/PID/stat, counted from the field after the name, and PF_FORKNOEXEC."""


class ProcessTree:
    """Create it before the program starts."""

    def __init__(self) -> None:
        self.marker = {_MARKER_VARIABLE: secrets.token_hex(8)}
        """Add this to the program's environment. A daemon loses its parent and its session at once, but keeps this."""
        self.processes: set[psutil.Process] = set()
        self.shared: set[psutil.Process] = set()
        """The program started these too, but other programs depend on them. They are not among `processes`."""
        self._known_pids = set(psutil.pids())

    def scan(self) -> None:
        """Add the new processes, and drop those that have ended."""
        pids = set(psutil.pids())
        for pid in (new_pids := pids - self._known_pids):
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                variables = process.environ()
                if self.marker.items() <= variables.items():
                    self.processes.add(process)
                elif not variables:  # it may be in the middle of an exec
                    pids.discard(pid)
        self._known_pids = pids
        found: set[psutil.Process] = set()
        for process in sorted(filter(is_alive, self.processes | self.shared), key=psutil.Process.create_time):
            if process not in found:
                with suppress(psutil.Error):  # listing children reads the status of every process of the machine
                    found.update([process, *(process.children(recursive=True) if new_pids else ())])
        self.shared = set(filter(self._is_shared, found))
        self.processes = found - self.shared

    def _is_shared(self, process: psutil.Process) -> bool:
        with suppress(psutil.Error, OSError):
            if command_line := process.cmdline():  # empty during an exec
                return is_shared_by_prefix(command_line)
        return process in self.shared


def is_plain_fork(process: psutil.Process) -> bool:
    """Whether the process is a copy of its parent. A launcher may also start a program under its own command line."""
    parent = process.parent()
    if sys.platform == "win32" or not parent or parent.cmdline() != process.cmdline():
        return False
    with suppress(OSError):
        fields = Path(f"/proc/{process.pid}/stat").read_bytes().rpartition(b")")[2].split()
        return bool(int(fields[_STAT_FLAGS]) & _FORKED_WITHOUT_EXEC)
    return parent.exe() == process.exe()


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
