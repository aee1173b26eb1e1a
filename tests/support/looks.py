"""Captured targets whose picture the test paints, so that what a person sees in them is known."""

from itertools import pairwise

import numpy as np

from depthscope.core.results.document import Captured, Document
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.state import State

WIDTH, HEIGHT = 240, 120
RED, GREEN, BLUE, BLACK = (220, 20, 20), (20, 160, 20), (20, 20, 220), (0, 0, 0)


def box(name, left, bottom, right, top, z=0.0, color=BLACK, alpha=255, pieces=1, **fields):
    """A rectangle between these pixels. Its own colour is black, as that of a draw which a later pass lights."""
    corners = []
    for x0, x1 in pairwise(np.linspace(left, right, pieces + 1)):
        corners += (x0, bottom), (x1, bottom), (x1, top), (x0, bottom), (x1, top), (x0, top)
    positions = [(2 * x / WIDTH - 1, 2 * y / HEIGHT - 1, z) for x, y in corners]
    return Draw(name, Mesh.of(positions), **{"state": State(test=True), "color": (*color, alpha), **fields})


def captured(draws, *painted, **fields):
    """Each of `painted` is a colour, and the left, bottom, right and top of its place in the program's picture."""
    picture = np.full((HEIGHT, WIDTH, 3), 255, np.uint8)
    for color, left, bottom, right, top in painted:
        picture[bottom:top, left:right] = color
    scene = Scene((Clear(1.0), *draws), Framebuffer((WIDTH, HEIGHT)), origin=Origin.CAPTURE, unit="")
    return Document(scene, captured=Captured("window", picture=picture, is_presented=True, **fields))


def hidden_poster(wall="glDrawElements #1", poster="glDrawElements #2", shift=0, pieces=1, lines=((), ())):
    """A green poster in the plane of a red wall, in the lower left. The wall is drawn first, and wins."""
    draws = (
        box(wall, shift, 0, shift + 80, 40, pieces=2, color=BLUE, lines=lines[0]),
        box(poster, shift + 20, 10, shift + 50, 30, color=GREEN, pieces=pieces, lines=lines[1]),
    )
    return captured(draws, (RED, shift, 0, shift + 80, 40))
