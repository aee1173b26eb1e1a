"""Says in one sentence what became of a draw's pixels."""

import numpy as np

from ...raster.draw_statistics import STAGES, DrawStatistics
from ...raster.draw_statistics_kernels import DEPTH, OVERDRAWN
from ...results.pixel_rows import PixelRows
from ...scene import Api, Clear, Draw, LoadSource, Scene, load_source
from ...scene.caveats import Caveat
from ...scene.state import Cull
from ..exact.projections import Projections, clip_positions, depth_direction
from ..formatting import format_length, name_step
from ..vocabulary import words_of
from .roles import writes_depth, writes_stencil

_LOADED_DEPTH = {
    LoadSource.EARLIER_FRAME: "depth left by the previous frame",
    LoadSource.COPY: "depth copied from another target",
    LoadSource.EARLIER_PASS: "depth written by an earlier pass",
}


def describe_draw(scene: Scene, projections: Projections, statistics: DrawStatistics, number: int) -> str:
    draw, name = scene.steps[number], name_step(scene, number)
    assert isinstance(draw, Draw)
    covered, shown = int(statistics.covered[number]), int(statistics.shown[number])
    if load_source(draw):
        return f"{name} is not a draw call of this target. It models depth or stencil that is {draw.caveats[0]}."
    if draw.hidden:
        return f"{name} is hidden, and draws nothing."
    if Caveat.POST_PROCESS in draw.caveats:
        return f"{name} is a full-screen post-processing draw, and is assumed to hide nothing."
    if not covered:
        return f"{name} covers no pixel: {_why_no_pixel(scene, number, draw)}."
    if shown == covered:
        return f"{name} is seen at {'all ' if covered > 1 else ''}{covered:,} of its pixels."

    counts = statistics.counts[number, :-1]
    losses = [
        (int(counts[stage]), _describe_loss(scene, projections, statistics, number, draw, stage))
        for stage in np.argsort(-counts, kind="stable").tolist()
        if counts[stage]
    ]
    listed = "; ".join(f"{count:,} {loss}" for count, loss in losses)
    if shown:
        return f"{name} is seen at {shown:,} of its {covered:,} pixels: {listed}."
    if len(losses) == 1:
        return f"{name} is never seen: all {covered:,} of its pixels {losses[0][1]}."
    return f"{name} is never seen: of its {covered:,} pixels, {listed}."


def _describe_loss(
    scene: Scene, projections: Projections, statistics: DrawStatistics, number: int, draw: Draw, stage: int
) -> str:
    """The end of a sentence that starts with "120 pixels"."""
    state, words = draw.state, words_of(scene)
    if stage in (DEPTH, OVERDRAWN):
        shares = statistics.occlusions_of(number)
        largest, *rest = shares[shares["stage"] == stage]
        other, and_more = int(largest["other"]), f", and {len(rest):,} more" if rest else ""
        if stage == OVERDRAWN:
            return f"are drawn over by {name_step(scene, other)}{_why_not_compared(scene, draw, other)}{and_more}"
        stored = _describe_stored_depth(scene, projections, other, int(largest["word"]))
        return f"fail {words.compare(state.func)} against {stored}{and_more}"
    match STAGES[stage]:
        case "clipped":
            return f"are clipped by {_describe_clipping(scene, projections, number, draw)}"
        case "culled" if state.cull is Cull.BOTH:
            return "are culled, because both front and back faces are"
        case "culled":
            return f"are culled as {state.cull.value} faces (the front is {state.front.name})"
        case "scissor" if state.scissor == (0, 0, *(scene.framebuffer.depth_size or ())):
            return "lie outside the depth attachment"
        case "scissor":
            return f"lie outside the scissor box {state.scissor and PixelRows.of(scene).rect(state.scissor)}"
        case "discard":
            return "are discarded by its shader or its alpha"
        case "stencil":
            assert state.stencil
            return f"fail the stencil test ({words.func(state.stencil.func)} {state.stencil.ref})"
        case _ if not (writes_depth(draw) or writes_stencil(draw)):
            if scene.api is not Api.OPENGL:
                return f"pass, but write nothing: {words.no_color}, and depth is not written"
            return f"pass, but write nothing: the colour mask and the depth {'mask' if state.test else 'test'} are off"
        case _:
            return f"pass, but {words.no_color}"


def _why_not_compared(scene: Scene, under: Draw, over: int) -> str:
    if not scene.steps[over].state.test:
        return f" with {words_of(scene).test_off}"
    return "" if writes_depth(under) else ", since it wrote no depth"


def _describe_stored_depth(scene: Scene, projections: Projections, number: int, code: int) -> str:
    """Say where a stored depth came from. `number` is the step that wrote it."""
    if number < 0:
        return "a buffer that was never cleared"
    step, projection = scene.steps[number], projections.of.get(number)
    if (source := load_source(step)) and source in _LOADED_DEPTH:
        return _LOADED_DEPTH[source]
    if isinstance(step, Clear):
        return f"the clear to {step.value:g}"
    depth_format, (low, high) = scene.framebuffer.depth, step.state.range
    depth = float(depth_format.to_depths(np.array([code], np.int32).view(depth_format.dtype))[0])
    if projection is None or low == high or step.state.shader_depth or step.coverage_mask:
        return f"{name_step(scene, number)}, which wrote the depth {depth:.6g}"
    distance = float(projection.distance(np.array((depth - low) / (high - low)), scene.clip_of(step.state)))
    return f"{name_step(scene, number)}, which wrote depth at {format_length(distance, scene.unit)}"


def _describe_clipping(scene: Scene, projections: Projections, number: int, draw: Draw) -> str:
    z, w = clip_positions(scene, number, draw.mesh.positions)[:, 2:].T
    projection = projections.of.get(number)
    is_beyond = [(z < scene.clip_of(draw.state).bottom * w).any(), (z > w).any()]
    if projection and depth_direction(projection) < 0:
        is_beyond.reverse()
    planes = []
    for side, clips in zip(("near", "far"), is_beyond, strict=True):
        if clips and not draw.state.clamp:
            where = f" at {format_length(getattr(projection, side), scene.unit)}" if projection else ""
            planes.append(f"the {side} plane{where}")
    if draw.state.clip_planes:
        planes.append("a clip plane")
    return " or ".join(planes) or "a plane"


def _why_no_pixel(scene: Scene, number: int, draw: Draw) -> str:
    if "geometry not recorded" in draw.caveats and not len(draw.mesh):
        return "its vertices could not be recorded"
    if not len(draw.mesh):
        return "it has no primitive"
    if not all(scene.viewport_of(draw.state)[2:]):
        return "its viewport is empty"
    points = clip_positions(scene, number, draw.mesh.positions)
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return "its vertices are not finite numbers"
    x, y, _, w = points.T
    outside = {
        "behind the eye": w <= 0,
        "left of the view": x < -w,
        "right of the view": x > w,
        "below the view": y < -w,
        "above the view": y > w,
    }
    if where := next((where for where, is_there in outside.items() if is_there.all()), None):
        return f"it is {where}"
    if not np.ptp(points, axis=0).any():
        return "all its vertices are at one point"
    return "it is out of view, seen edge on, or smaller than a pixel"
