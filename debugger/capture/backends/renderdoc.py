"""The RenderDoc backend. It captures Vulkan programs and reads .rdc files.

RenderDoc's module is built for one particular Python, so the agent runs as a separate process in whichever Python can
import it. `agents/exchange.py` lists the messages that pass between the two.
"""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from ....core.errors import InputError
from ....core.runtime.disk import require_file
from ....core.runtime.progress import Progress, silent
from ..messages import skipped_frame_warnings
from ..request import Request
from ..schema import Frame
from ..selection import SelectedFrames
from .process import describe_exit
from .renderdoc_launch import Captured, Launch, Taking, WindowLaunch
from .renderdoc_replay import Replayer
from .renderdoc_settling import Settled, settled_capture
from .renderdoc_windowless import WindowlessLaunch

if TYPE_CHECKING:
    from ....core.results.document import Document

_POLL_SECONDS = 0.03
_PRESENT_SECONDS = 2.0
"""A program that submits commands for this long without presenting is started again, as one that has no window. If it
then makes a swapchain after all, it is started a third time, so the result does not depend on this time."""
_LAST_FRAME_SECONDS = 10.0
"""How long RenderDoc has to write the frame of a program that has gone to rest."""
_NO_SCENE = "No 3D scene was found, so this may be a menu or a loading screen. Use --after or --wait."
_ONLY_ZEROS = (
    "RenderDoc gave 0 for every vertex. Either the program's matrices are all 0, or RenderDoc cannot replay on this "
    "driver, as on SwiftShader."
)


def launch_and_capture(request: Request, progress: Progress, replayer: Replayer | None = None) -> Document:
    """Start a program under RenderDoc, capture a frame, end the program, and replay the capture.

    A `replayer` that is given keeps the capture, and is left open.
    """
    with ExitStack() as cleanup:
        replayer = replayer or cleanup.enter_context(Replayer(request.name))
        launch, captured = first_capture(
            request, Taking.NONE if request.is_exact else Taking.NEXT_AND_TRIGGERED, progress
        )
        with closing(launch):
            if request.is_exact:
                chosen = Settled(captured._replace(path=replayer.take(captured.path)))
            else:
                chosen = settled_capture(launch, captured, replayer, progress)
            status = launch.status
        frame = frame_of(chosen.captured, replayer, progress)
    warnings = skipped_frame_warnings(request.frame or 0, frame.number or 0)
    warnings += (f"after this frame, {request.name} {describe_exit(status)}.",) if status else ()
    selected = SelectedFrames([frame], chosen.reason, chosen.doubts, warnings)
    return _document_of(selected, request.name, progress, chosen.is_tested)


def _document_of(selected: SelectedFrames, name: str, progress: Progress, is_tested: bool = True) -> Document:
    """Two doubts show only in the scene. They are rare, so it is then built again with them."""
    from ..build.assemble import assemble

    document = assemble(selected, name, progress)
    meshes = [draw.mesh for _, draw in document.scene.draws() if len(draw.mesh)]
    if meshes and not any(mesh.positions.any() for mesh in meshes):
        doubt = _ONLY_ZEROS
    elif not (is_tested or document.scene.camera):
        doubt = _NO_SCENE
    else:
        return document
    return assemble(dataclasses.replace(selected, doubts=(*selected.doubts, doubt)), name, progress)


def frame_of(captured: Captured, replayer: Replayer, progress: Progress) -> Frame:
    frame = replayer.read(captured.path, progress)
    return frame if captured.number is None else replace(frame, number=captured.number)


def read_rdc(path: Path, progress: Progress = silent) -> Document:
    """Replay a RenderDoc capture on this machine. The program that made it is never started."""
    require_file(path)
    try:
        with path.open("rb") as stream:
            is_capture = stream.read(4) == b"RDOC"
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.", path) from None
    if not is_capture:
        raise InputError("this is not a RenderDoc capture. Save one from RenderDoc with File ▸ Save Capture.", path)
    with Replayer(str(path)) as replayer:
        frame = replayer.read(path, progress)
    try:
        return _document_of(SelectedFrames([frame]), path.name, progress)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


def first_capture(request: Request, taking: Taking, progress: Progress) -> tuple[Launch, Captured]:
    """Start the program, with a window or without, and wait for its frame. The caller must close the launch."""
    with ExitStack() as cleanup:

        def keep(launch: Launch, captured: Captured) -> tuple[Launch, Captured]:
            cleanup.pop_all()
            return launch, captured

        windowed = cleanup.enter_context(closing(WindowLaunch(request, taking, progress)))
        presented_at = time.monotonic()

        def lacks_window() -> bool:
            nonlocal presented_at
            if not windowed.may_lack_window:
                presented_at = time.monotonic()
            return time.monotonic() - presented_at > _PRESENT_SECONDS

        if captured := _await_capture(windowed, progress, lacks_window):
            return keep(windowed, captured)
        may_lack_window, error = windowed.may_lack_window, _no_frame(windowed)
        if not may_lack_window:
            raise error
        cleanup.close()

        windowless = cleanup.enter_context(closing(WindowlessLaunch(request, taking)))
        captured = _await_capture(windowless, progress, lambda: windowless.has_window)
        if not (captured or windowless.has_window or windowless.has_ended):
            windowless.end_frame()
            deadline = time.monotonic() + _LAST_FRAME_SECONDS
            windowless.process.wait(lambda: bool(windowless.poll()) or time.monotonic() > deadline)
            captured = windowless.poll()
        if not windowless.has_window:
            if captured:
                return keep(windowless, captured)
            raise _no_frame(windowless) if windowless.uses_vulkan else error
        cleanup.close()

        windowed = cleanup.enter_context(closing(WindowLaunch(request, taking, progress)))
        if captured := _await_capture(windowed, progress, bool):
            return keep(windowed, captured)
        raise _no_frame(windowed)


def _await_capture(launch: Launch, progress: Progress, gives_up: Callable[[], bool]) -> Captured | None:
    request = launch.request
    awaits_trigger, deadline = request.ready is not None, time.monotonic() + request.timeout
    while True:
        progress(f"{request.name} is running" if awaits_trigger else f"Waiting for a frame of {request.name}", None)
        has_ended = launch.has_ended
        if (captured := launch.poll()) or has_ended or gives_up():
            return captured
        if awaits_trigger:
            deadline = time.monotonic() + request.timeout
            if request.ready and request.ready():
                awaits_trigger = False
                launch.trigger()
        if time.monotonic() > deadline:
            return None
        time.sleep(_POLL_SECONDS)


def _no_frame(launch: Launch) -> InputError:
    cause = launch.why_no_frame(timed_out=not launch.has_ended)
    return InputError(launch.process.stop_and_explain(cause), launch.request.name)
