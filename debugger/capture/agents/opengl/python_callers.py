"""Finds the caller of an OpenGL call in a Python program, and the engine object that is being drawn.

This runs inside that program. It imports only modules that are built in or always loaded, because the program's own
`json.py`, for example, could shadow the standard one.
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

_STANDARD_LIBRARY = os.path.dirname(os.__file__), "<frozen"
_MAX_STACK_DEPTH, _MAX_SCANS = 200, 8
_objects_by_address: dict[int, tuple[Any, str]] = {}
_scans = 0


def describe(native: str) -> str:
    """Return lines of tab-separated fields: the object's name and class, then each caller's function, file and line.

    Library frames are listed only if the stack has no frame of the user's code. `native` is empty, or holds the name
    of a native engine and the address of the object that it is drawing.
    """
    frames: list[FrameType] = []
    frame = sys._getframe().f_back
    while frame and len(frames) < _MAX_STACK_DEPTH:
        frames.append(frame)
        frame = frame.f_back
    try:
        drawn, name = _native_object(*native.split()) if native else _python_object(frames)
        kind = type(drawn).__name__ if drawn is not None else ""
        name = name or _variable_name(drawn, frames)
    except Exception:  # with an unsupported version of the engine, draws are named after their callers
        name = kind = ""
    shown = [entry for entry in frames if _is_user_code(entry)]
    shown = shown or [entry for entry in frames if "OpenGL" not in entry.f_code.co_filename]
    rows: list[tuple[Any, ...]] = [(name, kind)]
    rows += [
        (entry.f_code.co_name.replace("<module>", ""), entry.f_code.co_filename, entry.f_lineno) for entry in shown
    ]
    lines = "\n".join("\t".join(" ".join(str(field).split()) for field in row) for row in rows)
    return lines.encode(errors="replace").decode()


def _is_user_code(frame: FrameType) -> bool:
    file, module = frame.f_code.co_filename, str(frame.f_globals.get("__name__"))
    # In a frozen program, only its name tells PyOpenGL apart. A function's first call takes another path through it.
    is_library = "-packages" in file or file.startswith(_STANDARD_LIBRARY) or module.startswith("OpenGL.")
    return module == "__main__" or not is_library


def _python_object(frames: list[FrameType]) -> tuple[Any, str]:
    """Find the object being drawn, and its name, in the stack of vispy, pyqtgraph or pyrender.

    In vispy and pyqtgraph it is the `self` of a draw method. In pyrender it is the renderer's local variable `node`.
    """
    for frame in frames:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("vispy", "pyqtgraph", "pyrender"):
            continue
        instance, node = (frame.f_locals.get(name) for name in ("self", "node"))
        if package == "pyrender" and hasattr(node, "mesh"):
            return node, getattr(node, "name", "") or getattr(getattr(node, "mesh", None), "name", "")
        if package == "pyqtgraph" and frame.f_code.co_name == "paint":
            return instance, instance.objectName()  # pyright: ignore[reportOptionalMemberAccess]
        if package == "vispy" and frame.f_code.co_name == "draw" and hasattr(instance, "parent"):
            return instance, getattr(instance, "name", "")
    return None, ""


def _native_object(engine: str, address: str) -> tuple[Any, str]:
    """Find a native object's Python wrapper and name. A scan is slow, so only the first few misses cause one."""
    global _scans
    if int(address, 16) not in _objects_by_address and _scans < _MAX_SCANS:
        _scans += 1
        _objects_by_address.update(_vtk_actors() if engine == "vtk" else _panda_geoms())
    return _objects_by_address.setdefault(int(address, 16), (None, ""))


def _vtk_actors() -> Iterator[tuple[int, tuple[Any, str]]]:
    """Yield the actors of all renderers. Asking VTK for the wrapper of an address would run its constructor again."""
    kind = sys.modules["vtkmodules.vtkRenderingCore"].vtkRenderer
    for props in [entry.GetViewProps() for entry in gc.get_objects() if issubclass(type(entry), kind)]:
        for actor in map(props.GetItemAsObject, range(props.GetNumberOfItems())):
            name = vars(actor).get("_name") or actor.GetObjectName()
            yield int(actor.__this__.split("_")[1], 16), (actor, "" if "Addr=" in name else name)


def _panda_geoms() -> Iterator[tuple[int, tuple[Any, str]]]:
    base = sys.modules["builtins"].base
    for root in (base.render, base.render2d):
        for path in root.find_all_matches("**/+GeomNode"):
            yield from ((geom.this, (path, path.name)) for geom in path.node().get_geoms())


def _variable_name(drawn: Any, frames: list[FrameType]) -> str:
    """Return the name of a global variable of the user's code that holds the object."""
    for frame in filter(_is_user_code, frames if drawn is not None else ()):
        for name, value in list(frame.f_globals.items()):
            if value is drawn:
                return name
    return ""
