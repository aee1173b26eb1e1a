"""A sky at the far plane ties with the cleared value and loses, or is clipped."""

import math

import numpy as np

from ..evidence.clashes import (
    Blocked,
    Tie,
)
from ..evidence.cuts import InFarPlane
from ..evidence.meetings import FEWEST_PIXELS, THIN
from ..exact.lenses import with_lens
from ..fixes.edits import Remedy, rounded
from ..fixes.surfaces import passing_ties
from .rule import Clash, Evidence, Figures, Remedies, Rule, Trial, Trouble


class FarPlaneTie(Rule):
    def explain(self, it: Clash) -> Trouble | None:
        seen, victim = it.seen, it.victim
        if isinstance(it, InFarPlane):
            return self.found(it, variant="clipped")
        if isinstance(it, Tie):
            lens = seen.lenses.of.get(victim)
            return self.found(it) if lens is None or np.median(it.rows["distance"]) >= 0.5 * lens.far else None
        if isinstance(it, Blocked) and it.at_the_far_end:
            # The last row of a floor that runs out to the far plane ties too, and is not missed.
            area = (it.sample["margin"] > THIN * it.sample["parting"]) | (np.abs(it.sample["lead"]) < 1e-13)
            # Nor is a sliver at a silhouette that its offset pushes all the way back.
            fewest = FEWEST_PIXELS + (0.1 * seen.shown[victim] if seen.roles[victim]["offset"] else 0)
            return self.found(it) if area.any() and len(it.meetings) >= fewest else None

    def tell(self, f: Figures) -> str:
        if f.trouble.variant == "clipped":
            return f"{f.victim} lies in the far plane, where rounding decides whether it is clipped."
        value = f.seen.cleared_to(f.trouble.culprit)
        return (
            f"{f.victim} is at the far plane, so its depth ties with the cleared {value:g}, and {f.func} rejects a tie."
        )

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        if trouble.variant != "clipped":
            yield from passing_ties(seen, trouble)
        lens = seen.lenses.main
        if lens and math.isfinite(lens.far) and seen.lenses.of.get(trouble.victim) is lens:
            far = rounded(lens.far + (lens.far - lens.near), up=True)
            summary = f"Move the far plane from {lens.far:g} to {far:g}"
            yield Remedy("far-plane", summary, with_lens(seen.scene, seen.lenses, far=far))
