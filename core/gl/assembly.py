"""Primitive assembly: which vertices of a glBegin make which points, lines and polygons."""

import numpy as np
from numpy.typing import NDArray

from . import constants as gl

Indices = NDArray[np.int64]

# Mode: its name, the vertices that the first primitive takes, how many more each further one takes, and its corners.
_LAYOUTS = {
    gl.GL_POINTS: ("points", 1, 1, [0]),
    gl.GL_LINES: ("lines", 2, 2, [0, 1]),
    gl.GL_LINE_LOOP: ("line loop", 2, 1, [0, 1]),
    gl.GL_LINE_STRIP: ("line strip", 2, 1, [0, 1]),
    gl.GL_TRIANGLES: ("triangles", 3, 3, [0, 1, 2]),
    gl.GL_TRIANGLE_STRIP: ("triangle strip", 3, 1, [0, 1, 2]),
    gl.GL_TRIANGLE_FAN: ("triangle fan", 3, 1, [0, 1, 2]),
    gl.GL_QUADS: ("quads", 4, 4, [0, 1, 2, 3]),
    gl.GL_QUAD_STRIP: ("quad strip", 4, 2, [0, 1, 3, 2]),
    gl.GL_POLYGON: ("polygon", 3, 1, [0, 1, 2]),
    gl.GL_LINES_ADJACENCY: ("lines", 4, 4, [1, 2]),
    gl.GL_LINE_STRIP_ADJACENCY: ("line strip", 4, 1, [1, 2]),
    gl.GL_TRIANGLES_ADJACENCY: ("triangles", 6, 6, [0, 2, 4]),
    gl.GL_TRIANGLE_STRIP_ADJACENCY: ("triangle strip", 6, 2, [0, 2, 4]),
}
MODE_NAMES = {mode: layout[0] for mode, layout in _LAYOUTS.items()}
SEPARATE = frozenset(mode for mode, (_, first, further, _) in _LAYOUTS.items() if first == further)
"""Modes whose primitives share no vertices."""


def left_over(mode: int, vertices: int) -> int:
    """How many vertices at the end make no whole primitive. OpenGL ignores them."""
    _, first, further, _ = _LAYOUTS[mode]
    return vertices if vertices < first else (vertices - first) % further


def assemble(mode: int, vertices: int) -> Indices:
    """[primitives, corners], with each polygon's corners in the order that decides its facing."""
    _, first, further, corners = _LAYOUTS[mode]
    primitives = np.arange(0, vertices - first + 1, further)[:, None] + corners
    if not len(primitives):
        return primitives
    if mode == gl.GL_POLYGON:
        return np.arange(vertices)[None]
    if mode == gl.GL_LINE_LOOP:
        return np.vstack([primitives, [vertices - 1, 0]])
    if mode == gl.GL_TRIANGLE_FAN:
        primitives[:, 0] = 0
    if mode in (gl.GL_TRIANGLE_STRIP, gl.GL_TRIANGLE_STRIP_ADJACENCY):
        primitives[1::2] = primitives[1::2][:, [1, 0, 2]]
    return primitives


def fans(polygons: Indices) -> Indices:
    """[polygons, corners - 2, 3]: each polygon as a fan of triangles about its first corner."""
    pattern = [[0, corner, corner + 1] for corner in range(1, polygons.shape[1] - 1)]
    return polygons[:, pattern]
