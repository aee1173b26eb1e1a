"""A program that runs under RenderDoc, which captures a frame of it whenever it presents one that is wanted."""

import os
from abc import ABC, abstractmethod
from contextlib import ExitStack
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from ....core.runtime.progress import Progress
from ..request import Request
from .process import ChildProcess, describe_end
from .renderdoc_agent import agent_error, running_agent

_CONTROL_PORTS = range(38_920, 38_928)
"""RenderDoc listens on one of these in each process that it has been loaded into."""
_LEGACY_REMEDY = "RenderDoc needs a core profile of OpenGL 3.2 or later, OpenGL ES or Vulkan. Leave out --route native."


class Taking(Enum):
    """Which frames are captured after the first."""

    NONE = auto()
    TRIGGERED = auto()
    NEXT_AND_TRIGGERED = auto()
    """The frame after the first needs no trigger."""


class Captured(NamedTuple):
    path: Path
    at: float
    """Seconds since 1970."""
    number: int | None = None
    """The frame's number, if RenderDoc does not count it."""


class Launch(ABC):
    """The first capture needs no `trigger`, unless the request has `ready`. The caller must close it."""

    process: ChildProcess
    """The program, or the agent that started it."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.taken = 0
        """How many captures the caller has dealt with."""
        self._cleanup = ExitStack()

    @abstractmethod
    def trigger(self) -> None:
        """Ask for the next frame."""

    @abstractmethod
    def poll(self) -> Captured | None:
        """Return the capture that follows those that were taken, once it is complete."""

    @property
    @abstractmethod
    def status(self) -> int | None:
        """The program's exit status, if it is known."""

    @abstractmethod
    def why_no_frame(self, timed_out: bool) -> str: ...

    @property
    def has_ended(self) -> bool:
        return not self.process.is_running()

    def close(self) -> None:
        self._cleanup.close()


class WindowLaunch(Launch):
    def __init__(self, request: Request, taking: Taking, progress: Progress) -> None:
        super().__init__(request)
        task = {
            "command": request.command,
            "folder": os.path.abspath(request.folder),
            "frame": request.frame or 0,
            "awaits_trigger": request.ready is not None,
            "samples": taking is not Taking.NONE,
            "takes_next": taking is Taking.NEXT_AND_TRIGGERED,
        }
        self.process, self._exchange = self._cleanup.enter_context(running_agent(task, progress))

    def trigger(self) -> None:
        self._exchange.send(f"trigger-{self.taken}")

    def poll(self) -> Captured | None:
        exchange = self._exchange
        if not exchange.has("api"):
            exchange.send("listeners", self.process.listeners(_CONTROL_PORTS))
        if not exchange.has(f"captured-{self.taken}"):
            return None
        path, at = exchange.receive(f"captured-{self.taken}")
        return Captured(Path(path), at)

    @property
    def status(self) -> int | None:
        return self._exchange.receive("exited") if self._exchange.has("exited") else None

    @property
    def has_ended(self) -> bool:
        return self._exchange.has("error") or self._exchange.has("exited") or super().has_ended

    @property
    def may_lack_window(self) -> bool:
        """Whether the program has submitted Vulkan commands and presented nothing, or ended before it could say."""
        exchange = self._exchange
        if exchange.has("api"):
            return exchange.receive("api") == "Vulkan" and not exchange.has("presenting")
        return self.has_ended and not self.status

    def why_no_frame(self, timed_out: bool) -> str:
        exchange, request = self._exchange, self.request
        if exchange.has("error"):
            error = agent_error(exchange)
            if exchange.has("api"):
                return f"{error}. {_LEGACY_REMEDY}"
            return f"the program ended before RenderDoc could attach to it, or cannot run under RenderDoc ({error})."
        outcome, remedy = describe_end(self.status, timed_out_after=request.timeout if timed_out else None)
        if self.status:
            return f"{outcome} before a frame was complete."
        if not exchange.has("api"):
            return (
                f"{outcome} and never drew with an API that RenderDoc supports: OpenGL core, OpenGL ES or Vulkan. For "
                f"legacy OpenGL, leave out --route.{remedy}"
            )
        if not exchange.has("presenting"):
            return f"{outcome} and never presented a frame in a window, which RenderDoc needs to find a frame.{remedy}"
        if request.frame and not exchange.has("empty-frame"):
            return f"{outcome} and did not reach frame {request.frame:,}.{remedy or ' Use a lower --frame.'}"
        return f"{outcome}, and none of the captured frames has a draw call.{remedy}"
