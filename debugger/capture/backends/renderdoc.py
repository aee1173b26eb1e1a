"""The RenderDoc backend. It captures Vulkan programs and reads .rdc files.

RenderDoc's module is built for one particular Python, so the agent runs as a separate process in whichever Python can
import it. `agents/exchange.py` lists the messages that pass between the two.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ....core.errors import InputError, MissingSystemError
from ....core.files.disk import require_file
from ....core.results.document import Document
from ....core.runtime.progress import Progress, silent
from ..agents.exchange import Exchange
from ..messages import skipped_frame_warnings
from ..request import Request
from ..schema import Frame, MalformedError, decode_frame
from ..selection import SelectedFrames
from .interpreters import installed_pythons
from .process import AGENTS_FOLDER, ChildProcess, describe_end, describe_exit, environment

PYTHON_VARIABLE = "DEPTHSCOPE_RENDERDOC_PYTHON"
_CONTROL_PORTS = range(38_920, 38_928)
"""RenderDoc listens on one of these in each process that it has been loaded into."""
_START_SECONDS = 120.0
"""How long a Python has to import RenderDoc."""
_STALLED_REPLAY_SECONDS = 600.0
"""How long a replay may go without progress."""
_HOW_TO_INSTALL = (
    "Vulkan programs and .rdc files need RenderDoc's Python module. On Debian and Ubuntu: sudo apt install "
    "python3-renderdoc. Elsewhere, build RenderDoc's pyrenderdoc module (renderdoc.org), and set "
    f"{PYTHON_VARIABLE} to a Python that can import renderdoc."
)
_LEGACY_REMEDY = "RenderDoc needs a core profile of OpenGL 3.2 or later, OpenGL ES or Vulkan. Leave out --route native."
# The agent's folder goes last on the path, so that nothing in it hides a module of the standard library.
_AGENT_MAIN = "import sys; sys.path.append(sys.argv[1]); from agents.renderdoc import main; main(sys.argv[2])"


def launch_and_capture(request: Request, progress: Progress) -> Document:
    """Start a program under RenderDoc, capture a frame, end the program, and replay the capture."""
    from ..build.assemble import assemble

    task = {
        "command": request.command,
        "folder": os.path.abspath(request.folder),
        "frame": request.frame or 0,
        "awaits_trigger": request.ready is not None,
    }
    with _running_agent(task, progress) as (agent, exchange):
        timed_out = _await_capture(agent, exchange, request, progress)
        if not exchange.has("captured"):
            raise InputError(agent.stop_and_explain(_why_no_frame(exchange, request, timed_out)), request.name)
        agent.stop()
        frame = _replay(Path(exchange.receive("captured")), request.name, progress)
    warnings = skipped_frame_warnings(request.frame or 0, frame.number or 0)
    return assemble(SelectedFrames([frame], warnings=warnings), request.name, progress)


def read_rdc(path: Path, progress: Progress = silent) -> Document:
    """Replay a RenderDoc capture on this machine. The program that made it is never started."""
    from ..build.assemble import assemble

    require_file(path)
    try:
        with path.open("rb") as stream:
            is_capture = stream.read(4) == b"RDOC"
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.", path) from None
    if not is_capture:
        raise InputError("this is not a RenderDoc capture. Save one from RenderDoc with File ▸ Save Capture.", path)
    frame = _replay(path, str(path), progress)
    try:
        return assemble(SelectedFrames([frame]), path.name, progress)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


@contextmanager
def _running_agent(task: dict[str, Any], progress: Progress) -> Iterator[tuple[ChildProcess, Exchange]]:
    """Run the agent on a task, in the first Python that can import RenderDoc."""
    configured = os.environ.get(PYTHON_VARIABLE)
    for python in [configured] if configured else installed_pythons():
        with tempfile.TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True) as folder:
            exchange = Exchange(folder)
            exchange.send("task", task)
            command = [python, "-c", _AGENT_MAIN, str(AGENTS_FOLDER.parent), folder]
            try:
                # The agent works in the private folder, so that it cannot import a file that lies beside a capture.
                agent = ChildProcess(command, environment() | {"PYTHONUNBUFFERED": "1"}, Path(folder))
            except InputError:
                continue
            with agent:
                if _has_started(agent, exchange, progress):
                    yield agent, exchange
                    return
    if configured:
        raise MissingSystemError(f"{PYTHON_VARIABLE} is {configured}, which cannot import renderdoc. {_HOW_TO_INSTALL}")
    raise MissingSystemError(f"RenderDoc was not found. {_HOW_TO_INSTALL}")


def _has_started(agent: ChildProcess, exchange: Exchange, progress: Progress) -> bool:
    """Wait until the agent has imported RenderDoc, or has exited because it cannot."""
    deadline = time.monotonic() + _START_SECONDS

    def is_finished() -> bool:
        progress("Starting RenderDoc", None)
        return exchange.has("started") or time.monotonic() > deadline

    agent.wait(is_finished)
    return exchange.has("started")


def _await_capture(agent: ChildProcess, exchange: Exchange, request: Request, progress: Progress) -> bool:
    """Wait until the agent has captured a frame or failed. Returns whether the timeout came first."""
    awaits_trigger = request.ready is not None
    deadline = time.monotonic() + request.timeout

    def has_answer() -> bool:
        return any(map(exchange.has, ("captured", "error", "exited")))

    def is_finished() -> bool:
        nonlocal awaits_trigger, deadline
        progress(f"{request.name} is running" if awaits_trigger else f"Waiting for a frame of {request.name}", None)
        if not exchange.has("api"):
            exchange.send("listeners", agent.listeners(_CONTROL_PORTS))
        if awaits_trigger:
            deadline = time.monotonic() + request.timeout
            if request.ready and request.ready():
                awaits_trigger = False
                exchange.send("trigger")
        return has_answer() or time.monotonic() > deadline

    agent.wait(is_finished)
    return not has_answer() and time.monotonic() > deadline


def _agent_error(exchange: Exchange) -> str:
    return exchange.receive("error").rstrip(". \n")


def _why_no_frame(exchange: Exchange, request: Request, timed_out: bool) -> str:
    if exchange.has("error"):
        error = _agent_error(exchange)
        if exchange.has("api"):
            return f"{error}. {_LEGACY_REMEDY}"
        return f"the program ended before RenderDoc could attach to it, or cannot run under RenderDoc ({error})."
    status = exchange.receive("exited") if exchange.has("exited") else None
    outcome, remedy = describe_end(status, timed_out_after=request.timeout if timed_out else None)
    if status:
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


def _replay(path: Path, name: str, progress: Progress) -> Frame:
    with _running_agent({"path": os.path.abspath(path)}, progress) as (agent, exchange):
        last_fraction, progressed_at = None, time.monotonic()

        def is_finished() -> bool:
            nonlocal last_fraction, progressed_at
            fraction = exchange.receive("progress") if exchange.has("progress") else None
            progress("Replaying the frame", fraction)
            if fraction != last_fraction:
                last_fraction, progressed_at = fraction, time.monotonic()
            elif time.monotonic() - progressed_at > _STALLED_REPLAY_SECONDS:
                raise InputError(
                    agent.stop_and_explain("RenderDoc stopped responding while it replayed the frame."), name
                )
            return exchange.has("frame") or exchange.has("error")

        agent.wait(is_finished)
        if exchange.has("frame"):
            return _decode_frame(exchange, name)
        if not exchange.has("error"):
            cause = f"RenderDoc {describe_exit(agent.status)} while it replayed the frame."
            raise InputError(agent.stop_and_explain(cause), name)
        error = _agent_error(exchange)
        if exchange.has("cannot-replay"):
            remedy = "Replaying needs a display, and a driver like the one that the capture was made with."
            raise MissingSystemError(f"{name}: {error}. {remedy}")
        raise InputError(f"{error}. Capture the frame again, or use the version of RenderDoc that saved it.", name)


def _decode_frame(exchange: Exchange, name: str) -> Frame:
    try:
        return decode_frame(exchange.receive("frame"), Path(exchange.path("payload")).read_bytes())
    except MalformedError as error:
        raise InputError(f"the frame exceeds a limit, or RenderDoc returned malformed data: {error}.", name) from None
