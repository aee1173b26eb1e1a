"""The same triangles are drawn twice, and the second draw can never be visible."""

from enum import Enum, auto

from ...results.findings import Cause
from ..analysis.conflicts import RejectedByDuplicate
from ..analysis.diagnostic import SurfaceRelation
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
        return self.from_conflict(conflict, relation=relation)

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.AFTER_PRE_PASS:
            return (
                f"{args.victim} has exactly the depths of its pre-pass {args.culprit}, but {args.func} rejects equal "
                "depths."
            )
        return f"{args.victim} repeats {args.culprit}. Their depths are equal, so with {args.func} it is never visible."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        if diagnostic.variant is not _Variant.AFTER_PRE_PASS:
            yield from remove_duplicates(analysis, diagnostic)
        if diagnostic.victim != diagnostic.culprit:
            yield from pass_equal_depths(analysis, diagnostic)
