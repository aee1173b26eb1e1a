"""The same triangles are drawn twice, and the second draw can never show."""

from ...raster.colors import VISIBLE_COLOR_CHANGE
from ...results.findings import Cause
from ..analysis.conflicts import Repeat
from ..analysis.diagnostic import SurfaceRelation
from ..fixes.surfaces import passing_ties, without_copies
from .rule import Conflict, Diagnostic, Family, FrameAnalysis, MessageArgs, OverlapWording, Remedies, Rule, Trial

OVERLAP_WORDING = OverlapWording(
    Cause.DUPLICATE,
    within_one_part="repeats its own faces",
    between_parts="repeats faces of",
    advice="Only one copy can show: delete the other.",
)


class Duplicate(Rule):
    family = Family.ONE_PLANE

    def explain(self, it: Conflict) -> Diagnostic | None:
        if not isinstance(it, Repeat):
            return None
        if not it.seen.draw(it.culprit).state.color_mask:
            return self.found(it, variant="pre-pass", lie=SurfaceRelation.COPY)
        levels = it.seen.color_change(it.meetings)
        alike = it.seen.look_alike(it.victim, it.culprit) or (
            levels is not None and levels.max() <= VISIBLE_COLOR_CHANGE
        )
        return self.found(it, not alike, lie=SurfaceRelation.COPY)

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "pre-pass":
            return f"{f.victim} repeats its pre-pass {f.culprit} bit for bit, but {f.func} rejects equal depths."
        return f"{f.victim} repeats {f.culprit}: their depths are equal, so under {f.func} it can never show."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        if trouble.variant != "pre-pass":
            yield from without_copies(seen, trouble)
        if trouble.victim != trouble.culprit:
            yield from passing_ties(seen, trouble)
