"""Two surfaces overlap in one plane, or a line lies on a face. No near plane or format can part them."""

from ...results.findings import Cause
from ..analysis.conflicts import Level
from ..analysis.diagnostic import SurfaceRelation
from ..fixes.offsets import offset_remedies, split_remedies
from ..fixes.surfaces import culled, without_copies
from .rule import Conflict, Diagnostic, Family, FrameAnalysis, MessageArgs, OverlapWording, Remedies, Rule, Trial

OVERLAP_WORDING = OverlapWording(
    Cause.COPLANAR,
    within_one_part="overlaps itself in one plane",
    between_parts="lies in the plane of",
    advice="No near plane or depth format can separate them: move one face, or cut the overlap out.",
)


class Coplanar(Rule):
    family, counted = Family.ONE_PLANE, "contested"
    takes_edges = True

    def explain(self, it: Conflict) -> Diagnostic | None:
        if not isinstance(it, Level):
            return None
        seen, rows = it.seen, it.rows
        flat = not ((rows["slope"] > 1e-14).any() or seen.roles[it.later]["perspective"])
        if flat and seen.draw(it.later).state.func & 2:
            # Flat layers in a flat view have exactly equal depths, and the func lets the later win: this is 2D drawing.
            return self.found(it, False, variant="layers", lie=SurfaceRelation.LEVEL)
        return self.found(it, lie=SurfaceRelation.LEVEL)

    def may_uncover(self, other: Diagnostic) -> bool:
        return other.cause is self.cause

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "edges":
            f.gap = f.safe_gap = None
            return (
                "the file has its edges as lines too, as SketchUp and CAD exporters write them, and a line on a face "
                "looks dashed in any viewer. If you do not want them, export it without its edges."
            )
        if f.trouble.variant == "layers":
            return (
                f"{f.victim} and {f.culprit} are at exactly one depth. In this flat view the later always wins, but "
                "they will fight if it is ever tilted."
            )
        if f.seen.draw(f.trouble.victim).mode is not f.seen.draw(f.trouble.culprit).mode:
            return (
                f"{f.victim} lies on {f.culprit} (the gap is {f.size(f.gap)}; {f.step}). Its depth is taken up to "
                f"half a pixel from the face's, so it breaks up, and no near plane or depth format can mend that. "
                f"{f.safe}"
            )
        lies = "lies in the plane of" if f.seen.draw(f.trouble.victim).mode.corners == 3 else "coincides with"
        return (
            f"{f.victim} {lies} {f.culprit} (the gap is {f.size(f.gap)}; {f.step}), so rounding picks "
            f"between them, and no near plane or depth format can part them. {f.safe}"
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        yield from without_copies(seen, trouble)
        # Culling would remove a decal that faces away, but it is just the thing for the two sides of one sheet.
        if all(m.victim == m.culprit or seen.twins(m.victim, m.culprit) for m in trouble.members):
            yield from culled(seen, trouble)
        yield from offset_remedies(seen, trouble, trial)
        yield from split_remedies(seen, trouble)
