"""A captured frame as the render passes that it ran, and how each of them reaches the final picture."""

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
    """What an earlier pass, a copy or an earlier frame left."""
    NONE = "none"
    """The pass has no depth buffer."""


@dataclass(frozen=True)
class PassRead:
    """An earlier pass whose buffer is sampled or copied."""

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
        """Of one rectangle onto another. Each is x, y, width and height."""
        across, up = destination[2] / source[2], destination[3] / source[3]
        return cls((across, up), (destination[0] - across * source[0], destination[1] - up * source[1]))

    def then(self, other: "Placement") -> "Placement":
        (x, y), (across, up) = other.offset, other.scale
        scale = self.scale[0] * across, self.scale[1] * up
        return Placement(scale, (self.offset[0] * across + x, self.offset[1] * up + y))

    def pixels(self, axis: int, own: NDArray[Any]) -> NDArray[np.intp]:
        """The other picture's columns (axis 0) or rows (axis 1) under the centres of the target's own."""
        return np.floor(((own + 0.5) * self.scale[axis] + self.offset[axis]).clip(-1, 2**30)).astype(np.intp)

    def resampled(self, picture: NDArray[np.uint8], size: tuple[int, int]) -> NDArray[np.uint8]:
        """What `picture` shows at each pixel of a target of that size. Pixels that fall outside it are black."""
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
    """Commands in a row on one target. Passes that share a depth buffer are the steps of one scene, in order."""

    name: str
    size: tuple[int, int]
    draws: int
    depth_load: DepthLoad
    reads: tuple[PassRead, ...] = ()
    target: str = ""
    """The `Captured.name` of that scene. Empty for a pass that only clears."""
    steps: tuple[int, int] = (0, 0)
    """Its first step there, and the one after its last."""
    route: tuple[int, ...] | None = None
    """The later passes through which it reaches the final picture. None if it does not, or if that is not known."""
    placement: Placement | None = None
    """In the final picture. None for a pass that has no place in it, such as a shadow map."""
    depth: Image | None = None
    """The program's own window depths at its end, as floats. Kept only where a later pass goes on with them."""
    color: Image | None = None
    """The program's own first colour attachment at its end."""


@dataclass(frozen=True)
class CapturedFrame:
    api: str
    passes: tuple[RenderPass, ...]
    """In the order in which they ran."""
    doubts: tuple[str, ...] = ()
    """Sentences on why this may not be the frame that the user meant, or may not replay as it was drawn."""
