"""pygfx: the object being drawn is the one whose pipeline the renderer has come to, or a shadow pass's `wobject`."""

from __future__ import annotations

from .drawn import Drawn, frames_of, index_in
from .variables import locals_of, variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any

_owners: dict[int, int] = {}
"""For the id of each pipeline of the current render, the place of its object in the renderer's sorted list."""


def find_in_pygfx(frames: list[FrameType], _native: dict[str, int]) -> Drawn | None:
    calls = {frame.f_code.co_name: frame for frame in frames_of("pygfx", frames[::-1])}
    if "_render_recording" not in calls:
        return None
    recording = locals_of(calls["_render_recording"])
    if "render_wobject_shadow" in calls:
        wobject = locals_of(calls["render_wobject_shadow"])["wobject"]
    elif "draw" in calls:
        wobject = _owner(recording["flat"]._wobject_wrappers, recording["render_pipeline_container"])
    else:
        return None
    held, rendering = variables(frames), locals_of(calls["render"])
    name = wobject.name or held.get(id(wobject)) or _inherited_name(wobject, rendering["scene"], held)
    view = _expression(rendering["camera"], None, held) or "camera"
    drawn = Drawn("pygfx", name, type(wobject).__name__, _expression(wobject, rendering["scene"], held), view)
    drawn.is_stroke = any(kind.__name__ in ("Line", "Points", "Grid") for kind in type(wobject).__mro__)
    return drawn


def _owner(wrappers: list[Any], pipeline: Any) -> Any:
    place = _owners.get(id(pipeline), len(wrappers))
    if place >= len(wrappers) or all(each is not pipeline for each in wrappers[place].render_containers):
        _owners.clear()
        _owners.update({id(each): at for at, wrapper in enumerate(wrappers) for each in wrapper.render_containers})
    return wrappers[_owners[id(pipeline)]].wobject


def _inherited_name(wobject: Any, scene: Any, held: dict[int, str]) -> str:
    """An object with no name of its own is named after a group that has one, as the parts of a model are."""
    parent = wobject.parent
    while parent is not None and parent is not scene:
        if name := parent.name or held.get(id(parent)):
            return f"{name} / {type(wobject).__name__}"
        parent = parent.parent
    return ""


def _expression(wobject: Any, scene: Any, held: dict[int, str]) -> str:
    if id(wobject) in held:
        return held[id(wobject)]
    if wobject is scene:
        return "scene"
    if wobject.parent is None or not (parent := _expression(wobject.parent, scene, held)):
        return ""
    return f"{parent}.children[{index_in(wobject.parent.children, wobject)}]"
