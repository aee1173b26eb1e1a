"""A scene's geometry in two flat arrays, so that one kernel call can cross any number of steps.

This is where positions are rounded to float32. Edits keep their meshes, so the arrays are kept for as long as
those meshes live, as OpenGL keeps a vertex buffer.
"""

import weakref
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import Draw, Scene
from .mesh import Mesh

_KEPT = 3


@dataclass(frozen=True, eq=False)
class Geometry:
    positions: NDArray[np.float32]
    """3 or 4 numbers a vertex, as its mesh has them."""
    indices: NDArray[np.uint32]
    """Each counts from its own mesh's first vertex."""
    starts: weakref.WeakKeyDictionary[Mesh, tuple[int, int]]
    """Where each mesh starts in `positions` and in `indices`."""


_recent: list[tuple[Geometry, list[weakref.ref[Mesh]]]] = []


def pack(scene: Scene) -> Geometry:
    """Arrays that hold at least the meshes of this scene, hidden steps included."""
    meshes = list(dict.fromkeys(step.mesh for step in scene.steps if isinstance(step, Draw)))
    for geometry, _ in _recent[::-1]:
        if all(mesh in geometry.starts for mesh in meshes):
            return geometry
    geometry = _packed(meshes)
    _recent.append((geometry, [weakref.ref(mesh, _forget) for mesh in meshes]))
    # The largest stay: many small trial scenes must not push out the model that is open.
    if len(_recent) > _KEPT:
        with suppress(ValueError):
            _recent.remove(min(_recent[:-1], key=lambda entry: len(entry[0].indices)))
    return geometry


def _forget(dead: weakref.ref[Mesh]) -> None:
    _recent[:] = [entry for entry in _recent[:] if not any(ref is dead for ref in entry[1])]


def _packed(meshes: list[Mesh]) -> Geometry:
    geometry = Geometry(
        np.empty(sum(mesh.positions.size for mesh in meshes), np.float32),
        np.empty(sum(mesh.indices.size for mesh in meshes), np.uint32),
        weakref.WeakKeyDictionary(),
    )
    position = index = 0
    for mesh in meshes:
        geometry.starts[mesh] = position, index
        with np.errstate(over="ignore", invalid="ignore"):
            geometry.positions[position : position + mesh.positions.size] = mesh.positions.reshape(-1)
        geometry.indices[index : index + mesh.indices.size] = mesh.indices.reshape(-1)
        position += mesh.positions.size
        index += mesh.indices.size
    return geometry
