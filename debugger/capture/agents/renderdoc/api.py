"""RenderDoc's module, with helpers that hide the differences between its versions."""

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

rd: "Any" = import_module("renderdoc")


def first_attribute(record: "Any", *names: str, default: "Any" = None) -> "Any":
    """Return the first of the attributes that exists. RenderDoc has renamed some, and added others."""
    return next((getattr(record, name) for name in names if hasattr(record, name)), default)


def error_of(result: "Any") -> str:
    """Return the error message of a call's result, or an empty string if the call succeeded."""
    if hasattr(result, "OK"):
        return "" if result.OK() else str(result.Message())
    return "" if int(result) == 0 else str(result)


def exists(resource: "Any") -> bool:
    return resource != rd.ResourceId.Null()


def find_child(chunk: "Any", *path: "str | int") -> "Any":
    """Look up a value in a recorded call's arguments, by names and array indices. Returns None if it is missing."""
    for key in path:
        if chunk is not None:
            chunk = chunk.FindChild(key) if isinstance(key, str) else chunk.GetChild(key)
    return chunk
