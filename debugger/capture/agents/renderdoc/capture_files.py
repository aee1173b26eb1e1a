"""Opens, replays and writes RenderDoc's capture files."""

from contextlib import contextmanager

from ..exchange import AgentError
from .api import error_of, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


class CannotReplayError(AgentError):
    """The capture is sound, but this machine cannot replay it."""


def open_file(path: str) -> "Any":
    """The caller must shut the capture down."""
    capture = rd.OpenCaptureFile()
    error = error_of(capture.OpenFile(path, "rdc", None))
    if error:
        raise AgentError(f"RenderDoc {rd.GetVersionString()} cannot read the capture: {error}")
    return capture


@contextmanager
def replaying(path: str) -> "Iterator[tuple[Any, str]]":
    """Give the capture's replay controller, and the name of its API. Only one may be open at a time."""
    capture = open_file(path)
    try:
        api = capture.DriverName()
        if not api.startswith(("OpenGL", "Vulkan")):
            raise AgentError(f"this is a capture of {api}, but only OpenGL, OpenGL ES and Vulkan are supported")
        options = rd.ReplayOptions()
        options.optimisation = rd.ReplayOptimisationLevel.Fastest  # other levels overwrite discarded buffers
        result, controller = capture.OpenCapture(options, None)
        if error_of(result):
            cause = f"RenderDoc {rd.GetVersionString()} cannot replay the capture on this machine"
            raise CannotReplayError(f"{cause}: {error_of(result)}")
        try:
            yield controller, api
        finally:
            controller.Shutdown()
    finally:
        capture.Shutdown()


def write_copy(capture: "Any", calls: "Any", path: str) -> None:
    """Save a copy of the capture that has the recorded calls `calls`."""
    copy = rd.OpenCaptureFile()
    copy.SetMetadata(capture.DriverName(), 0, rd.FileType.JPG, 0, 0, b"", 0, 1.0)
    error = error_of(copy.Convert(path, "rdc", calls, None))
    copy.Shutdown()
    if error:
        raise AgentError(f"RenderDoc cannot write an edited copy of the capture: {error}")
