"""Ways to keep a gap that the buffer loses, least invasive first."""

import math
from dataclasses import replace

from ...formats import DepthFormat
from ...state import Clip, ShaderDepth
from ..evidence.frame import Evidence
from ..evidence.trouble import Trouble
from ..exact.lenses import direction, with_lens
from .edits import Remedies, Remedy, reversed_float, rounded, setting
from .offsets import Trial, offset_remedies
from .surfaces import culled

CLEARANCE = 0.9
"""A plane stops this far short of the geometry, so that the camera may move a little."""


def tightest_planes(seen: Evidence, *, far_too: bool) -> Remedies:
    """The tightest planes that clip nothing: first of the whole scene, then only of what is in view."""
    lens = seen.lenses.main
    if lens is None:
        return
    for span in (seen.extent, seen.distances(seen.lenses.members())):
        if span is None or not (lens.orthographic or 0 < span[0] < math.inf):
            continue
        if lens.orthographic:
            slack = 0.1 * max(span[1] - span[0], lens.height or 0)
            figures = max(2, 2 + math.ceil(math.log10(max(abs(span[0]), abs(span[1]), slack) / (10 * slack))))
            near, far = (
                rounded(span[0] - slack, up=False, figures=figures),
                rounded(span[1] + slack, up=True, figures=figures),
            )
        else:
            near = rounded(CLEARANCE * span[0], up=False)
            far = max(lens.far, rounded(span[1] / CLEARANCE, up=True)) if far_too else lens.far
            near = min(near, lens.near) if far_too and lens.near > 0 else near
        moves = [
            f"the {side} plane from {old:g} to {new:g}"
            for side, old, new in (("near", lens.near, near), ("far", lens.far, far))
            if old != new
        ]
        if moves and near < far:
            kind = "near-plane" if far == lens.far else "depth-planes"
            yield Remedy(kind, f"Move {' and '.join(moves)}", with_lens(seen.scene, seen.lenses, near=near, far=far))


def more_precise(seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
    scene, lens, members = seen.scene, seen.lenses.main, seen.lenses.members()
    sense = int(seen.roles[members[0]]["sense"]) if members else 1
    low, high = seen.draw(trouble.victim).state.range
    if abs(high - low) < 0.5:
        narrow = [number for number, draw in scene.draws() if draw.state.range == (low, high)]
        rising = (high - low) or seen.roles[trouble.victim]["sense"] * (direction(lens) if lens else 1)
        whole = (0.0, 1.0) if rising > 0 else (1.0, 0.0)
        summary = f"Widen the depth range from {low:g}…{high:g} to {whole[0]:g}…{whole[1]:g}"
        yield Remedy("depth-range", summary, setting(scene, narrow, range=whole))
    planes = list(tightest_planes(seen, far_too=False))
    yield from planes

    depth = scene.framebuffer.depth
    for deeper in (DepthFormat.D24, DepthFormat.D32F):
        if deeper.bits > depth.bits:
            summary = f"Use a {deeper.value} depth buffer in place of {depth.value}"
            yield Remedy("depth-format", summary, scene.with_framebuffer(depth=deeper))
    best_already = depth.is_float and sense < 0 and scene.framebuffer.clip is Clip.ZERO_TO_ONE
    if lens and not lens.orthographic and not best_already and not (depth.is_float and sense < 0 < -direction(lens)):
        summary = "Use reversed d32f depth with clip control, turning the projection, the func and the clear together"
        yield reversed_float(scene, seen.lenses, sense, summary)
    if planes and depth is DepthFormat.D16:
        deeper = planes[-1].scene.with_framebuffer(depth=DepthFormat.D24)
        yield replace(planes[-1], summary=f"{planes[-1].summary}, and use a d24 depth buffer", scene=deeper)
    if (
        lens
        and not lens.orthographic
        and not any(seen.draw(number).state.shader_depth for number in members)
        and sense > 0
    ):
        follows = lens is scene.camera and math.isfinite(lens.far)
        span = seen.extent
        far = rounded(lens.far if math.isfinite(lens.far) else 1000 * max(span[1] if span else 1, 1), up=True)
        logged = setting(scene, members, shader_depth=ShaderDepth.LOG, shader_far=None if follows else far)
        yield Remedy(
            "log-depth", "Write logarithmic depth in the fragment shader, at the cost of the early depth test", logged
        )
    yield from culled(seen, trouble)
    yield from offset_remedies(seen, trouble, trial)
