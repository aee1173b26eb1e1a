"""What is known about the object behind a draw. It is all text, so that it keeps nothing of the program alive."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import FrameType
    from typing import Any


class Drawn:
    """`kind` is the object's class. `expression` and `view` are as in `schema.LibraryObject`. Any may be empty."""

    is_stroke = False

    def __init__(self, library: str = "", name: str = "", kind: str = "", expression: str = "", view: str = "") -> None:
        self.library, self.name, self.kind, self.expression, self.view = (
            library,
            str(name or ""),
            kind,
            expression,
            view,
        )


def frames_of(package: str, frames: list[FrameType]) -> Iterator[FrameType]:
    return (frame for frame in frames if str(frame.f_globals.get("__name__")).partition(".")[0] == package)


def index_in(items: Any, item: Any) -> int:
    """Unlike `list.index`, this calls no `__eq__`."""
    return list(map(id, items)).index(id(item))
