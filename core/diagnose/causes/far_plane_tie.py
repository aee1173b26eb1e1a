"""A sky at the far plane ties with the cleared depth and loses, or is clipped."""

import math
from enum import Enum, auto

import numpy as np

from ..analysis.clipping import InFarPlane
from ..analysis.conflicts import RejectedByClear, TieWithClear
from ..analysis.thresholds import EQUAL_DEPTH, MIN_AREA, THIN_BAND
from ..fixes.candidate import round_safely, set_projection
from ..fixes.surfaces import pass_equal_depths
from .rule import CandidateFix, Candidates, Conflict, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_SILHOUETTE_SHARE = 0.1
"""A polygon offset pushes the steep rim of an object back to the far plane. Up to this share of its pixels is taken to
be that rim. It is a convention."""


class _Variant(Enum):
    CLIPPED = auto()


class FarPlaneTie(ReplayRule):
    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis, victim = conflict.analysis, conflict.victim
        if isinstance(conflict, InFarPlane):
            return self.from_conflict(conflict, variant=_Variant.CLIPPED)
        if isinstance(conflict, TieWithClear):
            # A surface in the nearer half of the range that still ties with the clear lacks precision instead.
            projection = analysis.projections.of.get(victim)
            if projection is None or np.median(conflict.metrics["distance"]) >= projection.far / 2:
                return self.from_conflict(conflict)
        elif isinstance(conflict, RejectedByClear) and conflict.clear_is_far:
            # The last row of a floor that runs out to the far plane ties too, but nobody misses it.
            metrics = conflict.sampled_metrics
            in_area = metrics["margin"] > THIN_BAND * metrics["delta_gradient"]
            in_area |= np.abs(metrics["depth_delta"]) < EQUAL_DEPTH
            rim = _SILHOUETTE_SHARE * analysis.owned_pixels[victim] if analysis.roles[victim]["offset"] else 0
            if in_area.any() and len(conflict.pairs) >= MIN_AREA + rim:
                return self.from_conflict(conflict)
        return None

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.CLIPPED:
            return f"{args.victim} lies in the far plane, where rounding decides whether it is clipped."
        return (
            f"{args.victim} is at the far plane, so its depth equals the clear value "
            f"{args.analysis.clear_value(args.diagnostic.culprit):g}, and {args.func} rejects equal depths."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        if diagnostic.variant is not _Variant.CLIPPED:
            yield from pass_equal_depths(analysis, diagnostic)
        projections, main = analysis.projections, analysis.projections.main
        if main and math.isfinite(main.far) and projections.of.get(diagnostic.victim) is main:
            far = round_safely(main.far + (main.far - main.near), up=True)
            summary = f"Move the far plane from {main.far:g} to {far:g}"
            edit = set_projection(analysis.scene, projections, far=far)
            yield CandidateFix.of("far-plane", summary, analysis.scene, [edit])
