"""The framebuffer that a scene is drawn into: its size, its depth format and its samples."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..limits import MAX_SAMPLES, MAX_SIDE
from .formats import DepthFormat
from .state import Clip

STANDARD_SAMPLE_POSITIONS = {1: ((0.5, 0.5),), 4: ((0.375, 0.125), (0.875, 0.375), (0.125, 0.625), (0.625, 0.875))}
"""The sample positions that Direct3D and Vulkan prescribe, by sample count."""


@dataclass(frozen=True)
class Framebuffer:
    size: tuple[int, int] = (640, 480)
    depth: DepthFormat = DepthFormat.D24
    clip: Clip = Clip.NEGATIVE_ONE_TO_ONE
    stencil: bool = False
    """Whether there is an 8-bit stencil buffer. It holds 0 until it is cleared."""
    samples: int = 1
    sample_positions: tuple[tuple[float, float], ...] = ()
    """Positions within a pixel, from its bottom left. Empty means the standard positions of 1 or 4 samples."""
    sample: int = 0
    """The sample that frames and pixel histories show. This is a view setting, and is not saved."""
    requested_depth: DepthFormat | None = None
    """The format that was requested, if the driver provided `depth` instead. Not saved."""
    depth_size: tuple[int, int] | None = None
    """The size of a captured depth attachment that is smaller than `size`. Each step's scissor is limited to it."""
    offset_units: tuple[float, float, float] | None = None
    """A captured device's unit of polygon offset in d16, d24 and d32f. None leaves it to the driver that replays."""
    rectangular_lines: bool = False
    """Whether a line is a true rectangle even with one sample, as most Vulkan devices draw it."""

    def __post_init__(self) -> None:
        width, height = self.size
        if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
            raise InputError(f"{width}x{height} is out of range. Use 1 to {MAX_SIDE:,} pixels a side.", place="size")
        if not self.sample_positions and self.samples not in STANDARD_SAMPLE_POSITIONS:
            raise InputError(f"{self.samples} samples have no standard positions. Use 1 or 4.", place="samples")
        if not len(self.positions) == self.samples <= MAX_SAMPLES:
            cause = f"give one position for each of the {self.samples} samples, {MAX_SAMPLES} at most."
            raise InputError(cause, place="sample_positions")
        if not 0 <= self.sample < self.samples:
            samples = f"{self.samples} samples, counted from 0" if self.samples > 1 else "only sample 0"
            raise InputError(f"there is no sample {self.sample}: this framebuffer has {samples}.", place="sample")

    @property
    def positions(self) -> tuple[tuple[float, float], ...]:
        return self.sample_positions or STANDARD_SAMPLE_POSITIONS[self.samples]

    @property
    def aspect(self) -> float:
        return self.size[0] / self.size[1]

    def check_pixel(self, x: int, y: int, corner: str = "bottom left") -> None:
        width, height = self.size
        if not (0 <= x < width and 0 <= y < height):
            raise InputError(
                f"pixel ({x}, {y}) is outside the {width}x{height} framebuffer. "
                f"Use x from 0 to {width - 1} and y from 0 to {height - 1}, counted from the {corner}."
            )
