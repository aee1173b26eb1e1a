"""A draw or clear of the captured frame, with the signature by which the agent recognises it in later frames."""

from collections import defaultdict
from dataclasses import dataclass, field

from ..build.pass_graph import depth_origins, links_of
from ..schema import Copy, Draw, Frame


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
    depth_buffer: str = field(default="", compare=False)
    """The resource that is its target's depth attachment, if there is one."""
    copied_depths: frozenset[str] = field(default=frozenset(), compare=False)
    """The other depth buffers of which that one holds a copy."""
    sampled_depths: frozenset[str] = field(default=frozenset(), compare=False)
    """The depth buffers that its shaders sample, directly or through a copy."""


def calls_of(frame: Frame) -> dict[int, Call]:
    """The frame's calls by the `id` of their signature, which every copy of a command shares."""
    links = links_of(frame.passes)
    buffers = [record.target.depth.resource if record.target.depth else "" for record in frame.passes]
    held = [frozenset(buffers[number] for number in origins) for origins in depth_origins(len(buffers), links)]
    sampled: dict[int, frozenset[str]] = defaultdict(frozenset)
    for link in links:
        if link.samples_depth:
            sampled[id(link.command)] |= held[link.source]

    commands = (
        (number, command)
        for number, record in enumerate(frame.passes)
        for command in record.commands
        if not isinstance(command, Copy)
    )
    return {
        id(signature): Call(
            *(signature.kind, signature.who, signature.place, signature.surface, signature.view),
            traits=dict(signature.traits),
            order=order,
            tested=isinstance(command, Draw) and command.state.depth_test,
            depth_buffer=buffers[number],
            copied_depths=held[number] - {buffers[number]},
            sampled_depths=sampled[id(command)],
        )
        for order, (number, command) in enumerate(commands)
        if (signature := command.signature)
    }
