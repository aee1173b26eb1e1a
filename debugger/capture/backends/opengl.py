"""The OpenGL backend. It captures a program from inside, with an agent that hooks OpenGL's entry points."""

import math
import time
from contextlib import ExitStack, suppress

import psutil

from ....core.errors import InputError
from ....core.runtime.progress import Progress
from ..instructions import RecordingKey, agent_settings
from ..messages import agent_failure
from ..request import Request
from ..schema import Frame, MalformedError, decode_frame
from ..selection import Capabilities, ProgramState, Selector
from ..selection.tracking import Candidate
from .deadlines import wait_until
from .injection import Injector
from .process import AGENTS_FOLDER, ChildProcess, describe_end, describe_exit, environment
from .run import PatchOptions, Run

_EXIT_GRACE_SECONDS = 1.0
"""How long a program keeps running after its frame, so that a short one can finish writing its files."""
_DETACH_SECONDS = 5.0
"""How long an agent has to restore a program that was attached to."""
_VULKAN_SECONDS = 0.5
"""How long a program that has created a Vulkan device is given to use OpenGL too."""
_ENVIRONMENT = {
    "PYTHONUNBUFFERED": "1",  # a crash would lose buffered output
    "__GLVND_DISALLOW_PATCHING": "1",  # a driver could overwrite the hooks with its own code
    "QT_DISABLE_SHADER_DISK_CACHE": "1",  # a shader from that cache has no source
}


class UsesVulkanError(Exception):
    """The program draws with Vulkan, so this backend cannot capture it."""


def python_agent() -> str:
    """Source that defines `describe`, with which the agent finds callers in a Python program."""
    sources = {path.stem: path.read_text("utf-8") for path in (AGENTS_FOLDER / "opengl" / "python").glob("*.py")}
    return f"{sources.pop('loader')}\ndescribe = load({sources!r}, 'callers').describe"


class OpenGlRun(Run):
    def __init__(self, request: Request, patch_options: PatchOptions | None) -> None:
        super().__init__(request, patch_options, Capabilities())
        settings = agent_settings(request, self.instructions, patchable=patch_options is not None)
        settings["pythonCallers"] = python_agent()
        settings["vtkActors"] = (AGENTS_FOLDER / "opengl" / "vtk_actors.py").read_text("utf-8")
        self._cleanup = ExitStack()
        self._injector = self._cleanup.enter_context(Injector(settings, self.instructions, self.inbox, request.name))
        self._child: ChildProcess | None = None
        """The program, if Depthscope started it."""
        self._attached: psutil.Process | None = None
        """The program, if `--pid` named it."""
        self._vulkan_since: float | None = None

    @property
    def alive(self) -> bool:
        if self._child:
            return self._child.is_running()
        with suppress(psutil.Error):
            return self._attached is not None and self._attached.status() != psutil.STATUS_ZOMBIE
        return False

    def describe_end(self) -> tuple[str, bool]:
        status = self._child.status if self._child else None
        return self.inbox.failure or f"the program {describe_exit(status)}", bool(self.inbox.failure or status)

    def close(self, wait_for_exit: bool = False) -> list[str]:
        with self._cleanup:
            self._injector.stop_agents()
            if self._attached:
                wait_until(lambda: not self.alive or self._injector.agents_have_stopped, _DETACH_SECONDS)
            elif self._child and wait_for_exit:
                deadline = time.monotonic() + _EXIT_GRACE_SECONDS - self._running_seconds
                self._child.wait(lambda: time.monotonic() >= deadline)
                if status := self._child.status:
                    return [f"after this frame, {self.request.name} {describe_exit(status)}."]
        return []

    def _start(self, progress: Progress) -> None:
        request = self.request
        if request.pid is not None:
            self._injector.attach(request.pid, already_running=True)
            with suppress(psutil.Error):
                self._attached = psutil.Process(request.pid)
        else:
            child = ChildProcess(request.command, environment() | _ENVIRONMENT, request.folder, suspended=True)
            self._child = self._cleanup.enter_context(child)
            self._injector.attach(child.pid, is_shell=child.starts_in_shell)
            child.resume()

    def _send_instructions(self) -> None:
        self._injector.instruct(self.instructions)

    def _processes(self) -> list[psutil.Process]:
        if self._child:
            return self._child.process_tree()
        return [self._attached] if self._attached else []

    def _poll_state(self) -> ProgramState:
        if self._child:
            self._injector.attach_to_new_renderers(self._child.process_tree())
        if self.alive:
            return ProgramState.RUNNING
        self._injector.await_last_messages()
        return ProgramState.FAILED if self._child and self._child.status else ProgramState.EXITED

    def _should_give_up(self, selector: Selector, state: ProgramState) -> bool:
        """Never true, but raises UsesVulkanError for a program that uses Vulkan instead of OpenGL."""
        used = {feature for status in self.tracker.agents.values() for feature in status.unreached}
        only_vulkan_draws = "Vulkan pass" in used and self.tracker.first_drew_at == math.inf
        if only_vulkan_draws or ("Vulkan" in used and not self._has_context()):
            if self._vulkan_since is None:
                self._vulkan_since = self.tracker.now
            if state is not ProgramState.RUNNING or self.tracker.now - self._vulkan_since > _VULKAN_SECONDS:
                raise UsesVulkanError
        return False

    def _has_context(self) -> bool:
        return any(status.contexts for status in self.tracker.agents.values())

    def _fetch(self, candidate: Candidate, progress: Progress) -> Frame | None:
        recording = self._injector.pop_recording(candidate.key)
        try:
            return decode_frame(*recording) if recording else None
        except MalformedError as error:
            raise InputError(agent_failure(f"It sent a malformed frame: {error}"), self.request.name) from None

    def _discard(self, key: RecordingKey) -> None:
        self._injector.pop_recording(key)

    def _with_output(self, cause: str) -> str:
        return self._child.stop_and_explain(cause) if self._child else cause

    def _why_no_frame(self, selector: Selector) -> str:
        request, is_running, frames = self.request, self.alive, self.tracker.frames
        status = self._child.status if self._child else None
        outcome, remedy = describe_end(status, timed_out_after=request.timeout if is_running else None)
        if status:
            return f"{outcome} before a frame was complete."
        if request.pid is not None:
            return f"{outcome} and drew nothing with OpenGL. If it draws only when something changes, move its view."
        if not self._has_context():
            return f"{outcome} and never created an OpenGL context or a Vulkan device.{remedy}"
        if selector.awaits_trigger:
            return f"{outcome} before you asked for a frame."
        if selector.has_only_probes:
            return f"{outcome} and drew only tiny frames that look like tests of the driver.{remedy}"
        if 0 < frames <= (request.frame or 0) and not is_running:
            return f"{outcome} after {frames:,} frames. Frames count from 0, so use --frame {frames - 1} or less."
        return f"{outcome} and {'did not draw the requested frame' if request.is_exact else 'never drew'}.{remedy}"
