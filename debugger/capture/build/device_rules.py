"""What WebGPU and Vulkan leave to the device: the unit of depth bias, and the shape of a line.

Where the agent could not measure one, each usual choice is replayed, and the program's depth buffer decides.
"""

import numpy as np

from ....core.limits import MAX_OFFSET_UNIT
from ....core.raster import CpuBackend
from ....core.results.document import GpuReadback
from ....core.scene import Api, Scene
from ....core.scene.mesh import Mode
from .. import schema

_USUAL_UNITS = (2.0, 2.0, 1.0), (1.0, 1.0, 1.0)
"""In d16, d24 and d32f. Vulkan allows at most two codes in fixed point, and prescribes one step in floating point."""


def measured_offset_units(driver: schema.Driver) -> tuple[float, float, float] | None:
    """The units that the agent measured. None if it measured none, or if its measurement failed."""
    units = driver.bias_units
    return units if units and all(1 / MAX_OFFSET_UNIT <= unit < MAX_OFFSET_UNIT for unit in units) else None


def with_device_rules(scene: Scene, readback: GpuReadback) -> Scene:
    """Return the scene with the choices under which its replay is closest to the program's depth buffer."""
    if scene.api is Api.OPENGL:
        return scene

    def distance(candidate: Scene) -> float:
        return float(np.abs(CpuBackend().render(candidate).depth - readback.depth).sum(dtype=np.float64))

    framebuffer = scene.framebuffer
    writers = [draw for _, draw in scene.draws() if draw.state.test and draw.state.mask]
    has_bias = any(draw.state.offset[1] for draw in writers)
    if has_bias and not (framebuffer.offset_units or framebuffer.depth.is_float):
        scene = min((scene.with_framebuffer(offset_units=units) for units in _USUAL_UNITS), key=distance)
    if framebuffer.samples == 1 and any(draw.mode is Mode.LINES for draw in writers):
        scene = min(scene, scene.with_framebuffer(rectangular_lines=not framebuffer.rectangular_lines), key=distance)
    return scene
