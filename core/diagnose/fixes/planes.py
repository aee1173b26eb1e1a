"""Near and far planes that separate z-fighting surfaces, moved no farther than that takes.

Moving the planes multiplies every difference in window depth by one factor, the *gain*. The rounding margin stays about
the same, so a pair of fragments needs a gain of its margin over its difference.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...scene.camera import Camera
from ...scene.formats import DepthFormat
from ...scene.state import Clip
from ..analysis.diagnostic import Diagnostic, SurfaceRelation
from ..analysis.fragment_pairs import is_coplanar
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.message_args import MessageArgs
from ..analysis.sprites import CHANCE_SHARE, are_sprites
from ..analysis.thresholds import MIN_AREA, THIN_BAND
from ..exact.projections import depth_direction
from .candidate import LEFT_OF_MERGED, CandidateFix, Candidates, round_safely, set_projection

PLANE_CLEARANCE = 0.9
"""A near plane is put at no more than this fraction of the distance to the nearest geometry, so that the camera may
move a little. A far plane gets the same clearance."""
_SAFE_GAINS = 2, 4, 10
"""Multiples of the gain that just clears the margin. Twice the margin holds for 99.9% of fragments (docs/diagnosis.md).
The others are tried if that fails, as it may on a steep surface, whose rounding error grows with the gain."""
_LEFT_OF_SPRITES = CHANCE_SHARE / 100
"""The share of a z-fight between sprites that planes may leave: far too little to count as one."""
_ROUND_NUMBERS = 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10
"""The leading digits of a near plane that people would type."""


class Planes(NamedTuple):
    near: float
    far: float


def least_planes(analysis: FrameAnalysis, diagnostic: Diagnostic, depth: DepthFormat | None = None) -> Candidates:
    """The least move of the planes that is safe, and then larger ones. With `depth`, for a buffer of that format."""
    projection, gain = analysis.projections.main, _gain_needed(analysis, diagnostic, depth)
    if projection is None or not 1 < gain < math.inf:
        return
    bounds = _bounds(analysis, projection, analysis.limits.near_at_most)
    bounds = [planes for planes in bounds if _gain_of(projection, planes) >= gain]
    choices = []
    for wanted in (gain * multiple for multiple in _SAFE_GAINS):
        roomy = [_planes_for(projection, wanted, it) for it in bounds if _gain_of(projection, it) >= wanted]
        choices += roomy[:1]
    for planes in dict.fromkeys(choices + bounds[:-1]):
        if planes != bounds[-1]:
            yield from move_planes(analysis, *planes)
    if bounds:
        yield from tightest_planes(analysis)


def tightest_planes(analysis: FrameAnalysis) -> Candidates:
    """The planes that give the most precision that this view and the limit allow, if they are new."""
    if projection := analysis.projections.main:
        for planes in _bounds(analysis, projection, analysis.limits.near_at_most)[-1:]:
            yield from move_planes(analysis, *planes)


def why_no_planes(args: MessageArgs) -> str:
    """A sentence for an error that no safe planes can cure, or else nothing."""
    analysis, diagnostic, projection = args.analysis, args.diagnostic, args.analysis.projections.main
    if analysis.is_partial or not diagnostic.is_error or projection is None:
        return ""
    if _resolution_ignores_planes(analysis, diagnostic.victim):
        return "No near plane is offered, because in this set-up the resolution does not depend on it."
    gain, limit = _gain_needed(analysis, diagnostic), analysis.limits.near_at_most

    def reach(near_at_most: float | None) -> float:
        return _largest_gain(analysis, projection, near_at_most)

    safe_gain, span = _SAFE_GAINS[0] * gain, analysis.fragment_distances
    if gain == math.inf or span is None or reach(limit) >= safe_gain:
        return ""
    if projection.orthographic:
        apart = round_safely((projection.far - projection.near) / safe_gain, up=False)
        need = f"To be safe, the planes could be only {args.length(apart)} apart"
        obstacle = f"this view extends from {args.length(span[0])} to {args.length(span[1])}"
    else:
        need = f"The least near plane that is safe is {_safe_near(projection, safe_gain):g}"
        obstacle = f"the nearest surface in this view is at {args.length(span[0])}"
    if reach(None) >= safe_gain:
        in_run = analysis.limits.nearest_in_run
        if analysis.limits.is_nearest_unknown and reach(in_run) >= safe_gain:
            return (
                f"{need}. No near plane is offered, because the camera may have come closer between the examined "
                f"frames than in them. If it never does, check again with --near-at-most {in_run:g}."
            )
        if in_run and (analysis.limits.is_nearest_unknown or in_run == limit):
            obstacle = f"elsewhere in the run the camera comes so close to things that it allows only {in_run:g}"
        else:
            obstacle = f"--near-at-most allows only {limit:g}"
    # Planes that only just clear the margin are still tried.
    return f"{need}, but {obstacle}{'' if reach(limit) >= gain else ', so moving the planes is not enough'}."


def move_planes(analysis: FrameAnalysis, near: float, far: float) -> Candidates:
    """The candidate that gives the main projection those planes, if they are new. A near plane stops at its limit."""
    old = analysis.projections.main
    assert old
    if near != old.near:
        near = min(near, analysis.limits.near_at_most or math.inf)
    if near < far and (near, far) != (old.near, old.far):
        edit = set_projection(analysis.scene, analysis.projections, near=near, far=far)
        moves = [f"the {side} plane from {getattr(old, side):g} to {new:g}" for side, new in edit.moved_planes.items()]
        kind = "near-plane" if far == old.far else "depth-planes"
        yield CandidateFix.of(kind, f"Move {' and '.join(moves)}", analysis.scene, [edit])


def planes_around(projection: Camera, span: tuple[float, float]) -> Planes:
    """The tightest planes that leave some clearance around those distances."""
    if not projection.orthographic:
        near, far = PLANE_CLEARANCE * span[0], span[1] / PLANE_CLEARANCE
        return Planes(round_safely(near, up=False), round_safely(far, up=True))
    clearance = (1 - PLANE_CLEARANCE) * max(span[1] - span[0], projection.height or 0)
    # Far from the eye, more figures are needed, or the rounding would swamp the clearance.
    figures = max(2, 2 + math.ceil(math.log10(max(abs(span[0]), abs(span[1]), clearance) / (10 * clearance))))
    return Planes(
        round_safely(span[0] - clearance, up=False, figures=figures),
        round_safely(span[1] + clearance, up=True, figures=figures),
    )


def _gain_needed(analysis: FrameAnalysis, diagnostic: Diagnostic, depth: DepthFormat | None = None) -> float:
    """The gain at which the diagnostic's surfaces just clear their margins. Infinite if no planes can give it."""
    projection = analysis.projections.main
    if projection is None or not (projection.orthographic or projection.near > 0) or projection.far < projection.near:
        return math.inf
    # Members that lie in one plane have no gap to measure. They are merged in only as symptoms.
    members = [it for it in diagnostic.members if it.relation in (None, SurfaceRelation.PUSHED_THROUGH)]
    gains = np.array([_gain_for_pair(analysis, member, depth) for member in members])
    sizes = np.array([len(member.pairs) for member in members])
    # A few pixels that no planes can cure do not stand in the way of curing the rest.
    is_curable = gains <= _largest_gain(analysis, projection, None)
    if is_curable.any() and sizes[~is_curable].sum() <= LEFT_OF_MERGED * sizes.sum():
        gains = gains[is_curable]
    return float(max(gains, default=math.inf))


def _gain_for_pair(analysis: FrameAnalysis, member: Diagnostic, depth: DepthFormat | None) -> float:
    """The same for one pair of surfaces."""
    uses_main = analysis.projections.of.get(member.victim) is analysis.projections.main
    if not uses_main or _resolution_ignores_planes(analysis, member.victim):
        return math.inf
    metrics = analysis.measure(member.pairs)
    margin = metrics["error"] + depth.spacing(metrics["depth"]) if depth else metrics["margin"]
    difference = metrics["depth_delta"] - metrics["offset_delta"]
    margin = margin + np.maximum(-np.sign(difference) * metrics["offset_delta"], 0)  # an offset against the gap
    # Where the surfaces cross, the gap shrinks to nothing. There it is enough to narrow the z-fight to a line.
    difference = np.maximum(np.abs(difference), THIN_BAND * metrics["delta_gradient"]).astype(np.float64)
    with np.errstate(all="ignore"):
        has_gap = (difference > 0) & ~(is_coplanar(metrics) & analysis.is_draw(member.culprit))
        gains = np.sort((margin / difference)[has_gap & np.isfinite(margin)])
    # In a cloud of sprites, some two are as close as chance will have it.
    spared = int(_LEFT_OF_SPRITES * len(gains)) if are_sprites(analysis, member.pairs) else 0
    return float(gains[-max(MIN_AREA, spared) :][0]) if len(gains) else math.inf


def _resolution_ignores_planes(analysis: FrameAnalysis, number: int) -> bool:
    """Whether a draw has logarithmic depth, or reversed float depth, whose codes spread as its differences do."""
    scene, state, projection = analysis.scene, analysis.draw(number).state, analysis.projections.of.get(number)
    if projection is None or projection.orthographic:
        return False
    is_reversed = depth_direction(projection) < 0 and scene.clip_of(state) is Clip.ZERO_TO_ONE and not state.range[0]
    return bool(scene.log_far(state)) or (is_reversed and scene.framebuffer.depth.is_float)


def _bounds(analysis: FrameAnalysis, projection: Camera, near_at_most: float | None) -> list[Planes]:
    """How far the planes may move inwards: without clipping any of the scene, and then any of this view.

    In perspective only the near plane moves, and only this view counts: a scene usually extends behind the eye.
    """
    spans = [analysis.vertex_distances if projection.orthographic else None, analysis.fragment_distances]
    bounds = []
    for near, far in (planes_around(projection, span) for span in spans if span and math.isfinite(span[0])):
        near = max(min(near, near_at_most or math.inf), projection.near)
        far = min(far, projection.far) if projection.orthographic else projection.far
        bounds += [Planes(near, far)] if near < far else []
    return bounds


def _largest_gain(analysis: FrameAnalysis, projection: Camera, near_at_most: float | None) -> float:
    return max((_gain_of(projection, it) for it in _bounds(analysis, projection, near_at_most)), default=1)


def _gain_of(projection: Camera, planes: Planes) -> float:
    moved, term = replace(projection, near=planes.near, far=planes.far), 0 if projection.orthographic else 1
    return moved.depth_terms(Clip.ZERO_TO_ONE)[term] / projection.depth_terms(Clip.ZERO_TO_ONE)[term]


def _planes_for(projection: Camera, gain: float, tightest: Planes) -> Planes:
    """Round numbers for the planes that give at least that gain, as `tightest` does."""
    if not projection.orthographic:
        return Planes(min(_safe_near(projection, gain), tightest.near), projection.far)
    # The room to spare is shared between the two sides of the scene.
    apart, near, far = (projection.far - projection.near) / gain, projection.near, projection.far
    if (shared := tightest.near - (apart - (tightest.far - tightest.near)) / 2) > near:
        near = min(round_safely(min(shared, far - apart), up=True), tightest.near)
    if near + apart < far:
        far = max(round_safely(near + apart, up=False), tightest.far)
    return Planes(near, far)


def _safe_near(projection: Camera, gain: float) -> float:
    """The least round number that gives a perspective projection that gain. Depth is linear in 1 / distance."""
    near = 1 / ((1 / projection.near - 1 / projection.far) / gain + 1 / projection.far)
    exponent = math.floor(math.log10(near))
    return next(value for digits in _ROUND_NUMBERS if (value := float(f"{digits}e{exponent}")) >= near)
