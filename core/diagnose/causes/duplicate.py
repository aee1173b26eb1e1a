"""The same triangles are drawn twice, and the second draw can never show."""

from ...colors import NOTICED
from ..evidence.clashes import Repeat
from ..evidence.trouble import Lie
from ..fixes.surfaces import passing_ties, without_copies
from .rule import Clash, Evidence, Family, Figures, Remedies, Rule, Trial, Trouble


class Duplicate(Rule):
    family = Family.ONE_PLANE
    overlap = True, "repeats its own faces", "repeats faces of", "Only one copy can show: delete the other."

    def explain(self, it: Clash) -> Trouble | None:
        if not isinstance(it, Repeat):
            return None
        if not it.seen.draw(it.culprit).state.color_mask:
            return self.found(it, variant="pre-pass", lie=Lie.COPY)
        levels = it.seen.color_change(it.meetings)
        alike = it.seen.look_alike(it.victim, it.culprit) or (levels is not None and levels.max() <= NOTICED)
        return self.found(it, not alike, lie=Lie.COPY)

    def tell(self, f: Figures) -> str:
        if f.trouble.variant == "pre-pass":
            return f"{f.victim} repeats its pre-pass {f.culprit} bit for bit, but {f.func} rejects equal depths."
        return f"{f.victim} repeats {f.culprit}: their depths are equal, so under {f.func} it can never show."

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        if trouble.variant != "pre-pass":
            yield from without_copies(seen, trouble)
        if trouble.victim != trouble.culprit:
            yield from passing_ties(seen, trouble)
