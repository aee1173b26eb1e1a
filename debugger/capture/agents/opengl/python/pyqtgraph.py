"""pyqtgraph: the object being drawn is the item that the view's `drawItemTree` has come to."""

from __future__ import annotations

from .drawn import Drawn, frames_of, index_in
from .variables import attributes_of, locals_of, variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any


def find_in_pyqtgraph(frames: list[FrameType], _native: dict[str, int]) -> Drawn | None:
    for frame in frames_of("pyqtgraph", frames):
        values = locals_of(frame)
        if frame.f_code.co_name == "drawItemTree" and values.get("item") is not None:
            item, view, held = values["item"], values["self"], variables(frames)
            view_text = held.get(id(view), "view")
            name, expression = _name_and_expression(item, view, view_text, held)
            return Drawn("pyqtgraph", name, type(item).__name__, expression, view_text)
        if frame.f_code.co_name == "paint" and ".opengl." not in frame.f_globals["__name__"]:  # a 2D plot's item
            item = values["self"]
            return Drawn(name=item.objectName() or variables(frames).get(id(item), ""), kind=type(item).__name__)
    return None


def _name_and_expression(item: Any, view: Any, view_text: str, held: dict[int, str]) -> tuple[str, str]:
    """An item with no name of its own is named after its parent, as the lines of a grid are."""
    if id(item) in held:
        return item.objectName() or held[id(item)], held[id(item)]
    parent = item.parentItem()
    if parent is None:
        return item.objectName(), f"{view_text}.items[{index_in(attributes_of(view)['items'], item)}]"
    name, expression = _name_and_expression(parent, view, view_text, held)
    name = name and f"{name} / {type(item).__name__}"
    return item.objectName() or name, f"{expression}.childItems()[{index_in(parent.childItems(), item)}]"
