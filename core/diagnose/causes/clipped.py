"""The near or the far plane cuts the scene. A note, unless nothing is left."""

from ..evidence.cuts import Cut
from ..exact.lenses import with_lens
from ..fixes.edits import Remedy, rounded, setting
from ..fixes.precision import CLEARANCE, tightest_planes
from ..words import listed
from .rule import Clash, Evidence, Figures, Remedies, Rule, Stage, Trial, Trouble


class Clipped(Rule):
    stage = Stage.CLIPPING

    def explain(self, it: Clash) -> Trouble | None:
        if isinstance(it, Cut):
            variant = " and ".join(sorted(it.sides, reverse=True)) if len(it.meetings) else "behind"
            return self.found(it, not it.seen.coverage.any(), variant=variant, at_fault=it.steps)

    def tell(self, f: Figures) -> str:
        seen, trouble = f.seen, f.trouble
        if trouble.variant == "behind":
            return "nothing is drawn: the whole scene is behind the eye. Turn the camera towards it."
        planes = "near and far planes cut" if " " in trouble.variant else f"{trouble.variant or 'far'} plane cuts"
        fact = f"the {planes} {'away all of ' if trouble.error else ''}{listed(seen.scene, trouble.at_fault)}"
        lens, span = seen.lenses.main, seen.extent
        if lens is None or span is None or seen.lenses.of.get(trouble.victim) is not lens:
            return f"{fact}."
        return (
            f"{fact}: depth runs from {f.size(lens.near)} to {f.size(lens.far)}, and the scene from "
            f"{f.size(span[0] if lens.orthographic else max(span[0], 0))} to {f.size(span[1])}."
        )

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        lens, span = seen.lenses.main, seen.extent
        yield from tightest_planes(seen, far_too=True)
        if lens and span and not lens.orthographic and span[0] <= 0 < span[1]:
            near = rounded(min(lens.near, span[1]) / 10, up=False) if "near" in trouble.variant else lens.near
            far = max(lens.far, rounded(span[1] / CLEARANCE, up=True))
            summary = f"Move the near and far planes from {lens.near:g} and {lens.far:g} to {near:g} and {far:g}"
            yield Remedy("depth-planes", summary, with_lens(seen.scene, seen.lenses, near=near, far=far))
        if lens is None and trouble.variant != "behind":
            summary = f"Turn on GL_DEPTH_CLAMP for {listed(seen.scene, trouble.at_fault)}"
            yield Remedy("depth-clamp", summary, setting(seen.scene, trouble.at_fault, clamp=True))
