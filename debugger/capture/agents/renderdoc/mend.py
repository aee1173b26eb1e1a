"""Altered copies of a capture, for what RenderDoc cannot give from the capture as it is."""

from __future__ import annotations

from .api import find, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_NARROW_FORMATS = (0x1902, 0x81A5, 0x81A6)
"""GL_DEPTH_COMPONENT, with no size, and with 16 and 24 bits."""
_DEPTH_COMPONENT32F, _FLOAT = 0x8CAC, 0x1406


def write_copy(capture: Any, change: Callable[[Any], None], path: str) -> str:
    """`change` is given the recorded calls."""
    calls = capture.GetStructuredData()
    change(calls)
    copy = rd.OpenCaptureFile()
    copy.SetMetadata(capture.DriverName(), 0, rd.FileType.JPG, 0, 0, b"", 0, 1.0)
    copy.SetStructuredData(calls)
    copy.Convert(path, "rdc", calls, None)
    return path


def _windows(calls: Any) -> list[Any]:
    windows = (find(chunk, "InitParams") for chunk in calls.chunks if chunk.name.startswith("Internal::"))
    return [window for window in windows if find(window, "depthBits") is not None]


def sizeless_windows(calls: Any) -> list[Any]:
    """RenderDoc learns a window's size at its first swap, and would replay the frame before that into one pixel."""
    return [window for window in _windows(calls) if not find(window, "width").AsInt()]


def give_size(size: tuple[int, int], calls: Any) -> None:
    for window in sizeless_windows(calls):
        find(window, "width").data.basic.u, find(window, "height").data.basic.u = size


def widen_depth(calls: Any) -> None:
    """From OpenGL ES, RenderDoc reads back depth of 32 bits and no other."""
    for window in _windows(calls):
        if find(window, "depthBits").AsInt():
            find(window, "depthBits").data.basic.u, find(window, "stencilBits").data.basic.u = 32, 0
    for chunk in calls.chunks:
        internal, kind = find(chunk, "internalformat"), find(chunk, "type")
        if internal is not None and internal.AsInt() in _NARROW_FORMATS:
            internal.data.basic.u = _DEPTH_COMPONENT32F
            if kind is not None:
                kind.data.basic.u = _FLOAT
