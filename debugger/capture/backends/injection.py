"""Uses Frida to load the OpenGL agent into a process, and into the processes that it starts."""

import os
import re
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any, Self

import psutil

from ....core.errors import DepthscopeError, InputError, MissingSystemError
from ..instructions import Instructions, RecordingKey
from ..messages import agent_failure
from ..schema import MalformedError, decode_status
from . import wine
from .bundling import agent_script, bundle_ahead, require_frida
from .claims import claim, require_no_agent
from .deadlines import run_uninterrupted, wait_until
from .idle_thread import idlest_thread, is_starting_on_one_thread
from .inbox import Inbox
from .interpreters import is_interpreter
from .process_memory import read_ranges
from .process_tree import is_plain_fork

_SHELLS = re.compile(r"(da|ba|z|k)?sh|busybox|env|nice|nohup|cmd\.exe")
"""Frida pauses the children of these until they have an agent. In other programs that would hang posix_spawn."""
_UTILITIES = re.compile(
    rf"uname|dirname|basename|readlink|realpath|cat|sed|grep|awk|cut|tr|ls|which|id|mkdir|sleep|Xvfb|{wine.SERVER}"
)
"""Tools that launcher scripts run. They get no agent, since that would only slow the start."""
_GRAPHICS_LIBRARY = re.compile(
    r"[/\\](lib(GL|EGL|OpenGL|OSMesa|vulkan|wgpu_native)[.-]|opengl32\.dll|vulkan-1\.dll)", re.I
)
_MIN_PROCESS_AGE = 0.15
"""Seconds. A younger process may be about to exit, and Frida can hang a process that exits while it attaches."""
_LAST_MESSAGES_SECONDS = 2.0
"""How long Frida has to deliver what a process sent before it ended."""
_THREAD_JOIN_SECONDS = 5.0
_EXEC_SECONDS = 5.0
"""An exec that has not happened this long after it was announced has failed."""
_ATTACH_SECONDS, _DETACH_SECONDS = 60.0, 5.0
"""Frida itself would wait for ever for a process that is stopped."""
_NO_SUCH_PROCESS = "there is no such process. Check the process id."
_ACCESS_REMEDIES = {
    "linux": "Run Depthscope as the same user, and allow attaching with: sudo sysctl kernel.yama.ptrace_scope=0",
    "darwin": "macOS forbids attaching to system programs and to those with a hardened runtime. Try a debug build.",
}
_DEFAULT_ACCESS_REMEDY = "Run Depthscope as the same user, with at least the same privileges."

# A program with no idle thread may be interrupted inside malloc or dlopen, and that deadlocks.
_TIMEOUT_REMEDY = "If the program has frozen, restart it. Letting Depthscope start it directly avoids this."


def access_remedy() -> str:
    """Return what to do if this system does not let Frida attach."""
    return _ACCESS_REMEDIES.get(sys.platform, _DEFAULT_ACCESS_REMEDY)


class Injector:
    """Manages one agent in each process of a program. Leaving its `with` block unloads them all."""

    def __init__(self, settings: dict[str, Any], instructions: Instructions, inbox: Inbox, program_name: str) -> None:
        self._frida = require_frida()
        self._frida_errors = tuple(value for name, value in vars(self._frida).items() if name.endswith("Error"))
        self._manager = self._frida.DeviceManager()
        self._device = self._manager.get_local_device()
        self._settings, self._inbox, self._program_name = settings, inbox, program_name
        self._instructions = instructions
        self._instructions_lock = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._closed = False
        self._claims = ExitStack()

        # These hold process ids, or are keyed by them.
        self._sessions: dict[int, Any] = {}
        self._scripts: dict[int, Any] = {}
        self._agent_ids: dict[int, int] = {}
        self._seen: set[int] = set()
        self._claimed: set[int] = set()
        self._gated: set[int] = set()
        """Frida pauses the children of these, and the programs that they exec."""
        self._missed_at: dict[int, float] = {}
        self._stopped: set[int] = set()

        # A recording arrives as its payload, then its frame as JSON, then a status that announces it. The payload is
        # read from the program's memory, or else sent in chunks.
        # Until that status, the parts are keyed by process id and recording id.
        self._read_payloads: dict[tuple[int, int], memoryview | None] = {}
        self._sent_payloads: dict[tuple[int, int], bytearray] = defaultdict(bytearray)
        self._pending_frames: dict[tuple[int, int], tuple[str, memoryview]] = {}
        self._recordings: dict[RecordingKey, tuple[str, memoryview]] = {}

    def __enter__(self) -> Self:
        self._device.on("child-added", self._on_child_added)
        self._start_thread(lambda: bundle_ahead("opengl"))
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        with self._claims:
            for session in list(self._sessions.values()):
                with suppress(Exception):
                    run_uninterrupted(session.detach, _DETACH_SECONDS)
            for thread in self._threads:
                thread.join(_THREAD_JOIN_SECONDS)
            self._device.off("child-added", self._on_child_added)
            # After a detach, Frida interrupts the process once more to free its memory. This waits for that.
            with suppress(Exception):
                run_uninterrupted(self._manager.close, _DETACH_SECONDS)

    def attach(self, pid: int, *, already_running: bool = False, is_shell: bool = False) -> None:
        """Load an agent into a process. A shell gets none itself, but the programs that it starts or execs do."""

        def on_detached(*_: object) -> None:
            # Without child gating, Frida reports an exec as the end of the process.
            if pid not in self._gated and self._sessions[pid].is_detached:
                self._note_missed(pid)

        def load() -> None:
            session = self._sessions[pid] = self._device.attach(idlest_thread(pid) if already_running else pid)
            session.on("detached", on_detached)
            if is_shell:
                self._gated.add(pid)
                session.enable_child_gating()
            else:
                self._load_agent(session, pid, already_running)

        self._seen.add(pid)
        # On Windows, Frida blames permissions for a process that has ended while its parent still has a handle to it.
        if already_running and not psutil.pid_exists(pid):
            raise InputError(_NO_SUCH_PROCESS, self._program_name)
        if pid not in self._claimed and not is_shell:
            self._claims.enter_context(claim(pid, self._program_name))
            self._claimed.add(pid)
        if already_running:
            require_no_agent(pid, self._program_name)
        try:
            run_uninterrupted(load, _ATTACH_SECONDS)
        except self._frida.ProcessNotFoundError:
            raise InputError(_NO_SUCH_PROCESS, self._program_name) from None
        except (*self._frida_errors, TimeoutError) as error:
            remedy = access_remedy()
            if isinstance(error, self._frida.TimedOutError | self._frida.ProcessNotRespondingError | TimeoutError):
                remedy = _TIMEOUT_REMEDY
            cause = f"Depthscope cannot attach to the program ({error})"
            raise MissingSystemError(f"{self._program_name}: {cause}. {remedy}") from None

    def _load_agent(self, session: Any, pid: int, already_running: bool) -> None:
        settings = self._settings | {"attachedLate": already_running, "instructions": self._instructions.message(None)}
        script = session.create_script(agent_script("opengl", settings))
        script.on("message", lambda message, data: self._on_message(pid, script, message, data))
        script.load()
        with self._instructions_lock:  # they may have changed while the script was loading
            self._scripts[pid] = script
            self._post(script, {"type": "instructions", "instructions": self._instructions.message(None)})

    def attach_to_new_renderers(self, processes: Iterable[psutil.Process]) -> None:
        """Attach to each new process that runs a Python script or has loaded a graphics library.

        This finds the programs whose launcher is not a shell.
        """
        for process in [process for process in processes if process.pid not in self._seen]:
            # macOS has no memory_maps. On Windows, psutil lets through the errors that it does not know.
            with suppress(psutil.Error, AttributeError, OSError, DepthscopeError):
                if self._may_attach_to(process) and _may_render(process):
                    self.attach(process.pid, already_running=True)

    def _may_attach_to(self, process: psutil.Process) -> bool:
        if is_starting_on_one_thread(process):
            return False
        if process.pid in self._missed_at:
            return time.monotonic() - self._missed_at[process.pid] > _MIN_PROCESS_AGE
        # A shell's children get their agent as they start, and a plain fork has its parent's hooks.
        if process.ppid() in self._gated or is_plain_fork(process):
            return False
        return time.time() - process.create_time() > _MIN_PROCESS_AGE

    def _note_missed(self, pid: int) -> None:
        """Leave a process whose program has started without an agent to `attach_to_new_renderers`."""
        self._missed_at[pid] = time.monotonic()
        self._seen.discard(pid)

    def instruct(self, instructions: Instructions) -> None:
        with self._instructions_lock:
            self._instructions = instructions
            for pid, script in self._scripts.items():
                message = instructions.message(self._agent_ids.get(pid))
                self._post(script, {"type": "instructions", "instructions": message})

    def stop_agents(self) -> None:
        """Ask each agent to delete its OpenGL objects and remove its live patch."""
        with self._instructions_lock:
            self._instructions = Instructions()
            for script in self._scripts.values():
                self._post(script, {"type": "stop"})

    @property
    def agents_have_stopped(self) -> bool:
        return self._stopped >= set(self._scripts)

    def await_last_messages(self) -> None:
        """Wait until Frida reports that every session has ended, which it does after delivering their messages."""
        sessions = list(self._sessions.values())
        wait_until(lambda: all(session.is_detached for session in sessions), _LAST_MESSAGES_SECONDS)

    def pop_recording(self, key: RecordingKey) -> tuple[str, memoryview] | None:
        """Remove a recording, and return its frame as JSON and its payload."""
        return self._recordings.pop(key, None)

    def _post(self, script: Any, message: dict[str, Any]) -> None:
        with suppress(*self._frida_errors):  # the process may have ended
            script.post(message)

    def _on_message(self, pid: int, script: Any, message: dict[str, Any], data: bytes | None) -> None:
        """Frida calls this on its own thread."""
        if message["type"] != "send":
            self._inbox.fail(agent_failure(message.get("stack") or message.get("description")))
            return
        content = message["payload"]
        key = pid, content.get("id")
        if content["type"] == "ranges":
            payload = self._read_payloads[key] = read_ranges(pid, data or b"")
            self._post(script, {"type": content["receipt"], "failed": payload is None})
        elif content["type"] == "payload":
            self._sent_payloads[key] += data or b""
        elif content["type"] == "frame":
            read, sent = self._read_payloads.pop(key, None), self._sent_payloads.pop(key, b"")
            self._pending_frames[key] = content["text"], read if read and content["wasRead"] else memoryview(sent)
        elif content["type"] == "refusal":
            self._inbox.fail(content["cause"])
            self._post(script, {"type": content["receipt"]})
        elif content["type"] == "exec":
            self._start_thread(lambda: self._gate_exec(pid, script, content["receipt"]))
        else:
            self._on_status(pid, content["text"])
            if receipt := content.get("receipt"):
                self._post(script, {"type": receipt})

    def _on_status(self, pid: int, text: str) -> None:
        try:
            status = decode_status(text)
        except MalformedError as error:
            self._inbox.fail(agent_failure(error))
            return
        self._agent_ids[pid] = status.agent
        if status.stopped:
            self._stopped.add(pid)
        for recording in status.recordings:
            self._recordings[status.agent, recording.id] = self._pending_frames.pop((pid, recording.id))
        self._inbox.put(status)

    def _on_child_added(self, child: Any) -> None:
        if child.parent_pid in self._sessions or child.pid in self._sessions:
            self._start_thread(lambda: self._attach_to_paused_child(child))

    def _start_thread(self, work: Callable[[], None]) -> None:
        """Frida's callbacks run on its own thread, where waiting for Frida would deadlock."""
        thread = threading.Thread(target=work, daemon=True)
        self._threads.append(thread)
        thread.start()

    def _gate_exec(self, pid: int, script: Any, receipt: str) -> None:
        """Turn child gating on just for an exec, which the agent holds back until it has the receipt."""
        session = self._sessions[pid]
        with suppress(*self._frida_errors):
            if pid in self._gated:  # it is trying each folder of the PATH
                self._post(script, {"type": receipt})
                return
            self._gated.add(pid)
            session.enable_child_gating()
            self._post(script, {"type": receipt})
            if not wait_until(lambda: session.is_detached or self._closed, _EXEC_SECONDS):
                session.disable_child_gating()
                self._gated.discard(pid)

    def _attach_to_paused_child(self, child: Any) -> None:
        self._seen.add(child.pid)
        self._gated.discard(child.pid)
        try:
            executable = os.path.basename(psutil.Process(child.pid).exe())
            if wine.PRELOADER.fullmatch(executable):
                self._note_missed(child.pid)
            elif not self._closed and not _UTILITIES.fullmatch(os.path.basename(child.path or "")):
                self.attach(child.pid, is_shell=bool(_SHELLS.fullmatch(executable)))
        except (psutil.Error, DepthscopeError):
            self._note_missed(child.pid)  # Frida cannot attach to a statically linked launcher
        with suppress(*self._frida_errors):
            self._device.resume(child.pid)


def _may_render(process: psutil.Process) -> bool:
    words = process.cmdline()  # empty while the process exits
    runs_script = bool(words) and is_interpreter(_executable_name(process, words[0])) and "-c" not in words
    return runs_script or any(_GRAPHICS_LIBRARY.search(mapping.path) for mapping in process.memory_maps())


def _executable_name(process: psutil.Process, first_word: str) -> str:
    try:
        return process.name()
    except OSError:  # Wine 8 does not tell
        return first_word
