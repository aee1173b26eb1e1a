"""Decides which frame to capture, from what the program does.

`tracking` keeps what the agents have reported. A selector reads that, and either gives the agents new instructions or
chooses a frame. There is one selector for each way to ask for a frame. Nothing in this package reads a clock or talks
to a program.
"""

from collections.abc import Sequence

from ..instructions import Instructions
from ..request import Request
from ..schema import Recording
from .choice import NO_FRAME, Choice, SelectedFrames
from .numbered import NumberedFrameSelector
from .patched import PatchedFrameSelector
from .selector import Capabilities, ProgramState, Selector
from .settled import SettledFrameSelector
from .tracking import Tracker
from .triggered import TriggeredFrameSelector

__all__ = [
    "NO_FRAME",
    "Capabilities",
    "Choice",
    "PatchedFrameSelector",
    "ProgramState",
    "SelectedFrames",
    "Selector",
    "selector_for",
]


def selector_for(
    request: Request,
    tracker: Tracker,
    instructions: Instructions,
    capabilities: Capabilities,
    expected: Sequence[Recording] = (),
) -> Selector:
    """Return the selector for the first frame of a run. `expected` is what an earlier run of the program gave."""
    if request.frame is not None:
        return NumberedFrameSelector(request, tracker, instructions, capabilities)
    if request.ready is not None:
        return TriggeredFrameSelector(request, tracker, instructions, capabilities)
    return SettledFrameSelector(request, tracker, instructions, capabilities, expected)
