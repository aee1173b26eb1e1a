"""Starts a program under RenderDoc, and has it captured until a frame draws."""

from __future__ import annotations

import os
import re
import shlex
import signal
import subprocess
import time

from ..exchange import Exchange, RefusalError
from .api import failure, field, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


_QUEUED = 3
"""Frames that are asked for at once, since a short program may be gone before we could ask for another."""
_PATIENCE = 0.5
"""Seconds after a frame that draws nothing before the next is asked for."""


def _draws(path: str) -> bool:
    capture = rd.OpenCaptureFile()
    try:
        if failure(capture.OpenFile(path, "", None)):
            return False
        names = (chunk.name for chunk in capture.GetStructuredData().chunks)
        return any(re.search(r"Draw(?!Buffer)|ExecuteIndirect", name) for name in names)
    finally:
        capture.Shutdown()


def launch(request: dict[str, Any], exchange: Exchange) -> None:
    """Sends "captured" with the file, or "ended" with the program's exit status."""
    program, *arguments = request["command"]
    options = rd.GetDefaultCaptureOptions()
    options.hookIntoChildren = True  # a launcher script starts the real program
    line = subprocess.list2cmdline(arguments) if os.name == "nt" else shlex.join(arguments)
    started = rd.ExecuteAndInject(program, request["folder"], line, [], exchange.path("capture"), options, False)
    if not started.ident:
        raise RefusalError(failure(field(started, "result", "status")))
    if hasattr(signal, "SIGCHLD"):
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # RenderDoc's handler would throw the exit status away
    session = _Session(request, exchange)
    session.connect(started.ident)
    status, running = None, os.name == "posix"
    while session.controls or running:
        if session.listen():
            return
        if running:
            running, status = _poll()
    # A program that ends straight after its frame has no time to tell us of the capture.
    files = [exchange.path(name) for name in os.listdir(exchange.folder) if name.endswith(".rdc")]
    if not any(session.captured(path) for path in sorted(files, key=os.path.getmtime)):
        exchange.send("ended", status)


def _poll() -> tuple[bool, int | None]:
    """Whether the program, our only child, is still running; and else its exit status, if that is still to be had."""
    try:
        ended, status = os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return False, None
    if not ended:
        return True, None
    return False, -os.WTERMSIG(status) if os.WIFSIGNALED(status) else os.WEXITSTATUS(status)


class _Session:
    def __init__(self, request: dict[str, Any], exchange: Exchange) -> None:
        self.exchange = exchange
        self.wanted: int = request["frame"]
        self.held: bool = request["held"]
        self.controls: list[Any] = []
        self.presenting = False
        self.ask_at: float | None = None
        """When to ask for whichever frame comes next."""

    def connect(self, ident: int, process: int | None = None) -> None:
        control = rd.CreateTargetControl("", ident, "Depthscope", False)
        if control and process not in (None, control.GetPID()):  # that process is gone, and another has its port
            control.Shutdown()
        elif control:
            self.controls.append(control)
            for frame in () if self.held else range(self.wanted, self.wanted + _QUEUED):
                control.QueueCapture(frame, 1)

    def listen(self) -> bool:
        """Take each process's next message. True once a frame that draws has been captured."""
        # RenderDoc itself does not announce a program that a shell starts, or becomes.
        searching = self.exchange.has("listeners") and not self.exchange.has("api")
        for listener in self.exchange.receive("listeners") if searching else ():
            if all(control.GetPID() != listener[0] for control in self.controls):
                self.connect(listener[1], listener[0])
        if not self.controls:
            time.sleep(0.01)
        if self.held and self.exchange.has("go"):
            self.held, self.ask_at = False, 0.0
        if self.presenting and self.ask_at is not None and time.monotonic() > self.ask_at:
            self.ask_at = None
            for control in self.controls:
                control.TriggerCapture(1)
        kinds = rd.TargetControlMessageType
        for control in list(self.controls):
            message = control.ReceiveMessage(None)
            if message.type == kinds.NewCapture:
                if self.captured(message.newCapture.path):
                    return True
            elif message.type == kinds.RegisterAPI:
                self._uses(message.apiUse)
            elif message.type == kinds.NewChild:
                self.connect(message.newChild.ident)
            elif message.type == kinds.Disconnected or not control.Connected():
                self.controls.remove(control)
                control.Shutdown()
        return False

    def captured(self, path: str) -> bool:
        if _draws(path):
            self.exchange.send("captured", path)
            return True
        os.remove(path)
        self.exchange.send("swapped")
        self.ask_at = time.monotonic() + _PATIENCE
        return False

    def _uses(self, api: Any) -> None:
        self.exchange.send("api", api.name)
        if not api.presenting:
            return
        if not api.supported:
            calls = re.findall(r"\bgl[A-Z]\w+", field(api, "supportMessage", default=""))
            if self.presenting and not calls:  # it is shutting down
                return
            uses = f", which calls {', '.join(calls[:4])}" if calls else ""
            raise RefusalError(f"RenderDoc does not take its legacy {api.name} context{uses}")
        if not (self.presenting or self.held or self.wanted):
            self.ask_at = time.monotonic() + _PATIENCE  # in case the first frames were over before we had asked
        self.presenting = True
        self.exchange.send("presenting")
