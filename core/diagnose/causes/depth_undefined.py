"""A shader writes depth on some paths only. On the others, the depth is whatever the driver leaves there."""

from collections.abc import Iterable

import numpy as np

from ...results.edits import DefineFragDepth
from ...scene import Scene
from ...scene.caveats import Caveat
from ..analysis.fragment_pairs import step_of, swap
from ..formatting import list_steps
from ..vocabulary import words_of
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage


class DepthUndefined(ReplayRule):
    stage = Stage.BUFFER
    expected_caveats = (Caveat.UNDEFINED, Caveat.SHADER_DEPTH)

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        if not (numbers := [n for n in analysis.tested_draws if Caveat.UNDEFINED in analysis.draw(n).caveats]):
            return None
        pairs = analysis.changed_pixels(_define_depth(analysis.scene, numbers).scene, by_primitive=True)
        # The finding is about the draws with that shader, so they come first even where they lose pixels to the fix.
        pairs = swap(pairs, ~np.isin(step_of(pairs["first"]), numbers) & (pairs["second"] >= 0))
        at_fault = frozenset(numbers)
        return self.from_changed_pixels(pairs, at_fault=at_fault) or self.note(victim=numbers[0], at_fault=at_fault)

    def is_symptom(self, other: Diagnostic, *, of: Diagnostic) -> bool:
        return bool(other.steps & of.at_fault)

    def message(self, args: MessageArgs) -> str:
        effect = "puts the wrong surface in front" if len(args.diagnostic.pairs) else "does no harm"
        return (
            f"The shader of {list_steps(args.scene, args.diagnostic.at_fault)} writes {args.words.frag_depth} on some "
            "paths only. On the others the depth is undefined, and differs from driver to driver. "
            f"In this frame that {effect}."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield _define_depth(analysis.scene, diagnostic.at_fault)


def _define_depth(scene: Scene, numbers: Iterable[int]) -> CandidateFix:
    summary = f"Start the fragment shader with {words_of(scene).define_depth}"
    return CandidateFix.of("define-depth", summary, scene, [DefineFragDepth(tuple(sorted(numbers)))])
