"""VTK and PyVista. They draw in native code, so the agent gives the addresses of the actor and its renderer."""

from __future__ import annotations

import gc
import sys
from _weakref import ref

from .drawn import Drawn, frames_of
from .variables import attributes_of, variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import FrameType
    from typing import Any

_MAX_SCANS = 8
"""A scan of all objects is slow, so only the first few unknown renderers cause one."""
_scans = 0
_renderers: dict[int, Any] = {}
"""A weak reference to each one's Python object, by its address. None if it has no such object."""
_actors: dict[int, dict[int, Drawn]] = {}
"""By the addresses of the renderer and the actor."""


def forget_actors() -> None:
    _actors.clear()


def find_in_vtk(frames: list[FrameType], native: dict[str, int]) -> Drawn | None:
    if "actor" not in native:
        return Drawn("PyVista") if any(frames_of("pyvista", frames)) else None
    address = native["renderer"]
    if address not in _actors:
        renderer = _renderer_at(address)
        _actors[address] = {} if renderer is None else dict(_describe_actors(renderer, frames))
    # An actor that is missing here is a part of another one. It is seen through the same camera.
    return _actors[address].get(native["actor"]) or _actors[address].get(0)


def _address(value: Any) -> int | None:
    is_vtk = issubclass(type(value), sys.modules["vtkmodules.vtkCommonCore"].vtkObjectBase)
    return int(value.__this__.split("_")[1], 16) if is_vtk else None


def _renderer_at(address: int) -> Any:
    """Asking VTK for the Python object of an address would run its constructor again."""
    global _scans
    is_stale = address not in _renderers or (_renderers[address] and _renderers[address]() is None)
    if is_stale and _scans < _MAX_SCANS:
        _scans += 1
        kind = sys.modules["vtkmodules.vtkRenderingCore"].vtkRenderer
        _renderers[address] = None
        _renderers.update((_address(each) or 0, ref(each)) for each in gc.get_objects() if issubclass(type(each), kind))
    return _renderers[address]() if _renderers.get(address) else None


def _describe_actors(renderer: Any, frames: list[FrameType]) -> Iterator[tuple[int, Drawn]]:
    held, props = variables(frames, _address), renderer.GetViewProps()
    is_pyvista = issubclass(type(renderer), getattr(sys.modules.get("pyvista.plotting.renderer"), "Renderer", ()))
    library = "PyVista" if is_pyvista else "VTK"
    view = held.get(_address(renderer) or 0) or (_pyvista_view(renderer, frames) if is_pyvista else "renderer")
    yield 0, Drawn(library, view=view)
    for index in range(props.GetNumberOfItems()):
        actor = props.GetItemAsObject(index)
        address = _address(actor) or 0
        key = attributes_of(actor).get("_name") or ""
        name = key or (actor.GetObjectName() if hasattr(actor, "GetObjectName") else "")
        name = "" if "Addr=" in name else name  # PyVista makes up such a name
        lookup = f"actors[{name!r}]" if is_pyvista and key and name else f"GetViewProps().GetItemAsObject({index})"
        expression = held.get(address) or f"{view}.{lookup}"
        yield address, Drawn(library, name or held.get(address, ""), type(actor).__name__, expression, view)


def _pyvista_view(renderer: Any, frames: list[FrameType]) -> str:
    renderers = renderer.parent.renderers
    addresses = list(map(_address, renderers))
    if _address(renderer) not in addresses:
        return "renderer"
    plotter = variables(frames, _renderers_of).get(id(renderers), "plotter")
    return f"{plotter}.renderers[{addresses.index(_address(renderer))}]" if addresses[1:] else f"{plotter}.renderer"


def _renderers_of(value: Any) -> int | None:
    """A renderer has only a proxy of its plotter, so a plotter is recognised by its list of renderers."""
    is_plotter = issubclass(type(value), sys.modules["pyvista.plotting.plotter"].BasePlotter)
    return id(attributes_of(value).get("renderers")) if is_plotter else None
