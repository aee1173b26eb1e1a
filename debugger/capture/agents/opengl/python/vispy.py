"""vispy: the object being drawn is the `self` of a `draw` method."""

from __future__ import annotations

import sys

from .drawn import Drawn, frames_of, index_in
from .variables import locals_of, variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any


def find_in_vispy(frames: list[FrameType], _native: dict[str, int]) -> Drawn | None:
    drawing = [locals_of(frame).get("self") for frame in frames_of("vispy", frames) if frame.f_code.co_name == "draw"]
    if not drawing:
        return None
    held = variables(frames)
    node = next((each for each in drawing if _is_a(each, "scene.node", "Node")), None)
    if node is None:  # a visual or a gloo program, drawn without a scene
        own = next((each for each in drawing if id(each) in held), None)
        name = held.get(id(own), "")
        return Drawn("vispy", name, expression=name if _is_a(own, "visuals.visual", "BaseVisual") else "")
    view = node
    while view is not None and not _is_a(view, "scene.widgets.viewbox", "ViewBox"):
        view = view.parent
    view_text = "" if view is None else held.get(id(view), "view")
    name = node.name or held.get(id(node), "")
    return Drawn("vispy", name, type(node).__name__, _expression(node, view, view_text, held), view_text)


def _is_a(value: Any, module: str, kind: str) -> bool:
    return issubclass(type(value), getattr(sys.modules.get(f"vispy.{module}"), kind, ()))


def _expression(node: Any, view: Any, view_text: str, held: dict[int, str]) -> str:
    if id(node) in held:
        return held[id(node)]
    if view is not None and node is view.scene:
        return f"{view_text}.scene"
    if node.parent is None or not (parent := _expression(node.parent, view, view_text, held)):
        return ""
    return f"{parent}.children[{index_in(node.parent.children, node)}]"
