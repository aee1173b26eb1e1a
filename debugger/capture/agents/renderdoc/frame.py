"""Converts a capture's frame to the format of `capture/schema.py`, and then that of edited copies, on request."""

import json
import os
import time
from contextlib import suppress
from functools import partial
from itertools import count

from ..exchange import AgentError, Exchange
from . import patches, workarounds
from .api import rd
from .capture_files import replaying
from .editing import Editor
from .isolation import Isolation
from .payload import Payload
from .replay import Replay
from .summary import summarise
from .timeline import events_in_copy, original_key
from .vulkan_replay import VulkanReplay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .timeline import Key

_WIDENED_NOTE = (
    "RenderDoc cannot read this depth format from OpenGL ES, so the program's own depth was replayed with 32 bits and "
    "rounded."
)
_POLL_SECONDS = 0.01


def serve(exchange: Exchange) -> None:
    """Answer the host's requests in turn, until it ends this process or is gone."""
    rd.InitialiseReplay(rd.GlobalEnvironment(), [])
    reader, host = _Reader(exchange), os.getppid()
    for number in count():
        while not exchange.has(f"request-{number}"):
            if os.getppid() != host or not os.path.isdir(exchange.folder):
                return
            time.sleep(_POLL_SECONDS)
        request = exchange.receive(f"request-{number}")
        if "summarise" in request:
            exchange.send(f"summary-{number}", summarise(request["summarise"]))
            continue
        with open(exchange.path(f"payload-{number}"), "w+b") as stream:
            payload = Payload(stream)

            def send(name: str, frame: "dict[str, Any]", payload: "Payload" = payload, number: int = number) -> None:
                payload.flush()
                exchange.send(f"{name}-{number}", json.dumps(frame))

            if "path" in request:
                send("frame", reader.read(request["path"], payload, partial(send, "unmeasured")))
                continue
            try:
                send("frame", reader.read_patched(request["changes"], request["pictures_only"], payload))
            except AgentError as error:
                exchange.send(f"refused-{number}", str(error))


class _Reader:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._steps = exchange, count()
        self._path = ""
        self._original: VulkanReplay | None = None
        self._frame: dict[str, Any] = {}

    def _report(self, fraction: "float | None" = None) -> None:
        self._exchange.send("progress", (next(self._steps), fraction))

    def read(
        self, path: str, payload: "Payload", on_unmeasured: "Callable[[dict[str, Any]], None]"
    ) -> "dict[str, Any]":
        """`on_unmeasured` gets a Vulkan frame before its draws are measured, in case that crashes RenderDoc."""
        with replaying(path) as (controller, api):
            replay = (VulkanReplay if api == "Vulkan" else Replay)(controller, api, payload)
            size = replay.window_extent() if workarounds.windows_without_size(replay.calls) else None
            frame = {} if size else replay.record(self._report)
        if size:
            path = workarounds.edited(
                path, partial(workarounds.set_window_size, size), self._exchange.path("sized.rdc")
            )
            with replaying(path) as (controller, _):
                replay = Replay(controller, api, payload)
                frame = replay.record(self._report)
        if isinstance(replay, VulkanReplay):
            self._path, self._original, self._frame = path, replay, frame
            on_unmeasured(frame)
            self._measure(path, replay, frame, payload)
        elif api == "OpenGLES":
            self._recover_depth(path, replay, frame, payload)
        return frame

    def read_patched(self, changes: "dict[int, Any]", pictures_only: bool, payload: "Payload") -> "dict[str, Any]":
        """Replay the last Vulkan capture that was read, with changes to its calls."""
        original, path = self._original, self._exchange.path("patched.rdc")
        assert original
        with Editor(self._path) as editor:
            patches.apply(editor, original.sites, changes)
            origins = editor.save(path)
        self._report()
        report = {"patch": {"count": len(changes)}}
        with replaying(path) as (controller, api):
            if pictures_only:
                passes = _pictures(controller, original, events_in_copy(controller, origins), payload)
                return {**self._frame, **report, "passes": passes, "callers": []}

            def original_name(key: "Key") -> "tuple[int, list[str]] | None":
                return original.names.get(original_key(key, origins))

            replay = VulkanReplay(controller, api, payload)
            frame = replay.record(self._report, original_name)
        self._measure(path, replay, frame, payload)
        return {**frame, **report}

    def _measure(self, path: str, replay: "VulkanReplay", frame: "dict[str, Any]", payload: "Payload") -> None:
        try:
            isolation = Isolation(path, self._exchange.path("isolated.rdc"), payload, self._report)
            frame["notes"] += isolation.measure(replay.sites)
        except AgentError as error:
            frame["notes"].append(f"Not every draw's colour and coverage was measured: {error}"[:500].rstrip(".") + ".")

    def _recover_depth(self, path: str, replay: "Replay", frame: "dict[str, Any]", payload: "Payload") -> None:
        # Widening the depth removes the stencil, so it is not tried for a pass that uses one.
        unread = [
            each for each in replay.passes if each.depth and each.depth.is_unreadable and not each.depth.uses_stencil
        ]
        if not unread:
            return
        with suppress(AgentError):
            wide_path = workarounds.edited(path, workarounds.widen_depth, self._exchange.path("wide.rdc"))
            with replaying(wide_path) as (controller, api):
                wide_replay = Replay(controller, api, payload)
                recovered = [wide_replay.recover_depth(render_pass) for render_pass in unread]
            if any(recovered):
                frame["notes"].append(_WIDENED_NOTE)


def _pictures(
    controller: "Any", original: "Replay", events: "dict[Key | None, int]", payload: "Payload"
) -> "list[dict[str, Any]]":
    """Return the passes that have a picture, each with only that."""
    passes = []
    for recorded in original.passes:
        event = max((events.get(key, 0) for key in recorded.keys), default=0)  # a draw may have moved, or a clear gone
        if recorded.record.get("final_color") and event:
            controller.SetFrameEvent(event, False)
            image = recorded.colors[0].within(controller).read_color()
            image = image and {**image, "data": payload.add(image["data"])}
            passes.append({"target": recorded.record["target"], "commands": [], "final_color": image})
    return passes
