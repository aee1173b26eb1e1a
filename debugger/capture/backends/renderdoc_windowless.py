"""A Vulkan program that has no window. `agents/vulkan` finds its frames, and has RenderDoc's layer capture them."""

import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..instructions import Instructions
from ..messages import agent_failure
from ..request import Request
from .bundling import agent_script
from .inbox import Inbox
from .injection import Injector
from .process import ChildProcess, describe_end, environment
from .renderdoc_launch import Captured, Launch, Taking

_ENVIRONMENT = {"ENABLE_VULKAN_RENDERDOC_CAPTURE": "1", "PYTHONUNBUFFERED": "1"}
_EXIT_GRACE_SECONDS = 1.0
"""How long a program keeps running after its frame, so that a short one can finish writing its files."""
_NO_LAYER = (
    "RenderDoc's Vulkan layer was not loaded into the program. Register it with: renderdoccmd vulkanlayer --register"
)


class _Injector(Injector):
    """Follows launchers as for OpenGL, but loads the agent that calls RenderDoc."""

    def __init__(self, settings: dict[str, Any], program_name: str) -> None:
        super().__init__(settings, Instructions(), Inbox(), program_name)
        self.events: list[dict[str, Any]] = []

    def _load_agent(self, session: Any, pid: int, already_running: bool) -> None:
        def on_message(message: dict[str, Any], _data: bytes | None) -> None:
            failure = {"type": "failure", "text": message.get("stack") or message.get("description")}
            self.events.append(message["payload"] if message["type"] == "send" else failure)

        script = session.create_script(agent_script("vulkan", self._settings))
        script.on("message", on_message)
        script.load()
        self._scripts[pid] = script

    def post(self, kind: str) -> None:
        for script in list(self._scripts.values()):
            self._post(script, {"type": kind})


class WindowlessLaunch(Launch):
    def __init__(self, request: Request, taking: Taking) -> None:
        super().__init__(request)
        with self._cleanup as cleanup:
            self._folder = cleanup.enter_context(TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True))
            settings = {"folder": self._folder, "frame": None if request.ready else request.frame or 0}
            settings["takesNext"] = taking is Taking.NEXT_AND_TRIGGERED
            self._injector = cleanup.enter_context(_Injector(settings, request.name))
            child = ChildProcess(request.command, environment() | _ENVIRONMENT, request.folder, suspended=True)
            self.process = cleanup.enter_context(child)
            self._injector.attach(child.pid, is_shell=child.starts_in_shell)
            child.resume()
            self._cleanup = cleanup.pop_all()

    def _events(self, kind: str) -> list[dict[str, Any]]:
        return [event for event in list(self._injector.events) if event["type"] == kind]

    @property
    def has_window(self) -> bool:
        return bool(self._events("window"))

    @property
    def uses_vulkan(self) -> bool:
        return bool(self._injector.events)

    def trigger(self) -> None:
        self._injector.post("trigger")

    def end_frame(self) -> None:
        """Capture what the program has drawn so far. It may have drawn one picture, and gone to rest."""
        self._injector.post("end")

    def poll(self) -> Captured | None:
        if self.process.is_running():
            self._injector.attach_to_new_renderers(self.process.process_tree())
        else:
            self._injector.await_last_messages()
        # The files are looked at too, because a process that exits may not get its last message out.
        announced = [event["name"] for event in self._events("captured")]
        names = {path: path.name.partition("_")[0] for path in Path(self._folder).glob("frame-*.rdc")}
        for number, path in sorted((int(name.rpartition("-")[2]), path) for path, name in names.items()):
            name = names[path]
            if name in announced or self.status == 0:
                with suppress(OSError):
                    return Captured(path, path.stat().st_mtime, number)
        return None

    @property
    def status(self) -> int | None:
        return self.process.status

    @property
    def has_ended(self) -> bool:
        return bool(self._events("failure") or self._events("no layer")) or super().has_ended

    def why_no_frame(self, timed_out: bool) -> str:
        if failures := self._events("failure"):
            return agent_failure(failures[0]["text"])
        if self._events("no layer"):
            return _NO_LAYER
        outcome, remedy = describe_end(self.status, timed_out_after=self.request.timeout if timed_out else None)
        if self.status:
            return f"{outcome} before a frame was complete."
        if self.request.frame:
            return f"{outcome} and did not reach frame {self.request.frame:,}.{remedy or ' Use a lower --frame.'}"
        return f"{outcome} and never submitted a render pass.{remedy}"

    def close(self) -> None:
        with self._cleanup:
            deadline = time.monotonic() + _EXIT_GRACE_SECONDS * bool(self._events("captured"))
            self.process.wait(lambda: time.monotonic() >= deadline)
