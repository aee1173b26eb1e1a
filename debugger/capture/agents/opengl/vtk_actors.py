"""Lists the bounding spheres of VTK's actors, with their cameras. It changes nothing.

This runs inside the captured program, so it imports only modules that are built in or always loaded.
"""

from __future__ import annotations

import _weakref
import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_MAX_ACTORS, _MAX_SCANS = 2000, 8
_renderers: list[Any] = []
"""Weak references, so that a window which the program drops is closed."""
_scans = 0


def describe(_: str) -> str:
    """Return a line of tab-separated fields for each visible actor in the window that is being drawn.

    They are its name, its centre in eye space, its radius, the near and far planes, the projection's scales and shifts
    of x and y, and 1 if the projection is parallel.
    """
    try:
        rows = [row for renderer in _current_renderers() for row in _actors(renderer)]
    except Exception:  # an unsupported version of VTK
        return ""
    lines = "\n".join("\t".join(" ".join(str(field).split()) for field in row) for row in rows)
    return lines.encode(errors="replace").decode()


def _current_renderers() -> list[Any]:
    """A scan is slow, so only the first few windows that have no known renderer cause one."""
    global _scans

    def current() -> list[Any]:
        known = (renderer for reference in _renderers if (renderer := reference()) is not None)
        return [it for it in known if (window := it.GetRenderWindow()) is not None and window.IsCurrent()]

    if not current() and _scans < _MAX_SCANS:
        _scans += 1
        kind = sys.modules["vtkmodules.vtkRenderingCore"].vtkRenderer
        _renderers[:] = [_weakref.ref(entry) for entry in gc.get_objects() if issubclass(type(entry), kind)]
    return current()


def _actors(renderer: Any) -> Iterator[tuple[Any, ...]]:
    if not (renderer.GetDraw() and renderer.IsActiveCameraCreated()):
        return
    camera, props = renderer.GetActiveCamera(), renderer.GetViewProps()
    is_parallel, view = camera.GetParallelProjection(), camera.GetViewTransformMatrix()
    half_angle = 1j ** (camera.GetViewAngle() / 180)  # its cosine and its sine
    scale = 1 / camera.GetParallelScale() if is_parallel else half_angle.real / half_angle.imag
    aspect = renderer.GetTiledAspectRatio()
    scales = (scale, scale * aspect) if camera.GetUseHorizontalViewAngle() else (scale / aspect, scale)
    for actor in map(props.GetItemAsObject, range(min(props.GetNumberOfItems(), _MAX_ACTORS))):
        if actor.IsA("vtkProp3D") and actor.GetVisibility() and (bounds := actor.GetBounds()):
            sides = [(bounds[at], bounds[at + 1]) for at in (0, 2, 4)]
            if all(low <= high for low, high in sides):  # an empty actor has them the other way round
                center = view.MultiplyPoint((*((low + high) / 2 for low, high in sides), 1))[:3]
                radius = sum((high - low) ** 2 for low, high in sides) ** 0.5 / 2
                name = vars(actor).get("_name") or actor.GetObjectName()
                name = name if name and "Addr=" not in name else type(actor).__name__
                yield name, *center, radius, *camera.GetClippingRange(), *scales, *camera.GetWindowCenter(), is_parallel
