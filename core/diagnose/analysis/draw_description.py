"""A draw's fate, as a sentence."""

import numpy as np

from ...raster.accounts import DEPTH, OVERDRAWN
from ...raster.draw_statistics import STAGES, DrawStatistics
from ...scene import Clear, Draw, LoadSource, Scene, load_source
from ...scene.caveats import Caveat
from ...scene.state import Cull
from ..exact.projections import Projections, clip_positions, direction
from ..formatting import format_length, named
from .roles import marks_stencil

_LOADED = {
    LoadSource.EARLIER_FRAME: "depth that was left from before this frame",
    LoadSource.COPY: "depth that was copied from another target",
    LoadSource.EARLIER_PASS: "depth that an earlier pass wrote",
}


def fate_told(scene: Scene, projections: Projections, fates: DrawStatistics, number: int) -> str:
    draw, who = scene.steps[number], named(scene, number)
    assert isinstance(draw, Draw)
    covered, shown = int(fates.covered[number]), int(fates.shown[number])
    if {Caveat.LEFT_OVER, Caveat.COPIED, Caveat.NOT_COPIED} & set(draw.caveats):
        return f"{who} is no draw of this target: it stands for depth or stencil that is {draw.caveats[0]}."
    if Caveat.POST_PROCESS in draw.caveats and not draw.hidden:
        return f"{who} is a post-processing draw over the whole view, and is taken to hide nothing."
    if draw.hidden:
        return f"{who} is hidden, and draws nothing."
    if not covered:
        return f"{who} covers no pixel: {_nowhere(scene, number, draw)}."
    if shown == covered:
        return f"{who} is seen at {'all ' * (covered > 1)}{covered:,} of its pixels."
    stages = [
        stage for stage in np.argsort(-fates.counts[number, :-1], kind="stable").tolist() if fates.counts[number, stage]
    ]
    ways = [
        (int(fates.counts[number, stage]), _way(scene, projections, fates, number, draw, stage)) for stage in stages
    ]
    if not shown and len(ways) == 1:
        return f"{who} is never seen: all {covered:,} of its pixels {ways[0][1]}."
    head = f"is seen at {shown:,} of its {covered:,} pixels" if shown else f"is never seen: of its {covered:,} pixels"
    return f"{who} {head}{':' if shown else ','} {'; '.join(f'{count:,} {way}' for count, way in ways)}."


def _way(scene: Scene, projections: Projections, fates: DrawStatistics, number: int, draw: Draw, stage: int) -> str:
    state = draw.state
    if stage in (DEPTH, OVERDRAWN):
        shares = fates.shares_of(number)
        first, *others = shares[shares["stage"] == stage]
        other, more = int(first["other"]), f", and {len(others):,} more" * bool(others)
        if stage == OVERDRAWN:
            return f"are drawn over by {named(scene, other)}{_unchecked(scene, draw, other)}{more}"
        return f"fail {state.func.gl_name} against {_holder(scene, projections, other, int(first['word']))}{more}"
    match STAGES[stage]:
        case "clipped":
            return f"are clipped by {_planes(scene, projections, number, draw)}"
        case "culled" if state.cull is Cull.BOTH:
            return "are culled, as both sides are"
        case "culled":
            return f"are culled as {state.cull.value} faces (the front is {state.front.name})"
        case "scissor" if state.scissor == (0, 0, *(scene.framebuffer.depth_size or ())):
            return "lie beyond the depth attachment"
        case "scissor":
            return f"lie outside the scissor box {state.scissor}"
        case "discard":
            return "are discarded by its shader or its alpha"
        case "stencil":
            assert state.stencil
            return f"fail the stencil test ({state.stencil.func.gl_name} {state.stencil.ref})"
        case _ if not ((state.test and state.mask) or marks_stencil(draw)):
            return f"pass, but write no colour, and no depth with the {'mask' if state.test else 'test'} off"
        case _:
            return "pass, but the colour mask is off"


def _unchecked(scene: Scene, under: Draw, other: int) -> str:
    if not scene.steps[other].state.test:
        return " with the depth test off"
    return "" if under.state.test and under.state.mask else ", since it wrote no depth"


def _holder(scene: Scene, projections: Projections, number: int, word: int) -> str:
    kind = scene.framebuffer.depth
    depth = float(kind.to_depths(np.array([word], np.int32).view(kind.dtype))[0])
    if number < 0:
        return "a buffer that was never cleared"
    step, projection = scene.steps[number], projections.of.get(number)
    if (source := load_source(step)) and source in _LOADED:
        return _LOADED[source]
    if isinstance(step, Clear):
        return f"the clear to {step.value:g}"
    low, high = step.state.range
    if projection is None or low == high or step.state.shader_depth or step.coverage_mask:
        return f"{named(scene, number)}, which wrote the depth {depth:.6g}"
    distance = float(projection.distance(np.array((depth - low) / (high - low)), scene.clip_of(step.state)))
    return f"{named(scene, number)}, which wrote depth at {format_length(distance, scene.unit)}"


def _planes(scene: Scene, projections: Projections, number: int, draw: Draw) -> str:
    z, w = clip_positions(scene, number, draw.mesh.positions)[:, 2:].T
    projection, beyond = projections.of.get(number), [(z < scene.clip_of(draw.state).bottom * w).any(), (z > w).any()]
    near, far = beyond[:: direction(projection) if projection else 1]
    places = (
        [f" at {format_length(it, scene.unit)}" for it in (projection.near, projection.far)] if projection else ["", ""]
    )
    planes = [f"the near plane{places[0]}"] * bool(near) + [f"the far plane{places[1]}"] * bool(far)
    return " or ".join(planes * (not draw.state.clamp) + ["a clip plane"] * bool(draw.state.clip_planes)) or "a plane"


def _nowhere(scene: Scene, number: int, draw: Draw) -> str:
    if not len(draw.mesh):
        return (
            "its vertices could not be recorded" if "geometry not recorded" in draw.caveats else "it has no primitive"
        )
    if not all(scene.viewport_of(draw.state)[2:]):
        return "its viewport is empty"
    points = clip_positions(scene, number, draw.mesh.positions)
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return "its vertices are not finite numbers"
    x, y, _, w = points.T
    sides = {"behind the eye": w <= 0, "left of": x < -w, "right of": x > w, "below": y < -w, "above": y > w}
    if side := next((side for side, beyond in sides.items() if beyond.all()), None):
        return f"it is {side}{' the view' * ('eye' not in side)}"
    if not np.ptp(points, axis=0).any():
        return "all its vertices are at one point"
    return "it is out of view, seen edge on, or smaller than a pixel"
