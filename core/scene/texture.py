"""Images and textures. Alpha can discard fragments. Colours only affect pictures, never the depth test."""

import io
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_MAX_OPAQUE_SIDE = 1024
"""An image without alpha is only ever displayed, so it is scaled down to this size to save memory."""


@dataclass(frozen=True, eq=False)
class Image:
    """Images compare by identity, and draws may share one. `files.images` makes them from files."""

    content: bytes | NDArray[np.uint8]
    """Either the pixels, or an image file's bytes, which are decoded on first use."""
    has_alpha: bool = True
    path: Path | None = None
    """The image's own file, if it has one. A saved scene refers to it."""

    @classmethod
    def of_floats(cls, values: NDArray[Any]) -> Self:
        """Store a float buffer as an image: the four bytes of each texel are one float32."""
        return cls(np.ascontiguousarray(values, "<f4")[..., None].view(np.uint8))

    @property
    def floats(self) -> NDArray[np.float32]:
        """The values of an image that `of_floats` made, as [height, width]."""
        return self.pixels.view("<f4")[..., 0]

    @cached_property
    def pixels(self) -> NDArray[np.uint8]:
        """[height, width, 4], RGBA, with row 0 at the bottom."""
        if not isinstance(self.content, bytes):
            return self.content
        import PIL.Image

        try:
            with PIL.Image.open(io.BytesIO(self.content)) as file:
                if not self.has_alpha:
                    file.draft("RGB", (_MAX_OPAQUE_SIDE, _MAX_OPAQUE_SIDE))
                is_16_bit = file.mode.startswith("I")  # Pillow's conversion would clip such values, not scale them
                source = PIL.Image.fromarray((np.asarray(file) >> 8).astype(np.uint8)) if is_16_bit else file
                image = source.convert("RGBA")
        except (OSError, ValueError, SyntaxError):
            if self.has_alpha:
                raise
            return np.full((1, 1, 4), 255, np.uint8)  # the file is damaged, though its checksums were right
        if not self.has_alpha:
            image.thumbnail((_MAX_OPAQUE_SIDE, _MAX_OPAQUE_SIDE))
        return np.ascontiguousarray(np.asarray(image)[::-1])

    @cached_property
    def alpha(self) -> NDArray[np.uint8] | None:
        """The alpha channel as [height, width], or None if every texel is opaque."""
        if not self.has_alpha or self.pixels[..., 3].min() == 255:
            return None
        return np.ascontiguousarray(self.pixels[..., 3])


def opaque_rgba(colors: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Add an alpha of 255 to [height, width, 3] colours."""
    rgba = np.full((*colors.shape[:2], 4), 255, np.uint8)
    for channel in range(3):  # numpy is slow along an axis of three
        rgba[..., channel] = colors[..., channel]
    return rgba


class Wrap(StrEnum):
    REPEAT = "repeat"
    CLAMP = "clamp"
    MIRROR = "mirror"


class CoverageMaskKind(StrEnum):
    """What a coverage mask records. The mask has one float32 per texel: the depth of the nearest fragment that a
    captured draw's own shader produced.

    The mesh's `uv` then has four numbers: the column, row and depth in the captured frame, and 1, each multiplied by w.
    This keeps the mask on its surface when the camera moves. Sampling gives an alpha of 0 or 1, which `alpha_cutoff`
    tests. A texel of infinity discards every fragment, and a texel of minus infinity leaves them unchanged.
    """

    HOLES = "holes"
    """Fragments in front of that depth were discarded."""
    DEPTH = "depth"
    """The shader wrote that depth."""


@dataclass(frozen=True)
class Texture:
    """An image and its sampler. There are no mipmaps. uv (0, 0) is the bottom left of the image."""

    image: Image
    wrap: tuple[Wrap, Wrap] = (Wrap.REPEAT, Wrap.REPEAT)
    nearest: bool = False
    """Whether to take the nearest texel instead of filtering bilinearly."""
    opaque: bool = False
    """The image's alpha is ignored."""
    measured: CoverageMaskKind | None = None
    """If set, the image is a coverage mask of this kind, and holds no colours."""

    @property
    def alpha(self) -> NDArray[np.uint8] | None:
        return None if self.opaque or self.measured else self.image.alpha

    @property
    def depths(self) -> NDArray[np.float32]:
        """The depths of a coverage mask, as [height, width]."""
        return self.image.floats
