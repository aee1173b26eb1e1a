"""Finds the meshes whose vertices are so far from their origin that float32 loses the gaps between faces."""

import math
from dataclasses import dataclass

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats
from ..diagnose.formatting import format_length
from ..scene import Draw, Scene
from ..scene.matrices import vec3
from .change import Change

_MAX_ORIGIN_DISTANCE = 100
"""A mesh is recentred if its origin is more than this many model sizes away. By then float32 has lost 7 of 24 bits."""
_MAX_COORDINATE = 1e30
"""A larger coordinate is taken for a placeholder or for damage, like inf and NaN, and is ignored."""


@dataclass(frozen=True, eq=False)
class Recentring:
    steps: set[int]
    """The steps whose meshes get a new origin."""
    origin: Floats
    """That origin, in world space."""
    magnitude: float
    """The size of the largest coordinate in the other meshes, in world units."""
    changes: list[Change]
    warnings: list[str]


def plan_recentring(scene: Scene, center: Floats, size: float, *, has_nodes: bool, is_skipped: bool) -> Recentring:
    """`center` and `size` describe the model's bounding box. `has_nodes` says whether the output format has nodes."""
    draws = dict(scene.draws())
    magnitudes = {step: _magnitude(draw) for step, draw in draws.items()}
    origin_distances = {step: math.dist(center, draw.model[:3, 3]) for step, draw in draws.items()}
    remote = [step for step in draws if min(magnitudes[step], origin_distances[step]) > _MAX_ORIGIN_DISTANCE * size]
    if is_skipped:
        remote = []
    moved = [step for step in remote if has_nodes and _can_recentre(draws[step])]
    steps = set(moved)

    changes = []
    if moved:
        distance = max(origin_distances[step] for step in moved)
        changes.append(_describe([draws[step] for step in moved], center, distance, scene.unit))
    warnings = []
    if left := [step for step in remote if step not in steps]:
        if has_nodes:
            reason = "it is skinned, morphed or instanced"
        else:
            reason = "an OBJ has no nodes to hold the offset. Write a .glb to recentre it"
        warnings.append(f'"{draws[left[0]].name}" is far from its origin. It was not recentred, because {reason}.')
    magnitude = max((value for step, value in magnitudes.items() if step not in steps), default=0)
    return Recentring(steps, center, magnitude, changes, warnings)


def _magnitude(draw: Draw) -> float:
    """Return the size of the largest coordinate in a draw's mesh, in world units."""
    coordinates = np.abs(draw.mesh.positions)
    return float(coordinates.max(initial=0, where=coordinates < _MAX_COORDINATE) * np.abs(draw.model[:3, :3]).max())


def _can_recentre(draw: Draw) -> bool:
    """A mesh that deforms is placed by its joints or its animated node, and a GPU instance by its attributes."""
    return bool(draw.source and draw.source.motion is not None and not draw.source.instanced)


def _describe(draws: list[Draw], center: Floats, distance: float, unit: str) -> Change:
    parts = "1 part" if len(draws) == 1 else f"{len(draws):,} parts"
    summary = (
        f"Recentred {parts} whose vertices were {format_length(distance, unit)} from their origin. "
        "The nodes now hold that offset, so the model stays where it was."
    )
    names = tuple(draw.name for draw in draws)
    return Change("recentre", names, sum(len(draw.mesh) for draw in draws), 0.0, distance, vec3(center), summary)
