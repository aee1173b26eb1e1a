"""Candidate fixes for a gap that the depth buffer cannot resolve, least invasive first."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

from ...results.edits import Edit, InvertLoadedDepth, RemapClipZ, SetClearValue, SetDepthFormat
from ...scene import Api, Clear, Load, Scene
from ...scene.camera import Camera
from ...scene.formats import DepthFormat
from ...scene.state import Clip, Func, ShaderDepth, State
from ..analysis.diagnostic import Diagnostic
from ..analysis.frame_analysis import FrameAnalysis
from ..analysis.roles import REVERSED_FUNC
from ..exact.projections import Projections, depth_direction
from ..vocabulary import words_of
from .candidate import (
    CandidateFix,
    Candidates,
    Diagnose,
    round_safely,
    set_projection,
    set_state,
    state_edits,
    with_first_clear,
)
from .offsets import offset_fixes
from .planes import least_planes
from .surfaces import cull_back_faces

NARROW_RANGE = 0.5
"""A depth range narrower than this wastes at least one bit of the buffer."""
_LOG_FAR_OVER_SCENE = 1000
"""With no far plane, logarithmic depth runs to this many times the scene's depth. Its resolution barely depends on
the far distance, so a generous one is nearly free."""


def precision_fixes(analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
    scene, projection, steps = analysis.scene, analysis.projections.main, analysis.projections.main_steps()
    depth, depth_sign = scene.framebuffer.depth, int(analysis.depth_sign(steps[0])) if steps else 1
    words = words_of(scene)
    format_name = partial(words.depth_format, stencil=scene.framebuffer.stencil)
    yield from _widen_depth_range(analysis, diagnostic.victim)
    yield from least_planes(analysis, diagnostic)
    for deeper in (DepthFormat.D24, DepthFormat.D32F):
        if deeper.bits > depth.bits:
            summary = f"Use a {format_name(deeper)} depth buffer in place of {format_name(depth)}"
            yield CandidateFix.of("depth-format", summary, scene, [SetDepthFormat(deeper)])

    perspective = projection if projection and not projection.orthographic else None
    if perspective:
        # A reversed float buffer that only lacks clip control has a cause and a fix of its own.
        has_clip_control = scene.framebuffer.clip is Clip.ZERO_TO_ONE
        if not (depth.is_float and depth_sign < 0 and (has_clip_control or depth_direction(perspective) < 0)):
            clip_control = "clip control, " * (scene.api is Api.OPENGL)
            summary = (
                f"Use reversed-Z: a {format_name(DepthFormat.D32F)} buffer, {clip_control}a reversed projection, "
                f"{words.compare(Func.GREATER)} and a clear to 0"
            )
            yield reverse_depth("reversed-depth", summary, scene, analysis.projections, depth_sign)
    for planes in least_planes(analysis, diagnostic, DepthFormat.D24) if depth is DepthFormat.D16 else ():
        summary = f"{planes.summary}, and use a {format_name(DepthFormat.D24)} depth buffer"
        yield CandidateFix.of(planes.kind, summary, scene, [*planes.edits, SetDepthFormat(DepthFormat.D24)])
    if perspective and depth_sign > 0 and not any(analysis.draw(number).state.shader_depth for number in steps):
        yield _logarithmic_depth(analysis, perspective)
    yield from cull_back_faces(analysis, diagnostic)
    yield from offset_fixes(analysis, diagnostic, diagnose)


def _widen_depth_range(analysis: FrameAnalysis, number: int) -> Candidates:
    scene, projection = analysis.scene, analysis.projections.main
    start, end = analysis.draw(number).state.range
    if abs(end - start) < NARROW_RANGE:
        steps = [n for n, draw in scene.draws() if draw.state.range == (start, end)]
        direction = (end - start) or analysis.depth_sign(number) * (depth_direction(projection) if projection else 1)
        full = (0.0, 1.0) if direction > 0 else (1.0, 0.0)
        summary = f"Widen the {words_of(scene).depth_range} from {start:g}…{end:g} to {full[0]:g}…{full[1]:g}"
        yield CandidateFix.of("depth-range", summary, scene, set_state(scene, steps, range=full))


def _logarithmic_depth(analysis: FrameAnalysis, projection: Camera) -> CandidateFix:
    scene, span = analysis.scene, analysis.vertex_distances
    if not math.isfinite(projection.far):
        far = round_safely(_LOG_FAR_OVER_SCENE * max(span[1] if span else 1, 1), up=True)
    else:
        far = None if projection is scene.camera else round_safely(projection.far, up=True)
    edits = set_state(scene, analysis.projections.main_steps(), shader_depth=ShaderDepth.LOG, shader_far=far)
    summary = "Write logarithmic depth in the fragment shader, at the cost of the early depth test"
    return CandidateFix.of("log-depth", summary, scene, edits)


def reverse_depth(kind: str, summary: str, scene: Scene, projections: Projections, depth_sign: int) -> CandidateFix:
    """Switch to reversed d32f depth with clip control. `depth_sign` is 1 if window depth grows with distance now."""
    main = projections.main
    assert main
    edits: list[Edit] = [set_projection(scene, projections, Clip.ZERO_TO_ONE, reversed=main.far > main.near)]
    edits += _remap_other_projections(scene, projections, flip=depth_direction(main) > 0)
    for number, step in enumerate(scene.steps):
        if depth_sign > 0 and isinstance(step, Clear) and step.depth:
            edits.append(SetClearValue(number, 1 - step.value))
            if isinstance(step, Load) and step.image:
                edits.append(InvertLoadedDepth(number))
    states = {state: _reverse_state(state, depth_sign) for state in {scene.state, *(it.state for it in scene.steps)}}
    edits += state_edits(scene, {n: states[step.state] for n, step in enumerate(scene.steps)}, states[scene.state])
    if scene.framebuffer.depth is not DepthFormat.D32F:
        edits.append(SetDepthFormat(DepthFormat.D32F))
    return with_first_clear(CandidateFix.of(kind, summary, scene, edits), 0.0)


def _remap_other_projections(scene: Scene, projections: Projections, *, flip: bool) -> list[Edit]:
    """Keep a sky or a HUD that has its own projection at the same place in the new depth range."""
    main_steps = set(projections.main_steps())
    by_clip_bottom: dict[float, list[int]] = defaultdict(list)
    for number, step in enumerate(scene.steps):
        if not isinstance(step, Clear) and number not in main_steps and (step.projection or scene.camera is None):
            by_clip_bottom[scene.clip_of(step.state).bottom].append(number)
    edits: list[Edit] = []
    for bottom, steps in by_clip_bottom.items():
        z_scale, w_scale = (-1, 1) if flip else (1, -bottom)
        edits.append(RemapClipZ(tuple(steps), z_scale / (1 - bottom), w_scale / (1 - bottom)))
    return edits


def _reverse_state(state: State, depth_sign: int) -> State:
    state = replace(state, shader_depth=None, shader_bias=0.0, clip=None)
    if depth_sign < 0:
        return replace(state, range=(min(state.range), max(state.range)))
    return replace(
        state,
        func=REVERSED_FUNC.get(state.func, state.func),
        offset=(0.0 - state.offset[0], 0.0 - state.offset[1]),  # `-x` would give -0
        offset_clamp=0.0 - state.offset_clamp,
        range=(1 - max(state.range), 1 - min(state.range)),
    )
