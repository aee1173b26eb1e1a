"""The near or the far plane cuts the scene. A note, unless nothing is left."""

from ..analysis.clipping import Cut
from ..exact.projections import with_projection
from ..fixes.edits import CandidateFix, rounded, setting
from ..fixes.precision import CLEARANCE, tightest_planes
from ..formatting import listed
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class Clipped(Rule):
    stage = Stage.CLIPPING

    def explain(self, it: Conflict) -> Diagnostic | None:
        if isinstance(it, Cut):
            variant = " and ".join(sorted(it.sides, reverse=True)) if len(it.meetings) else "behind"
            return self.found(it, not it.seen.coverage.any(), variant=variant, at_fault=it.steps)

    def tell(self, f: MessageArgs) -> str:
        seen, trouble = f.seen, f.trouble
        if trouble.variant == "behind":
            return "nothing is drawn: the whole scene is behind the eye. Turn the camera towards it."
        planes = "near and far planes cut" if " " in trouble.variant else f"{trouble.variant or 'far'} plane cuts"
        fact = f"the {planes} {'away all of ' if trouble.error else ''}{listed(seen.scene, trouble.at_fault)}"
        projection, span = seen.projections.main, seen.extent
        if projection is None or span is None or seen.projections.of.get(trouble.victim) is not projection:
            return f"{fact}."
        return (
            f"{fact}: depth runs from {f.size(projection.near)} to {f.size(projection.far)}, and the scene from "
            f"{f.size(span[0] if projection.orthographic else max(span[0], 0))} to {f.size(span[1])}."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        projection, span = seen.projections.main, seen.extent
        yield from tightest_planes(seen, far_too=True)
        if projection and span and not projection.orthographic and span[0] <= 0 < span[1]:
            near = (
                rounded(min(projection.near, span[1]) / 10, up=False) if "near" in trouble.variant else projection.near
            )
            far = max(projection.far, rounded(span[1] / CLEARANCE, up=True))
            summary = (
                f"Move the near and far planes from {projection.near:g} and {projection.far:g} to {near:g} and {far:g}"
            )
            yield CandidateFix(
                "depth-planes", summary, with_projection(seen.scene, seen.projections, near=near, far=far)
            )
        if projection is None and trouble.variant != "behind":
            summary = f"Turn on GL_DEPTH_CLAMP for {listed(seen.scene, trouble.at_fault)}"
            yield CandidateFix("depth-clamp", summary, setting(seen.scene, trouble.at_fault, clamp=True))
