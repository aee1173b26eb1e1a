"""Which part of the frame a pane shows, and where each of its pixels lies there."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...core.results.document import Pixel

Region = tuple[float, float, float, float]
_MOST_SCALE = 160.0


@dataclass(frozen=True)
class Framing:
    """Points of the pane count from its top left; those of the frame are window coordinates, from its bottom left."""

    size: tuple[int, int]
    """Of the frame."""
    pane: tuple[int, int]
    centre: tuple[float, float]
    scale: float
    """Points of the pane to a pixel of the frame."""

    @classmethod
    def of(cls, region: Region | None, size: tuple[int, int], pane: tuple[int, int]) -> Framing:
        """The closest framing that shows all of `region`."""
        x, y, width, height = region if region and min(region[2:]) > 0 else (0, 0, *size)
        pane = max(pane[0], 1), max(pane[1], 1)
        scale = max(min(pane[0] / width, pane[1] / height), min(pane) / max(size) / 4)
        return cls(size, pane, (x + width / 2, y + height / 2), min(scale, _MOST_SCALE))

    @property
    def region(self) -> Region:
        width, height = self.pane[0] / self.scale, self.pane[1] / self.scale
        return self.centre[0] - width / 2, self.centre[1] - height / 2, width, height

    def to_pane(self, x: float, y: float) -> tuple[float, float]:
        return self.pane[0] / 2 + (x - self.centre[0]) * self.scale, self.pane[1] / 2 - (
            y - self.centre[1]
        ) * self.scale

    def to_frame(self, x: float, y: float) -> tuple[float, float]:
        return self.centre[0] + (x - self.pane[0] / 2) / self.scale, self.centre[1] - (
            y - self.pane[1] / 2
        ) / self.scale

    def pixel_at(self, x: float, y: float) -> Pixel | None:
        column, row = map(math.floor, self.to_frame(x, y))
        return (column, row) if 0 <= column < self.size[0] and 0 <= row < self.size[1] else None

    def visible(self) -> tuple[range, range]:
        """The columns and the rows that show, wholly or in part."""
        x, y, width, height = self.region
        return (
            range(max(0, math.floor(x)), min(self.size[0], math.ceil(x + width))),
            range(max(0, math.floor(y)), min(self.size[1], math.ceil(y + height))),
        )

    def zoomed(self, factor: float, about: tuple[float, float]) -> Region | None:
        """The region after a zoom that leaves the frame's point `about` in its place; None once all fits."""
        scale = min(self.scale * factor, _MOST_SCALE)
        if scale <= Framing.of(None, self.size, self.pane).scale * (1 + 1e-9):
            return None
        x, y = (at + (centre - at) * self.scale / scale for at, centre in zip(about, self.centre, strict=True))
        return replace(self, scale=scale).centred(x, y)

    def centred(self, x: float, y: float) -> Region:
        """The region about that point, or the frame's nearest, so that the picture cannot be lost."""
        return replace(self, centre=(min(max(x, 0), self.size[0]), min(max(y, 0), self.size[1]))).region

    def revealing(self, pixel: Pixel) -> Region | None:
        """The region after the shortest move that shows the whole pixel; None if it shows already."""
        reach = [max(0.0, extent / 2 - 0.5) for extent in self.region[2:]]
        x, y = (
            min(max(at, p + 0.5 - far), p + 0.5 + far) for at, p, far in zip(self.centre, pixel, reach, strict=True)
        )
        if math.dist((x, y), self.centre) < 1e-6:
            return None
        return (
            self.centred(x, y) if math.dist((x, y), self.centre) < 2 else self.centred(pixel[0] + 0.5, pixel[1] + 0.5)
        )
