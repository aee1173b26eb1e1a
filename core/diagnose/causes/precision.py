"""The gap between two surfaces is real, but smaller than the depth buffer's resolution at their distance."""

from ..analysis.conflicts import NearCoplanarZFight, TieWithClear
from ..analysis.onset import onset_of
from ..fixes.consequences import sparing_readers_first
from ..fixes.planes import why_no_planes
from ..fixes.precision import NARROW_RANGE, precision_fixes
from .rule import Candidates, Conflict, Diagnose, Diagnostic, Family, FrameAnalysis, MessageArgs, ReplayRule


class Precision(ReplayRule):
    family = Family.PRECISION
    is_foretold = True

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, NearCoplanarZFight):
            return self.from_conflict(conflict, is_error=conflict.gap_is_lost, holds_so_far=not conflict.gap_is_lost)
        return self.from_conflict(conflict) if isinstance(conflict, TieWithClear) else None

    def message(self, args: MessageArgs) -> str:
        start, end = args.analysis.draw(args.diagnostic.victim).state.range
        fact = f"{args.too_little_precision()} {why_no_planes(args)}".rstrip()
        if abs(end - start) >= NARROW_RANGE:
            return fact
        share = f"only 1/{1 / abs(end - start):,.0f} of the buffer's values" if start != end else "a single value"
        return f"The {args.words.depth_range} {start:g} to {end:g} uses {share}. {fact}"

    def begins_at(self, analysis: FrameAnalysis, diagnostic: Diagnostic) -> float | None:
        return onset_of(analysis, diagnostic)

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        return sparing_readers_first(analysis, precision_fixes(analysis, diagnostic, diagnose))
