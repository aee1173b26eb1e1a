"""How a recorder knows one of its program's calls again. `guest/common/recognition.js` is the other half."""

from dataclasses import dataclass
from typing import Self

from ..geometry import Record


@dataclass(frozen=True, eq=False)
class Call:
    kind: str
    """Its name, its mode, its shaders, its `place` and its `surface`."""
    who: int
    """A hash of the engine's object, or of the stack."""
    place: str
    """ "window" or "offscreen"."""
    surface: int
    """The number of its canvas; 0 on a desktop."""
    view: tuple[int, int]
    """The viewport's size."""
    traits: dict[int, int]
    """Hashes of names and values."""
    order: int
    tested: bool
    """Whether it is a draw with the depth test on."""

    @classmethod
    def of(cls, step: Record, order: int) -> Self | None:
        if not (mark := step.get("mark")):
            return None
        tested = "DEPTH_TEST" in step["state"].get("enabled", ())
        return cls(
            mark["kind"],
            mark["who"],
            mark["place"],
            mark["surface"],
            tuple(mark["view"]),
            dict(mark["traits"]),
            order,
            tested,
        )
