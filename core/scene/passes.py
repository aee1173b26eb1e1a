"""The render passes of a captured frame, and how each of them reaches the final picture."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .texture import Image


class DepthLoad(StrEnum):
    """What a pass's depth buffer holds when it starts to draw."""

    CLEAR = "clear"
    LOAD = "load"
    """The contents that an earlier pass, a copy or an earlier frame left."""
    NONE = "none"
    """The pass has no depth buffer."""


@dataclass(frozen=True)
class PassRead:
    """A buffer of an earlier pass that this pass samples or copies. `source` is the index of the earlier pass."""

    source: int
    buffer: Literal["depth", "color"]


@dataclass(frozen=True)
class Placement:
    """Where a target lies in another picture: a point at (x, y) is at `scale` * (x, y) + `offset` there.

    Both count pixels from the bottom left. A negative scale is a flip.
    """

    scale: tuple[float, float] = (1.0, 1.0)
    offset: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def between(cls, source: tuple[float, ...], destination: tuple[float, ...]) -> Self:
        """Return the placement that maps one rectangle onto another. Each is x, y, width and height."""
        scale_x, scale_y = destination[2] / source[2], destination[3] / source[3]
        return cls((scale_x, scale_y), (destination[0] - scale_x * source[0], destination[1] - scale_y * source[1]))

    def then(self, other: "Placement") -> "Placement":
        """Return this placement followed by `other`."""
        (x, y), (scale_x, scale_y) = other.offset, other.scale
        scale = self.scale[0] * scale_x, self.scale[1] * scale_y
        return Placement(scale, (self.offset[0] * scale_x + x, self.offset[1] * scale_y + y))

    def pixels(self, axis: int, coordinates: NDArray[Any]) -> NDArray[np.intp]:
        """Map the target's columns (axis 0) or rows (axis 1) to those of the other picture, by pixel centres."""
        return np.floor(((coordinates + 0.5) * self.scale[axis] + self.offset[axis]).clip(-1, 2**30)).astype(np.intp)

    def resampled(self, picture: NDArray[np.uint8], size: tuple[int, int]) -> NDArray[np.uint8]:
        """Sample `picture` at each pixel of a target of this size. Pixels outside the picture are black."""
        if self == Placement() and picture.shape[1::-1] == size:
            return picture
        columns, rows = (self.pixels(axis, np.arange(side)) for axis, side in enumerate(size))
        height, width = picture.shape[:2]
        result = picture[np.ix_(rows.clip(0, height - 1), columns.clip(0, width - 1))]
        result[(rows < 0) | (rows >= height)] = 0
        result[:, (columns < 0) | (columns >= width)] = 0
        return result


@dataclass(frozen=True)
class RenderPass:
    """Consecutive commands on one target. Passes that share a depth buffer form one scene, in their order."""

    name: str
    size: tuple[int, int]
    draws: int
    depth_load: DepthLoad
    reads: tuple[PassRead, ...] = ()
    target: str = ""
    """The `Captured.name` of the scene that contains this pass. Empty for a pass that only clears."""
    steps: tuple[int, int] = (0, 0)
    """The pass's steps in that scene, as (first, last + 1)."""
    path_to_screen: tuple[int, ...] | None = None
    """The later passes that carry this one's result to the final picture. None if none does, or if it is unknown."""
    placement: Placement | None = None
    """Where the pass appears in the final picture. None if it does not appear, as with a shadow map."""
    depth: Image | None = None
    """The program's window depths at the end of the pass, as floats. Kept only if a later pass continues from them."""
    color: Image | None = None
    """The program's first colour attachment at the end of the pass."""


@dataclass(frozen=True)
class CapturedFrame:
    api: str
    passes: tuple[RenderPass, ...]
    """In the order in which they ran."""
    doubts: tuple[str, ...] = ()
    """Warnings that this may not be the frame that the user meant, or that the replay may differ from it."""
