"""Works around two limits of RenderDoc by replaying an edited copy of the capture."""

from .api import find_child
from .capture_files import open_file, write_copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_NARROW_FORMATS = (0x1902, 0x81A5, 0x81A6)
"""GL_DEPTH_COMPONENT, GL_DEPTH_COMPONENT16 and GL_DEPTH_COMPONENT24."""
_DEPTH_COMPONENT32F, _FLOAT = 0x8CAC, 0x1406


def edited(path: str, edit: "Callable[[Any], None]", copy_path: str) -> str:
    """Save a copy of a capture whose recorded calls `edit` has changed in place. Returns `copy_path`."""
    capture = open_file(path)
    try:
        calls = capture.GetStructuredData()
        edit(calls)
        write_copy(capture, calls, copy_path)
    finally:
        capture.Shutdown()
    return copy_path


def _windows(calls: "Any") -> "list[Any]":
    windows = (find_child(chunk, "InitParams") for chunk in calls.chunks if chunk.name.startswith("Internal::"))
    return [window for window in windows if find_child(window, "depthBits") is not None]


def windows_without_size(calls: "Any") -> "list[Any]":
    """RenderDoc learns a window's size at its first swap. It would replay an earlier frame into a single pixel."""
    return [window for window in _windows(calls) if not find_child(window, "width").AsInt()]


def set_window_size(size: "tuple[int, int]", calls: "Any") -> None:
    for window in windows_without_size(calls):
        find_child(window, "width").data.basic.u, find_child(window, "height").data.basic.u = size


def widen_depth(calls: "Any") -> None:
    """Give every depth buffer 32 bits. That is the only size that RenderDoc can read back from OpenGL ES."""
    for window in _windows(calls):
        if find_child(window, "depthBits").AsInt():
            find_child(window, "depthBits").data.basic.u, find_child(window, "stencilBits").data.basic.u = 32, 0
    for chunk in calls.chunks:
        internal_format, pixel_type = find_child(chunk, "internalformat"), find_child(chunk, "type")
        if internal_format is not None and internal_format.AsInt() in _NARROW_FORMATS:
            internal_format.data.basic.u = _DEPTH_COMPONENT32F
            if pixel_type is not None:
                pixel_type.data.basic.u = _FLOAT
