"""How an agent knows one of its program's calls again. `agents/recorder/recognition.js` is the other half."""

from dataclasses import dataclass, field
from typing import Self

from ..schema import CallSignature, Copy, Draw, Frame


@dataclass(frozen=True)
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
    traits: dict[int, int] = field(compare=False)
    """Hashes of names and values."""
    order: int
    tested: bool
    """Whether it is a draw with the depth test on."""

    @classmethod
    def of(cls, it: CallSignature, order: int, tested: bool) -> Self:
        return cls(it.kind, it.who, it.place, it.surface, it.view, dict(it.traits), order, tested)


def calls_of(frame: Frame) -> dict[int, Call]:
    """By the id of each one's signature, which every copy of a command shares."""
    commands = (it for record in frame.passes for it in record.commands if not isinstance(it, Copy))
    return {
        id(it.signature): Call.of(it.signature, order, isinstance(it, Draw) and it.state.depth_test)
        for order, it in enumerate(commands)
        if it.signature
    }
