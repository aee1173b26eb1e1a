"""pyrender: the object being drawn is the renderer's local variable `node`."""

from __future__ import annotations

from .drawn import Drawn, frames_of
from .variables import locals_of, variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType


def find_in_pyrender(frames: list[FrameType], _native: dict[str, int]) -> Drawn | None:
    for frame in frames_of("pyrender", frames):
        node = locals_of(frame).get("node")
        if node is not None and hasattr(node, "mesh"):
            held = variables(frames)
            name = node.name or getattr(node.mesh, "name", "") or held.get(id(node)) or held.get(id(node.mesh), "")
            return Drawn(name=name, kind=type(node).__name__)
    return None
