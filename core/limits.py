"""Size limits. Input that exceeds one is refused before memory is allocated for it."""

from .errors import InputError

MAX_SIDE = 16_384
"""The largest width or height of a framebuffer or an image, in pixels."""
MAX_PRIMITIVES = 50_000_000
MAX_CAPTURE_BYTES = 512 << 20
"""The total size of the vertex data in one captured frame."""
MAX_CAPTURE_STEPS = 50_000
MAX_CAPTURE_PASSES = 4096
MAX_MASK_BYTES = 256 << 20
"""The total size of one frame's coverage masks. Draws beyond it get a caveat instead of a mask."""
MAX_READBACK_BYTES = 384 << 20
"""The total size of the depth and colour images read back in one frame. Passes beyond it get no images."""
MAX_TEXELS = 8192 * 8192
MAX_LINE_OR_POINT_SIZE = 255
"""The widest line and the largest point, in pixels."""
MAX_CLIP_PLANES = 8
MAX_OFFSET_UNIT = 1e3
"""In codes. A larger unit of polygon offset means that its measurement failed."""
MAX_SAMPLES = 32


def check_primitives(count: int) -> None:
    """Refuse a scene of more than MAX_PRIMITIVES triangles, lines and points."""
    if count > MAX_PRIMITIVES:
        cause = f"{count:,} primitives are more than the limit of {MAX_PRIMITIVES:,}."
        raise InputError(f"{cause} Export only the part with the problem.")
