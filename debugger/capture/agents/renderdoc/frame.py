"""Opens a capture, and converts its frame to the format of `capture/schema.py`."""

from __future__ import annotations

import json
from contextlib import suppress
from functools import partial

from ..exchange import AgentError, Exchange
from . import workarounds
from .api import error_of, rd
from .payload import Payload
from .replay import Replay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WIDENED_NOTE = (
    "RenderDoc cannot read this depth format from OpenGL ES, so the program's own depth was replayed with 32 bits and "
    "rounded."
)


def frame_as_json(path: str, exchange: Exchange) -> str:
    """Replay a capture and return its frame. The frame's payload is written to the exchange's file "payload"."""
    rd.InitialiseReplay(rd.GlobalEnvironment(), [])
    with open(exchange.path("payload"), "wb") as stream:
        payload = Payload(stream)
        capture, replay = _open(path, exchange, payload)
        if workarounds.windows_without_size(replay.calls) and (size := replay.window_extent()):
            replay.controller.Shutdown()
            edit = partial(workarounds.set_window_size, size)
            capture, replay = _open(
                workarounds.write_copy(capture, edit, exchange.path("sized.rdc")), exchange, payload
            )
        frame = replay.record(exchange)

        # Widening the depth removes the stencil, so it is not tried for a pass that uses one.
        unread = [
            each for each in replay.passes if each.depth and each.depth.is_unreadable and not each.depth.uses_stencil
        ]
        if unread and replay.api == "OpenGLES":
            replay.controller.Shutdown()
            with suppress(AgentError):
                wide_path = workarounds.write_copy(capture, workarounds.widen_depth, exchange.path("wide.rdc"))
                _, wide_replay = _open(wide_path, exchange, payload)
                recovered = [wide_replay.recover_depth(render_pass) for render_pass in unread]
                if any(recovered):
                    frame["notes"].append(_WIDENED_NOTE)
    return json.dumps(frame)


def _open(path: str, exchange: Exchange, payload: Payload) -> tuple[Any, Replay]:
    capture = rd.OpenCaptureFile()
    if error := error_of(capture.OpenFile(path, "rdc", None)):
        raise AgentError(f"RenderDoc {rd.GetVersionString()} cannot read the capture: {error}")
    api = capture.DriverName()
    if not api.startswith(("OpenGL", "Vulkan")):
        raise AgentError(f"this is a capture of {api}, but only OpenGL, OpenGL ES and Vulkan are supported")
    options = rd.ReplayOptions()
    options.optimisation = rd.ReplayOptimisationLevel.Fastest  # other levels overwrite discarded buffers
    result, controller = capture.OpenCapture(options, None)
    if error := error_of(result):
        exchange.send("cannot-replay")
        raise AgentError(f"RenderDoc {rd.GetVersionString()} cannot replay the capture on this machine: {error}")
    return capture, Replay(controller, api, payload)
