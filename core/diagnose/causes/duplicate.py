"""The same triangles are drawn twice, and the second draw can never be visible."""

from enum import Enum, auto

import numpy as np

from ...results.findings import Cause
from ..analysis.conflicts import RejectedByDuplicate
from ..analysis.diagnostic import SurfaceRelation
from ..analysis.fragment_pairs import mostly, primitive_of
from ..analysis.strokes import is_widened
from ..analysis.two_passes import second_passes
from ..fixes.surfaces import pass_equal_depths, remove_duplicates
from .rule import (
    Candidates,
    Conflict,
    Diagnose,
    Diagnostic,
    Family,
    FrameAnalysis,
    MessageArgs,
    OverlapWording,
    ReplayRule,
)

OVERLAP_WORDING = OverlapWording(
    Cause.DUPLICATE,
    within_one_part="repeats its own faces",
    between_parts="repeats faces of",
    advice="Only one copy can show: delete the other.",
)


class _Variant(Enum):
    AFTER_PRE_PASS = auto()
    LAYERED_STROKES = auto()


class Duplicate(ReplayRule):
    family = Family.COPLANAR

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if not isinstance(conflict, RejectedByDuplicate):
            return None
        analysis, relation = conflict.analysis, SurfaceRelation.DUPLICATE
        if not analysis.draw(conflict.culprit).state.color_mask:
            return self.from_conflict(conflict, variant=_Variant.AFTER_PRE_PASS, relation=relation)
        if second_passes(analysis).get(conflict.victim) == conflict.culprit:
            return None
        if _are_layered_strokes(conflict):
            return self.from_conflict(conflict, is_error=False, variant=_Variant.LAYERED_STROKES, relation=relation)
        return self.from_conflict(conflict, relation=relation)

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.AFTER_PRE_PASS:
            return (
                f"{args.victim} has exactly the depths of its pre-pass {args.culprit}, but {args.func} rejects equal "
                "depths."
            )
        if args.diagnostic.variant is _Variant.LAYERED_STROKES:
            return (
                f"{args.victim} and {args.culprit} are lines or markers in the same places. Where they overlap, "
                f"{args.func} keeps the one that is drawn first."
            )
        return f"{args.victim} repeats {args.culprit}. Their depths are equal, so with {args.func} it is never visible."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        if diagnostic.variant is None:
            yield from remove_duplicates(analysis, diagnostic)
        if diagnostic.victim != diagnostic.culprit:
            yield from pass_equal_depths(analysis, diagnostic)


def _are_layered_strokes(conflict: Conflict) -> bool:
    """Whether they are points of one set that coincide, or markers of two shapes that are both seen."""
    analysis, victim = conflict.analysis, conflict.victim
    if not all(is_widened(analysis.draw(number)) for number in (victim, conflict.culprit)):
        return False
    shown = analysis.frame.primitive[analysis.frame.step == victim]
    return victim == conflict.culprit or mostly(np.isin(primitive_of(conflict.pairs["first"]), shown))
