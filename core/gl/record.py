"""What the machine keeps of each glClear and glEnd, until a Scene is asked for."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..scene import Color
from ..scene.matrices import Matrix
from ..scene.mesh import Mesh, Mode
from . import constants as gl
from .assembly import SEPARATE, Indices, assemble, fans
from .settings import Rgba, Settings
from .transform import Transform, product


@dataclass
class Begun:
    """The vertices since glBegin."""

    mode: int
    place: str
    name: str
    positions: list[tuple[float, ...]] = field(default_factory=list)
    colors: list[Rgba | None] = field(default_factory=list)
    edge_flags: list[bool] = field(default_factory=list)
    color_names: dict[int, str] = field(default_factory=dict)
    """A name for each glColor, by the vertex that follows it."""
    restarts: list[int] = field(default_factory=list)
    """The vertices before which the primitive is restarted."""

    def runs(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *self.restarts, len(self.positions)]))


_MOST_COLORS = 256
"""A glBegin with more changes of colour than this is one painted surface, not many surfaces."""


@dataclass(frozen=True)
class Cleared:
    name: str
    settings: Settings
    depth: bool
    stencil: bool


@dataclass(frozen=True, eq=False)
class Drawn:
    name: str
    place: str
    settings: Settings
    transform: Transform
    positions: NDArray[np.float64]
    """[vertices, 4]."""
    primitives: Indices
    """[primitives, corners]: points, lines, or polygons of any one size."""
    first: int
    """The number of the first of them within its glBegin."""
    edge_flags: NDArray[np.bool_]
    color: Color | None
    material: str
    alphas: NDArray[np.float64]
    """Of each vertex, whether or not it is blended."""
    planes: NDArray[np.float64]
    """The clip planes that are enabled, in the vertices' space."""
    wiped: bool = False
    """A later colour clear took it out of the picture."""

    @cached_property
    def mesh(self) -> Mesh:
        count, corners = self.primitives.shape
        faces = self.first + np.arange(count)
        if corners < 3:
            mode = Mode.POINTS if corners == 1 else Mode.LINES
            return mesh_of(self.positions, self.primitives, mode, faces)
        return mesh_of(self.positions, fans(self.primitives), Mode.TRIANGLES, faces.repeat(corners - 2))


def mesh_of(positions: NDArray[np.float64], indices: Indices, mode: Mode, faces: Indices) -> Mesh:
    """Leaves out w, and the face numbers, where they say nothing."""
    plain = (positions[:, 3] == 1).all()
    own_numbers = np.array_equal(faces, np.arange(len(faces)))
    return Mesh.of(positions[:, :3] if plain else positions, indices, mode, None if own_numbers else faces)


def split(begun: Begun, settings: Settings, transform: Transform, modelview: Matrix, material: str) -> list[Drawn]:
    """One record for each run of separate primitives of one colour: that is how people mark their surfaces."""
    runs = [run for start, stop in begun.runs() if len(run := assemble(begun.mode, stop - start) + start)]
    if not runs:
        return []
    primitives = np.concatenate(runs)
    enabled = [plane for n, plane in enumerate(settings.clip_planes) if gl.GL_CLIP_PLANE0 + n in settings.enabled]
    planes = product(np.reshape(enabled, (-1, 4)), modelview)
    if settings.origin == gl.GL_UPPER_LEFT:
        transform = transform.upside_down()
    positions = np.array(begun.positions, np.float64)
    colors = np.nan_to_num(np.array([color or (1, 1, 1, 1) for color in begun.colors], np.float64)).clip(0, 1)
    alphas = colors[:, 3].copy()
    if gl.GL_BLEND not in settings.enabled:
        colors[:, 3] = 1
    colors = np.rint(255 * colors[primitives].mean(axis=1))
    # Edge flags count for separate triangles and quads, and for polygons.
    flagged = begun.mode in (gl.GL_TRIANGLES, gl.GL_QUADS, gl.GL_POLYGON)
    edge_flags = np.array(begun.edge_flags) | (not flagged)

    changes: list[int] = (1 + np.flatnonzero((colors[1:] != colors[:-1]).any(axis=1))).tolist()
    painted = bool(changes) and (begun.mode not in SEPARATE or len(changes) >= _MOST_COLORS)
    records, name = [], begun.name
    cuts: list[int] = [0, *([] if painted else changes), len(primitives)]
    for start, stop in pairwise(cuts):
        run = primitives[start:stop]
        low, high = int(run.min()), int(run.max()) + 1
        name = name if len(run) == len(primitives) else begun.color_names.get(low, name)
        red, green, blue, alpha = (round(channel) for channel in colors[start:stop].mean(axis=0).tolist())
        color = (red, green, blue, alpha) if any(begun.colors[low:high]) else None
        records.append(
            Drawn(
                name,
                begun.place,
                settings,
                transform,
                positions[low:high],
                run - low,
                start,
                edge_flags[low:high],
                color,
                material,
                alphas[low:high],
                planes,
            )
        )
    return records
