"""Float32 positions or matrices lose the gap between two surfaces before the depth test sees it."""

import math
from dataclasses import replace
from enum import Enum, auto
from itertools import chain

import numpy as np

from ...results.edits import CombineMatrices, Recentre
from ...scene import Api, Draw
from ...scene.camera import Matrices
from ...scene.matrices import vec3
from ..analysis.conflicts import CoplanarZFight, NearCoplanarZFight, z_fights
from ..analysis.diagnostic import merge
from ..analysis.fragment_pairs import subsample, typical
from ..analysis.noticeable import demote_unnoticeable
from ..analysis.sprites import is_face
from ..analysis.thresholds import LARGE_AREA, LARGE_COORDINATE_RATIO
from ..exact.rounding import UNIT_ROUNDOFF
from ..fixes.candidate import round_safely, set_state
from ..fixes.consequences import sparing_readers_first
from ..fixes.planes import least_planes
from ..fixes.precision import precision_fixes
from ..formatting import list_steps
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

# The "error ratio" is the rounding error, over what it would be with the origin at the eye.
_NOTICEABLE_ERROR_RATIO = 1.2
"""The error bound is an estimate, so a ratio under this shows nothing. It is a convention."""
_DOMINANT_ERROR_RATIO = 50
"""From here on, the coordinates cause 98% of the error."""
_POSITION_ROUNDINGS = 3
"""A position is rounded in the model, the view and the projection transform."""
_ROUNDING_TILT = 0.15
"""Rounding tilts two parallel faces against each other by up to this fraction of their slope. Faces that are meant to
cross differ by more. It is a convention."""


class _Variant(Enum):
    CAPTURED = auto()
    """A capture has the vertices only after its shaders have rounded them."""


class LargeCoordinates(ReplayRule):
    family = Family.PRECISION

    def find_root_cause(self, analysis: FrameAnalysis) -> Diagnostic | None:
        """Look for z-fights in a copy of a capture that is as far from the origin as its shaders worked."""
        if (distant := _at_world_magnitude(analysis)) is None:
            return None
        diagnostics = []
        for fight in z_fights(distant):
            steps = [fight.victim, fight.culprit]
            if len(fight.pairs) < LARGE_AREA or not all(
                distant.is_draw(n) and distant.draw(n).world_magnitude for n in steps
            ):
                continue
            covers_a_quarter = len(fight.pairs) > distant.fragment_counts[steps].min() / 4
            are_parallel = np.median(fight.metrics["delta_gradient"] - _ROUNDING_TILT * fight.metrics["slope"]) <= 0
            conflict = CoplanarZFight(distant, fight.victim, fight.culprit, fight.pairs, fight.metrics)
            if covers_a_quarter or are_parallel:
                diagnostics.append(self.from_conflict(conflict, variant=_Variant.CAPTURED))
        errors = [each for each in demote_unnoticeable(distant, diagnostics) if each.is_error]
        return merge(errors) if errors else None

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        """Blame the coordinates if even a perfect buffer would lose the gap, or if this buffer alone would keep it."""
        if not isinstance(conflict, NearCoplanarZFight):
            return None
        analysis, metrics = conflict.analysis, conflict.metrics
        error_ratio, distance = typical(metrics["error"] / metrics["least_error"]), typical(np.abs(metrics["distance"]))
        magnitude = max(
            error_ratio * distance if error_ratio > LARGE_COORDINATE_RATIO else 0,
            analysis.coordinate_magnitude(conflict.earlier),
            analysis.coordinate_magnitude(conflict.later),
        )
        float32_loses_gap = (
            error_ratio > _NOTICEABLE_ERROR_RATIO
            and magnitude > LARGE_COORDINATE_RATIO * distance
            and typical(np.abs(metrics["gap"])) < _POSITION_ROUNDINGS * UNIT_ROUNDOFF * magnitude
        )
        depth_gap = np.abs(metrics["depth_delta"] - metrics["offset_delta"])
        buffer_resolves_gap = typical(depth_gap / (metrics["spacing"] + metrics["least_error"])) > 1
        if float32_loses_gap or (error_ratio > _DOMINANT_ERROR_RATIO and buffer_resolves_gap):
            return self.from_conflict(conflict, is_error=conflict.gap_is_lost)
        return None

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.CAPTURED:
            magnitude = args.analysis.draw(args.diagnostic.victim).world_magnitude
            resolution = args.length(float(np.spacing(np.float32(magnitude))))
            return (
                f"The shaders of {args.victim} and {args.culprit} work with coordinates as large as {magnitude:,.0f}, "
                f"where float32 has a resolution of {resolution}. The gap between them is lost before the depth test. "
                "The proper fix is to subtract the camera's position in double precision, before anything becomes "
                "float32. That cannot be verified on a capture, which has only the rounded vertices."
            )
        return (
            f"{args.is_in_front}, but their coordinates are so large that float32 rounding moves them by up to "
            f"{args.length(args.float32_error)} before the depth test, although {args.resolution}. "
            f"{args.safe_gap_advice}"
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        if diagnostic.variant is _Variant.CAPTURED and (distant := _at_world_magnitude(analysis)):
            yield from _offsets_beyond_rounding(analysis, distant, diagnostic)
        else:
            fixes = chain(_smaller_coordinates(analysis, diagnostic), precision_fixes(analysis, diagnostic, diagnose))
            yield from sparing_readers_first(analysis, fixes)


def _at_world_magnitude(analysis: FrameAnalysis) -> FrameAnalysis | None:
    """Analyse a capture again, with the scene and the camera moved out to the coordinates that its shaders used."""
    scene, camera = analysis.scene, analysis.scene.camera
    # Where one float32 step is longer than the whole view, nothing could have been drawn: that matrix was not in use.
    limit = (analysis.fragment_distances or (0, 0))[1] / UNIT_ROUNDOFF
    drawn = (draw for number, draw in scene.draws() if analysis.fragment_counts[number])
    magnitudes = [draw.world_magnitude for draw in drawn if 0 < draw.world_magnitude < limit]
    if not (magnitudes and camera):
        return None
    shift = np.full(3, float(np.float32(np.median(magnitudes))))
    steps = tuple(
        replace(step, translate=vec3(shift + step.translate))
        if isinstance(step, Draw) and not step.projection
        else step
        for step in scene.steps
    )
    camera = replace(
        camera, eye=vec3(shift + camera.eye), target=vec3(shift + camera.target), matrices=Matrices.SEPARATE
    )
    return FrameAnalysis(replace(scene, steps=steps, camera=camera), analysis.cpu.offset_units)


def _offsets_beyond_rounding(analysis: FrameAnalysis, distant: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    metrics = distant.measure(subsample(diagnostic.pairs, 1000))
    codes = (metrics["margin"] + np.abs(metrics["depth_delta"])) / metrics["spacing"]
    least_units = float(np.nanpercentile(codes, 99)) / analysis.codes_per_offset_unit
    scene, victims, towards_eye = analysis.scene, diagnostic.victims, -analysis.depth_sign(diagnostic.victim)
    if scene.api is Api.WEBGPU and not all(is_face(analysis.draw(number)) for number in victims):
        return  # a pipeline for lines or points is invalid with a depth bias
    for headroom in (1.5, 3):
        units = round_safely(least_units * headroom, up=True)
        factor, units = towards_eye, towards_eye * (math.ceil(units) if scene.api is Api.WEBGPU else units)
        summary = f"Give {list_steps(scene, victims)} {words_of(scene).an_offset((factor, units))}"
        yield CandidateFix.of("polygon-offset", summary, scene, set_state(scene, victims, offset=(factor, units)))


def _smaller_coordinates(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    scene, camera = analysis.scene, analysis.scene.camera
    if camera is None:
        return
    if camera.matrices is Matrices.SEPARATE:
        summary = "Multiply the model, view and projection matrices in float64, and round once"
        yield CandidateFix.of("combine-matrices", summary, scene, [CombineMatrices()])

    # The new origin is a round number near the nearest visible surface.
    uses_camera = analysis.projections.main is camera
    span = analysis.fragment_distances if uses_camera else None
    nearest = span[0] if span and math.isfinite(span[0]) else 0
    view_size = camera.height or (nearest if nearest > 0 else math.dist(camera.eye, camera.target))
    origin = np.round(np.array(camera.eye) - camera.view()[2, :3] * nearest, -math.floor(math.log10(view_size))) + 0.0
    coordinates = ", ".join(f"{value:.15g}" for value in origin)
    summary = f"Subtract ({coordinates}) from all positions and from the camera, before they become float32"
    recentred = CandidateFix.of("recentre", summary, scene, [Recentre(vec3(origin))])
    yield recentred

    if uses_camera:
        moved = FrameAnalysis(recentred.scene, analysis.cpu.offset_units, analysis.limits)
        for planes in least_planes(moved, diagnostic):
            yield replace(recentred.then(planes), kind=recentred.kind)
