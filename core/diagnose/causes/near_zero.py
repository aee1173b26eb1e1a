"""A perspective near plane is at or below zero."""

import math
from dataclasses import replace

import numpy as np

from ...raster.records import select_records
from ...scene.camera import Camera
from ..analysis.fragment_pairs import Pairs, group_by_steps, steps_of, swap
from ..analysis.roles import is_depth_tested
from ..fixes.candidate import round_safely
from ..fixes.planes import move_planes, planes_around
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage

_USUAL_FAR_OVER_NEAR = 1000
_ROOM_TO_APPROACH = 100, 10
"""The first near planes to try are this many times closer than the nearest surface. They are conventions."""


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
        def loses_a_gap(candidate: CandidateFix) -> bool:
            return any(other.flickers and other.relation is None for other in diagnose(candidate.scene))

        projection = analysis.projections.main
        assert projection
        nears = _near_planes(analysis, projection)
        fixes = [fix for near in nears for fix in move_planes(analysis, near, projection.far)]
        # The verifier would accept a plane under which a gap only just holds.
        first_safe = next((index for index, fix in enumerate(fixes) if not loses_a_gap(fix)), 0)
        yield from fixes[first_safe:] + fixes[:first_safe]


def _near_planes(analysis: FrameAnalysis, projection: Camera) -> list[float]:
    """Near planes to try, least first."""
    for span in (analysis.fragment_distances, analysis.vertex_distances):
        if span and 0 < span[0] < math.inf:
            roomy = [round_safely(span[0] / room, up=False, figures=1) for room in _ROOM_TO_APPROACH]
            return [*roomy, planes_around(projection, span).near]
    # A plane behind the eye clips everything, so the nearest visible surface is not known. Try a usual ratio.
    if (span := analysis.vertex_distances) and span[1] > 0:
        return [round_safely(min(span[1], projection.far) / _USUAL_FAR_OVER_NEAR, up=False, figures=1)]
    return []


def _best_example(analysis: FrameAnalysis, pairs: Pairs) -> Pairs:
    """The largest conflict, between two draws if there is one, with the nearer surface first."""

    def rank(group: Pairs) -> tuple[int, int]:
        return sum(map(analysis.is_draw, set(steps_of(group)))), len(group)

    example = max(group_by_steps(pairs, ordered=False), key=rank)
    if all(map(analysis.is_draw, steps_of(example))):
        return max(group_by_steps(swap(example, analysis.measure(example)["gap"] < 0), ordered=True), key=len)
    return example if analysis.is_draw(steps_of(example)[0]) else swap(example)
