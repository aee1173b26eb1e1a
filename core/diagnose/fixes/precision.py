"""Ways to keep a gap that the buffer loses, least invasive first."""

import math
from dataclasses import replace

from ...scene.formats import DepthFormat
from ...scene.state import Clip, ShaderDepth
from ..analysis.diagnostic import Diagnostic
from ..analysis.frame_analysis import FrameAnalysis
from ..exact.projections import direction, with_projection
from .edits import CandidateFix, Remedies, reversed_float, rounded, setting
from .offsets import Trial, offset_remedies
from .surfaces import culled

CLEARANCE = 0.9
"""A plane stops this far short of the geometry, so that the camera may move a little."""


def tightest_planes(seen: FrameAnalysis, *, far_too: bool) -> Remedies:
    """The tightest planes that clip nothing: first of the whole scene, then only of what is in view."""
    projection = seen.projections.main
    if projection is None:
        return
    for span in (seen.extent, seen.distances(seen.projections.members())):
        if span is None or not (projection.orthographic or 0 < span[0] < math.inf):
            continue
        if projection.orthographic:
            slack = 0.1 * max(span[1] - span[0], projection.height or 0)
            figures = max(2, 2 + math.ceil(math.log10(max(abs(span[0]), abs(span[1]), slack) / (10 * slack))))
            near, far = (
                rounded(span[0] - slack, up=False, figures=figures),
                rounded(span[1] + slack, up=True, figures=figures),
            )
        else:
            near = rounded(CLEARANCE * span[0], up=False)
            far = max(projection.far, rounded(span[1] / CLEARANCE, up=True)) if far_too else projection.far
            near = min(near, projection.near) if far_too and projection.near > 0 else near
        moves = [
            f"the {side} plane from {old:g} to {new:g}"
            for side, old, new in (("near", projection.near, near), ("far", projection.far, far))
            if old != new
        ]
        if moves and near < far:
            kind = "near-plane" if far == projection.far else "depth-planes"
            yield CandidateFix(
                kind, f"Move {' and '.join(moves)}", with_projection(seen.scene, seen.projections, near=near, far=far)
            )


def more_precise(seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
    scene, projection, members = seen.scene, seen.projections.main, seen.projections.members()
    depth_sign = int(seen.roles[members[0]]["depth_sign"]) if members else 1
    low, high = seen.draw(trouble.victim).state.range
    if abs(high - low) < 0.5:
        narrow = [number for number, draw in scene.draws() if draw.state.range == (low, high)]
        rising = (high - low) or seen.roles[trouble.victim]["depth_sign"] * (direction(projection) if projection else 1)
        whole = (0.0, 1.0) if rising > 0 else (1.0, 0.0)
        summary = f"Widen the depth range from {low:g}…{high:g} to {whole[0]:g}…{whole[1]:g}"
        yield CandidateFix("depth-range", summary, setting(scene, narrow, range=whole))
    planes = list(tightest_planes(seen, far_too=False))
    yield from planes

    depth = scene.framebuffer.depth
    for deeper in (DepthFormat.D24, DepthFormat.D32F):
        if deeper.bits > depth.bits:
            summary = f"Use a {deeper.value} depth buffer in place of {depth.value}"
            yield CandidateFix("depth-format", summary, scene.with_framebuffer(depth=deeper))
    best_already = depth.is_float and depth_sign < 0 and scene.framebuffer.clip is Clip.ZERO_TO_ONE
    if (
        projection
        and not projection.orthographic
        and not best_already
        and not (depth.is_float and depth_sign < 0 < -direction(projection))
    ):
        summary = "Use reversed d32f depth with clip control, turning the projection, the func and the clear together"
        yield reversed_float(scene, seen.projections, depth_sign, summary)
    if planes and depth is DepthFormat.D16:
        deeper = planes[-1].scene.with_framebuffer(depth=DepthFormat.D24)
        yield replace(planes[-1], summary=f"{planes[-1].summary}, and use a d24 depth buffer", scene=deeper)
    if (
        projection
        and not projection.orthographic
        and not any(seen.draw(number).state.shader_depth for number in members)
        and depth_sign > 0
    ):
        follows = projection is scene.camera and math.isfinite(projection.far)
        span = seen.extent
        far = rounded(
            projection.far if math.isfinite(projection.far) else 1000 * max(span[1] if span else 1, 1), up=True
        )
        logged = setting(scene, members, shader_depth=ShaderDepth.LOG, shader_far=None if follows else far)
        yield CandidateFix(
            "log-depth", "Write logarithmic depth in the fragment shader, at the cost of the early depth test", logged
        )
    yield from culled(seen, trouble)
    yield from offset_remedies(seen, trouble, trial)
