"""The library through which a captured desktop program draws, as its draws' handles record it."""

from collections import Counter

from ...scene import Draw, Handle, Scene

_VIEW = "view"
"""Takes the place of the engine in a handle that names what holds the camera, and not an object."""


def library_handles(library: str, expression: str, view: str) -> tuple[Handle, ...]:
    """`expression` and `view` are Python expressions in the program's own variables, or empty."""
    return Handle(library, expression), Handle(_VIEW, view)


def view_of(draw: Draw) -> str:
    return next((handle.name for handle in draw.handles if handle.engine == _VIEW), "")


def library_handle(draw: Draw) -> Handle | None:
    return draw.handles[0] if len(draw.handles) > 1 and draw.handles[1].engine == _VIEW else None


def library_of(scene: Scene) -> str:
    """The name of the library that makes most of the draws, if any."""
    uses = Counter(handle.engine for _, draw in scene.draws() if (handle := library_handle(draw)))
    return max(uses, key=uses.__getitem__, default="")
