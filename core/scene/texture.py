"""Images, and how a draw reads one. Their alpha can cut a surface out; their colours only go into pictures."""

import io
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_SHOWN_SIDE = 1024
"""An image with no alpha decides nothing, and is kept no larger than this."""


@dataclass(frozen=True, eq=False)
class Image:
    """Images compare by identity, and draws may share one. `files.images` makes them from files."""

    content: bytes | NDArray[np.uint8]
    """A file's bytes, which are decoded when they are first needed, or else the `pixels`."""
    has_alpha: bool = True
    path: Path | None = None
    """The file that holds just this image, for a saved scene to refer to."""

    @classmethod
    def of_floats(cls, values: NDArray[Any]) -> Self:
        """An image that is no picture: the four bytes of each texel are a float32."""
        return cls(np.ascontiguousarray(values, "<f4")[..., None].view(np.uint8))

    @property
    def floats(self) -> NDArray[np.float32]:
        """[height, width], of an image that `of_floats` made."""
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
                    file.draft("RGB", (_SHOWN_SIDE, _SHOWN_SIDE))
                deep = file.mode.startswith("I")  # converting would clip its 16 bits, not scale them
                image = (PIL.Image.fromarray((np.asarray(file) >> 8).astype(np.uint8)) if deep else file).convert(
                    "RGBA"
                )
        except (OSError, ValueError, SyntaxError):
            if self.has_alpha:
                raise
            return np.full((1, 1, 4), 255, np.uint8)  # damage that its checksums did not show
        if not self.has_alpha:
            image.thumbnail((_SHOWN_SIDE, _SHOWN_SIDE))
        return np.ascontiguousarray(np.asarray(image)[::-1])

    @cached_property
    def alpha(self) -> NDArray[np.uint8] | None:
        """[height, width]; None if every texel is opaque."""
        if not self.has_alpha or self.pixels[..., 3].min() == 255:
            return None
        return np.ascontiguousarray(self.pixels[..., 3])


class Wrap(StrEnum):
    REPEAT = "repeat"
    CLAMP = "clamp"
    MIRROR = "mirror"


class CoverageMaskKind(StrEnum):
    """What a footprint holds: the nearest fragments that a captured draw's own shader made, a float32 to a texel.

    The mesh's `uv` has four numbers then: column, row, depth and 1 as they were in the program, each times w. So a
    footprint stays on its surface when the camera moves. It gives an alpha of 0 or 1, for `alpha_cutoff` to act on.
    Infinity discards every fragment, and minus infinity leaves them alone.
    """

    HOLES = "holes"
    """Fragments in front of that depth were discarded."""
    DEPTH = "depth"
    """The shader wrote that depth."""


@dataclass(frozen=True)
class Texture:
    """It has no mipmaps. uv (0, 0) is the image's bottom left."""

    image: Image
    wrap: tuple[Wrap, Wrap] = (Wrap.REPEAT, Wrap.REPEAT)
    nearest: bool = False
    """Or else bilinear."""
    opaque: bool = False
    """The image's alpha is ignored."""
    measured: CoverageMaskKind | None = None
    """Makes it a footprint, and no picture."""

    @property
    def alpha(self) -> NDArray[np.uint8] | None:
        return None if self.opaque or self.measured else self.image.alpha

    @property
    def depths(self) -> NDArray[np.float32]:
        """[height, width], of a footprint."""
        return self.image.floats
