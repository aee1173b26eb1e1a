"""The base classes of the causes. A cause's file overrides only the methods that it needs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

from ...results.findings import Cause, Finding
from ...results.live import LiveResults
from ...scene import Scene
from ...scene.caveats import Caveat
from ..analysis.conflicts import Conflict
from ..analysis.diagnostic import Diagnostic, merge
from ..analysis.fragment_pairs import Pairs, group_by_steps, steps_of
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.message_args import MessageArgs
from ..analysis.thresholds import MIN_AREA
from ..fixes.candidate import CandidateFix, Candidates, Diagnose

__all__ = [
    "CandidateFix",
    "Candidates",
    "Conflict",
    "Diagnose",
    "Diagnostic",
    "Family",
    "FrameAnalysis",
    "LiveRule",
    "MessageArgs",
    "OverlapWording",
    "ReplayRule",
    "Rule",
    "Stage",
]


class Stage(IntEnum):
    """Where a mistake is made. It can bring about the symptoms of later stages, so it is listed before them."""

    PROJECTION = auto()
    CLIPPING = auto()
    BUFFER = auto()
    TEST = auto()
    FUNC = auto()
    MASK = auto()
    CLEAR = auto()
    SURFACES = auto()
    """No setting is wrong as such: the problem lies between two particular surfaces."""


class Family(Enum):
    """A kind of z-fighting. From one view to the next, the same z-fight may get another cause of its family."""

    COPLANAR = auto()
    PRECISION = auto()


class OverlapWording(NamedTuple):
    """How the coplanar search of a model reports overlapping faces under one cause."""

    cause: Cause
    within_one_part: str
    between_parts: str
    advice: str


class Rule:
    """What every cause has."""

    stage = Stage.SURFACES
    family: Family | None = None
    expected_caveats: tuple[Caveat, ...] = ()
    """Caveats that are evidence for this cause, and so cast no doubt on it."""
    fixes_the_culprit = False
    """Whether a fix changes the surface that is in the way, so that all that it hides is one finding."""
    may_make_halos = False
    """Whether its culprit is blended, so that its thin parts are wrong only if the program shows a halo there."""
    is_foretold = False
    """Whether it is the cause of the z-fights that a clean view will have from farther away."""
    must_last = False
    """Whether it means nothing in a watched run unless the run ends with it. Every moving view has such moments."""

    def __init__(self, cause: Cause) -> None:
        self.cause = cause

    @property
    def is_one_mistake(self) -> bool:
        """Whether the cause is reported once, however many surfaces it affects."""
        return self.stage is not Stage.SURFACES

    def is_related_to(self, other: Rule) -> bool:
        return other is self or (self.family is not None and other.family is self.family)

    def is_harmless_offscreen(self, finding: Finding, target: Scene, main: Scene) -> bool:
        """Whether an error in an off-screen target can be ignored, given the scene that is presented.

        By default that is z-fighting in a second pass over the main scene's objects, where they need not look right.
        """
        return self.family is not None and set(finding.names) <= {step.name for step in main.steps}


class LiveRule(Rule, ABC):
    """A cause that only the running program can show."""

    @abstractmethod
    def finding(self, scene: Scene, results: LiveResults) -> Finding | None: ...


class ReplayRule(Rule, ABC):
    """A cause that the replay on the CPU shows. Its methods are called in the order in which they stand here."""

    def find_root_cause(self, analysis: FrameAnalysis) -> Diagnostic | None:
        """Find a mistake that makes depth meaningless. If it is an error, no other cause is asked."""
        return None

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        """Claim a conflict. The first cause to return a diagnostic gets it."""
        return None

    def regroup(self, analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
        """Replace several of the explained conflicts by one diagnostic."""
        return diagnostics

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        """Find what only the whole frame shows. It is skipped if this cause has explained a noticeable conflict."""
        return None

    def is_symptom(self, other: Diagnostic, *, of: Diagnostic) -> bool:
        """Whether `other` only follows from `of`, an error of this cause."""
        return False

    def fallback_notes(self, analysis: FrameAnalysis, notes: list[Diagnostic]) -> list[Diagnostic]:
        """Add notes to a check that has found no error. The verifier never calls it."""
        return []

    @abstractmethod
    def message(self, args: MessageArgs) -> str:
        """State the problem, in whole sentences. The best fix is appended to it."""

    def begins_at(self, analysis: FrameAnalysis, diagnostic: Diagnostic) -> float | None:
        """The distance from which the problem shows, if it depends on distance."""
        return None

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        """Yield fixes to verify, least invasive first. Of several with one `kind`, the first that works is offered."""
        return iter(())

    def may_uncover(self, other: Diagnostic) -> bool:
        """Whether a candidate that leaves `other` may be the first half of a fix, and not a failure."""
        return (
            other.cause is not self.cause
            or other.is_wrong_order
            or not (self.is_one_mistake or self.family is Family.PRECISION)
        )

    # Helpers that build this cause's diagnostics. `fields` are those of `Diagnostic`.

    def from_conflict(self, conflict: Conflict, *, is_error: object = True, **fields: Any) -> Diagnostic:
        defaults = {
            "victim": conflict.victim,
            "culprit": conflict.culprit,
            "pairs": conflict.pairs,
            "flickers": self.family is not None,
        }
        return Diagnostic(self.cause, bool(is_error), **(defaults | fields))

    def question(self, conflict: Conflict, **fields: Any) -> Diagnostic:
        """For what a person would see, but the author may intend."""
        return self.from_conflict(conflict, is_error=False, is_question=True, **fields)

    def from_changed_pixels(self, pairs: Pairs, *, is_error: object = True, **fields: Any) -> Diagnostic | None:
        """For a result of `FrameAnalysis.changed_pixels`. The victims are the draws that gain pixels."""
        members = [
            Diagnostic(self.cause, bool(is_error), *steps_of(group), group, **fields)
            for group in group_by_steps(pairs, ordered=True)
            if len(group) >= MIN_AREA
        ]
        return merge(members) if members else None

    def note(self, **fields: Any) -> Diagnostic:
        """For wrong state that affects no pixel of this view."""
        return Diagnostic(self.cause, is_error=False, **fields)
