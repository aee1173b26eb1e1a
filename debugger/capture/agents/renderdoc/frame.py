"""Opens a capture, and hands over its frame in the form of `capture/schema.py`."""

from __future__ import annotations

import json
from contextlib import suppress
from functools import partial

from ..exchange import Exchange, RefusalError
from . import mend
from .api import failure, rd
from .payload import Payload
from .replay import Replay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WIDENED = (
    "RenderDoc cannot read this depth format from OpenGL ES, so the program's own depth was replayed with 32 bits and "
    "rounded."
)


def read_frame(path: str, exchange: Exchange) -> str:
    """The frame as JSON. Its payload is the exchange's file of that name."""
    rd.InitialiseReplay(rd.GlobalEnvironment(), [])
    with open(exchange.path("payload"), "wb") as stream:
        payload = Payload(stream)
        capture, replay = _open(path, exchange, payload)
        if size := replay.window_extent() if mend.sizeless_windows(replay.calls) else None:
            replay.controller.Shutdown()
            sized = mend.write_copy(capture, partial(mend.give_size, size), exchange.path("sized.rdc"))
            capture, replay = _open(sized, exchange, payload)
        frame = replay.record(exchange)
        lost = [it for it in replay.passes if it.depth and it.depth.lost and not it.depth.stencilled]
        if lost and replay.api == "OpenGLES":
            replay.controller.Shutdown()
            with suppress(RefusalError):
                widened = mend.write_copy(capture, mend.widen_depth, exchange.path("wide.rdc"))
                _, wide = _open(widened, exchange, payload)
                frame["notes"] += [_WIDENED] * bool(sum([wide.recover(it) for it in lost]))
    return json.dumps(frame)


def _open(path: str, exchange: Exchange, payload: Payload) -> tuple[Any, Replay]:
    capture = rd.OpenCaptureFile()
    if why := failure(capture.OpenFile(path, "rdc", None)):
        raise RefusalError(f"RenderDoc {rd.GetVersionString()} cannot read it: {why}")
    api = capture.DriverName()
    if not api.startswith(("OpenGL", "Vulkan")):
        raise RefusalError(f"it is a capture of {api}, and only OpenGL, OpenGL ES and Vulkan are read")
    options = rd.ReplayOptions()
    options.optimisation = rd.ReplayOptimisationLevel.Fastest  # the others paint over what a pass does not store
    result, controller = capture.OpenCapture(options, None)
    if why := failure(result):
        exchange.send("unplayable")
        raise RefusalError(f"RenderDoc {rd.GetVersionString()} cannot replay it on this machine: {why}")
    return capture, Replay(controller, api, payload)
