"""The near or the far plane clips the scene. What is lost decides between an error, a question and a plain note."""

import math

from ...raster import CpuBackend
from ...results.findings import Finding
from ...scene import Scene
from ..analysis.clipping import ClippedByPlanes, Loss
from ..analysis.culled import culled_objects
from ..analysis.cuts import beyond_planes
from ..fixes.candidate import round_safely, set_state
from ..fixes.planes import move_planes, planes_around
from ..formatting import format_length, list_names, list_steps, name_step
from ..vocabulary import words_of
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

_CUTS = Loss.CUT, Loss.OPENED_SOLID
_NOT_DRAWN = Loss.CULLED, Loss.ALL_CULLED, Loss.NO_SCENE
_ERRORS = Loss.OPENED_SOLID, Loss.EVERYTHING, Loss.BEHIND_THE_EYE, Loss.ALL_CULLED
_QUESTIONS = Loss.CUT, Loss.CULLED, Loss.NO_SCENE
_NO_SCENE = (
    "This frame clears depth, but draws no 3D surface. Did you expect one? The frame does not show why it is missing, "
    "but an engine issues no draw for an object that lies wholly beyond its near or far plane, or beside the view. "
    "Compare the camera's planes with its distance from your objects, above all if you have moved or scaled either."
)
_IN_THREE = "Set `camera.near` and `camera.far`, and then call `camera.updateProjectionMatrix()`."
_IN_VTK = "In VTK and PyVista, call `renderer.ResetCameraClippingRange()` after moving the camera or the actors."
_ROOM_TO_APPROACH = 2
"""A near plane that has cut something moves to this many times closer than the cut, so that the camera may go on."""


class Clipped(ReplayRule):
    """A diagnostic's variant is a `Loss`."""

    stage = Stage.CLIPPING

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if not isinstance(conflict, ClippedByPlanes):
            return None
        loss = conflict.loss
        return self.from_conflict(
            conflict, is_error=loss in _ERRORS, is_question=loss in _QUESTIONS, variant=loss, at_fault=conflict.steps
        )

    def is_harmless_offscreen(self, finding: Finding, target: Scene, main: Scene) -> bool:
        """The camera of a mirror or of an environment map cuts objects on purpose."""
        return bool((CpuBackend().render(target).step >= 0).any())

    def message(self, args: MessageArgs) -> str:
        analysis, diagnostic = args.analysis, args.diagnostic
        if diagnostic.variant is Loss.BEHIND_THE_EYE:
            return "Nothing is drawn, because the whole scene is behind the eye. Turn the camera towards it."
        if diagnostic.variant in _NOT_DRAWN:
            return _describe_culling(args) if diagnostic.at_fault else _NO_SCENE
        sentences = [_describe_loss(args)]
        projection, span = analysis.projections.main, analysis.vertex_distances
        if projection and span and analysis.projections.of.get(diagnostic.victim) is projection:
            subject, nearest = "the scene", span[0] if projection.orthographic else max(span[0], 0)
            if diagnostic.variant in _CUTS:
                span = _lost_span(analysis, diagnostic)
                subject, nearest = "what is missing", span[0]
            sentences.append(
                f"The planes are at {args.length(projection.near)} and {args.length(projection.far)}, and {subject} "
                f"extends from {args.length(nearest)} to {args.length(span[1])}."
            )
        if diagnostic.is_question and not diagnostic.harmless:
            sentences.append("Is that intended?")
        return " ".join(sentences)

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, projection, span = analysis.scene, analysis.projections.main, analysis.vertex_distances
        if diagnostic.variant in _NOT_DRAWN:  # no change to the draws can bring back one that was not issued
            return
        if diagnostic.variant in _CUTS:
            yield from _planes_past_the_cut(analysis, diagnostic)
        yield from _wider_planes(analysis)
        # If the scene extends behind the eye, no near plane clears all of it. Try one ten times closer.
        if projection and span and not projection.orthographic and span[0] <= 0 < span[1]:
            near = projection.near
            if beyond_planes(analysis, diagnostic.pairs)[0].any():
                near = round_safely(min(near, span[1]) / 10, up=False)
            yield from move_planes(analysis, near, max(projection.far, planes_around(projection, span).far))
        if projection is None and len(diagnostic.pairs):
            summary = f"Turn on {words_of(scene).depth_clamp} for {list_steps(scene, diagnostic.at_fault)}"
            yield CandidateFix.of("depth-clamp", summary, scene, set_state(scene, diagnostic.at_fault, clamp=True))


def _describe_loss(args: MessageArgs) -> str:
    diagnostic, (width, height) = args.diagnostic, args.scene.framebuffer.size
    is_near, is_far = (side.any() for side in beyond_planes(args.analysis, diagnostic.pairs))
    planes, s = ("near and far planes", "") if is_near and is_far else (f"{'near' if is_near else 'far'} plane", "s")
    numbers = diagnostic.victim, *sorted(diagnostic.at_fault)
    names, share = list_names(name_step(args.scene, n) for n in numbers), len(diagnostic.pairs) / (width * height)
    amount = f"{share:.0%} of the picture" if round(share, 2) else "less than 1% of the picture"
    if diagnostic.variant is Loss.OPENED_SOLID:
        return f"The {planes} cut{s} {names} open, so {amount} shows what should be hidden."
    if diagnostic.variant is Loss.CUT:
        part = "part" if args.analysis.fragment_counts[list(numbers)].any() else "all"
        return f"The {planes} cut{s} away {part} of {names}, which is {amount}."
    return f"The {planes} clip{s} {'all of ' if diagnostic.variant is Loss.EVERYTHING else ''}{names}."


def _describe_culling(args: MessageArgs) -> str:
    scene, objects = args.scene, culled_objects(args.scene)
    camera, is_one = objects[min(objects)].camera, len(objects) == 1
    span = min(each.nearest for each in objects.values()), max(each.farthest for each in objects.values())
    sides = {"far" if each.nearest > each.camera.near else "near" for each in objects.values()}
    near, far = planes_around(camera, span) if camera.orthographic or span[0] > 0 else (camera.near, camera.far)
    old_near, old_far, nearest, farthest = (format_length(it, scene.unit) for it in (camera.near, camera.far, *span))
    sentences = [
        f"No draw was issued for {list_steps(scene, objects)}, which {'lies' if is_one else 'lie'} wholly beyond the "
        f"{' or the '.join(sorted(sides, reverse=True))} plane.",
        f"The engine has its planes at {old_near} and {old_far}, and {'its' if is_one else 'their'} bounds extend from "
        f"{nearest} to {farthest}.",
        "Is that intended?" if args.diagnostic.is_question else "No other 3D surface is drawn.",
        f"Planes at {min(near, camera.near):g} and {max(far, camera.far):g} would include those bounds.",
        _IN_THREE if scene.engine else _IN_VTK,
    ]
    return " ".join(sentences)


def _lost_span(analysis: FrameAnalysis, diagnostic: Diagnostic) -> tuple[float, float]:
    distances = analysis.measure(diagnostic.pairs)["distance"]
    return float(distances.min()), float(distances.max())


def _planes_past_the_cut(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    """Move only the planes that cut. The far plane clears the whole of those objects, since they may turn."""
    if (projection := analysis.projections.main) is None:
        return
    nearest, farthest = _lost_span(analysis, diagnostic)
    cuts_near, cuts_far = nearest < projection.near, farthest > projection.far
    for number in diagnostic.at_fault if cuts_far and not projection.orthographic else ():
        farthest = max(farthest, analysis.shapes.clip_sample(number)[:, 3].max(initial=0))
    if not projection.orthographic:
        nearest /= _ROOM_TO_APPROACH
    if math.isfinite(farthest - nearest) and (projection.orthographic or nearest > 0):
        near, far = planes_around(projection, (nearest, farthest))
        yield from move_planes(analysis, near if cuts_near else projection.near, far if cuts_far else projection.far)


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
