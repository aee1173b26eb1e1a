"""Turns wide points into the squares that they cover, so that a coverage mask can cut each one to its shape.

All fragments of a point read a mask's texel at its centre. Those of a square each read their own.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.diagnose.formatting import SPRITES
from ....core.scene import Draw, Framebuffer
from ....core.scene.mesh import Mesh, Mode
from ....core.scene.state import Cull, PolygonMode, Winding

_MAX_SPRITES = 100_000
"""The squares and their mask coordinates take ten times the memory of the points: about 25 MB for this many."""
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
_TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])


def point_sizes(draw: Draw) -> NDArray[np.float64]:
    """The size of each point in pixels."""
    sizes = draw.state.point_size if draw.mesh.sizes is None else draw.mesh.sizes
    return np.broadcast_to(np.asarray(sizes, np.float64), len(draw.mesh))


def as_squares(draw: Draw, framebuffer: Framebuffer) -> Draw | None:
    """For a draw of points in clip coordinates. None if it has too many, or none in view."""
    mesh, state = draw.mesh, draw.state
    if mesh.mode is not Mode.POINTS:
        return None
    centres = mesh.positions[mesh.indices[:, 0]]
    # A point is drawn only if its centre is in the viewport.
    in_view = np.flatnonzero((np.abs(centres[:, :2]) <= centres[:, 3:]).all(axis=1))
    viewport = (state.viewport or (0, 0, *framebuffer.size))[2:]
    if not (0 < len(in_view) <= _MAX_SPRITES and all(viewport)):
        return None
    corners = np.repeat(centres[in_view, None], len(_CORNERS), axis=1)
    corners[..., :2] += _CORNERS / viewport * point_sizes(draw)[in_view, None, None] * corners[..., 3:]
    indices = _TRIANGLES + len(_CORNERS) * np.arange(len(in_view))[:, None, None]
    squares = Mesh.of(corners.reshape(-1, 4), indices, faces=np.repeat(in_view, len(_TRIANGLES)))
    # A point faces the front, and none of the settings for polygons applies to it.
    state = replace(state, cull=Cull.NONE, front=Winding.CCW, offset=(0.0, 0.0), polygon_mode=PolygonMode.FILL)
    return replace(draw, mesh=squares, state=state, material=f"{SPRITES} {draw.material}".strip())
