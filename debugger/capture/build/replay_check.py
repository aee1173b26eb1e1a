"""Replays a captured scene against the program's own depth, and keeps the reading of it that matches best."""

from dataclasses import replace

from ....core.compare.match import Counts, measure, share
from ....core.errors import DepthscopeError
from ....core.results.document import GpuReadback
from ....core.results.frames import Driver, OffsetUnits
from ....core.scene import Scene
from .. import schema
from . import images, naming
from .pass_graph import draws_of
from .projection import with_camera, with_parallel_camera
from .steps import matrices_of, with_samples

_CAMERA_COST = 0.0005
"""The part of the pixels that may stop matching for the sake of a camera."""
_SETTLED = 0.9999
"""The part of the pixels whose match shows that the samples lie where they are thought to."""


def driver_of(frame: schema.Frame) -> tuple[Driver, list[str]]:
    """The program's driver, and warnings. A unit of depth bias that the agent could not measure is our own OpenGL's."""
    it = frame.driver
    driver = Driver(
        naming.text(it.renderer), naming.text(it.vendor), naming.text(it.version), it.subpixel_bits, it.clip_control
    )
    if it.bias_units and all(0 < unit < 1e3 for unit in it.bias_units):
        return replace(driver, offset_units=OffsetUnits(*it.bias_units)), []
    if not any(draw.state.depth_bias[1] for record in frame.passes for draw in draws_of(record)):
        return driver, []
    from ...gpu import open_gpu

    try:
        own = open_gpu().driver
    except DepthscopeError:
        own = None
    if own and own.renderer.split("/")[0] == driver.renderer.split("/")[0]:
        return replace(driver, offset_units=own.offset_units), []
    return driver, [f"one unit of polygon offset was not measured on {driver.renderer}, and is taken to be Mesa's."]


def checked(
    scene: Scene, passes: list[schema.RenderPass], own_depth: schema.Image | None, driver: Driver
) -> tuple[Scene, GpuReadback | None, Counts | None]:
    """The scene with a camera if it replays as well with one, the program's own depth, and their match."""
    matrices = [it for record in passes for draw in draws_of(record) for it in matrices_of(draw).tolist()]
    if not own_depth or not scene.draws():
        return _viewed(scene, matrices) or scene, None, None
    if own_depth.format == "unorm32" and scene.framebuffer.depth.is_float:
        # 32-bit fixed point is modelled as d32f, whose step beyond depth 0.5 is 256 of its codes.
        driver = replace(driver, offset_units=replace(driver.offset_units, d32f=driver.offset_units.d24 / 256))
    readback = GpuReadback(driver, images.codes(own_depth, scene.framebuffer.depth))
    counts, samples = measure(scene, readback), passes[0].target.sample_positions
    # A window may be stored mirrored, and a program may have multisampling off.
    mirrors = [[(abs(u - x), abs(v - y)) for x, y in samples] for u, v in ((0, 1), (1, 0), (1, 1))]
    others = (*mirrors, []) if samples else ()
    for rival in [replace(scene, framebuffer=with_samples(scene.framebuffer, positions)) for positions in others]:
        if share(counts) < _SETTLED and share(theirs := measure(rival, readback)) > share(counts):
            scene, counts = rival, theirs
    if viewed := _viewed(scene, matrices):
        # Far from the origin z is mostly rounding, and only a camera lets that be diagnosed.
        noisy = any(draw.world_magnitude for _, draw in scene.draws())
        if share(theirs := measure(viewed, readback)) >= share(counts) - _CAMERA_COST or noisy:
            return viewed, readback, theirs
        lost = "the replay matched less well with a recovered camera, so positions stay in clip coordinates."
        scene = replace(scene, warnings=(*scene.warnings, lost))
    return scene, readback, counts


def _viewed(scene: Scene, matrices: list[list[float]]) -> Scene | None:
    return with_camera(scene, matrices) or with_parallel_camera(scene, matrices)
