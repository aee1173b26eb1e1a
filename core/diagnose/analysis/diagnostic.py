"""The record of something that is wrong in one view."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from ...raster.pieces import joined
from ...results.findings import Cause
from .fragment_pairs import FRAGMENT_PAIR, Rows, picked

SurfaceRelation = Enum("Lie", "LEVEL COPY WEAK SUNK THROUGH")
"""How two surfaces lie that layers might part: in one plane; as copies; or under a polygon offset that is too weak,
sinks the wrong one, or pushes one through the other."""


@dataclass(eq=False)
class Diagnostic:
    """A finding before it is put into words."""

    cause: Cause
    error: bool
    victim: int
    """The step that should be seen; -1 if no one step is at stake."""
    culprit: int
    """The step that is in its way, which may be a clear; -1 for none."""
    meetings: Rows = field(default_factory=lambda: np.zeros(0, FRAGMENT_PAIR))
    """MEETINGs, each with the victim's fragment first."""
    variant: str = ""
    """Which of its cause's forms this is. Only that cause reads it."""
    lie: SurfaceRelation | None = None
    holds: bool = False
    """The gap is within the margin, but no frame that was tried has lost it."""
    at_fault: frozenset[int] = frozenset()
    """The steps whose state is wrong, for a cause that is one mistake however many surfaces it hurts."""
    parts: tuple[Diagnostic, ...] = ()
    """The troubles that this one stands for, largest first; empty if it is only itself."""

    @property
    def members(self) -> tuple[Diagnostic, ...]:
        return self.parts or (self,)

    @property
    def where(self) -> NDArray[np.int32]:
        return self.meetings["pixel"]

    @property
    def pair(self) -> frozenset[int]:
        return frozenset((self.victim, self.culprit))


def together(troubles: list[Diagnostic]) -> Diagnostic:
    """One trouble for several, in the name of the largest, whose meetings come first."""
    troubles = sorted(troubles, key=lambda trouble: -len(trouble.meetings))
    meetings = joined([np.ascontiguousarray(trouble.meetings) for trouble in troubles], FRAGMENT_PAIR)
    meetings = picked(meetings, np.sort(np.unique(meetings["pixel"], return_index=True)[1]))
    at_fault = frozenset[int]().union(*(trouble.at_fault for trouble in troubles))
    parts = tuple(member for trouble in troubles for member in trouble.members)
    return replace(troubles[0], meetings=meetings, at_fault=at_fault, parts=parts)
