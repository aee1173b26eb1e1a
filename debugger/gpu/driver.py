"""What the driver says of itself, and what its polygon offset and sub-pixel precision are measured to be."""

from OpenGL import GL

from ...core.results.frames import Driver, OffsetUnits
from ...core.scene import Draw, Framebuffer, Scene
from ...core.scene.formats import DepthFormat
from ...core.scene.mesh import Mesh, shape
from ...core.scene.state import Func, State
from .renderer import Renderer

_UNITS = 1024
"""So many that the rounding of the two codes is lost in their difference."""
_DEPTH = 0.625
"""Far enough from a power of two that the offset depth has the same float32 step."""
_MOST_BITS = 8
"""The CPU core's own sub-pixel precision. More could not make a comparison stricter."""


def describe(renderer: Renderer) -> Driver:
    def text(name: int) -> str:
        return (GL.glGetString(name) or b"").decode(errors="replace")

    return Driver(
        renderer=text(GL.GL_RENDERER),
        vendor=text(GL.GL_VENDOR),
        version=text(GL.GL_VERSION),
        subpixel_bits=max(renderer.reported_subpixel_bits(), _subpixel_bits(renderer)),
        clip_control=renderer.pipeline.clip_control,
        offset_units=OffsetUnits(**dict(_offset_unit(renderer, depth) for depth in DepthFormat if depth.bits)),
    )


def _offset_unit(renderer: Renderer, depth: DepthFormat) -> tuple[DepthFormat, float]:
    """Draw one flat square twice, a pixel each: as it is, and offset. The unit is that of the format really held."""
    states = [State(test=True, func=Func.ALWAYS, offset=(0, x * _UNITS), scissor=(x, 0, 1, 1)) for x in (0, 1)]
    steps = [Draw("", shape("quad"), state, (0, 0, 2 * _DEPTH - 1), scale=(2, 2, 1)) for state in states]
    held = renderer.holding(Framebuffer((2, 1), depth))
    plain, moved = held.depth.to_depths(renderer.render(Scene(tuple(steps), held)).depth[0])
    return held.depth, round(float((moved - plain) / held.depth.spacing(_DEPTH)) / _UNITS * 64) / 64


def _subpixel_bits(renderer: Renderer) -> int:
    """Some drivers report the specification's minimum and do better. Slide an edge ever closer past a pixel's centre.

    Row k has an edge 3/4 of the k-th bit left of one centre, and another as far right of the next. With too few bits
    both snap onto their centres, and the fill rule treats the two alike.
    """
    corners = []
    for row in range(_MOST_BITS):
        for column, side in enumerate((-1, 1)):
            edge = column + 0.5 + side * 0.75 / 2 ** (row + 1)
            corners += [(edge, row), (column + 1, row + 0.5), (edge, row + 1)]
    mesh = Mesh.of([(x - 1, 2 * y / _MOST_BITS - 1, 0) for x, y in corners])
    covered = renderer.render(Scene((Draw("", mesh),), Framebuffer((2, _MOST_BITS)))).step == 0
    return [*(covered[:, 0] & ~covered[:, 1]).tolist(), False].index(False)
