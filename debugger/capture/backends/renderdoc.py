"""Captures Vulkan programs and reads .rdc files, through RenderDoc's module in whichever Python has it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ....core.errors import InputError, MissingSystemError
from ....core.files.disk import require_file
from ....core.results.document import Document
from ....core.runtime.progress import Progress, silent
from ..agents.exchange import Exchange
from ..request import Request
from ..schema import Frame, MalformedError, decode_frame
from ..selection import Taken
from .interpreters import installed_pythons
from .process import AGENTS_FOLDER, Child, ending, environment, new_exchange
from .waiting import await_answer

PYTHON_VARIABLE = "DEPTHSCOPE_RENDERDOC_PYTHON"
_CONTROL_PORTS = range(38_920, 38_928)
"""RenderDoc listens on one of these in each process that it has been loaded into."""
_HOW_TO_GET = (
    "Vulkan programs and .rdc files need RenderDoc's Python module. On Debian and Ubuntu: sudo apt install "
    "python3-renderdoc. Elsewhere, build RenderDoc's pyrenderdoc module (renderdoc.org), and set "
    f"{PYTHON_VARIABLE} to a Python that can import renderdoc."
)
_LEGACY_REMEDY = "It needs a core profile of OpenGL 3.2 or later, OpenGL ES or Vulkan. Leave out --route native."
# The agent's folder goes last, so that nothing beside it hides a module of the standard library.
_START = "import sys; sys.path.append(sys.argv[1]); from agents.renderdoc import main; main(sys.argv[2])"


@contextmanager
def _renderdoc(request: dict[str, Any], progress: Progress) -> Iterator[tuple[Child, Exchange]]:
    """The agent at work on a request, under the first Python that can import RenderDoc."""
    chosen = os.environ.get(PYTHON_VARIABLE)
    for python in [chosen] if chosen else installed_pythons():
        with new_exchange(request) as exchange:
            command = [python, "-c", _START, str(AGENTS_FOLDER.parent), exchange.folder]
            try:
                # Its own folder is the working one, so that no file beside a capture is imported.
                child = Child(command, environment() | {"PYTHONUNBUFFERED": "1"}, Path(exchange.folder))
            except InputError:
                continue
            with child:
                child.wait(lambda: progress("Starting RenderDoc", None) or exchange.has("started"))
                if exchange.has("started"):
                    yield child, exchange
                    return
    which = f"{chosen}, which {PYTHON_VARIABLE} names, cannot import renderdoc" if chosen else "RenderDoc was not found"
    raise MissingSystemError(f"{which}. {_HOW_TO_GET}")


def capture_native(request: Request, progress: Progress) -> Document:
    from ..build.assemble import assemble

    launch = {"command": request.command, "folder": os.path.abspath(request.folder), "frame": request.frame or 0}
    with _renderdoc(launch | {"held": request.ready is not None}, progress) as (child, exchange):

        def watch(what: str, fraction: float | None) -> None:
            progress(what, fraction)
            if not exchange.has("api"):
                exchange.send("listeners", child.listeners(_CONTROL_PORTS))

        in_time = await_answer(child, exchange, ("captured", "refusal", "ended"), request, watch)
        if not exchange.has("captured"):
            raise InputError(child.explain(_why_not(exchange, request, in_time)), request.name)
        child.stop()
        frame = _replay(Path(exchange.receive("captured")), request.name, progress)
    wanted, number = request.frame or 0, frame.number or 0
    warnings = [f"frame {wanted:,} drew nothing or was missed, so this is frame {number:,}."] * (0 < wanted != number)
    return assemble(Taken([frame], warnings=tuple(warnings)), request.name, progress)


def _why_not(exchange: Exchange, request: Request, in_time: bool) -> str:
    if exchange.has("refusal"):
        why = exchange.receive("refusal").rstrip(". \n")
        if exchange.has("api"):
            return f"{why}. {_LEGACY_REMEDY}"
        return f"it ended before RenderDoc could take hold of it, or cannot be run under RenderDoc ({why})."
    status = exchange.receive("ended") if exchange.has("ended") else None
    happened = f"it {ending(status)}" if in_time else f"it ran for {request.timeout:g} s"
    remedy = "" if in_time else " If it needs longer, raise --timeout."
    if status:
        return f"{happened} before a frame was complete."
    if not exchange.has("api"):
        return (
            f"{happened} and never drew with an API that RenderDoc takes: OpenGL core, OpenGL ES or Vulkan. For "
            f"other OpenGL, leave out --route.{remedy}"
        )
    if not exchange.has("presenting"):
        return f"{happened} and never showed a frame in a window, which is how RenderDoc finds one.{remedy}"
    if request.frame and not exchange.has("swapped"):
        return f"{happened} and did not reach frame {request.frame:,}.{remedy or ' Use a lower --frame.'}"
    return f"{happened} and none of the frames that were taken draws anything.{remedy}"


def read_rdc(path: Path, progress: Progress = silent) -> Document:
    """Replay a RenderDoc capture on this machine. The program that made it is never started."""
    from ..build.assemble import assemble

    require_file(path)
    try:
        with path.open("rb") as stream:
            is_capture = stream.read(4) == b"RDOC"
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", path) from None
    if not is_capture:
        raise InputError("this is not a RenderDoc capture. Save one from RenderDoc with File ▸ Save Capture.", path)
    frame = _replay(path, str(path), progress)
    try:
        return assemble(Taken([frame]), path.name, progress)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


def _replay(path: Path, name: str, progress: Progress) -> Frame:
    with _renderdoc({"path": os.path.abspath(path)}, progress) as (child, exchange):

        def finished() -> bool:
            progress("Replaying the frame", exchange.receive("pulse") if exchange.has("pulse") else None)
            return exchange.has("frame") or exchange.has("refusal")

        child.wait(finished)
        if exchange.has("frame"):
            return _decoded(exchange, name)
        if not exchange.has("refusal"):
            raise InputError(child.explain(f"RenderDoc {ending(child.status)} while it replayed the frame."), name)
        why = exchange.receive("refusal").rstrip(". \n")
        if exchange.has("unplayable"):
            raise MissingSystemError(f"{name}: {why}. It needs a display, and a driver like the one it was made on.")
        raise InputError(f"{why}. Capture the frame again, or use the RenderDoc that made it.", name)


def _decoded(exchange: Exchange, name: str) -> Frame:
    try:
        return decode_frame(exchange.receive("frame"), Path(exchange.path("payload")).read_bytes())
    except MalformedError as error:
        raise InputError(
            f"its frame is past a limit, or RenderDoc's account of it is malformed: {error}.", name
        ) from None
