"""Primitive assembly: groups the vertices between glBegin and glEnd into points, lines and polygons."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import constants as gl

Indices = NDArray[np.int64]


class _Topology(NamedTuple):
    name: str
    vertices: int
    """The number of vertices that the first primitive needs."""
    stride: int
    """The number of vertices that each further primitive adds."""
    corners: list[int]
    """Which of a primitive's vertices are drawn. The others give only adjacency."""


_TOPOLOGIES = {
    gl.GL_POINTS: _Topology("points", 1, 1, [0]),
    gl.GL_LINES: _Topology("lines", 2, 2, [0, 1]),
    gl.GL_LINE_LOOP: _Topology("line loop", 2, 1, [0, 1]),
    gl.GL_LINE_STRIP: _Topology("line strip", 2, 1, [0, 1]),
    gl.GL_TRIANGLES: _Topology("triangles", 3, 3, [0, 1, 2]),
    gl.GL_TRIANGLE_STRIP: _Topology("triangle strip", 3, 1, [0, 1, 2]),
    gl.GL_TRIANGLE_FAN: _Topology("triangle fan", 3, 1, [0, 1, 2]),
    gl.GL_QUADS: _Topology("quads", 4, 4, [0, 1, 2, 3]),
    gl.GL_QUAD_STRIP: _Topology("quad strip", 4, 2, [0, 1, 3, 2]),
    gl.GL_POLYGON: _Topology("polygon", 3, 1, [0, 1, 2]),
    gl.GL_LINES_ADJACENCY: _Topology("lines", 4, 4, [1, 2]),
    gl.GL_LINE_STRIP_ADJACENCY: _Topology("line strip", 4, 1, [1, 2]),
    gl.GL_TRIANGLES_ADJACENCY: _Topology("triangles", 6, 6, [0, 2, 4]),
    gl.GL_TRIANGLE_STRIP_ADJACENCY: _Topology("triangle strip", 6, 2, [0, 2, 4]),
}
MODE_NAMES = {mode: topology.name for mode, topology in _TOPOLOGIES.items()}
INDEPENDENT_MODES = frozenset(mode for mode, topology in _TOPOLOGIES.items() if topology.vertices == topology.stride)
"""The modes whose primitives share no vertices."""


def incomplete_vertices(mode: int, vertex_count: int) -> int:
    """Return the number of trailing vertices that do not complete a primitive. OpenGL ignores them."""
    topology = _TOPOLOGIES[mode]
    return vertex_count if vertex_count < topology.vertices else (vertex_count - topology.vertices) % topology.stride


def assemble(mode: int, vertex_count: int) -> Indices:
    """Return vertex indices as [primitives, corners]. A polygon's corners are in the order that decides its facing."""
    topology = _TOPOLOGIES[mode]
    primitives = np.arange(0, vertex_count - topology.vertices + 1, topology.stride)[:, None] + topology.corners
    if not len(primitives):
        return primitives
    if mode == gl.GL_POLYGON:
        return np.arange(vertex_count)[None]
    if mode == gl.GL_LINE_LOOP:
        return np.vstack([primitives, [vertex_count - 1, 0]])
    if mode == gl.GL_TRIANGLE_FAN:
        primitives[:, 0] = 0
    if mode in (gl.GL_TRIANGLE_STRIP, gl.GL_TRIANGLE_STRIP_ADJACENCY):
        primitives[1::2] = primitives[1::2][:, [1, 0, 2]]
    return primitives


def triangulate(polygons: Indices) -> Indices:
    """Split each polygon into a fan of triangles around its first corner. Return [polygons, corners - 2, 3]."""
    pattern = [[0, corner, corner + 1] for corner in range(1, polygons.shape[1] - 1)]
    return polygons[:, pattern]
