"""What a capture or a model file says about a draw's blending, beyond its colour. It is kept in the `material`."""

from enum import StrEnum

from .draw import Draw

OPAQUE_ALPHA = 250
"""With at least this much alpha, of 255, under 2% of what is behind shows through, and the surface counts as opaque."""
CLEAR_ALPHA = 255 - OPAQUE_ALPHA
"""With at most this much, it counts as not there."""


class Blending(StrEnum):
    """The alpha of a draw that is blended over what lies behind it. The value ends the draw's `material`."""

    ALPHA_ONE = "blended with alpha 1"
    """It looks opaque, so `Draw.blended` may be false."""
    CUT_OUT = "blended with alpha 0 or 1"
    TRANSLUCENT = "blended"


def blending_of(draw: Draw) -> Blending | None:
    """None if the draw is not blended in that way, or if nothing is known beyond its colour and its texture."""
    return next((blending for blending in Blending if draw.material.endswith(blending)), None)


def with_blending(material: str, blending: Blending | None) -> str:
    return f"{material} {blending}".lstrip() if blending else material


def material_without_blending(draw: Draw) -> str:
    blending = blending_of(draw)
    return draw.material.removesuffix(blending).rstrip() if blending else draw.material
