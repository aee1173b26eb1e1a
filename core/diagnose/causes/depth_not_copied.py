"""Colour is copied to another target without its depth, and depth-tested drawing continues there."""

import numpy as np

from ...raster.records import select_records
from ...results.edits import CopyDepth
from ...scene.caveats import Caveat
from ..analysis.earlier_target import (
    clears_after_the_copy,
    steps_not_copied,
    with_earlier_draws,
    without_the_earlier_draws,
)
from ..analysis.fragment_pairs import step_of
from ..analysis.thresholds import SMALL_AREA
from ..formatting import name_step
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage


class DepthNotCopied(ReplayRule):
    stage = Stage.BUFFER
    expected_caveats = (Caveat.NOT_COPIED,)

    def find_root_cause(self, analysis: FrameAnalysis) -> Diagnostic | None:
        occluders = list(filter(analysis.is_draw, steps_not_copied(analysis)))
        if not occluders or clears_after_the_copy(analysis):
            return None
        # With their colour on, the other target's draws win exactly where they should hide this target's own.
        pairs = analysis.changed_pixels(with_earlier_draws(analysis), occluders)
        own_draws = [number for number in analysis.tested_draws if number > occluders[-1]]
        pairs = select_records(pairs, np.isin(step_of(pairs["second"]), own_draws))
        if len(pairs) < SMALL_AREA:  # a surface may merely touch one of the other target
            return None
        pairs, main_occluder = without_the_earlier_draws(pairs)
        return self.from_changed_pixels(pairs, at_fault=frozenset([main_occluder]))

    def message(self, args: MessageArgs) -> str:
        occluder = name_step(args.scene, min(args.diagnostic.at_fault))
        return (
            f"This target gets the colour of another target, but not its depth. So {args.victim}, which is drawn "
            f"here, shows through {occluder}, which is in front of it."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        edits = [CopyDepth(steps_not_copied(analysis))]
        yield CandidateFix.of("copy-depth", "Copy the depth along with the colour", analysis.scene, edits)
