"""The result of frame selection."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..schema import Frame
from .tracking import Candidate


@dataclass(frozen=True)
class Choice:
    """The recordings that a selector chose."""

    candidates: tuple[Candidate, ...]
    """One for each window or canvas."""
    reason: str = ""
    """A sentence that tells the user why this frame was chosen."""
    doubts: tuple[str, ...] = ()
    """Sentences that say why this may not be the frame that the user wanted."""
    warnings: tuple[str, ...] = ()


NO_FRAME = Choice(())
"""The selector has given up waiting."""


@dataclass(frozen=True)
class SelectedFrames:
    """A `Choice` whose frames have been fetched from the agents."""

    frames: Sequence[Frame]
    reason: str = ""
    doubts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
