"""A thumbnail of each draw that a finding names: a crop of the program's own picture, with that draw picked out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

from ...core.diagnose.appearance import Appearances
from ...core.results.findings import Finding
from ...core.scene import Draw, Scene
from ..pictures.legend import Pixels

WIDTH, HEIGHT = 200, 150
CAPTION = "Each draw is outlined in the program's own picture, with any part of it that is hidden."
_MAX_PER_FINDING = 16
_CONTEXT = 1.5
"""A crop is this many times as large as the draw, so that its surroundings show where it is."""
_MAX_ZOOM = 4
_FADE_COLOR, _FADE = (128, 128, 128), 0.65
"""Grey shows on a dark picture and on a light one."""
_HIDDEN_LEVEL = 170
"""Out of 255. What covers the draw is faded less than its surroundings, since that may be the problem."""
_OUTLINE = (5, "black"), (3, "#ffe600")
"""Each ring's colour, after the size of the filter that widens the draw to it."""


class Thumbnail(NamedTuple):
    name: str
    description: str
    rgba: Pixels
    """With row 0 at the bottom."""


class Thumbnails:
    def __init__(self, scene: Scene, appearances: Appearances) -> None:
        self._scene, self._appearances = scene, appearances
        self._numbers = {draw.name: number for number, draw in scene.draws()}
        self._made: dict[int, Thumbnail | None] = {}

    def of(self, finding: Finding) -> list[Thumbnail]:
        """There are none without a picture from the program, and none for a draw that covers no pixel."""
        listed = (name for row in finding.surfaces for name in (*row.names, *row.against) if f'"{name}"' in row.summary)
        numbers = [*finding.steps, *(self._numbers[name] for name in listed if name in self._numbers)]
        numbers = list(dict.fromkeys(numbers))[:_MAX_PER_FINDING]
        for number in numbers:
            if number not in self._made:
                self._made[number] = self._make(number)
        return [thumbnail for number in numbers if (thumbnail := self._made[number])]

    def _make(self, number: int) -> Thumbnail | None:
        appearances, draw, picture = self._appearances, self._scene.steps[number], self._appearances.picture
        if picture is None or not isinstance(draw, Draw) or not len(footprint := appearances.footprint(number)):
            return None
        is_covered, is_seen = (np.zeros(picture.shape[:2], np.uint8) for _ in range(2))
        is_covered.flat[footprint], is_seen.flat[footprint] = 255, _HIDDEN_LEVEL
        is_seen.flat[appearances.seen_pixels(number)] = 255
        box = _crop_around(is_covered)
        zoom = min(WIDTH / (box[2] - box[0]), HEIGHT / (box[3] - box[1]))
        size = max(round(zoom * (box[2] - box[0])), 1), max(round(zoom * (box[3] - box[1])), 1)
        resampling = Image.Resampling.NEAREST if zoom >= 1 else Image.Resampling.BOX
        crop, covered, seen = (
            Image.fromarray(each).crop(box).resize(size, resampling) for each in (picture, is_covered, is_seen)
        )
        covered = covered.point(lambda value: 255 * bool(value))
        faded = Image.composite(crop, Image.blend(crop, Image.new("RGB", size, _FADE_COLOR), _FADE), seen)
        outlined = faded.copy()
        for width, color in _OUTLINE:
            outlined.paste(color, mask=covered.filter(ImageFilter.MaxFilter(width)))
        rgba = np.asarray(Image.composite(faded, outlined, covered).convert("RGBA"))
        flip_x, flip_y = (-1 if flips else 1 for flips in appearances.flips)
        return Thumbnail(draw.name, appearances.description(draw.name), rgba[::flip_y, ::flip_x])


def _crop_around(mask: NDArray[np.uint8]) -> tuple[int, int, int, int]:
    """Return the corners of a crop. It has the thumbnail's shape, unless the picture ends first."""
    columns, rows = np.flatnonzero(mask.any(axis=0)), np.flatnonzero(mask.any(axis=1))
    scale = max(_CONTEXT * (np.ptp(columns) + 1) / WIDTH, _CONTEXT * (np.ptp(rows) + 1) / HEIGHT, 1 / _MAX_ZOOM)

    def span(used: NDArray[np.intp], wanted: float, limit: int) -> tuple[int, int]:
        length = min(round(wanted), limit)
        start = int(np.clip((used[0] + used[-1] + 1 - length) // 2, 0, limit - length))
        return start, start + length

    left, right = span(columns, scale * WIDTH, mask.shape[1])
    bottom, top = span(rows, scale * HEIGHT, mask.shape[0])
    return left, bottom, right, top
