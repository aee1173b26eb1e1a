"""Sizes past which input is refused before any memory is spent on it."""

from .errors import InputError

MAX_SIDE = 16_384
MAX_PRIMITIVES = 50_000_000
MAX_CAPTURE_BYTES = 512 << 20
"""Of the vertices in one captured frame."""
MAX_CAPTURE_STEPS = 50_000
MAX_CAPTURE_PASSES = 4096
MAX_MASK_BYTES = 256 << 20
"""Of one frame's coverage masks. Further draws are marked as not modelled."""
MAX_READBACK_BYTES = 384 << 20
"""Of the depth and colour images that are read back in one frame. Further passes have none."""
MAX_TEXELS = 8192 * 8192
MAX_STROKE = 255
"""The widest line and the largest point, in pixels."""
MAX_CLIP_PLANES = 8
MAX_SAMPLES = 32


def check_primitives(count: int) -> None:
    """Refuse a scene of more than MAX_PRIMITIVES triangles, lines and points."""
    if count > MAX_PRIMITIVES:
        raise InputError(
            f"{count:,} primitives are more than the limit of {MAX_PRIMITIVES:,}. Export only the part that fights."
        )
