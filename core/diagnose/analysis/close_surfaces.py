"""Finds the surfaces that lie closely over another, and so will z-fight from farther away."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...raster.records import select_records
from ...results.findings import Cause
from ...scene.formats import DepthFormat
from ...scene.state import Func
from .diagnostic import Diagnostic
from .fragment_pairs import Metrics, Pairs, group_by_steps, is_coplanar, steps_of
from .frame_analysis import FrameAnalysis
from .noticeable import differing_share
from .onset import Approach, approach_to, can_move_camera, unit_normals, world_corners
from .replayer import Replayer
from .roles import is_depth_tested, offset_of, passes_ties, writes_depth
from .thresholds import LARGE_AREA

_ONE_CODE = 0.0, 1e-6
"""A depth range in which every depth has the same 16-bit code."""
_SAMPLED_PIXELS = 40_000
_PARALLEL_COSINE = np.cos(np.radians(2))
"""Faces that meet at a larger angle cross, or form a corner. It is a convention, with room for two curved shells."""
_CROSSING_SHARE = 0.25
"""Two surfaces cross if the one that is mostly behind is in front on this many pixels for each of the other's."""
_MAX_GAP = 0.1
"""As a fraction of an overlap's width. With a wider gap, one surface does not lie on the other: it is the top of a box
on the floor, say. It is a convention."""
_MAX_MEASURED = 24
"""Of the pairs of draws, the largest in the picture first."""
_ERROR_THAT_REVERSES = 0.25
"""In codes. With less float32 error, two close depths nearly always round to one code or keep their order."""
_SAMPLED_VERTICES = 256


class CloseSurfaces(NamedTuple):
    diagnostic: Diagnostic
    """Its pairs are a sample of the pixels at which the victim lies over the culprit."""
    approach: Approach
    begins_at: float


def scene_extent(analysis: FrameAnalysis) -> float:
    """About the greatest distance between two points of the scene, of which the eye is one. A sky does not count."""
    camera, steps = analysis.scene.camera, analysis.projections.main_steps()
    assert camera
    parts, skies = [np.array([camera.eye])], analysis.shapes.skies(steps)
    for draw in (analysis.draw(number) for number in steps if number not in skies):
        if is_depth_tested(draw) and len(draw.mesh):
            part = draw.mesh.subset(np.arange(0, len(draw.mesh), len(draw.mesh) // _SAMPLED_VERTICES + 1))
            parts.append(replace(draw, mesh=part).world_positions())
    points = np.concatenate(parts)
    points = points[np.isfinite(points).all(axis=1)]
    farthest = points[np.argmax(np.linalg.norm(points - camera.eye, axis=1))]
    return float(np.linalg.norm(points - farthest, axis=1).max())


def close_surfaces(analysis: FrameAnalysis, reach: float, cause: Cause) -> list[CloseSurfaces]:
    """Those that visibly z-fight from some distance within `reach`, the soonest first."""
    steps = [number for number in analysis.tested_draws if _takes_part(analysis, number)]
    if not steps:
        return []
    found = []
    overlaps = sorted(_overlaps(analysis, steps, cause), key=lambda each: -len(each[0].pairs))
    for diagnostic, area in overlaps[:_MAX_MEASURED]:
        approach = approach_to(analysis, diagnostic.pairs)
        # From farther away than this, the overlap is too small to show a z-fight's pattern.
        limit = min(reach, float(np.sqrt(area / LARGE_AREA)))
        distance = approach and approach.onset(limit)
        if approach and distance and not _ties_are_harmless(analysis, diagnostic, approach.measure_at(distance)):
            found.append(CloseSurfaces(diagnostic, approach, distance))
    return sorted(found, key=lambda each: each.begins_at)


def _takes_part(analysis: FrameAnalysis, number: int) -> bool:
    draw = analysis.draw(number)
    is_surface = is_depth_tested(draw) and draw.state.color_mask and analysis.roles[number]["expects_to_show"]
    return bool(is_surface) and can_move_camera(analysis, number) and analysis.has_main_depth(number)


def _two_foremost(analysis: FrameAnalysis, steps: list[int]) -> Pairs:
    """The nearest two fragments of those draws, wherever there are two.

    If all depths have one code, every pixel z-fights, and the replay keeps the two that are exactly the nearest.
    """
    scene, chosen = analysis.scene, set(steps)
    plain = {"func": Func.LESS, "mask": True, "range": _ONE_CODE, "offset": (0.0, 0.0), "stencil": None, "clip": None}
    states = {
        state: replace(state, **plain, shader_depth=None, shader_bias=0.0)
        for state in {scene.steps[number].state for number in steps}
    }
    changed = tuple(
        replace(step, state=states[step.state]) if number in chosen else replace(step, hidden=True)
        for number, step in enumerate(scene.steps)
    )
    scene = replace(scene, steps=changed).with_camera(reversed=False)
    scene = scene.with_framebuffer(depth=DepthFormat.D16, stencil=False)
    return Replayer(scene, analysis.cpu.offset_units).run().z_fights


def _overlaps(analysis: FrameAnalysis, steps: list[int], cause: Cause) -> Iterator[tuple[Diagnostic, float]]:
    """Each surface that lies on another, with the pixels that it would cover face-on at a distance of 1."""
    scene, everywhere = analysis.scene, _two_foremost(analysis, steps)
    assert scene.camera
    # A regular sample would miss a vertical stripe, or count it many times.
    order = np.random.default_rng(0).permutation(len(everywhere))
    sample = select_records(everywhere, np.sort(order[:_SAMPLED_PIXELS]))
    groups = {steps_of(pairs): pairs for pairs in group_by_steps(sample, ordered=True)}
    eye = np.array(scene.camera.eye)
    has_pre_pass = any(writes_depth(draw) and not draw.state.color_mask for _, draw in scene.draws())
    pixels_per_pair = len(everywhere) / max(len(sample), 1)
    for (front, back), pairs in groups.items():
        if len(pairs) * pixels_per_pair < LARGE_AREA:
            continue
        if not (
            _can_fight(analysis, front, back, has_pre_pass=has_pre_pass) and len(pairs := _parallel(analysis, pairs))
        ):
            continue
        if front != back and len(_parallel(analysis, groups.get((back, front), pairs[:0]))) > _CROSSING_SHARE * len(
            pairs
        ):
            continue
        metrics, corners = analysis.measure(pairs), world_corners(analysis, pairs["first"])
        # A pixel at the distance w covers an area in proportion to w³ over the eye's height above the plane.
        heights = np.abs(np.einsum("ij,ij->i", unit_normals(corners), corners[:, 0] - eye))
        areas = metrics["distance"].astype(np.float64) ** 3 / heights * pixels_per_pair
        scale = scene.camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip)[1, 1]
        focal_length = scale * scene.viewport_of(analysis.draw(front).state)[3] / 2
        lies_on = ~is_coplanar(metrics) & (metrics["gap"] > 0) & np.isfinite(areas)
        lies_on &= metrics["gap"] < _MAX_GAP * np.sqrt(areas[lies_on].sum()) / focal_length
        diagnostic = Diagnostic(cause, False, front, back, select_records(pairs, lies_on), flickers=True)
        if len(diagnostic.pairs) * pixels_per_pair >= LARGE_AREA and (share := differing_share(analysis, diagnostic)):
            yield diagnostic, share * float(areas[lies_on].sum())


def _can_fight(analysis: FrameAnalysis, front: int, back: int, *, has_pre_pass: bool) -> bool:
    """Whether the two are compared by their distances alone, and the scene models both."""
    (earlier, later), draws = sorted((front, back)), (analysis.draw(front), analysis.draw(back))
    return (
        bool(analysis.visible_pixels[front] and analysis.roles[front]["layer"] == analysis.roles[back]["layer"])
        and offset_of(draws[0]) == offset_of(draws[1])
        and not any(caveat.casts_doubt for draw in draws for caveat in draw.caveats)
        and not analysis.clears_between(earlier, later)
        and (writes_depth(analysis.draw(earlier)) or has_pre_pass)
    )


def _parallel(analysis: FrameAnalysis, pairs: Pairs) -> Pairs:
    """Keep the pairs of parallel faces. Within one draw they must face one way, unlike a thin solid's two sides."""
    if not len(pairs):
        return pairs
    first, second = (unit_normals(world_corners(analysis, pairs[side])) for side in ("first", "second"))
    cosines, (front, back) = np.einsum("ij,ij->i", first, second), steps_of(pairs)
    return select_records(pairs, (cosines if front == back else np.abs(cosines)) > _PARALLEL_COSINE)


def _ties_are_harmless(analysis: FrameAnalysis, diagnostic: Diagnostic, metrics: Metrics) -> bool:
    """Whether equal codes go to the nearer surface, and the farther one cannot get a better code."""
    front_is_later = 2 * np.count_nonzero(diagnostic.pairs["first"] > diagnostic.pairs["second"]) > len(
        diagnostic.pairs
    )
    func = analysis.draw(max(diagnostic.steps)).state.func
    goes_to_front = func is not Func.EQUAL and front_is_later == passes_ties(func)
    return goes_to_front and bool(metrics["error"][0] < _ERROR_THAT_REVERSES * metrics["spacing"][0])
