"""Runs another program, keeps its output, and ends it together with every process that it started."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from ....core.errors import InputError, MissingSystemError, pip_command
from ...blas_threads import users_variables
from ..messages import RAISE_TIMEOUT
from .deadlines import wait_until
from .macos import launch as macos_launch
from .macos.command import Command
from .process_tree import ProcessTree, is_alive

AGENTS_FOLDER = Path(__file__).parent.parent / "agents"
_IS_MACOS = sys.platform == "darwin"
_POLL_SECONDS = 0.03
_KEPT_OUTPUT_BYTES = 16_384
_SHOWN_LINES = 30
_SHOWN_LINE_LENGTH = 500
_TERMINATE_SECONDS, _KILL_SECONDS = 1.0, 5.0
"""How long the processes have to end after SIGTERM, and then after SIGKILL."""
_STARTUP_SECONDS = 3.0
_STARTUP_SCAN_INTERVAL, _SCAN_INTERVAL = 0.1, 0.5
"""Seconds between scans of the process tree. Launchers start their programs early, so startup is scanned more often."""
_GATE_START_SECONDS, _GATE_SLEEP_SECONDS = 30.0, 1.0
"""How long the shell that holds a program back has to start, and then to begin waiting."""
_WINDOWS_CREATE_SUSPENDED = 4
_WINDOWS_FIRST_ERROR_STATUS = 0xC0000000
"""Windows reports a crash as an NTSTATUS error code in the exit status."""
_LOST_STATUS = -1000
"""Stands in for an exit status that is lost. Frida can reap a killed program before Depthscope does."""


def missing_extra() -> MissingSystemError:
    command = pip_command("depthscope[capture]")
    return MissingSystemError(f"capturing needs optional packages that are missing. Install them with:\n  {command}")


def environment() -> dict[str, str]:
    """Return the environment for another program: Depthscope's own, as the user's shell had it.

    PyInstaller adds paths to a frozen Depthscope's libraries and plug-ins, which would break other programs.
    """
    variables = users_variables()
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
def _without_bundled_dlls() -> Iterator[None]:
    """Keep a child from inheriting a frozen Depthscope's DLL folder, which on Windows is a setting of the process."""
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


def describe_end(status: int | None, *, timed_out_after: float | None) -> tuple[str, str]:
    """Return the start of a sentence on why no frame was captured, and the advice to append to that sentence."""
    if timed_out_after is not None:
        return f"the program ran for {timed_out_after:g} s", f" {RAISE_TIMEOUT}"
    return f"the program {describe_exit(status)}", ""


def describe_exit(status: int | None) -> str:
    """Return how a process ended, as words that follow its name: "exited", or "crashed (SIGSEGV)"."""
    if status is None or status == 0:
        return "exited"
    if status == _LOST_STATUS:
        return "ended with no exit status (it was probably killed)"
    if status < 0:
        with suppress(ValueError):
            return f"crashed ({signal.Signals(-status).name})"
    return f"crashed (0x{status:08X})" if status >= _WINDOWS_FIRST_ERROR_STATUS else f"exited with status {status}"


def _gated_command(gate: int, command: Command, folder: Path, cleanup: ExitStack) -> Command:
    """Return a command that prints a line, waits for one on the pipe `gate`, and then execs `command`."""
    if _IS_MACOS:  # it forbids attaching to /bin/sh
        scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True))
        return macos_launch.gated_command(gate, command, folder, Path(scratch))
    script = f'echo; read _ < /dev/fd/{gate} && exec "$@"'
    return Command(("/bin/sh", "-c", script, "depthscope", *command.words), command.variables)


class ChildProcess:
    """A program that Depthscope starts. Leaving its `with` block ends all of its processes."""

    def __init__(
        self, command: Sequence[str], variables: dict[str, str], folder: Path, suspended: bool = False
    ) -> None:
        """If `suspended`, none of the program's own code runs until `resume` is called."""
        self.starts_in_shell = suspended and sys.platform != "win32"
        """Only Windows can create a suspended process. Elsewhere a shell or `launch_gate` waits, and then execs it."""
        self._tree = ProcessTree()
        self._gate_writer: int | None = None
        started, passed_pipes = Command(tuple(command), variables | self._tree.marker), []
        with ExitStack() as cleanup, ExitStack() as until_started:
            try:
                if self.starts_in_shell:
                    gate_reader, self._gate_writer = os.pipe()
                    until_started.callback(os.close, gate_reader)
                    cleanup.callback(os.close, self._gate_writer)
                    started, passed_pipes = _gated_command(gate_reader, started, folder, cleanup), [gate_reader]
                with _without_bundled_dlls():
                    self._popen = subprocess.Popen(
                        started.words,
                        env=started.variables,
                        cwd=folder,
                        stdout=subprocess.PIPE,
                        stderr=subprocess.STDOUT,
                        start_new_session=True,
                        pass_fds=passed_pipes,
                        creationflags=_WINDOWS_CREATE_SUSPENDED if suspended and not self.starts_in_shell else 0,
                    )
            except OSError as error:
                raise InputError(f"the program cannot be started: {error.strerror}.", command[0]) from None
            self._cleanup = cleanup.pop_all()
        self.pid = self._popen.pid
        self._root = psutil.Process(self.pid)
        self._output, self._status_lock = b"", threading.Lock()
        self._tree.processes.add(self._root)
        self._started_at = self._scanned_at = time.monotonic()
        self._scan_tree()
        self._output_reader = threading.Thread(target=self._read_output, name="depthscope-output", daemon=True)
        self._output_reader.start()
        if self.starts_in_shell:
            self._await_gate()

    def __enter__(self) -> ChildProcess:
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            self.stop()

    def resume(self) -> None:
        if self._gate_writer is None:
            self._root.resume()
        else:
            os.write(self._gate_writer, b"\n")

    @property
    def status(self) -> int | None:
        """The exit status of the first process, or None while it runs."""
        # Frida briefly traces a process to attach to it. Polling a live process would consume Frida's signals.
        return None if is_alive(self._root) else self._collect_status()

    def is_running(self) -> bool:
        """Whether the program runs. After a launcher has exited, the program that it started holds the output pipe."""
        now = time.monotonic()
        interval = _STARTUP_SCAN_INTERVAL if now - self._started_at < _STARTUP_SECONDS else _SCAN_INTERVAL
        if now - self._scanned_at > interval:
            self._scan_tree()
        if self.status is None:
            return True
        if self._tree.shared and not any(map(is_alive, self._tree.processes)):  # shared processes hold the pipe too
            self._scan_tree()
            return bool(self._tree.processes)
        return self._output_reader.is_alive()

    def process_tree(self) -> list[psutil.Process]:
        return list(self._tree.processes)

    def wait(self, is_finished: Callable[[], bool]) -> None:
        """Wait until `is_finished` returns True or the program has ended."""
        while not is_finished() and self.is_running():
            time.sleep(_POLL_SECONDS)

    def listeners(self, ports: range) -> list[tuple[int, int]]:
        """Return the process id and the port for each of the program's sockets that listens on one of `ports`."""
        found = []
        for process in self._tree.processes:
            with suppress(psutil.Error):
                for connection in process.net_connections("tcp"):
                    if connection.status == psutil.CONN_LISTEN and connection.laddr.port in ports:
                        found.append((process.pid, connection.laddr.port))
        return found

    def stop(self) -> None:
        for force, timeout in ((False, _TERMINATE_SECONDS), (True, _KILL_SECONDS)):
            self._scan_tree()
            if sys.platform != "win32" and not self._tree.shared:  # a shared process may be in the group
                with suppress(OSError):
                    os.killpg(self.pid, signal.SIGKILL if force else signal.SIGTERM)
            for process in self._tree.processes:
                with suppress(psutil.Error):
                    (process.kill if force else process.terminate)()
            wait_until(lambda: self.status is not None and not any(map(is_alive, self._tree.processes)), timeout)
        self._output_reader.join(1.0)

    def stop_and_explain(self, cause: str) -> str:
        """Stop the program, and return `cause` followed by the end of the program's output."""
        self.stop()
        lines = self._output.decode(errors="replace").rstrip().splitlines()
        if not lines:
            return f"{cause} The program printed nothing."
        heading = "The end of the program's output" if len(lines) > _SHOWN_LINES else "The program's output"
        shown = "\n".join(f"    {line[:_SHOWN_LINE_LENGTH]}" for line in lines[-_SHOWN_LINES:])
        return f"{cause}\n{heading}:\n{shown}"

    def _collect_status(self) -> int | None:
        """Reap the program. `Popen.poll` would report exit status 0 if something else had reaped it first."""
        if sys.platform != "linux" or signal.getsignal(signal.SIGCHLD) is signal.SIG_IGN:  # then every status is lost
            return self._popen.poll()
        with self._status_lock:
            if self._popen.returncode is None:
                try:
                    pid, status = os.waitpid(self.pid, os.WNOHANG)
                    self._popen.returncode = os.waitstatus_to_exitcode(status) if pid else None
                except ChildProcessError:
                    self._popen.returncode = _LOST_STATUS
            return self._popen.returncode

    def _read_output(self) -> None:
        assert self._popen.stdout
        with self._popen.stdout as stream:
            while data := os.read(stream.fileno(), 65_536):
                self._output = (self._output + data)[-_KEPT_OUTPUT_BYTES:]

    def _scan_tree(self) -> None:
        self._scanned_at = time.monotonic()
        self._tree.scan()

    def _await_gate(self) -> None:
        """Frida cannot attach to the gate's shell until that has loaded its libraries, which it shows by printing."""

        def is_waiting() -> bool:
            return self.status is not None or self._root.status() == psutil.STATUS_SLEEPING

        wait_until(lambda: bool(self._output) or self.status is not None, _GATE_START_SECONDS)
        if self.status is None:
            self._output = b""
        if sys.platform == "linux":  # there Frida borrows the shell's thread, which must not be inside malloc
            wait_until(is_waiting, _GATE_SLEEP_SECONDS)
