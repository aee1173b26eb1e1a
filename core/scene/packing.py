"""Packs a scene's geometry into two flat arrays, so that one kernel call can draw any number of steps.

Positions are rounded to float32 here. Editing a scene keeps its meshes, so the arrays are cached for as long as those
meshes exist, much like a vertex buffer in OpenGL.
"""

import weakref
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .draw import Draw
from .mesh import Mesh
from .scene import Scene

_MAX_CACHED = 3


@dataclass(frozen=True, eq=False)
class Geometry:
    positions: NDArray[np.float32]
    """3 or 4 numbers per vertex, as in its mesh."""
    indices: NDArray[np.uint32]
    """Each index is relative to the first vertex of its own mesh."""
    starts: weakref.WeakKeyDictionary[Mesh, tuple[int, int]]
    """Where each mesh starts in `positions` and in `indices`."""


_cache: list[tuple[Geometry, list[weakref.ref[Mesh]]]] = []
"""An entry goes when one of its meshes does."""


def pack(scene: Scene) -> Geometry:
    """Return arrays that contain every mesh of this scene, including hidden ones, and possibly other meshes too."""
    meshes = list(dict.fromkeys(step.mesh for step in scene.steps if isinstance(step, Draw)))
    for geometry, _ in _cache[::-1]:
        if all(mesh in geometry.starts for mesh in meshes):
            return geometry
    geometry = _pack_meshes(meshes)
    evict = partial(_evict, weakref.ref(geometry))
    _cache.append((geometry, [weakref.ref(mesh, evict) for mesh in meshes]))
    # Evict the smallest entry, so that the many small scenes of a diagnosis do not push out the open model.
    if len(_cache) > _MAX_CACHED:
        with suppress(ValueError):
            _cache.remove(min(_cache[:-1], key=lambda entry: len(entry[0].indices)))
    return geometry


def _evict(geometry: weakref.ref[Geometry], _dead: object) -> None:
    _cache[:] = [entry for entry in _cache[:] if entry[0] is not geometry()]


def _pack_meshes(meshes: list[Mesh]) -> Geometry:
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
