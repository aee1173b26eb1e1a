"""What a cause's file may say, and what holds where it says nothing."""

from abc import ABC, abstractmethod
from enum import Enum, IntEnum
from typing import Any, NamedTuple

from ...results.findings import Cause, Finding
from ...results.live import LiveResults
from ...scene import Scene
from ...scene.caveats import Caveat
from ..analysis.conflicts import Conflict, Rivals
from ..analysis.diagnostic import Diagnostic, together
from ..analysis.fragment_pairs import FEWEST_PIXELS, Rows, by_steps, steps_of
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.message_args import MessageArgs
from ..fixes.edits import Remedies
from ..fixes.offsets import Trial

__all__ = ["Conflict", "Diagnostic", "Family", "FrameAnalysis", "MessageArgs", "Remedies", "Rule", "Stage", "Trial"]

Stage = IntEnum("Stage", "PROJECTION CLIPPING BUFFER TEST FUNC MASK CLEAR SURFACES")
"""Where a mistake is made. It can bring about those of later stages, so it is listed before them."""
Family = Enum("Family", "ONE_PLANE PRECISION")
"""Fights that may pass for one another from view to view."""


class OverlapWording(NamedTuple):
    """How the coplanar search of a model reports overlapping faces under one cause."""

    cause: Cause
    within_one_part: str
    between_parts: str
    advice: str


class Rule(ABC):
    stage = Stage.SURFACES
    of_culling: bool = False
    """A pass off the screen that turns the culling round brings it about on purpose."""
    takes_edges: bool = False
    """All fights of a model's own edge lines are one note of this cause, in the variant "edges"."""
    family: Family | None = None
    counted = "affected"
    """What its pixels are called."""
    expects: tuple[Caveat, ...] = ()
    """Caveats that are its very evidence, and cast no doubt on it."""

    def __init__(self, cause: Cause) -> None:
        self.cause = cause
        self.one_mistake = self.stage is not Stage.SURFACES
        """It is reported once, however many surfaces it hurts."""

    def root(self, seen: FrameAnalysis) -> Diagnostic | None:
        """Asked first, for a mistake that leaves depth with no meaning. If it is an error, no more is asked."""
        return None

    def explain(self, it: Conflict) -> Diagnostic | None:
        """The first cause to explain a clash has it."""
        return None

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        """Asked if it explained no clash, for what only the frame as a whole shows."""
        return None

    def last_resort(self, seen: FrameAnalysis, notes: list[Diagnostic]) -> list[Diagnostic]:
        """Asked by a check that has found no error, and never by a proof."""
        return []

    def measured(self, scene: Scene, live_results: LiveResults) -> Finding | None:
        """Asked for what only the running program can show."""
        return None

    def outranks(self, trouble: Diagnostic, other: Diagnostic) -> bool:
        """Whether `other`, which is not one mistake, is a mere symptom of this error."""
        return False

    def may_uncover(self, other: Diagnostic) -> bool:
        """Whether a remedy that leaves `other` is half of a fix, and not a failure."""
        return other.cause is not self.cause or not (self.one_mistake or self.family is Family.PRECISION)

    @abstractmethod
    def tell(self, f: MessageArgs) -> str: ...

    @abstractmethod
    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        """Least invasive first. Of several with one `kind`, the first that works is offered."""

    def shown_by(self, gained: Rows, error: object = True, **more: Any) -> Diagnostic | None:
        """The pixels that a cure would win back, as a trouble of the draws that win them."""
        parts = [
            Diagnostic(self.cause, bool(error), *steps_of(part), part, **more)
            for part in by_steps(gained, ordered=True)
            if len(part) >= FEWEST_PIXELS
        ]
        return together(parts) if parts else None

    def found(self, it: Conflict, error: object = True, **more: Any) -> Diagnostic:
        """A clash as a trouble of this cause. A fight that changes no colour is a note."""
        fields = {"victim": it.victim, "culprit": it.culprit, "meetings": it.meetings} | more
        return Diagnostic(self.cause, bool(error) and (not isinstance(it, Rivals) or it.shows), **fields)
