"""RenderDoc's module, and the ways in which its versions differ."""

from __future__ import annotations

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

rd: Any = import_module("renderdoc")


def field(record: Any, *names: str, default: Any = None) -> Any:
    """A field that has had several names, or has not always been there."""
    return next((getattr(record, name) for name in names if hasattr(record, name)), default)


def failure(result: Any) -> str:
    """Why a call failed; empty if it did not."""
    if hasattr(result, "OK"):
        return "" if result.OK() else str(result.Message())
    return "" if int(result) == 0 else str(result)


def exists(resource: Any) -> bool:
    return resource != rd.ResourceId.Null()


def find(chunk: Any, *path: str | int) -> Any:
    """A part of a recorded call's arguments, by names and array indices; None if it is not there."""
    for part in path:
        if chunk is not None:
            chunk = chunk.FindChild(part) if isinstance(part, str) else chunk.GetChild(part)
    return chunk
