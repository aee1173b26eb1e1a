"""The pan and zoom of a pane: the mapping between its points and the frame's pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...core.results.document import Pixel

Region = tuple[float, float, float, float]
"""x, y, width and height, in frame pixels."""
_MAX_SCALE = 160.0
_MAX_SCROLL_PIXELS = 2
"""A pin that is less than this far out of sight is scrolled to the edge of the pane. One farther away is centred."""


@dataclass(frozen=True)
class PaneTransform:
    """Pane points count from the top left. Frame points are OpenGL window coordinates, from the bottom left."""

    frame_size: tuple[int, int]
    pane_size: tuple[int, int]
    center: tuple[float, float]
    """The frame point in the middle of the pane."""
    scale: float
    """Pane points per frame pixel."""

    @classmethod
    def fit(cls, region: Region | None, frame_size: tuple[int, int], pane_size: tuple[int, int]) -> PaneTransform:
        """Return the closest zoom that shows all of `region`. None is the whole frame."""
        x, y, width, height = region if region and min(region[2:]) > 0 else (0, 0, *frame_size)
        pane_size = max(pane_size[0], 1), max(pane_size[1], 1)
        min_scale = min(pane_size) / max(frame_size) / 4  # the frame never shrinks below a quarter of the pane
        scale = max(min(pane_size[0] / width, pane_size[1] / height), min_scale)
        return cls(frame_size, pane_size, (x + width / 2, y + height / 2), min(scale, _MAX_SCALE))

    @property
    def region(self) -> Region:
        width, height = self.pane_size[0] / self.scale, self.pane_size[1] / self.scale
        return self.center[0] - width / 2, self.center[1] - height / 2, width, height

    def to_pane(self, x: float, y: float) -> tuple[float, float]:
        return (
            self.pane_size[0] / 2 + (x - self.center[0]) * self.scale,
            self.pane_size[1] / 2 - (y - self.center[1]) * self.scale,
        )

    def to_frame(self, x: float, y: float) -> tuple[float, float]:
        return (
            self.center[0] + (x - self.pane_size[0] / 2) / self.scale,
            self.center[1] - (y - self.pane_size[1] / 2) / self.scale,
        )

    def pixel_at(self, x: float, y: float) -> Pixel | None:
        column, row = map(math.floor, self.to_frame(x, y))
        return (column, row) if 0 <= column < self.frame_size[0] and 0 <= row < self.frame_size[1] else None

    def visible(self) -> tuple[range, range]:
        """Return the columns and rows that are at least partly visible."""
        x, y, width, height = self.region
        return (
            range(max(0, math.floor(x)), min(self.frame_size[0], math.ceil(x + width))),
            range(max(0, math.floor(y)), min(self.frame_size[1], math.ceil(y + height))),
        )

    def zoomed(self, factor: float, anchor: tuple[float, float]) -> Region | None:
        """Return the region after a zoom that keeps the frame point `anchor` in place, or None once the frame fits."""
        scale = min(self.scale * factor, _MAX_SCALE)
        if scale <= PaneTransform.fit(None, self.frame_size, self.pane_size).scale * (1 + 1e-9):
            return None
        x, y = (at + (center - at) * self.scale / scale for at, center in zip(anchor, self.center, strict=True))
        return replace(self, scale=scale).centered_on(x, y)

    def centered_on(self, x: float, y: float) -> Region:
        """Return the region around a point. The point is clamped to the frame, so the picture stays in sight."""
        width, height = self.frame_size
        return replace(self, center=(min(max(x, 0), width), min(max(y, 0), height))).region

    def scrolled_to(self, pixel: Pixel) -> Region | None:
        """Return a region that shows all of `pixel`, or None if it is visible already."""
        pixel_x, pixel_y = pixel[0] + 0.5, pixel[1] + 0.5
        slack_x, slack_y = (max(0.0, extent / 2 - 0.5) for extent in self.region[2:])
        x = min(max(self.center[0], pixel_x - slack_x), pixel_x + slack_x)
        y = min(max(self.center[1], pixel_y - slack_y), pixel_y + slack_y)
        distance = math.dist((x, y), self.center)
        if distance < 1e-6:
            return None
        return self.centered_on(x, y) if distance < _MAX_SCROLL_PIXELS else self.centered_on(pixel_x, pixel_y)
