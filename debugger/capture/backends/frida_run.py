"""Captures any OpenGL program from inside it: the agent stands at OpenGL's own entry points."""

import time
from contextlib import ExitStack, suppress

import psutil

from ....core.errors import InputError
from ....core.runtime.progress import Progress
from ..orders import agent_settings
from ..request import Request
from ..schema import Frame, MalformedError, decode_frame
from ..selection import Abilities, Ending, Selector
from ..tracking import Candidate
from .injection import Agents
from .process import AGENTS_FOLDER, Child, ending, environment
from .run import Patching, Run

_GRACE = 1.0
"""Seconds for which a program runs on after its frame, so that a short one can finish what it is writing."""
_LEAVING = 5.0
"""Seconds that an agent has to put a program that was joined back as it was."""
_VULKAN_WAIT = 0.5
"""Seconds in which a program that has opened Vulkan may yet turn out to draw with OpenGL."""
_VARIABLES = {
    "PYTHONUNBUFFERED": "1",  # or a crash would take the program's last words with it
    "__GLVND_DISALLOW_PATCHING": "1",  # or a driver may write its own code over the hooks
    "QT_DISABLE_SHADER_DISK_CACHE": "1",  # a shader from that cache has no source
}


class VulkanError(Exception):
    """The program draws with Vulkan."""


class OpenGlRun(Run):
    def __init__(self, request: Request, patching: Patching | None) -> None:
        super().__init__(request, patching, Abilities())
        settings = agent_settings(request, self.orders, patchable=patching is not None)
        settings["pythonCallers"] = (AGENTS_FOLDER / "opengl" / "python_callers.py").read_text("utf-8")
        self._stack = ExitStack()
        self._agents = self._stack.enter_context(Agents(settings, self.orders, self.inbox, request.name))
        self._child: Child | None = None
        self._joined: psutil.Process | None = None
        self._vulkan_since: float | None = None

    @property
    def alive(self) -> bool:
        if self._child:
            return self._child.running()
        with suppress(psutil.Error):
            return self._joined is not None and self._joined.status() != psutil.STATUS_ZOMBIE
        return False

    def close(self, patient: bool = False) -> list[str]:
        with self._stack:
            self._agents.stop()
            deadline = time.monotonic() + (_LEAVING if self._joined else _GRACE * patient)
            while time.monotonic() < deadline and self.alive and not (self._joined and self._agents.have_stopped):
                time.sleep(0.02)
            status = patient and self._child and self._child.status
        return [f"after this frame, {self.request.name} {ending(status)}."] if status else []

    def _start(self, progress: Progress) -> None:
        request = self.request
        if request.pid is not None:
            self._agents.join(request.pid, late=True)
            with suppress(psutil.Error):
                self._joined = psutil.Process(request.pid)
        else:
            child = Child(request.command, environment() | _VARIABLES, request.folder, held=True)
            self._child = self._stack.enter_context(child)
            self._agents.join(child.pid, shell=child.starts_as_another)
            child.release()

    def _send_orders(self) -> None:
        self._agents.order(self.orders)

    def _processes(self) -> list[psutil.Process]:
        return self._child.family() if self._child else [self._joined] if self._joined else []

    def _ending(self) -> Ending:
        self._agents.join_those_that_draw(self._child.family() if self._child else ())
        if self.alive:
            return Ending.RUNNING
        self._agents.await_last_messages()
        return Ending.FAILED if self._child and self._child.status else Ending.EXITED

    def _is_hopeless(self, selector: Selector, ending: Ending) -> bool:
        statuses, now = self.tracker.agents.values(), self.tracker.now
        if any("Vulkan" in it.unreached for it in statuses) and not any(it.contexts for it in statuses):
            self._vulkan_since = now if self._vulkan_since is None else self._vulkan_since
            if ending is not Ending.RUNNING or now - self._vulkan_since > _VULKAN_WAIT:
                raise VulkanError
        return False

    def _fetch(self, candidate: Candidate, progress: Progress) -> Frame | None:
        try:
            return (sent := self._agents.pop_recording(candidate.key)) and decode_frame(*sent)
        except MalformedError as error:
            cause = f"the agent's frame is malformed, which is a fault in Depthscope. Please report it: {error}"
            raise InputError(cause, self.request.name) from None

    def _discard(self, key: tuple[int, int]) -> None:
        self._agents.pop_recording(key)

    def _with_output(self, cause: str) -> str:
        return self._child.explain(cause) if self._child else cause

    def _why_no_frame(self, selector: Selector) -> str:
        request, running, frames = self.request, self.alive, self.tracker.frames
        status = self._child and self._child.status
        happened = f"it ran for {request.timeout:g} s" if running else f"it {ending(status)}"
        remedy = " If it needs longer, raise --timeout." * running
        if status:
            return f"{happened} before a frame was complete."
        if request.pid is not None:
            return f"{happened} and drew nothing with OpenGL. If it draws only when something changes, move its view."
        if not any(it.contexts for it in self.tracker.agents.values()):
            return f"{happened} and never made an OpenGL context or a Vulkan device.{remedy}"
        if selector.is_held:
            return f"{happened} before a frame was asked for."
        if 0 < frames <= (request.frame or 0) and not running:
            return f"{happened} after {frames:,} frames, counted from 0. Use --frame {frames - 1} or less."
        return f"{happened} and {'drew no further frame' if request.is_exact else 'never drew'}.{remedy}"
