"""The pictures' colours and colour operations. The colours are colour-blind safe, and the same in every theme."""

import colorsys
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.scene import Draw, Scene
from .legend import Pixels, Rgb

BACKGROUND: Rgb = (27, 30, 36)
PASS: Rgb = (110, 195, 245)
FAIL: Rgb = (213, 84, 0)
MIXED: Rgb = (240, 228, 130)
Z_FIGHTING: Rgb = (255, 64, 200)
ROUNDING: Rgb = (60, 130, 200)
EDGE: Rgb = (240, 228, 66)
UNEXPLAINED: Rgb = (255, 90, 60)
IDENTICAL: Rgb = (62, 64, 68)
_FADED_WHITE = 96
"""The grey level that white has in a faded picture."""

# Okabe and Ito's palette. Consecutive draws z-fight most often, so they get the colours that differ most.
_OBJECT_COLORS: tuple[Rgb, ...] = (
    *((86, 180, 233), (230, 159, 0), (0, 158, 115), (240, 228, 66)),
    *((0, 114, 178), (213, 94, 0), (200, 200, 200), (204, 121, 167)),
)
GOLDEN_RATIO_CONJUGATE = 0.6180339887
"""The fractional parts of its multiples are spread evenly, and consecutive ones are far apart."""
# Points on viridis, from its light end. The darkest tenth is left out, because it looks like the background.
_DEPTH_STOPS = ((253, 231, 37), (173, 220, 48), (94, 201, 98), (40, 174, 128), (33, 145, 140), (44, 114, 142))
_DEPTH_STOPS += ((59, 82, 139), (71, 45, 123))
DEPTH_RAMP = np.stack(
    [np.interp(np.linspace(0, 7, 256), np.arange(8), channel) for channel in np.transpose(_DEPTH_STOPS)], axis=1
).astype(np.uint8)
OVERDRAW: tuple[Rgb, ...] = (
    *((59, 40, 122), (114, 31, 129), (168, 50, 125), (222, 73, 104)),
    *((250, 125, 94), (254, 187, 129), (252, 253, 191)),
)
"""Points on the magma colour map, one for each bin of the overdraw mode."""


def object_color(step: int) -> Rgb:
    """Return the colour that identifies a step. It does not depend on the draw's `color`."""
    if 1 <= step <= len(_OBJECT_COLORS):  # step 0 is usually the clear
        return _OBJECT_COLORS[step - 1]
    hue, saturation, value = step * GOLDEN_RATIO_CONJUGATE % 1, (0.45, 0.7, 0.3)[step % 3], (0.95, 0.7)[step % 2]
    red, green, blue = colorsys.hsv_to_rgb(hue, saturation, value)
    return round(red * 255), round(green * 255), round(blue * 255)


def surface_color(scene: Scene, step: int) -> Rgb:
    """Return a draw's `color`, or its `object_color` if the scene gives it none."""
    draw = scene.steps[step]
    return draw.color[:3] if isinstance(draw, Draw) and draw.color else object_color(step)


def lookup(colors: Sequence[Rgb] | NDArray[np.uint8], index: ArrayLike) -> Pixels:
    """Return `colors[index]` as RGBA. Copying each pixel as one 32-bit word is several times faster than by channel."""
    table = np.full((len(colors), 4), 255, np.uint8)
    table[:, :3] = colors
    return table.view(np.uint32)[:, 0].take(np.asarray(index))[..., None].view(np.uint8)


def over(top: Pixels, where: NDArray[np.bool_], bottom: Pixels) -> Pixels:
    """Return `top` at the pixels in `where`, and `bottom` at the rest."""
    return np.where(where[..., None], top.view(np.uint32), bottom.view(np.uint32)).view(np.uint8)


def faded(picture: Pixels) -> Pixels:
    """Return a picture in dark grey. It still shows the shapes, but does not compete with colours drawn over it."""
    brightness = np.arange(256)[:, None] / 255
    greys = np.array(BACKGROUND) * (1 - brightness) + _FADED_WHITE * brightness
    return lookup(greys.astype(np.uint8), picture[..., 1])  # green stands in for luminance


def tinted(picture: Pixels, where: NDArray[np.bool_], color: Rgb, strength: float) -> Pixels:
    """Mix a colour into some pixels, leaving their own pattern visible. `strength` is from 0 to 1."""
    channels = np.arange(256)[:, None] * (1 - strength) + np.array(color) * strength
    mixed = picture.copy()
    for channel, table in enumerate(channels.T.astype(np.uint8)):
        mixed[..., channel] = table.take(picture[..., channel])
    return over(mixed, where, picture)
