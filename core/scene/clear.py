"""The steps that fill a buffer without drawing: clears and loads."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .numbers import finite
from .state import State, clamp_unit
from .texture import Image


@dataclass(frozen=True)
class Clear:
    """A clear of depth, stencil or both. It obeys the depth mask, the scissor and the stencil write mask."""

    value: float = 1.0
    state: State = field(default_factory=State)
    name: str = "clear"
    hidden: bool = False
    stencil: int | None = None
    depth: bool = True
    """If false, the depth buffer is not cleared and `value` is ignored."""
    calls: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """See `Draw.calls`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", clamp_unit(self.value))


class LoadSource(StrEnum):
    """Where the contents of a loaded buffer came from."""

    EARLIER_FRAME = "earlier frame"
    COPY = "copy"
    EARLIER_PASS = "earlier pass"
    NOT_COPIED = "not copied"
    """A copy that the program should make but does not. The step is hidden, as are the draws that belong to it."""


@dataclass(frozen=True)
class Load(Clear):
    """A load operation: contents of the depth or stencil buffer that no step of the scene wrote.

    If there is an `image`, it gives the buffer's initial contents, and `value` or `stencil` is its most common value.
    Otherwise the buffer is uniform, and the step acts as a clear.
    """

    source: LoadSource = LoadSource.EARLIER_FRAME
    image: Image | None = None
    """A float32 for each pixel: window depths, or stencil values if `depth` is false."""

    def contents(self, size: tuple[int, int]) -> NDArray[np.float32]:
        """Return the image as [height, width], resampled if the framebuffer has been resized."""
        assert self.image
        values = self.image.floats
        if values.shape != size[::-1]:
            rows, columns = (
                ((np.arange(new) + 0.5) * old / new).astype(np.intp)
                for new, old in zip(size[::-1], values.shape, strict=True)
            )
            values = values[np.ix_(rows, columns)]
        clamped = finite(values).clip(0, 1 if self.depth else 255)
        return np.abs(clamped, out=clamped)
