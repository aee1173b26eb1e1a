"""Starts a program under RenderDoc, and captures frames until one has a draw call."""

import os
import re
import shlex
import signal
import subprocess
import time
from contextlib import suppress

from ..exchange import AgentError, Exchange
from .api import error_of, first_attribute, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


_QUEUED_FRAMES = 3
"""This many frames are requested at once, because a short program may exit before another could be requested."""
_RETRY_SECONDS = 0.5
"""How long to wait, after a frame with no draw call, before the next is requested."""


def _has_draw_call(path: str) -> bool:
    capture = rd.OpenCaptureFile()
    try:
        if error_of(capture.OpenFile(path, "", None)):
            return False
        names = (chunk.name for chunk in capture.GetStructuredData().chunks)
        return any(re.search(r"Draw(?!Buffer)|ExecuteIndirect", name) for name in names)
    finally:
        capture.Shutdown()


def launch(task: "dict[str, Any]", exchange: Exchange) -> None:
    """Run the program. This sends the message "captured-0" with the capture's path, or else "exited"."""
    program, *arguments = task["command"]
    options = rd.GetDefaultCaptureOptions()
    options.hookIntoChildren = True  # a launcher script starts the real program
    command_line = subprocess.list2cmdline(arguments) if os.name == "nt" else " ".join(map(shlex.quote, arguments))
    started = rd.ExecuteAndInject(program, task["folder"], command_line, [], exchange.path("capture"), options, False)
    if not started.ident:
        raise AgentError(error_of(first_attribute(started, "result", "status")))
    if hasattr(signal, "SIGCHLD"):
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # RenderDoc's handler would throw the exit status away
    controller = _Controller(task, exchange)
    controller.connect(started.ident)
    status, running = None, os.name == "posix"
    while controller.controls or running:
        if controller.process_messages():
            return
        if running:
            running, status = _poll_program()
    # A program that ends straight after its frame has no time to announce the capture.
    files = [exchange.path(name) for name in os.listdir(exchange.folder) if name.endswith(".rdc")]
    accepted = [controller.accept_capture(path) for path in sorted(files, key=os.path.getmtime)]
    if not any(accepted) or controller.samples:
        exchange.send("exited", status)


def _poll_program() -> "tuple[bool, int | None]":
    """Return whether the program, which is the agent's only child, still runs, and its exit status if that is known."""
    try:
        ended, status = os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return False, None
    if not ended:
        return True, None
    return False, -os.WTERMSIG(status) if os.WIFSIGNALED(status) else os.WEXITSTATUS(status)


class _Controller:
    """Keeps a RenderDoc control connection to each process of the program."""

    def __init__(self, task: "dict[str, Any]", exchange: Exchange) -> None:
        self.exchange = exchange
        self.wanted_frame: int = task["frame"]
        self.awaits_trigger: bool = task["awaits_trigger"]
        self.controls: list[Any] = []
        self.presenting = False
        self.samples: bool = task["samples"]
        """Whether each trigger asks for one more capture."""
        self.takes_next: bool = task["takes_next"]
        """Whether the second capture needs no trigger."""
        self.captures = 0
        self.next_capture_at: float | None = None
        """When to capture whichever frame comes next."""

    def connect(self, ident: int, process: "int | None" = None) -> None:
        control = rd.CreateTargetControl("", ident, "Depthscope", False)
        if control and process not in (None, control.GetPID()):  # that process is gone, and another has its port
            control.Shutdown()
        elif control:
            self.controls.append(control)
            for frame in () if self.awaits_trigger else range(self.wanted_frame, self.wanted_frame + _QUEUED_FRAMES):
                control.QueueCapture(frame, 1)

    def process_messages(self) -> bool:
        """Handle the next message of each process. Returns True once no more captures are wanted."""
        # RenderDoc itself does not announce a program that a shell starts or execs, so the host looks for those.
        searching = self.exchange.has("listeners") and not self.exchange.has("api")
        for pid, port in self.exchange.receive("listeners") if searching else ():
            if all(control.GetPID() != pid for control in self.controls):
                self.connect(port, pid)
        if not self.controls:
            time.sleep(0.01)
        if self.awaits_trigger and self.exchange.has(f"trigger-{self.captures}"):
            self.awaits_trigger, self.next_capture_at = False, 0.0
        if self.presenting and self.next_capture_at is not None and time.monotonic() > self.next_capture_at:
            self.next_capture_at = None
            for control in self.controls:
                control.TriggerCapture(1)
        kinds = rd.TargetControlMessageType
        for control in list(self.controls):
            message = control.ReceiveMessage(None)
            if message.type == kinds.NewCapture:
                if self.accept_capture(message.newCapture.path) and not self.samples:
                    return True
            elif message.type == kinds.RegisterAPI:
                self._on_api_used(message.apiUse)
            elif message.type == kinds.NewChild:
                self.connect(message.newChild.ident)
            elif message.type == kinds.Disconnected or not control.Connected():
                self.controls.remove(control)
                control.Shutdown()
        return False

    def accept_capture(self, path: str) -> bool:
        """Hand a capture to the host if it has a draw call. Otherwise delete it, and schedule another."""
        if self.captures and self.awaits_trigger:  # one of the frames that were queued together
            with suppress(OSError):
                os.remove(path)
            return False
        if _has_draw_call(path):
            kept = self.exchange.path(f"kept-{self.captures}")
            os.replace(path, kept)
            self.exchange.send(f"captured-{self.captures}", (kept, time.time()))
            self.captures, self.awaits_trigger, self.next_capture_at = self.captures + 1, True, None
            if self.takes_next and self.captures == 1:  # it may be one of the queued frames
                self.awaits_trigger, self.next_capture_at = False, time.monotonic() + _RETRY_SECONDS
            return True
        with suppress(OSError):
            os.remove(path)
        self.exchange.send("empty-frame")
        self.next_capture_at = time.monotonic() + _RETRY_SECONDS
        return False

    def _on_api_used(self, api: "Any") -> None:
        self.exchange.send("api", api.name)
        if not api.presenting:
            return
        if not api.supported:
            calls = re.findall(r"\bgl[A-Z]\w+", first_attribute(api, "supportMessage", default=""))
            if self.presenting and not calls:  # the program is shutting down
                return
            uses = f", which calls {', '.join(calls[:4])}" if calls else ""
            raise AgentError(f"RenderDoc does not support the program's legacy {api.name} context{uses}")
        if not (self.presenting or self.awaits_trigger or self.wanted_frame):
            self.next_capture_at = time.monotonic() + _RETRY_SECONDS  # the queued frames may already be over
        self.presenting = True
        self.exchange.send("presenting")
