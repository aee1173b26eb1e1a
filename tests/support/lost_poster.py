"""A captured z-fight that the replay and the program resolve differently."""

from dataclasses import replace

import numpy as np

from depthscope.core.results.live import Z_FIGHTS, LiveResults, VisibilityMap
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.texture import Image
from support.looks import GREEN, HEIGHT, RED, WIDTH, box, captured

POSTER = 60, 30, 180, 90
"""Left, bottom, right and top. It lies in the plane of the wall."""
LOST = 160, 40, 170, 50
"""The only part that the program gives to the wall."""


def _sloped(draw):
    """A surface of one depth would be taken for an overlay."""
    return replace(draw, mesh=Mesh.of([(x, y, y / 2) for x, y, _ in draw.mesh.positions]))


def lost_poster(lost=LOST, **fields):
    draws = _sloped(box("wall", 20, 10, 220, 110, pieces=2, color=RED)), _sloped(box("poster", *POSTER, color=GREEN))
    return captured(draws, (RED, 20, 10, 220, 110), (GREEN, *POSTER), *([(RED, *lost)] if lost else []), **fields)


def measured(document, wrong=None, flickering=None):
    """Add a measurement: the poster changes by 200 levels with the winner, and these rectangles are not right."""
    pixels = np.zeros((HEIGHT, WIDTH, 4), np.uint8)
    for rectangle, values in (
        (POSTER, (200, 0, 0, 255)),
        (flickering, (200, 200, 200, 255)),
        (wrong, (200, 200, 0, 255)),
    ):
        if rectangle:
            left, bottom, right, top = rectangle
            pixels[bottom:top, left:right] = values
    return with_results(document, LiveResults(visibility=(VisibilityMap(Z_FIGHTS, Image(pixels)),)))


def with_results(document, results):
    return replace(document, captured=replace(document.captured, live_results=results))


def lies_in(pixel, rectangle):
    left, bottom, right, top = rectangle
    return left <= pixel[0] < right and bottom <= pixel[1] < top
