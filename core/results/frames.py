"""The interface that the CPU core and the OpenGL backend share, and the records that it returns.

Arrays are [height, width] with row 0 at the bottom. Every result is for the one sample that `Framebuffer.sample` names.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..scene import Framebuffer, Scene
from ..scene.formats import Code, DepthFormat
from ..scene.state import Rect


@dataclass(frozen=True, eq=False)
class Frame:
    depth: NDArray[Any]
    """Depth codes, with the format's `dtype`. All 0 if there is no depth buffer."""
    step: NDArray[np.int32]
    """The step of the last fragment that passed with `color_mask` on; -1 for none."""
    primitive: NDArray[np.int32]
    stencil: NDArray[np.uint8] | None = None
    """None if there is no stencil buffer."""


@dataclass(frozen=True, eq=False)
class OverdrawCounts:
    """How many fragments covered each pixel, and how many of those passed."""

    covered: NDArray[np.int32]
    passed: NDArray[np.int32]


@dataclass(frozen=True)
class Fragment:
    """One row of a pixel's history. The three codes are None if there is no depth buffer."""

    step: int
    name: str
    primitive: int
    incoming: Code | None
    stored: Code | None
    """The code in the buffer before the test."""
    after: Code | None
    test: bool
    """Whether GL_DEPTH_TEST was enabled."""
    func: str
    """The comparison's OpenGL name, such as "GL_LESS"."""
    result: Literal["pass", "fail"]
    written: bool
    reason: Literal["discard", "stencil", "depth"] | None = None
    """The stage that rejected the fragment."""
    stencil_before: int | None = None
    stencil_after: int | None = None
    """Both stencil values are None if there is no stencil buffer."""

    def __post_init__(self) -> None:
        if self.result == "fail" and self.reason is None:  # older bundles store no reason
            object.__setattr__(self, "reason", "depth")


@dataclass(frozen=True)
class OffsetUnits:
    """The size of one unit of polygon offset. The specification leaves it to the driver. The defaults are Mesa's."""

    d16: float = 2.0
    """In codes."""
    d24: float = 2.0
    d32f: float = 1.0
    """In float32 steps at the triangle's largest depth."""

    def of(self, depth: DepthFormat) -> float:
        return getattr(self, depth.value, 0.0)

    def unit_in(self, framebuffer: Framebuffer) -> float:
        """The unit that applies in a framebuffer, which may have its own."""
        return (OffsetUnits(*framebuffer.offset_units) if framebuffer.offset_units else self).of(framebuffer.depth)


@dataclass(frozen=True)
class Driver:
    """An OpenGL implementation, as it describes itself and as it was measured."""

    renderer: str
    vendor: str = ""
    version: str = ""
    subpixel_bits: int = 8
    clip_control: bool = True
    offset_units: OffsetUnits = field(default_factory=OffsetUnits)
    coverage_shift: float = 0.0
    """Pixels between the point at which a sample's coverage is tested and the one at which its depth is computed.
    SwiftShader uses two different points. Other drivers have 0."""


class Backend(Protocol):
    def render(self, scene: Scene) -> Frame: ...

    def count_overdraw(self, scene: Scene, step: int | None = None) -> OverdrawCounts:
        """Count the fragments of one step, drawn in its place in the frame, or of all steps."""
        ...

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        """Return every fragment of that pixel, in order. A pixel outside the framebuffer raises InputError."""
        ...


@runtime_checkable
class ScissoringBackend(Protocol):
    """A backend that draws a part of a frame faster than the whole."""

    def steps_within(self, scene: Scene, rect: Rect) -> NDArray[np.int32]:
        """Return that part of `render(scene).step`. The rectangle must lie within the framebuffer."""
        ...
