"""The projection looks made for the clip range 0 to 1, and is used under -1 to 1. Always a note."""

import math

from ...scene import Origin
from ...scene.state import Clip
from ..exact.projections import with_projection
from ..fixes.edits import CandidateFix
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class ClipRange(Rule):
    stage = Stage.CLIPPING

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        return Diagnostic(self.cause, False, -1, -1) if _meant(seen) else None

    def tell(self, f: MessageArgs) -> str:
        projection = f.seen.projections.main
        assert projection
        return (
            f"the projection looks made for the clip range 0 to 1, with a near plane at {_meant(f.seen):g}. Under "
            f"OpenGL's -1 to 1 that plane is at {projection.near:.6g}, which halves it."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        near = _meant(seen)
        summary = f"Make the projection for -1 to 1, with its near plane at {near:g}"
        yield CandidateFix("clip-range", summary, with_projection(seen.scene, seen.projections, near=near))


def _meant(seen: FrameAnalysis) -> float | None:
    """People type round numbers. Here the near plane is not one, and that of the other range is."""
    projection, members = seen.projections.main, seen.projections.members()
    typed = projection is seen.scene.camera and seen.scene.origin in (Origin.SCENE, Origin.MODEL)
    if (
        not projection
        or typed
        or projection.orthographic
        or projection.reversed
        or not 0 < projection.near < projection.far < math.inf
    ):
        return None
    if seen.scene.clip_of(seen.draw(members[0]).state) is Clip.ZERO_TO_ONE:
        return None
    other = 2 * projection.near * projection.far / (projection.far + projection.near)
    return (
        float(f"{other:.2g}")
        if _off(other) < min(_off(projection.near) / 8, 5e-5) and _off(projection.near) > 1e-5
        else None
    )


def _off(value: float) -> float:
    return abs(float(f"{value:.2g}") / value - 1)
