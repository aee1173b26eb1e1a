"""What the state machine records of each glClear and glEnd, from which it later builds a Scene."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..scene import Color
from ..scene.matrices import Matrix
from ..scene.mesh import Mesh, Mode
from . import constants as gl
from .assembly import INDEPENDENT_MODES, Indices, assemble, triangulate
from .gl_state import GlState, Rgba
from .transform import Transform, product

_MAX_COLOR_CHANGES = 256
"""A block with this many changes of colour is one surface with vertex colours, not many surfaces. A chosen value."""


@dataclass
class BeginBlock:
    """The vertices given since glBegin."""

    mode: int
    location: str
    name: str
    positions: list[tuple[float, ...]] = field(default_factory=list)
    colors: list[Rgba | None] = field(default_factory=list)
    edge_flags: list[bool] = field(default_factory=list)
    color_names: dict[int, str] = field(default_factory=dict)
    """A step name for each glColor, by the index of the vertex that follows it."""
    restarts: list[int] = field(default_factory=list)
    """The indices of the vertices that follow a primitive restart."""

    def vertex_ranges(self) -> list[tuple[int, int]]:
        """Return (start, stop) for each run of vertices between primitive restarts."""
        return list(pairwise([0, *self.restarts, len(self.positions)]))


@dataclass(frozen=True)
class RecordedClear:
    name: str
    gl_state: GlState
    depth: bool
    stencil: bool


@dataclass(frozen=True, eq=False)
class RecordedDraw:
    name: str
    location: str
    gl_state: GlState
    transform: Transform
    positions: NDArray[np.float64]
    """[vertices, 4]."""
    primitives: Indices
    """[primitives, corners]: points, lines, or polygons that all have the same number of corners."""
    first_primitive: int
    """The index of the first primitive within its glBegin."""
    edge_flags: NDArray[np.bool_]
    color: Color | None
    material: str
    alphas: NDArray[np.float64]
    """Each vertex's alpha, whether or not blending is enabled."""
    clip_planes: NDArray[np.float64]
    """The enabled clip planes, in object space."""
    erased: bool = False
    """Whether a later colour clear removed this draw from the picture."""

    @cached_property
    def mesh(self) -> Mesh:
        count, corners = self.primitives.shape
        faces = self.first_primitive + np.arange(count)
        if corners < 3:
            mode = Mode.POINTS if corners == 1 else Mode.LINES
            return make_mesh(self.positions, self.primitives, mode, faces)
        return make_mesh(self.positions, triangulate(self.primitives), Mode.TRIANGLES, faces.repeat(corners - 2))


def make_mesh(positions: NDArray[np.float64], indices: Indices, mode: Mode, faces: Indices) -> Mesh:
    """Build a mesh. It omits w if that is always 1, and the face numbers if they equal the primitive numbers."""
    if (positions[:, 3] == 1).all():
        positions = positions[:, :3]
    faces_are_primitives = np.array_equal(faces, np.arange(len(faces)))
    return Mesh.of(positions, indices, mode, None if faces_are_primitives else faces)


def record_draws(
    block: BeginBlock, gl_state: GlState, transform: Transform, modelview: Matrix, material: str
) -> list[RecordedDraw]:
    """Turn a finished block into draws, one for each run of independent primitives that have the same colour.

    People mark the separate surfaces within one glBegin by giving each its own colour.
    """
    assembled = (assemble(block.mode, stop - start) + start for start, stop in block.vertex_ranges())
    runs = [run for run in assembled if len(run)]
    if not runs:
        return []
    primitives = np.concatenate(runs)
    eye_planes = [plane for n, plane in enumerate(gl_state.clip_planes) if gl.GL_CLIP_PLANE0 + n in gl_state.enabled]
    clip_planes = product(np.reshape(eye_planes, (-1, 4)), modelview)
    if gl_state.origin == gl.GL_UPPER_LEFT:
        transform = transform.flipped_y()
    positions = np.array(block.positions, np.float64)
    vertex_colors = np.nan_to_num(np.array([color or (1, 1, 1, 1) for color in block.colors], np.float64)).clip(0, 1)
    alphas = vertex_colors[:, 3].copy()
    if gl.GL_BLEND not in gl_state.enabled:
        vertex_colors[:, 3] = 1
    colors = np.rint(255 * vertex_colors[primitives].mean(axis=1))
    # OpenGL ignores edge flags in strips and fans.
    uses_edge_flags = block.mode in (gl.GL_TRIANGLES, gl.GL_QUADS, gl.GL_POLYGON)
    edge_flags = np.array(block.edge_flags) | (not uses_edge_flags)

    color_changes: list[int] = (1 + np.flatnonzero((colors[1:] != colors[:-1]).any(axis=1))).tolist()
    if block.mode not in INDEPENDENT_MODES or len(color_changes) >= _MAX_COLOR_CHANGES:
        color_changes = []
    draws, name = [], block.name
    for start, stop in pairwise([0, *color_changes, len(primitives)]):
        run = primitives[start:stop]
        first_vertex = int(run.min())
        vertices = slice(first_vertex, int(run.max()) + 1)
        if color_changes:
            name = block.color_names.get(first_vertex, name)
        red, green, blue, alpha = (round(channel) for channel in colors[start:stop].mean(axis=0).tolist())
        draws.append(
            RecordedDraw(
                name=name,
                location=block.location,
                gl_state=gl_state,
                transform=transform,
                positions=positions[vertices],
                primitives=run - first_vertex,
                first_primitive=start,
                edge_flags=edge_flags[vertices],
                color=(red, green, blue, alpha) if any(block.colors[vertices]) else None,
                material=material,
                alphas=alphas[vertices],
                clip_planes=clip_planes,
            )
        )
    return draws
