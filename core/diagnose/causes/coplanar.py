"""Two surfaces overlap in one plane, or a line lies on a face. No near plane or depth format can separate them."""

from dataclasses import replace
from enum import Enum, auto

from ...results.findings import Cause
from ...scene import Origin
from ...scene.mesh import Mode
from ..analysis.conflicts import CoplanarZFight
from ..analysis.diagnostic import SurfaceRelation, merge
from ..analysis.edge_lines import involves_edge_lines
from ..analysis.roles import passes_ties
from ..analysis.strokes import is_widened
from ..analysis.thresholds import FLAT_SLOPE
from ..fixes.offsets import offset_fixes, split_fixes
from ..fixes.surfaces import cull_back_faces, let_order_decide, remove_duplicates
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

_PRECISION_CANNOT_HELP = "No near plane or depth format can separate them"

OVERLAP_WORDING = OverlapWording(
    Cause.COPLANAR,
    within_one_part="overlaps itself in one plane",
    between_parts="lies in the plane of",
    advice=f"{_PRECISION_CANNOT_HELP}: move one face, or cut the overlap out.",
)


class _Variant(Enum):
    FLAT_LAYERS = auto()
    """2D drawing: the depths are exactly equal, and the func lets the later layer win."""
    EDGE_LINES = auto()
    """All z-fights of the lines that an exporter wrote along a model's edges."""
    JOINTS = auto()


class Coplanar(ReplayRule):
    family = Family.COPLANAR

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if not isinstance(conflict, CoplanarZFight):
            return None
        analysis, relation = conflict.analysis, SurfaceRelation.COPLANAR
        is_flat = not ((conflict.metrics["slope"] > FLAT_SLOPE).any() or analysis.roles[conflict.later]["perspective"])
        if is_flat and passes_ties(analysis.draw(conflict.later).state.func):
            return self.from_conflict(conflict, is_error=False, variant=_Variant.FLAT_LAYERS, relation=relation)
        if conflict.victim == conflict.culprit and is_widened(analysis.draw(conflict.victim)):
            return self.from_conflict(conflict, is_error=False, variant=_Variant.JOINTS, relation=relation)
        return self.from_conflict(conflict, relation=relation)

    def regroup(self, analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
        """A model's edge lines become one note, whichever causes have explained them."""
        if not (edges := [diagnostic for diagnostic in diagnostics if involves_edge_lines(analysis, diagnostic)]):
            return diagnostics
        notes = [
            replace(
                edge, cause=self.cause, is_error=False, variant=_Variant.EDGE_LINES, relation=SurfaceRelation.COPLANAR
            )
            for edge in edges
        ]
        return [*(diagnostic for diagnostic in diagnostics if diagnostic not in edges), merge(notes)]

    def message(self, args: MessageArgs) -> str:
        diagnostic = args.diagnostic
        if diagnostic.variant is _Variant.EDGE_LINES:
            args.gap = args.safe_gap = None  # the note is about many lines, so one line's figures would mislead
            return (
                "The file also holds its edges as lines, as SketchUp and CAD exporters write them. A line on a face "
                "looks dashed in any viewer. If you do not want these lines, export the model without its edges."
            )
        if diagnostic.variant is _Variant.FLAT_LAYERS:
            return (
                f"{args.victim} and {args.culprit} are at exactly the same depth. In this flat view the later one "
                "always wins, but they will z-fight if the view is ever tilted."
            )
        if diagnostic.variant is _Variant.JOINTS:
            return (
                f"{args.victim} and {args.culprit} overlap at the same depth, as the parts of a wide line or a set of "
                "markers do. Rounding picks the one on top."
            )
        mode = args.analysis.draw(diagnostic.victim).mode
        if mode is not args.analysis.draw(diagnostic.culprit).mode:
            fact = (
                f"{args.victim} lies on {args.culprit}. Their depths are taken up to half a pixel apart, so it looks "
                "dashed."
            )
        else:
            lies_in = "lies in the plane of" if mode is Mode.TRIANGLES else "coincides with"
            fact = f"{args.victim} {lies_in} {args.culprit}, so rounding picks the winner."
        return f"{fact} {args.gap_and_resolution} {_PRECISION_CANNOT_HELP}. {args.safe_gap_advice}"

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield from remove_duplicates(analysis, diagnostic)
        # Culling suits the two sides of one sheet. Elsewhere it might remove a decal that faces away.
        members = diagnostic.members
        if all(each.victim == each.culprit or analysis.are_same_object(each.victim, each.culprit) for each in members):
            yield from cull_back_faces(analysis, diagnostic)
        yield from offset_fixes(analysis, diagnostic, diagnose)
        # A program's mesh is hard to split. A model is seen from all sides, and needs its depth test from most.
        if analysis.scene.origin is Origin.CAPTURE:
            yield from let_order_decide(analysis, diagnostic)
        yield from split_fixes(analysis, diagnostic)
        if analysis.scene.origin not in (Origin.CAPTURE, Origin.MODEL):
            yield from let_order_decide(analysis, diagnostic)

    def may_uncover(self, other: Diagnostic) -> bool:
        return other.cause is self.cause
