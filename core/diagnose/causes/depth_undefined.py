"""A shader writes depth on some paths only. On the others the depth is whatever the driver leaves there."""

from dataclasses import replace

import numpy as np

from ...scene import Scene
from ...scene.caveats import Caveat
from ..analysis.fragment_pairs import facing
from ..fixes.edits import CandidateFix, with_steps
from ..formatting import listed
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class DepthUndefined(Rule):
    stage, expects = Stage.BUFFER, (Caveat.UNDEFINED, Caveat.SHADER_DEPTH)

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        if not (numbers := [n for n, it in seen.scene.draws() if Caveat.UNDEFINED in it.caveats and n in seen.tested]):
            return None
        gained, at_fault = seen.gained(_defined(seen, numbers), faces=True), frozenset(numbers)
        theirs = ~np.isin(gained["first"] >> 32, numbers)
        found = self.shown_by(facing(gained, theirs & (gained["second"] >= 0)), at_fault=at_fault)
        return found or Diagnostic(self.cause, False, numbers[0], -1, at_fault=at_fault)

    def outranks(self, trouble: Diagnostic, other: Diagnostic) -> bool:
        return bool(other.pair & trouble.at_fault)

    def tell(self, f: MessageArgs) -> str:
        harm = "Here it puts the wrong surface in front." if len(f.trouble.meetings) else "Here that does no harm."
        return (
            f"the shader of {listed(f.seen.scene, f.trouble.at_fault)} writes gl_FragDepth on some paths only. Where "
            f"it does not, the depth is undefined, and differs from driver to driver. {harm}"
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        summary = "Start the fragment shader with gl_FragDepth = gl_FragCoord.z"
        yield CandidateFix("define-depth", summary, _defined(seen, sorted(trouble.at_fault)))


def _defined(seen: FrameAnalysis, numbers: list[int]) -> Scene:
    """With the rasteriser's depth throughout: which fragments did write their own is not kept."""
    changed = {}
    for number, draw in ((number, seen.draw(number)) for number in numbers):
        caveats = tuple(it for it in draw.caveats if it not in DepthUndefined.expects)
        plain = (
            replace(draw, texture=None, state=replace(draw.state, alpha_cutoff=None)) if draw.coverage_mask else draw
        )
        changed[number] = replace(plain, caveats=caveats)
    return with_steps(seen.scene, changed)
