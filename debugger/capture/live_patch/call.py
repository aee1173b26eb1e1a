"""A draw or clear of the captured frame, with the signature by which the agent recognises it in later frames."""

from dataclasses import dataclass, field
from typing import Self

from ..schema import CallSignature, Copy, Draw, Frame


@dataclass(frozen=True)
class Call:
    kind: str
    """The function's name, the primitive mode, the shaders, `place` and `surface`, as one key."""
    who: int
    """A hash of the engine's object, or else of the call stack."""
    place: str
    """ "window" or "offscreen"."""
    surface: int
    """The number of the canvas in a page, or 0 in a desktop program."""
    view: tuple[int, int]
    """The viewport's size."""
    traits: dict[int, int] = field(compare=False)
    """What else may tell it from similar calls, such as buffers and uniforms. Names and values are hashed."""
    order: int
    """Its position in the frame."""
    tested: bool
    """Whether it is a draw with the depth test on."""

    @classmethod
    def of(cls, signature: CallSignature, order: int, tested: bool) -> Self:
        identity = signature.kind, signature.who, signature.place, signature.surface, signature.view
        return cls(*identity, dict(signature.traits), order, tested)


def calls_of(frame: Frame) -> dict[int, Call]:
    """The frame's calls by the `id` of their signature, which every copy of a command shares."""
    commands = (command for record in frame.passes for command in record.commands if not isinstance(command, Copy))
    return {
        id(command.signature): Call.of(command.signature, order, isinstance(command, Draw) and command.state.depth_test)
        for order, command in enumerate(commands)
        if command.signature
    }
