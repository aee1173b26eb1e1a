"""Colour is copied to another target without its depth, and depth-tested drawing continues there.

A capture holds the other target's draws as hidden steps with `LoadSource.NOT_COPIED`. That is only a record of what the
program did: whether it matters is decided here.
"""

import numpy as np

from ...raster.records import select_records
from ...results.edits import CopyDepth
from ...scene import LoadSource
from ...scene.caveats import Caveat
from ..analysis.fragment_pairs import step_of
from ..analysis.thresholds import SMALL_AREA
from ..fixes.apply import apply_edits
from ..fixes.candidate import set_state
from ..formatting import name_step
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage


class DepthNotCopied(ReplayRule):
    stage = Stage.BUFFER
    expected_caveats = (Caveat.NOT_COPIED,)

    def find_root_cause(self, analysis: FrameAnalysis) -> Diagnostic | None:
        if not (occluders := list(filter(analysis.is_draw, _steps_not_copied(analysis)))):
            return None
        # With their colour on, the other target's draws win exactly where they should hide this target's own.
        copied = _copy_depth(analysis).scene
        colored = apply_edits(copied, set_state(copied, occluders, color_mask=True)).scene
        pairs = analysis.changed_pixels(colored, occluders)
        own_draws = [number for number in analysis.tested_draws if number > occluders[-1]]
        pairs = select_records(pairs, np.isin(step_of(pairs["second"]), own_draws))
        if len(pairs) < SMALL_AREA:  # a surface may merely touch one of the other target
            return None
        main_occluder = int(np.bincount(step_of(pairs["first"])).argmax())
        pairs["first"], pairs["second"] = pairs["second"], -1
        return self.from_changed_pixels(pairs, at_fault=frozenset([main_occluder]))

    def message(self, args: MessageArgs) -> str:
        occluder = name_step(args.scene, min(args.diagnostic.at_fault))
        return (
            f"This target gets the colour of another target, but not its depth. So {args.victim}, which is drawn "
            f"here, shows through {occluder}, which is in front of it."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield _copy_depth(analysis)


def _steps_not_copied(analysis: FrameAnalysis) -> tuple[int, ...]:
    return tuple(n for n in analysis.loaded_from(LoadSource.NOT_COPIED) if analysis.scene.steps[n].hidden)


def _copy_depth(analysis: FrameAnalysis) -> CandidateFix:
    edits = [CopyDepth(_steps_not_copied(analysis))]
    return CandidateFix.of("copy-depth", "Copy the depth along with the colour", analysis.scene, edits)
