"""Keeps track of every process that a program has started, including those that have lost their parent."""

import secrets
from contextlib import suppress

import psutil

_MARKER_VARIABLE = "DEPTHSCOPE_PROGRAM_ID"


class ProcessTree:
    """Create it before the program starts."""

    def __init__(self) -> None:
        self.marker = {_MARKER_VARIABLE: secrets.token_hex(8)}
        """Add this to the program's environment. A daemon loses its parent and its session at once, but keeps this."""
        self.processes: set[psutil.Process] = set()
        self._known_pids = set(psutil.pids())

    def scan(self) -> None:
        """Add the new processes, and drop those that have ended."""
        pids = set(psutil.pids())
        for pid in pids - self._known_pids:
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                variables = process.environ()
                if self.marker.items() <= variables.items():
                    self.processes.add(process)
                elif not variables:  # it may be in the middle of an exec
                    pids.discard(pid)
        self._known_pids = pids
        found: set[psutil.Process] = set()
        for process in sorted(filter(is_alive, self.processes), key=psutil.Process.create_time):
            if process not in found:
                with suppress(psutil.Error):
                    found.update([process, *process.children(recursive=True)])
        self.processes = found


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
