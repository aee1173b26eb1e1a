"""A diagnostic: one problem in one view, before it has a message or a fix."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ...raster.records import select_records
from ...results.findings import Cause
from .fragment_pairs import FRAGMENT_PAIR, Pairs, concatenate_pairs


class SurfaceRelation(Enum):
    """How two surfaces lie, where a polygon offset could decide between them."""

    COPLANAR = auto()
    DUPLICATE = auto()
    OFFSET_TOO_WEAK = auto()
    OFFSET_WRONG_SIGN = auto()
    PUSHED_THROUGH = auto()
    """There is a real gap between them, and an offset pushes one through the other."""


class Reason(Enum):
    """The state that lets a farther surface, the culprit, be shown over a nearer one."""

    CULPRIT_UNTESTED = auto()
    VICTIM_UNTESTED = auto()
    """A draw with the test disabled writes no depth either."""
    VICTIM_MASKED = auto()
    VICTIM_BLENDED = auto()
    """It rightly writes no depth, but is drawn before the culprit, which is opaque."""
    X_RAY = auto()
    """The culprit's func passes only what lies behind the stored depth."""
    CLEARED = auto()
    REMAPPED = auto()


class Harmless(Enum):
    """Why the program's own picture shows that a suspect is no error."""

    INVISIBLE = auto()
    STABLE_TIE = auto()
    THINNER_LINE = auto()
    NO_HALO = auto()


@dataclass(eq=False)
class Diagnostic:
    cause: Cause
    is_error: bool
    victim: int = -1
    """The step that should be visible, or -1 if the problem concerns no single step."""
    culprit: int = -1
    """The step that is in the victim's way, which may be a clear, or -1 for none."""
    pairs: Pairs = field(default_factory=lambda: np.zeros(0, FRAGMENT_PAIR))
    """One for each affected pixel, with the victim's fragment first."""
    variant: Enum | None = None
    """Which form of its cause this is. Each cause defines and reads its own."""
    relation: SurfaceRelation | None = None
    flickers: bool = False
    """Whether rounding picks the winner."""
    holds_so_far: bool = False
    """Whether a gap is within rounding, but no frame that was tried has lost it."""
    at_fault: frozenset[int] = frozenset()
    """The steps whose state is wrong, for a cause that is one mistake however many surfaces it affects."""
    merged: tuple[Diagnostic, ...] = ()
    """The diagnostics that were merged into this one, largest first."""
    visible: NDArray[np.int32] | None = None
    """Those of its pixels that change in the program's own final picture. None if that was not measured."""
    visible_change: int = 0
    """The largest change among them, in levels of 255."""
    harmless: Harmless | None = None
    is_question: bool = False
    """For a note: a person would see it, but it may be intended. It is measured and proven as an error is."""

    @property
    def rank(self) -> int:
        """Errors are read first, then questions, then the other notes."""
        return 0 if self.is_error else 1 if self.is_question else 2

    @property
    def is_wrong_order(self) -> bool:
        """Whether it is a question about a farther surface over a nearer one. Each state that does so has its own."""
        return self.is_question and isinstance(self.variant, Reason)

    @property
    def weight(self) -> int:
        """The pixel count by which diagnostics are ranked: what a person would see, if that is known."""
        return len(self.pairs if self.visible is None else self.visible)

    @property
    def members(self) -> tuple[Diagnostic, ...]:
        return self.merged or (self,)

    @property
    def pixels(self) -> NDArray[np.int32]:
        return self.pairs["pixel"]

    @property
    def steps(self) -> frozenset[int]:
        return frozenset((self.victim, self.culprit))

    @property
    def victims(self) -> set[int]:
        return {member.victim for member in self.members}


def merge(diagnostics: list[Diagnostic]) -> Diagnostic:
    """Merge several diagnostics. The result names the largest one's steps, and counts each pixel once."""
    diagnostics = sorted(diagnostics, key=lambda diagnostic: (-diagnostic.weight, -len(diagnostic.pairs)))
    visible = [diagnostic.visible for diagnostic in diagnostics if diagnostic.visible is not None]
    pairs = concatenate_pairs([diagnostic.pairs for diagnostic in diagnostics])
    _, first_of_each_pixel = np.unique(pairs["pixel"], return_index=True)
    return replace(
        diagnostics[0],
        pairs=select_records(pairs, np.sort(first_of_each_pixel)),
        at_fault=frozenset[int]().union(*(diagnostic.at_fault for diagnostic in diagnostics)),
        merged=tuple(member for diagnostic in diagnostics for member in diagnostic.members),
        visible=np.unique(np.concatenate(visible)) if visible else None,
        visible_change=max(diagnostic.visible_change for diagnostic in diagnostics),
    )
