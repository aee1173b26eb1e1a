"""Puts the OpenGL agent into a process, and into those that it starts, with Frida."""

import os
import re
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import psutil

from ....core.errors import DepthscopeError, InputError, MissingSystemError
from ..orders import Orders
from ..schema import MalformedError, decode_status
from .interpreters import is_interpreter
from .run import Inbox
from .scripts import agent_script, require_frida

_SHELLS = re.compile(r"(da|ba|z|k)?sh|busybox|env|nice|nohup|cmd\.exe")
"""All that these start waits for an agent. Frida cannot do that for others: it hangs a posix_spawn."""
_UTILITIES = re.compile(
    r"uname|dirname|basename|readlink|realpath|cat|sed|grep|awk|cut|tr|ls|which|id|mkdir|sleep|Xvfb"
)
"""What scripts ask things of. Joining each would only slow the start."""
_DRAWS = re.compile(r"[/\\](lib(GL|EGL|OpenGL|OSMesa|vulkan)[.-]|opengl32\.dll|vulkan-1\.dll)", re.IGNORECASE)
_BRIEF = 0.15
"""Seconds within which a process may be a mere probe. Frida can hang one that ends while it is being joined."""
_LAST_MESSAGES = 2.0
"""Seconds that Frida has to deliver what a process sent before it ended."""
_NO_ACCESS = {
    "linux": "Run Depthscope as its owner, and allow joining with: sudo sysctl kernel.yama.ptrace_scope=0",
    "darwin": "macOS lets nothing join its own programs, nor those with a hardened runtime. Try an unsigned build.",
}


class Agents:
    """One in each process of a program. Use it in a `with`: they have all left after it."""

    def __init__(self, settings: dict[str, Any], orders: Orders, inbox: Inbox, name: str) -> None:
        self._frida, self._name = require_frida(), name
        self._device = self._frida.get_local_device()
        self._settings, self._orders, self._inbox = settings, orders, inbox
        self._ordering = threading.Lock()
        self._ids: dict[int, int] = {}
        """Of each process's agent."""
        self._stopped: set[int] = set()
        self._arriving: dict[tuple[int, int], bytearray] = defaultdict(bytearray)
        self._texts: dict[tuple[int, int], str] = {}
        """Payloads and frames that no status has announced yet, by process and recording."""
        self._recordings: dict[tuple[int, int], tuple[str, bytearray]] = {}
        """By agent and recording."""
        self._sessions: dict[int, Any] = {}
        self._scripts: dict[int, Any] = {}
        self._threads: list[threading.Thread] = []
        self._met: set[int] = set()
        self._shells: set[int] = set()
        self._closed = False

    def __enter__(self) -> "Agents":
        self._device.on("child-added", self._child_added)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        for session in list(self._sessions.values()):
            with suppress(Exception):
                session.detach()
        for thread in self._threads:
            thread.join(5)
        self._device.off("child-added", self._child_added)

    def join(self, process: int, *, late: bool = False, shell: bool = False) -> None:
        """`late`: it has been running. A `shell` gets no agent, but what it starts or becomes does."""
        self._met.add(process)
        try:
            session = self._sessions[process] = self._device.attach(process)
            session.on(
                "detached", lambda reason, *_: reason == "process-replaced" and not shell and self._met.discard(process)
            )
            if shell:
                self._shells.add(process)
                session.enable_child_gating()
                return
            settings = self._settings | {"joined": late, "orders": self._orders.message(None)}
            script = session.create_script(agent_script("opengl", settings))
            script.on("message", lambda message, data: self._received(process, script, message, data))
            script.load()
            with self._ordering:  # the orders may have changed meanwhile
                self._scripts[process] = script
                self._post(script, {"type": "orders", "orders": self._orders.message(None)})
        except self._frida.ProcessNotFoundError:
            raise InputError("there is no such process. Check the number.", self._name) from None
        except self._errors() as error:
            remedy = _NO_ACCESS.get(sys.platform, "Run Depthscope as the same user, and with as many rights.")
            raise MissingSystemError(f"{self._name}: the agent cannot join it ({error}). {remedy}") from None

    def join_those_that_draw(self, family: Iterable[psutil.Process]) -> None:
        """What other launchers start is joined once it is seen to be a Python script, or to have loaded OpenGL."""
        for process in [it for it in family if it.pid not in self._met]:
            with suppress(psutil.Error, AttributeError, DepthscopeError):  # macOS has no memory_maps
                parent = process.parent()
                # A shell's children are joined already, and a mere fork has its parent's hooks.
                if parent and (parent.pid in self._shells or parent.cmdline() == process.cmdline()):
                    continue
                python = is_interpreter(process.name()) and "-c" not in process.cmdline()
                lasting = time.time() - process.create_time() > _BRIEF
                if lasting and (python or any(_DRAWS.search(it.path) for it in process.memory_maps())):
                    self.join(process.pid, late=True)

    def order(self, orders: Orders) -> None:
        with self._ordering:
            self._orders = orders
            for process, script in self._scripts.items():
                self._post(script, {"type": "orders", "orders": orders.message(self._ids.get(process))})

    def stop(self) -> None:
        """Asks each agent to take its objects and its patch out of the program."""
        with self._ordering:
            self._orders = Orders()
            for script in self._scripts.values():
                self._post(script, {"type": "stop"})

    @property
    def have_stopped(self) -> bool:
        return self._stopped >= set(self._scripts)

    def await_last_messages(self) -> None:
        """Frida reports that a session has ended only after its messages."""
        deadline = time.monotonic() + _LAST_MESSAGES
        while time.monotonic() < deadline and not all(it.is_detached for it in list(self._sessions.values())):
            time.sleep(0.01)

    def pop_recording(self, key: tuple[int, int]) -> tuple[str, bytearray] | None:
        """Its frame as JSON, and its payload."""
        return self._recordings.pop(key, None)

    def _post(self, script: Any, message: dict[str, Any]) -> None:
        with suppress(*self._errors()):
            script.post(message)

    def _errors(self) -> tuple[type[Exception], ...]:
        return tuple(it for name, it in vars(self._frida).items() if name.endswith("Error"))

    def _received(self, process: int, script: Any, message: dict[str, Any], data: bytes | None) -> None:
        """Frida calls this on its own thread."""
        if message["type"] != "send":
            self._fail(message.get("stack") or message.get("description"))
        elif (sent := message["payload"])["type"] == "payload":
            self._arriving[process, sent["id"]] += data or b""
        elif sent["type"] == "frame":
            self._texts[process, sent["id"]] = sent["text"]
        else:
            self._take_status(process, sent["text"])
            if receipt := sent.get("receipt"):
                self._post(script, {"type": receipt})

    def _take_status(self, process: int, text: str) -> None:
        try:
            status = decode_status(text)
        except MalformedError as error:
            return self._fail(error)
        self._ids[process] = status.agent
        self._stopped |= {process} if status.stopped else set()
        for it in status.recordings:
            payload = self._arriving.pop((process, it.id), bytearray())
            self._recordings[status.agent, it.id] = self._texts.pop((process, it.id)), payload
        return self._inbox.put(status)

    def _fail(self, fault: object) -> None:
        self._inbox.fail(f"the agent failed, which is a fault in Depthscope. Please report it:\n{fault}")

    def _child_added(self, child: Any) -> None:
        """Frida calls this on its own thread, which must not wait for Frida."""
        if child.parent_pid in self._sessions or child.pid in self._sessions:
            self._threads.append(threading.Thread(target=self._adopt, args=(child,), daemon=True))
            self._threads[-1].start()

    def _adopt(self, child: Any) -> None:
        self._met.add(child.pid)
        self._shells.discard(child.pid)
        # A statically linked program cannot be joined, and has no OpenGL.
        with suppress(psutil.Error, DepthscopeError):
            program = os.path.basename(psutil.Process(child.pid).exe())
            if not self._closed and not _UTILITIES.fullmatch(os.path.basename(child.path or "")):
                self.join(child.pid, shell=bool(_SHELLS.fullmatch(program)))
        with suppress(*self._errors()):
            self._device.resume(child.pid)
