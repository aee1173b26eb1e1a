"""Keeps a second agent out of a process. Two agents would hook each other's hooks, and crash it as they leave."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ....core.errors import InputError
from .deadlines import wait_until

_LEAVING_SECONDS = 10.0
"""How long the agent of a capture that was killed has to leave."""
_FRIDA_THREAD = b"gum-js-loop\n"


class AlreadyCapturedError(InputError):
    def __init__(self, program_name: str) -> None:
        cause = "another capture, or another tool that uses Frida, is attached to the program. End that one first."
        super().__init__(cause, program_name)


@contextmanager
def claim(pid: int, program_name: str) -> Iterator[None]:
    """Hold the sole right to load an agent into a process. The system releases it if Depthscope is killed."""
    try:
        descriptor = _lock(pid)
    except (BlockingIOError, FileExistsError):
        raise AlreadyCapturedError(program_name) from None
    except OSError:  # attaching gives the better message for a process that is gone or belongs to another user
        descriptor = None
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def require_no_agent(pid: int, program_name: str) -> None:
    """Wait for an agent that nobody has claimed to leave. Only Linux shows such an agent."""
    if not wait_until(lambda: not has_agent(pid), _LEAVING_SECONDS):
        raise AlreadyCapturedError(program_name)


def has_agent(pid: int) -> bool:
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                if (thread / "comm").read_bytes() == _FRIDA_THREAD:
                    return True
    return False


def _lock(pid: int) -> int:
    """Return a file descriptor that holds the lock until it is closed."""
    path = Path(tempfile.gettempdir(), f"depthscope-{pid}.lock")
    if sys.platform == "win32":
        return os.open(path, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    import fcntl

    # On Linux, all users share the process's own folder, and it leaves no file behind.
    descriptor = os.open(f"/proc/{pid}", os.O_RDONLY) if sys.platform == "linux" else os.open(path, os.O_CREAT, 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
