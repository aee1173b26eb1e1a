"""A sky at the far plane ties with the cleared value and loses, or is clipped."""

import math

import numpy as np

from ..analysis.clipping import InFarPlane
from ..analysis.conflicts import Blocked, Tie
from ..analysis.fragment_pairs import FEWEST_PIXELS, THIN
from ..exact.projections import with_projection
from ..fixes.edits import CandidateFix, rounded
from ..fixes.surfaces import passing_ties
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Trial


class FarPlaneTie(Rule):
    def explain(self, it: Conflict) -> Diagnostic | None:
        seen, victim = it.seen, it.victim
        if isinstance(it, InFarPlane):
            return self.found(it, variant="clipped")
        if isinstance(it, Tie):
            projection = seen.projections.of.get(victim)
            return (
                self.found(it) if projection is None or np.median(it.rows["distance"]) >= 0.5 * projection.far else None
            )
        if isinstance(it, Blocked) and it.at_the_far_end:
            # The last row of a floor that runs out to the far plane ties too, and is not missed.
            area = (it.sample["margin"] > THIN * it.sample["delta_gradient"]) | (
                np.abs(it.sample["depth_delta"]) < 1e-13
            )
            # Nor is a sliver at a silhouette that its offset pushes all the way back.
            fewest = FEWEST_PIXELS + (0.1 * seen.shown[victim] if seen.roles[victim]["offset"] else 0)
            return self.found(it) if area.any() and len(it.meetings) >= fewest else None

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "clipped":
            return f"{f.victim} lies in the far plane, where rounding decides whether it is clipped."
        value = f.seen.cleared_to(f.trouble.culprit)
        return (
            f"{f.victim} is at the far plane, so its depth ties with the cleared {value:g}, and {f.func} rejects a tie."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        if trouble.variant != "clipped":
            yield from passing_ties(seen, trouble)
        projection = seen.projections.main
        if projection and math.isfinite(projection.far) and seen.projections.of.get(trouble.victim) is projection:
            far = rounded(projection.far + (projection.far - projection.near), up=True)
            summary = f"Move the far plane from {projection.far:g} to {far:g}"
            yield CandidateFix("far-plane", summary, with_projection(seen.scene, seen.projections, far=far))
