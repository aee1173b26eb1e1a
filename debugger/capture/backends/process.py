"""Runs another program, keeps what it prints, and ends it together with all that it has started."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from ....core.errors import InputError, MissingSystemError
from ..agents.exchange import Exchange

AGENTS_FOLDER = Path(__file__).parent.parent / "agents"
_POLL = 0.03
_KEPT_BYTES = 16_384
_SHOWN_LINES = 30
_SUSPENDED = 4
"""Windows's CREATE_SUSPENDED."""


def missing_extra() -> MissingSystemError:
    line = f"{sys.executable} -m pip install 'depthscope[capture]'"
    return MissingSystemError(f"capture needs its extra. Install it with:\n  {line}")


def environment() -> dict[str, str]:
    """Ours, as the user's shell had it: a frozen Depthscope's own libraries and plug-ins would break other programs."""
    variables = dict(os.environ)
    bundle = getattr(sys, "_MEIPASS", None)
    if not bundle:
        return variables
    for name, value in list(variables.items()):
        entries = [entry for entry in value.split(os.pathsep) if not Path(entry).is_relative_to(bundle)]
        if name.startswith(("_PYI_", "_MEIPASS")) or not entries:
            del variables[name]
        else:
            variables[name] = os.pathsep.join(entries)
    for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        if f"{name}_ORIG" in variables:
            variables[name] = variables.pop(f"{name}_ORIG")
    return variables


@contextmanager
def _system_libraries() -> Iterator[None]:
    """On Windows, a child inherits a frozen program's library folder by a setting, not by a variable."""
    bundle = getattr(sys, "_MEIPASS", None)
    if sys.platform != "win32" or not bundle:
        yield
        return
    import ctypes

    ctypes.windll.kernel32.SetDllDirectoryW(None)
    try:
        yield
    finally:
        ctypes.windll.kernel32.SetDllDirectoryW(bundle)


@contextmanager
def new_exchange(request: dict[str, Any]) -> Iterator[Exchange]:
    with tempfile.TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True) as folder:
        exchange = Exchange(folder)
        exchange.send("request", request)
        yield exchange


def ending(status: int | None) -> str:
    """How a process ended, to follow its name."""
    if status is None or status == 0:
        return "exited"
    if status < 0:
        with suppress(ValueError):
            return f"crashed ({signal.Signals(-status).name})"
    return f"crashed (0x{status:08X})" if status >= 0xC0000000 else f"exited with status {status}"


def _waiting_for(gate: int, command: Sequence[str]) -> list[str]:
    """A command that becomes `command` once a line comes through the pipe. macOS lets nothing join its shell."""
    if sys.platform == "darwin" and not getattr(sys, "frozen", False):
        code = f"import os, sys; os.read({gate}, 1) and os.execv(sys.argv[1], sys.argv[1:])"
        return [sys.executable, "-ISc", code, *command]
    return ["/bin/sh", "-c", f'read _ < /dev/fd/{gate} && exec "$@"', "depthscope", *command]


class Child:
    """Use it in a `with`: however that is left, none of its processes is."""

    def __init__(self, command: Sequence[str], variables: dict[str, str], folder: Path, held: bool = False) -> None:
        """If `held`, none of the program's own code runs until `release`."""
        self.starts_as_another = held and sys.platform != "win32"
        """Whether the process is a stand-in at first, which becomes the program."""
        gate, self._gate = os.pipe() if self.starts_as_another else (None, None)
        try:
            with _system_libraries():
                self._process = subprocess.Popen(
                    command if gate is None else _waiting_for(gate, command),
                    env=variables,
                    cwd=folder,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    start_new_session=True,
                    pass_fds=() if gate is None else (gate,),
                    creationflags=_SUSPENDED if held and gate is None else 0,
                )
        except OSError as error:
            raise InputError(f"it cannot be started: {error.strerror}.", command[0]) from None
        finally:
            if gate is not None:
                os.close(gate)
        self.pid = self._process.pid
        self._itself = psutil.Process(self.pid)
        self._output = b""
        self._family: set[psutil.Process] = set()
        self._counted, self._started = 0.0, time.monotonic()
        self._count_family()
        self._reader = threading.Thread(target=self._read, name="depthscope-output", daemon=True)
        self._reader.start()
        # Nothing can join the stand-in until it has loaded its libraries, and begun to wait.
        while gate is not None and self.status is None and self._itself.status() != psutil.STATUS_SLEEPING:
            time.sleep(0.002)

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        if self._gate is not None:
            os.close(self._gate)

    def release(self) -> None:
        if self._gate is None:
            psutil.Process(self.pid).resume()
        else:
            os.write(self._gate, b"\n")

    @property
    def status(self) -> int | None:
        """Frida traces a process for a moment to join it. Waiting on one that lives would take Frida's signals."""
        return None if _is_alive(self._itself) else self._process.poll()

    def running(self) -> bool:
        """A launcher may be gone while what it started still runs, and holds the pipe."""
        if time.monotonic() - self._counted > (0.1 if time.monotonic() - self._started < 3 else 0.5):
            self._count_family()
        return self.status is None or self._reader.is_alive()

    def family(self) -> list[psutil.Process]:
        return list(self._family)

    def wait(self, finished: Callable[[], bool]) -> None:
        """Until `finished()` holds or the program has ended."""
        while not finished() and self.running():
            time.sleep(_POLL)

    def listeners(self, ports: range) -> list[tuple[int, int]]:
        """The id and the port of each of its processes that listens on one of `ports`."""
        found = []
        for process in self._family:
            with suppress(psutil.Error):
                sockets = [each for each in process.net_connections("tcp") if each.status == psutil.CONN_LISTEN]
                found += [(process.pid, each.laddr.port) for each in sockets if each.laddr.port in ports]
        return found

    def stop(self) -> None:
        for force, patience in ((False, 1.0), (True, 5.0)):
            self._count_family()
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(self._process.pid, signal.SIGKILL if force else signal.SIGTERM)
            for process in self._family:
                with suppress(psutil.Error):
                    (process.kill if force else process.terminate)()
            deadline = time.monotonic() + patience
            while (self.status is None or any(map(_is_alive, self._family))) and time.monotonic() < deadline:
                time.sleep(_POLL / 3)
        self._reader.join(1.0)

    def explain(self, cause: str) -> str:
        """`cause`, followed by the end of what the program printed. The program is stopped first."""
        self.stop()
        lines = self._output.decode(errors="replace").rstrip().splitlines()
        if not lines:
            return f"{cause} It printed nothing."
        shown = "\n".join(f"    {line[:500]}" for line in lines[-_SHOWN_LINES:])
        return f"{cause}\n{'The end of its' if len(lines) > _SHOWN_LINES else 'Its'} output:\n{shown}"

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            while data := os.read(stream.fileno(), 65_536):
                self._output = (self._output + data)[-_KEPT_BYTES:]

    def _count_family(self) -> None:
        """A process may leave our session, and then lose its parent, so each is noted while it can be found."""
        self._counted = time.monotonic()
        if self.status is None:
            self._family.add(self._itself)
        found: set[psutil.Process] = set()
        for process in sorted(filter(_is_alive, self._family), key=psutil.Process.create_time):
            if process not in found:
                with suppress(psutil.Error):
                    found.update([process, *process.children(recursive=True)])
        self._family = found


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
