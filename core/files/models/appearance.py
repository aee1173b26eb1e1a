"""The appearance of a part, which each reader derives from the materials of its format."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...scene import Color
from ...scene.texture import Texture

DEFAULT_ALPHA_CUTOFF = 0.5
"""glTF's default, which is also used for formats that have no such setting."""

MIN_VISIBLE_OPACITY = 0.001
"""An opacity at or below this is taken for an exporter's mistake, since nobody exports an invisible surface."""


@dataclass(frozen=True)
class Appearance:
    """What a part's material decides: its colour, its texture, and how it is culled, blended and cut out."""

    color: Color | None = None
    material: str = ""
    """See `Draw.material`."""
    culled: bool = False
    blended: bool = False
    unread_cut_out: bool = False
    """The material has an alpha cut-out, but the alpha could not be read."""
    texture: Texture | None = None
    cutoff: float | None = None
    """The threshold of the alpha test, if the cut-out is known."""
    alpha_is_known: bool = False
    """Whether `color` and `texture` give all the alpha that a viewer blends with."""

    @classmethod
    def from_color(cls, rgb: Iterable[float], opacity: float = 1.0) -> Appearance:
        """Make an appearance from sRGB values between 0 and 1. It is blended unless it is fully opaque."""
        red, green, blue, alpha = (round(255 * min(1.0, max(0.0, float(value)))) for value in (*rgb, opacity))
        return cls((red, green, blue, alpha), blended=alpha < 255)

    def marked_as_textured(self, *identity: Any) -> Appearance:
        """Mark the surface as textured. Surfaces look alike only if `identity` (the image, the uv) is equal."""
        return replace(self, material=f"texture {digest(self.material, *identity)}")

    def with_texture(self, texture: Texture) -> Appearance:
        """Add a texture that was read. Unless it is `opaque`, its alpha supplies the material's cut-out."""
        if texture.opaque or not self.unread_cut_out:
            return replace(self, texture=texture)
        cutoff = None if texture.alpha is None else DEFAULT_ALPHA_CUTOFF
        return replace(self, texture=texture, unread_cut_out=False, cutoff=cutoff)

    def with_colors(self, colors: NDArray[Any]) -> Appearance:
        """Add vertex or face colours, [n, 3 or 4] from 0 to 1. If there is no colour yet, their mean is used."""
        if not len(colors):
            return self
        color = self.color or Appearance.from_color(colors[:, :3].mean(axis=0, dtype=np.float64)).color
        if self.color is None and (colors == colors[0]).all():
            return replace(self, color=color)
        return replace(self, color=color, material=f"vertex colours {digest(self.material, colors)}")


def digest(*values: Any) -> str:
    """Return a short hash of arrays and plain values that is the same in every run."""
    state = hashlib.sha256()
    for item in values:
        state.update(np.ascontiguousarray(item).data if isinstance(item, np.ndarray) else ascii(item).encode())
    return state.hexdigest()[:10]


def to_srgb(linear: ArrayLike) -> NDArray[np.float64]:
    value = np.clip(np.asarray(linear, np.float64), 0, 1)
    return np.where(value <= 0.0031308, 12.92 * value, 1.055 * value ** (1 / 2.4) - 0.055)
