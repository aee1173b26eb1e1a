"""Identifies the driver, and measures its polygon offset unit and its sub-pixel precision."""

from OpenGL import GL

from ...core.results.frames import Driver, OffsetUnits
from ...core.scene import Draw, Framebuffer, Scene
from ...core.scene.formats import DepthFormat
from ...core.scene.mesh import Mesh, shape
from ...core.scene.state import Func, State
from .renderer import Renderer

_PROBE_UNITS = 1024
"""The offset that is measured. It is large, so that the rounding of the two depths is negligible."""
_PROBE_DEPTH = 0.625
"""This is far from a power of two, so that the offset does not change the spacing of float32 values."""
_UNIT_FRACTIONS = 64
"""A measured unit is rounded to 1/64 of a code, which is coarser than the measurement's error of 1/1024."""
_MAX_SUBPIXEL_BITS = 8
"""The CPU core's own sub-pixel precision. Measuring more could not make a comparison stricter."""


def describe_driver(renderer: Renderer) -> Driver:
    def text(name: int) -> str:
        return (GL.glGetString(name) or b"").decode(errors="replace")

    return Driver(
        renderer=text(GL.GL_RENDERER),
        vendor=text(GL.GL_VENDOR),
        version=text(GL.GL_VERSION),
        subpixel_bits=max(renderer.reported_subpixel_bits(), _measure_subpixel_bits(renderer)),
        clip_control=renderer.state_cache.clip_control,
        offset_units=OffsetUnits(**dict(_measure_offset_unit(renderer, depth) for depth in DepthFormat if depth.bits)),
    )


def _measure_offset_unit(renderer: Renderer, depth: DepthFormat) -> tuple[DepthFormat, float]:
    """Draw a flat quad into two pixels, without and with an offset. Return the actual format, and its unit in codes."""
    states = [State(test=True, func=Func.ALWAYS, offset=(0, x * _PROBE_UNITS), scissor=(x, 0, 1, 1)) for x in (0, 1)]
    steps = [Draw("", shape("quad"), state, (0, 0, 2 * _PROBE_DEPTH - 1), scale=(2, 2, 1)) for state in states]
    actual = renderer.actual_framebuffer(Framebuffer((2, 1), depth))
    plain, moved = actual.depth.to_depths(renderer.render(Scene(tuple(steps), actual)).depth[0])
    codes_per_unit = float((moved - plain) / actual.depth.spacing(_PROBE_DEPTH)) / _PROBE_UNITS
    return actual.depth, round(codes_per_unit * _UNIT_FRACTIONS) / _UNIT_FRACTIONS


def _measure_subpixel_bits(renderer: Renderer) -> int:
    """Measure the sub-pixel precision, because some drivers report the specification's minimum but have more.

    Row k tests bit k. It has one edge just left of a pixel centre, and one just right of the next centre, each by 3/4
    of that bit's value. If the driver lacks the bit, both edges snap onto their centres and both pixels get the same
    coverage.
    """
    corners = []
    for row in range(_MAX_SUBPIXEL_BITS):
        for column, side in enumerate((-1, 1)):
            edge = column + 0.5 + side * 0.75 / 2 ** (row + 1)
            corners += [(edge, row), (column + 1, row + 0.5), (edge, row + 1)]
    mesh = Mesh.of([(x - 1, 2 * y / _MAX_SUBPIXEL_BITS - 1, 0) for x, y in corners])
    covered = renderer.render(Scene((Draw("", mesh),), Framebuffer((2, _MAX_SUBPIXEL_BITS)))).step == 0
    has_bit = (covered[:, 0] & ~covered[:, 1]).tolist()
    return [*has_bit, False].index(False)
