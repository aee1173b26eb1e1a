"""Reversed depth gains nothing in the clip range -1 to 1."""

from itertools import chain

from ...scene.state import Clip
from ..analysis.conflicts import NearCoplanarZFight, TieWithClear
from ..exact.projections import depth_direction
from ..fixes.candidate import set_projection, set_state
from ..fixes.consequences import sparing_readers_first
from ..fixes.planes import why_no_planes
from ..fixes.precision import precision_fixes, reverse_depth
from ..vocabulary import words_of
from .rule import (
    CandidateFix,
    Candidates,
    Conflict,
    Diagnose,
    Diagnostic,
    Family,
    FrameAnalysis,
    MessageArgs,
    ReplayRule,
)


class ReversedNoClipControl(ReplayRule):
    family = Family.PRECISION

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis = conflict.analysis
        if not analysis.scene.framebuffer.depth.is_float:  # clip control alone does not help an integer buffer
            return None
        if isinstance(conflict, TieWithClear) and _lacks_clip_control(analysis, conflict.victim):
            return self.from_conflict(conflict)
        if isinstance(conflict, NearCoplanarZFight) and _lacks_clip_control(analysis, conflict.later):
            return self.from_conflict(conflict, is_error=conflict.gap_is_lost, holds_so_far=not conflict.gap_is_lost)
        return None

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        main_steps = set(analysis.projections.main_steps())
        if any(number in main_steps and _lacks_clip_control(analysis, number) for number in analysis.tested_draws):
            return self.note()
        return None

    def message(self, args: MessageArgs) -> str:
        reason = "Depth is reversed, but the clip range -1 to 1 rounds away the precision that reversing would gain."
        if not len(args.diagnostic.pairs):
            return reason
        return f"{args.too_little_precision()} {reason} {why_no_planes(args)}".rstrip()

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        others = precision_fixes(analysis, diagnostic, diagnose) if len(diagnostic.pairs) else ()
        return sparing_readers_first(analysis, chain(_clip_control(analysis), others))


def _clip_control(analysis: FrameAnalysis) -> Candidates:
    scene, projections, numbers = analysis.scene, analysis.projections, analysis.projections.main_steps()
    kind, summary = "clip-control", f"{words_of(scene).zero_to_one}, with a projection for that range"
    if len(numbers) == len(scene.draws()):
        edits = [set_projection(scene, projections, Clip.ZERO_TO_ONE)]
        yield CandidateFix.of(kind, summary, scene, edits + set_state(scene, range(len(scene.steps)), clip=None))
    elif numbers:  # the draws with other projections must be remapped too
        yield reverse_depth(kind, summary, scene, projections, int(analysis.depth_sign(numbers[0])))


def _lacks_clip_control(analysis: FrameAnalysis, number: int) -> bool:
    projection, state = analysis.projections.of.get(number), analysis.draw(number).state
    if projection is None or projection.orthographic or state.shader_depth:
        return False
    return depth_direction(projection) < 0 and analysis.scene.clip_of(state) is Clip.NEGATIVE_ONE_TO_ONE
