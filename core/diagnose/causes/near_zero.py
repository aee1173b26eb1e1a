"""A perspective near plane is at or below zero."""

from dataclasses import replace

import numpy as np

from ...raster.records import select_records
from ..analysis.fragment_pairs import Pairs, group_by_steps, steps_of, swap
from ..analysis.roles import is_depth_tested
from ..fixes.candidate import round_safely, set_projection
from ..fixes.precision import tightest_planes
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage

_USUAL_FAR_OVER_NEAR = 1000


class NearZero(ReplayRule):
    stage = Stage.PROJECTION

    def find_root_cause(self, analysis: FrameAnalysis) -> Diagnostic | None:
        projection, numbers = analysis.projections.main, analysis.projections.main_steps()
        if projection is None or projection.orthographic or projection.near > 0:
            return None
        if projection.near == 0 and all(analysis.draw(number).state.shader_depth for number in numbers):
            return None
        if projection is not analysis.scene.camera and len(numbers) < 2:  # a single draw with z = w is a sky
            return None

        fights = analysis.replay.z_fights
        pairs = np.concatenate([swap(fights, fights["first"] < 0), analysis.replay.order_errors])
        pairs = select_records(pairs, np.unique(pairs["pixel"], return_index=True)[1])
        is_error = projection.near < 0 or any(is_depth_tested(analysis.draw(number)) for number in numbers)
        diagnostic = Diagnostic(self.cause, is_error, numbers[0], pairs=pairs, at_fault=frozenset(numbers))
        if not len(pairs):
            return (
                diagnostic if analysis.fragment_counts.any() else replace(diagnostic, pairs=analysis.clipped_fragments)
            )
        example = _best_example(analysis, pairs)
        diagnostic.victim, diagnostic.culprit = steps_of(example)
        return replace(diagnostic, merged=(replace(diagnostic, pairs=example),))

    def message(self, args: MessageArgs) -> str:
        projection = args.analysis.projections.main
        assert projection
        if projection.near < 0:
            return (
                f"The near plane is at {projection.near:g}, behind the eye, so everything in front of the eye falls "
                "outside the depth range."
            )
        example = f" {args.is_in_front}, but the depth test cannot tell." if args.culprit else ""
        return f"The near plane is at 0, so this perspective projection gives every distance the same depth.{example}"

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield from tightest_planes(analysis, only_widen=False)
        # A plane behind the eye clips everything, so the nearest visible surface is not known. Try a usual ratio.
        projection, span = analysis.projections.main, analysis.vertex_distances
        if projection and span and span[1] > 0:
            near = round_safely(min(span[1], projection.far) / _USUAL_FAR_OVER_NEAR, up=False, figures=1)
            if near < projection.far:
                summary = f"Move the near plane from {projection.near:g} to {near:g}"
                edit = set_projection(analysis.scene, analysis.projections, near=near)
                yield CandidateFix.of("near-plane", summary, analysis.scene, [edit])


def _best_example(analysis: FrameAnalysis, pairs: Pairs) -> Pairs:
    """The largest conflict, between two draws if there is one, with the nearer surface first."""

    def rank(group: Pairs) -> tuple[int, int]:
        return sum(map(analysis.is_draw, set(steps_of(group)))), len(group)

    example = max(group_by_steps(pairs, ordered=False), key=rank)
    if all(map(analysis.is_draw, steps_of(example))):
        return max(group_by_steps(swap(example, analysis.measure(example)["gap"] < 0), ordered=True), key=len)
    return example if analysis.is_draw(steps_of(example)[0]) else swap(example)
