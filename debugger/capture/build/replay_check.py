"""Replays a captured scene against the program's depth buffer, and keeps the interpretation that matches best."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.compare import Difference
from ....core.compare.match import (
    Counts,
    classify,
    count_classes,
    count_differences,
    matching_fraction,
    sample_row_step,
)
from ....core.errors import DepthscopeError
from ....core.results.document import GpuReadback
from ....core.results.frames import Driver, OffsetUnits
from ....core.scene import Api, Scene
from .. import schema
from . import images, naming
from .device_rules import measured_offset_units, with_device_rules
from .orthographic import with_orthographic_camera
from .pass_graph import draws_of
from .projection import with_camera
from .scene_builder import matrices_of, with_samples

_MAX_MATCH_LOSS = 0.0005
"""A recovered camera is kept if no more than this share of the pixels stops matching."""
_CONFIRMING_MATCH = 0.9999
"""If this share of the pixels matches, the sample positions are right and no others are tried."""


def driver_of(frame: schema.Frame) -> tuple[Driver, list[str]]:
    """Return the program's driver, and a warning if the frame uses depth bias whose unit is unknown."""
    reported = frame.driver
    renderer, vendor, version = map(naming.sanitize, (reported.renderer, reported.vendor, reported.version))
    driver = Driver(renderer, vendor, version, reported.subpixel_bits, reported.clip_control)
    if units := measured_offset_units(reported):
        return replace(driver, offset_units=OffsetUnits(*units)), []
    biased_passes = [it for it in frame.passes if any(draw.state.depth_bias[1] for draw in draws_of(it))]
    if Api.named(frame.api) is not Api.OPENGL:
        biased_passes = [it for it in biased_passes if not _shows_offset_unit(it)]
    if not biased_passes:
        return driver, []
    # The agent could not measure the unit. If Depthscope runs on the same renderer, its own measurement serves.
    from ...gpu import open_gpu

    try:
        local = open_gpu().driver
    except DepthscopeError:
        local = None
    if local and local.renderer.split("/")[0] == renderer.split("/")[0]:
        return replace(driver, offset_units=local.offset_units), []
    return driver, [f"the unit of polygon offset could not be measured on {renderer}, so Mesa's unit is assumed."]


def _shows_offset_unit(render_pass: schema.RenderPass) -> bool:
    """Whether the unit follows from the specification of WebGPU or Vulkan, or `with_device_rules` can find it."""
    states = (draw.state for draw in draws_of(render_pass))
    writes_bias = any(state.depth_bias[1] and state.depth_test and state.depth_write for state in states)
    return render_pass.target.depth_format in ("none", "d32f") or (writes_bias and bool(render_pass.final_depth))


def check_replay(
    scene: Scene, passes: list[schema.RenderPass], program_depth: schema.Image | None, driver: Driver, row_step: int = 1
) -> tuple[Scene, GpuReadback | None, Counts | None]:
    """Return the scene, the program's depth buffer, and how well the scene's replay matches that buffer.

    The scene gets the sample positions and device rules that match best, and a camera unless that matches worse.
    """
    draws = [draw for render_pass in passes for draw in draws_of(render_pass)]
    matrices = [matrix for draw in draws for matrix in matrices_of(draw).tolist()]
    if not program_depth or not scene.draws():
        return _with_any_camera(scene, matrices) or scene, None, None
    if program_depth.format == "unorm32" and scene.framebuffer.depth.is_float:
        # 32-bit fixed point is modelled as d32f. Beyond depth 0.5, one d32f step is 256 fixed-point codes.
        driver = replace(driver, offset_units=replace(driver.offset_units, d32f=driver.offset_units.d24 / 256))
    readback = GpuReadback(driver, images.codes(program_depth, scene.framebuffer.depth))
    reported_position = scene.framebuffer.positions[0]
    scene = _with_best_sample_positions(scene, passes[0].target.sample_positions, readback, row_step)
    if scene.api is not Api.OPENGL:
        # These APIs prescribe where coverage is taken. So if other positions match better, only the depth has moved.
        shift = math.dist(reported_position, scene.framebuffer.positions[0])
        readback = replace(readback, driver=replace(driver, coverage_shift=shift))
    scene = with_device_rules(scene, readback)

    scene_with_camera = _with_any_camera(scene, matrices)
    if not scene_with_camera:
        return scene, readback, count_differences(scene, readback, row_step)
    classes = classify(scene_with_camera, readback, row_step)
    match_with_camera = count_classes(classes, row_step)
    # Far from the origin, z is mostly rounding error. That can be diagnosed only with a camera, so one is kept.
    has_large_coordinates = any(draw.world_magnitude for _, draw in scene.draws())
    if has_large_coordinates or _loses_little(scene, readback, row_step, classes > Difference.ROUNDING.value):
        return scene_with_camera, readback, match_with_camera
    match = count_differences(scene, readback, row_step)
    if matching_fraction(match_with_camera) >= matching_fraction(match) - _MAX_MATCH_LOSS:
        return scene_with_camera, readback, match_with_camera
    warning = "the replay matched less well with a recovered camera, so positions stay in clip coordinates."
    return replace(scene, warnings=(*scene.warnings, warning)), readback, match


def _loses_little(scene: Scene, readback: GpuReadback, row_step: int, unmatched: NDArray[np.bool_]) -> bool:
    """Whether few of the pixels that are `unmatched` with a camera do match in `scene`, which has none."""
    if unmatched.mean() <= _MAX_MATCH_LOSS:
        return True
    matched = classify(scene, readback, row_step, only=unmatched) <= Difference.ROUNDING.value
    return bool((unmatched & matched).mean() <= _MAX_MATCH_LOSS)


def _with_best_sample_positions(
    scene: Scene, positions: list[tuple[float, float]], readback: GpuReadback, row_step: int
) -> Scene:
    """A window may be stored mirrored, and a program may have multisampling turned off, so those are tried too."""
    if not positions:
        return scene

    def match_of(candidate: Scene) -> float:
        return matching_fraction(count_differences(candidate, readback, max(row_step, sample_row_step(scene))))

    best, best_match = scene, match_of(scene)
    alternatives = [
        [(x, 1 - y) for x, y in positions],
        [(1 - x, y) for x, y in positions],
        [(1 - x, 1 - y) for x, y in positions],
        [],
    ]
    for alternative in alternatives:
        if best_match >= _CONFIRMING_MATCH:
            break
        candidate = replace(scene, framebuffer=with_samples(scene.framebuffer, alternative))
        if (match := match_of(candidate)) > best_match:
            best, best_match = candidate, match
    return best


def _with_any_camera(scene: Scene, matrices: list[list[float]]) -> Scene | None:
    return with_camera(scene, matrices) or with_orthographic_camera(scene, matrices)
