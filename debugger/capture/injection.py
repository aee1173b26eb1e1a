"""Puts the OpenGL recorder into a process, and into those that it starts, with Frida."""

import json
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import psutil

from ...core.errors import DepthscopeError, InputError, MissingSystemError
from .interpreters import is_interpreter
from .process import GUEST_FOLDER, missing_extra
from .scripts import script

_FILES = """turns libraries gl contexts targets uniforms programs positions fragments frames steps lists callers
stand_ins mending hooks draws buffers lifetime"""
_SHELLS = re.compile(r"(da|ba|z|k)?sh|busybox|env|nice|nohup|cmd\.exe")
"""All that these start waits for a recorder. Frida cannot do that for others: it hangs a posix_spawn."""
_UTILITIES = re.compile(
    r"uname|dirname|basename|readlink|realpath|cat|sed|grep|awk|cut|tr|ls|which|id|mkdir|sleep|Xvfb"
)
"""What scripts ask things of. Joining each would only slow the start."""
_DRAWS = re.compile(r"[/\\](lib(GL|EGL|OpenGL|OSMesa|vulkan)[.-]|opengl32\.dll|vulkan-1\.dll)", re.IGNORECASE)
_BRIEF = 0.15
"""Seconds within which a process may be a mere probe. Frida can hang one that ends while it is being joined."""
_NO_ACCESS = {
    "linux": "Run Depthscope as its owner, and allow joining with: sudo sysctl kernel.yama.ptrace_scope=0",
    "darwin": "macOS lets nothing join its own programs, nor those with a hardened runtime. Try an unsigned build.",
}


def require_frida() -> Any:
    try:
        import frida
    except ImportError:
        raise missing_extra() from None
    return frida


class Recorders:
    """One in each process of a program. Use it in a `with`: they have all left after it."""

    def __init__(self, settings: dict[str, Any], name: str) -> None:
        self._frida, self._name = require_frida(), name
        self._device = self._frida.get_local_device()
        self.settings = settings | {"python": (GUEST_FOLDER / "callers.py").read_text("utf-8")}
        self.messages: queue.SimpleQueue[tuple[int, dict[str, Any], bytes | None]] = queue.SimpleQueue()
        """With the process that each came from."""
        self._sessions: dict[int, Any] = {}
        self._scripts: dict[int, Any] = {}
        self._threads: list[threading.Thread] = []
        self._met: set[int] = set()
        self._shells: set[int] = set()
        self._closed = False

    def __enter__(self) -> "Recorders":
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
        """`late`: it has been running. A `shell` gets no recorder, but what it starts or becomes does."""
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
            settings = json.dumps(self.settings | {"joined": late})
            source = f"const REQUEST = {settings};{script('opengl', _FILES)}"
            recorder = self._scripts[process] = session.create_script(source)
            recorder.on("message", lambda message, data: self._received(process, message, data))
            recorder.load()
        except self._frida.ProcessNotFoundError:
            raise InputError("there is no such process. Check the number.", self._name) from None
        except self._errors() as error:
            remedy = _NO_ACCESS.get(sys.platform, "Run Depthscope as the same user, and with as many rights.")
            raise MissingSystemError(f"{self._name}: the recorder cannot join it ({error}). {remedy}") from None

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

    def post(self, process: int, message: dict[str, Any]) -> None:
        with suppress(*self._errors()):
            self._scripts[process].post(message)

    def post_to_all(self, kind: str, **more: Any) -> None:
        for process in list(self._scripts):
            self.post(process, {"type": kind, **more})

    def _errors(self) -> tuple[type[Exception], ...]:
        return tuple(it for name, it in vars(self._frida).items() if name.endswith("Error"))

    def _received(self, process: int, message: dict[str, Any], data: bytes | None) -> None:
        fault = {"type": "fault", "text": message.get("stack") or message.get("description")}
        self.messages.put((process, message["payload"] if message["type"] == "send" else fault, data))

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
