"""The near or the far plane clips the scene. It is a note, unless nothing is left."""

import math

from ..analysis.clipping import ClippedByPlanes, Planes
from ..fixes.candidate import round_safely, set_state
from ..fixes.planes import move_planes, planes_around
from ..formatting import list_steps
from .rule import (
    CandidateFix,
    Candidates,
    Conflict,
    Diagnose,
    Diagnostic,
    FrameAnalysis,
    MessageArgs,
    ReplayRule,
    Stage,
)


class Clipped(ReplayRule):
    """A diagnostic's variant is the `Planes` that clip, or None if the whole scene is behind the eye."""

    stage = Stage.CLIPPING

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if not isinstance(conflict, ClippedByPlanes):
            return None
        planes = conflict.planes if len(conflict.pairs) else None
        nothing_is_left = not conflict.analysis.fragment_counts.any()
        return self.from_conflict(conflict, is_error=nothing_is_left, variant=planes, at_fault=conflict.steps)

    def message(self, args: MessageArgs) -> str:
        analysis, diagnostic = args.analysis, args.diagnostic
        if diagnostic.variant is None:
            return "Nothing is drawn, because the whole scene is behind the eye. Turn the camera towards it."
        if diagnostic.variant == Planes.NEAR | Planes.FAR:
            subject = "The near and far planes clip"
        else:
            subject = f"The {'near' if diagnostic.variant is Planes.NEAR else 'far'} plane clips"
        fact = f"{subject} {'all of ' if diagnostic.is_error else ''}{list_steps(args.scene, diagnostic.at_fault)}."
        projection, span = analysis.projections.main, analysis.vertex_distances
        if projection is None or span is None or analysis.projections.of.get(diagnostic.victim) is not projection:
            return fact
        nearest = span[0] if projection.orthographic else max(span[0], 0)
        return (
            f"{fact} The planes are at {args.length(projection.near)} and {args.length(projection.far)}, and the scene "
            f"extends from {args.length(nearest)} to {args.length(span[1])}."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, projection, span = analysis.scene, analysis.projections.main, analysis.vertex_distances
        yield from _wider_planes(analysis)
        # If the scene extends behind the eye, no near plane clears all of it. Try one ten times closer.
        if projection and span and not projection.orthographic and span[0] <= 0 < span[1]:
            near = projection.near
            if isinstance(diagnostic.variant, Planes) and Planes.NEAR in diagnostic.variant:
                near = round_safely(min(near, span[1]) / 10, up=False)
            yield from move_planes(analysis, near, max(projection.far, planes_around(projection, span).far))
        if projection is None and diagnostic.variant is not None:
            summary = f"Turn on GL_DEPTH_CLAMP for {list_steps(scene, diagnostic.at_fault)}"
            yield CandidateFix.of("depth-clamp", summary, scene, set_state(scene, diagnostic.at_fault, clamp=True))


def _wider_planes(analysis: FrameAnalysis) -> Candidates:
    """Planes that clip nothing: first of the whole scene, then only of what is in view."""
    if (projection := analysis.projections.main) is None:
        return
    for span in (analysis.vertex_distances, analysis.fragment_distances):
        if span and (projection.orthographic or 0 < span[0] < math.inf):
            near, far = planes_around(projection, span)
            yield from move_planes(analysis, min(near, projection.near), max(far, projection.far))
            if projection.orthographic:  # moving only one plane out may cost too much resolution
                yield from move_planes(analysis, near, far)
