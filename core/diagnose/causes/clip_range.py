"""The projection seems to be made for the clip range 0 to 1, and is used with -1 to 1. It is always a note."""

import math

from ...scene import Api, Origin
from ...scene.state import Clip
from ..fixes.candidate import set_projection
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage

_ROUND, _NOT_ROUND = 5e-5, 1e-5
"""Relative distances from a number of two digits. A near plane that is recovered from float32 is good to about five."""
_CLEARLY_ROUNDER = 8
"""One reading must be this many times closer to a round number than the other. It is a convention."""


class ClipRange(ReplayRule):
    stage = Stage.CLIPPING

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        return self.note() if _intended_near(analysis) else None

    def message(self, args: MessageArgs) -> str:
        projection = args.analysis.projections.main
        assert projection
        return (
            f"The projection seems to be made for the clip range 0 to 1, with a near plane at "
            f"{_intended_near(args.analysis):g}. With OpenGL's -1 to 1, the near plane is at {projection.near:.6g} "
            "instead, which halves the depth precision."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        near = _intended_near(analysis)
        summary = f"Use a projection for the clip range -1 to 1, with its near plane at {near:g}"
        edit = set_projection(analysis.scene, analysis.projections, near=near)
        yield CandidateFix.of("clip-range", summary, analysis.scene, [edit])


def _intended_near(analysis: FrameAnalysis) -> float | None:
    """People type round numbers. Return the near plane under 0 to 1, if that is round and the real one is not."""
    scene, projection = analysis.scene, analysis.projections.main
    if projection is None or projection.orthographic or projection.reversed or scene.api is not Api.OPENGL:
        return None
    planes_are_given = projection is scene.camera and scene.origin in (Origin.SCENE, Origin.MODEL)
    if planes_are_given or not 0 < projection.near < projection.far < math.inf:
        return None
    if scene.clip_of(analysis.draw(analysis.projections.main_steps()[0]).state) is Clip.ZERO_TO_ONE:
        return None
    other_near = 2 * projection.near * projection.far / (projection.far + projection.near)
    real_error, other_error = _distance_from_round(projection.near), _distance_from_round(other_near)
    if real_error > _NOT_ROUND and other_error < min(real_error / _CLEARLY_ROUNDER, _ROUND):
        return float(f"{other_near:.2g}")
    return None


def _distance_from_round(value: float) -> float:
    return abs(float(f"{value:.2g}") / value - 1)
