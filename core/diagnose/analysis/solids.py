"""Finds the closed solids among culled draws and which way their faces are wound, and tells surfaces from cards."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...scene.mesh import Mesh, Mode
from ...scene.state import Cull
from ..exact.projections import clip_positions
from .fragment_pairs import mostly
from .shapes import Points, Shapes

_MAX_FACE_TRIANGLES = _MAX_FACES = 12
"""A solid may be drawn face by face: up to a dodecahedron's 12 draws, each of a few triangles."""
_MIN_FACES = 4
_CLOSED_RUN = 1e-3
"""The area-weighted normals of a closed surface sum to zero. Separate draws must do so to three digits."""
_CLOSED_MESH = 0.05
"""One mesh may leave 5% of its area open, as a teapot or a character with cut-off limbs does. It is a convention."""
_CONSISTENT_WINDING = 0.2
"""The signed volume must be this fraction of the unsigned one. It is 1 for a convex solid, and 0 for mixed windings."""
_MIN_THICKNESS = 1e-4
"""The least ratio of volume to area**1.5, as `_winding` scales them. A cube has 0.14, and a two-sided sheet has 0."""

_SAMPLED_TRIANGLES = 4000

_windings: WeakKeyDictionary[Mesh, tuple[Any, int]] = WeakKeyDictionary()


class Solid(NamedTuple):
    steps: list[int]
    winding: int
    """1 if its faces are counter-clockwise from outside, and -1 if clockwise."""


def find_solids(shapes: Shapes, numbers: list[int]) -> Iterator[Solid]:
    """The solids that those draws make, alone or face by face. Only draws that cull one side count."""
    runs: list[list[int]] = []
    for number in numbers:
        draw = shapes.draws[number]
        if draw.mesh.mode is not Mode.TRIANGLES or draw.state.cull not in (Cull.BACK, Cull.FRONT):
            continue
        if winding := _winding_of_draw(shapes, number):
            yield Solid([number], winding)
        elif 0 < len(draw.mesh) <= _MAX_FACE_TRIANGLES:
            if not (runs and runs[-1][-1] == number - 1 and shapes.draws[number - 1].state == draw.state):
                runs.append([])
            runs[-1].append(number)
    for run in runs:
        if len(run) >= _MIN_FACES:
            yield from _solids_in_run(shapes, run)


def is_made_of_cards(mesh: Mesh) -> bool:
    """Whether a mesh is loose points, lines, triangles or quads, as particles, leaves and glyphs are.

    In a surface, most triangles have a corner at which three or more of them meet.
    """
    if mesh.mode is not Mode.TRIANGLES:
        return True
    triangles = mesh.positions[mesh.indices[:_SAMPLED_TRIANGLES]]
    # A strip joins its cards by triangles that repeat a corner.
    has_area = (triangles != np.roll(triangles, 1, axis=1)).any(axis=2).all(axis=1)
    if not has_area.any():
        return True
    corners = np.concatenate(triangles[has_area])
    _, places, uses = np.unique(corners, axis=0, return_inverse=True, return_counts=True)
    return mostly(uses[places].reshape(-1, 3).max(axis=1) <= 2)


def _solids_in_run(shapes: Shapes, run: list[int]) -> Iterator[Solid]:
    """Cut consecutive small draws into groups whose normals cancel."""
    triangles = [_view_triangles(shapes, number) for number in run]
    normals = np.array([_normals(face).sum(axis=0) for face in triangles])
    totals = np.cumsum([np.zeros(4), *np.column_stack([normals, np.linalg.norm(normals, axis=1)])], axis=0)
    start = 0
    while start < len(run):
        groups = totals[start + _MIN_FACES : start + _MAX_FACES + 1] - totals[start]
        sizes = _MIN_FACES + np.flatnonzero(np.linalg.norm(groups[:, :3], axis=1) < _CLOSED_RUN * groups[:, 3])
        # The normals of a box's four sides cancel too, so six faces are preferred.
        size = int(min(sizes, key=lambda size: abs(size - 6), default=1))
        if size > 1 and (winding := _winding(np.concatenate(triangles[start : start + size]))):
            yield Solid(run[start : start + size], winding)
        start += size


def _view_triangles(shapes: Shapes, number: int) -> Points:
    mesh = shapes.draws[number].mesh
    return (clip_positions(shapes.scene, number, mesh.positions) @ shapes.clip_to_view(number).T)[mesh.indices]


def _winding_of_draw(shapes: Shapes, number: int) -> int:
    mesh = shapes.draws[number].mesh
    model, view, projection = shapes.scene.exact_matrices[number]
    to_view = shapes.clip_to_view(number) @ projection @ view @ model
    # If the positions are clip coordinates under perspective, x, y and w span the space.
    axes = (0, 1, 3 if mesh.positions.shape[1] == 4 and shapes.roles[number]["perspective"] else 2)
    if _windings.get(mesh, (None,))[0] != axes:
        _windings[mesh] = axes, _winding(mesh.positions[:, axes][mesh.indices])
    return _windings[mesh][1] * int(np.nan_to_num(np.sign(np.linalg.det(to_view[:, axes]))))


def _normals(triangles: Points) -> Points:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _winding(triangles: Points) -> int:
    """1 if the triangles enclose a volume counter-clockwise, -1 if clockwise, and 0 if they enclose none."""
    if len(triangles) < _MIN_FACES:
        return 0
    triangles = triangles - triangles[:, 0].mean(axis=0)
    normals = _normals(triangles)
    volumes = np.einsum("ij,ij->i", normals, triangles[:, 0])
    area, volume = np.linalg.norm(normals, axis=1).sum(), volumes.sum()
    is_closed = np.linalg.norm(normals.sum(axis=0)) < _CLOSED_MESH * area
    least_volume = max(_CONSISTENT_WINDING * np.abs(volumes).sum(), _MIN_THICKNESS * area**1.5)
    return int(np.sign(volume)) if is_closed and abs(volume) > least_volume else 0
