"""Runs inside a Python program, at one of its OpenGL calls: who made the call, and for which of an engine's objects.

It imports only what is built in or always loaded, since a program's own `json.py` could stand in for it.
"""

from __future__ import annotations

import gc
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import FrameType
    from typing import Any

_STANDARD = os.path.dirname(os.__file__), "<frozen"
_DEEPEST, _MOST_LISTINGS = 200, 8
_objects: dict[int, tuple[Any, str]] = {}
_listings = 0


def describe(native: str) -> str:
    """Lines of fields that tabs part: the object's name and its kind, then each frame's function, file and line.

    Only where the user has no frame do a library's count.
    `native` is an engine and the address of the object that it is drawing, or nothing.
    """
    frames: list[FrameType] = []
    frame = sys._getframe().f_back
    while frame and len(frames) < _DEEPEST:
        frames.append(frame)
        frame = frame.f_back
    try:
        thing, name = _native_object(*native.split()) if native else _python_object(frames)
        kind = type(thing).__name__ if thing is not None else ""
        name = name or _variable(thing, frames)
    except Exception:  # an engine of another version: its draws keep their callers' names
        name = kind = ""
    shown = [it for it in frames if _is_own(it)] or [it for it in frames if "OpenGL" not in it.f_code.co_filename]
    rows: list[tuple[Any, ...]] = [(name, kind)]
    rows += [(it.f_code.co_name.replace("<module>", ""), it.f_code.co_filename, it.f_lineno) for it in shown]
    lines = "\n".join("\t".join(" ".join(str(field).split()) for field in row) for row in rows)
    return lines.encode(errors="replace").decode()


def _is_own(frame: FrameType) -> bool:
    file = frame.f_code.co_filename
    return frame.f_globals.get("__name__") == "__main__" or not ("-packages" in file or file.startswith(_STANDARD))


def _python_object(frames: list[FrameType]) -> tuple[Any, str]:
    """vispy's visuals and pyqtgraph's items draw themselves. pyrender's renderer has the node at hand."""
    for frame in frames:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("vispy", "pyqtgraph", "pyrender"):
            continue
        this, node = (frame.f_locals.get(name) for name in ("self", "node"))
        if package == "pyrender" and hasattr(node, "mesh"):
            return node, getattr(node, "name", "") or getattr(getattr(node, "mesh", None), "name", "")
        if package == "pyqtgraph" and frame.f_code.co_name == "paint":
            return this, this.objectName()  # pyright: ignore[reportOptionalMemberAccess]
        if package == "vispy" and frame.f_code.co_name == "draw" and hasattr(this, "parent"):
            return this, getattr(this, "name", "")
    return None, ""


def _native_object(engine: str, address: str) -> tuple[Any, str]:
    """Listing all objects is slow, so it is done again only for the first few that are not found."""
    global _listings
    if int(address, 16) not in _objects and _listings < _MOST_LISTINGS:
        _listings += 1
        _objects.update(_vtk_actors() if engine == "vtk" else _panda_geoms())
    return _objects.setdefault(int(address, 16), (None, ""))


def _vtk_actors() -> Iterator[tuple[int, tuple[Any, str]]]:
    """Asking VTK for the wrapper of an address would run its constructor again."""
    kind = sys.modules["vtkmodules.vtkRenderingCore"].vtkRenderer
    for props in [it.GetViewProps() for it in gc.get_objects() if issubclass(type(it), kind)]:
        for actor in map(props.GetItemAsObject, range(props.GetNumberOfItems())):
            name = vars(actor).get("_name") or actor.GetObjectName()
            yield int(actor.__this__.split("_")[1], 16), (actor, "" if "Addr=" in name else name)


def _panda_geoms() -> Iterator[tuple[int, tuple[Any, str]]]:
    base = sys.modules["builtins"].base
    for root in (base.render, base.render2d):
        for path in root.find_all_matches("**/+GeomNode"):
            yield from ((geom.this, (path, path.name)) for geom in path.node().get_geoms())


def _variable(thing: Any, frames: list[FrameType]) -> str:
    """What the user's code calls an object that has no name of its own."""
    for frame in filter(_is_own, frames if thing is not None else ()):
        for name, value in list(frame.f_globals.items()):
            if value is thing:
                return name
    return ""
