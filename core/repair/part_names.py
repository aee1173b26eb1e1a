"""Gives the parts of a draft the names that they have in the model, since the user's choices go by those.

A reader numbers the parts that share a name. So once "tile (2)" is removed, "tile (3)" is read back as "tile (2)".
"""

from dataclasses import replace

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats
from ..scene import Draw, Scene

_SAME_PLACE = 1e-6
"""Two boxes are equal if they differ by less than this fraction of the model's largest coordinate: 8 float32 ulps."""


def names_by_order(draft: Scene, names: list[str]) -> dict[str, str]:
    """Map the names of a converted model, whose parts are in the order of `names`."""
    converted = [draw.name for _, draw in draft.draws()]
    return dict(zip(converted, names, strict=True)) if len(converted) == len(names) else {}


def names_by_place(draft: Scene, expected: Scene) -> dict[str, str]:
    """Map the name of each part of `draft` to that of the part of `expected` with its triangles, colour and place."""
    found, wanted = ([draw for _, draw in scene.draws()] for scene in (draft, expected))
    if not (found and wanted):
        return {}
    found_rows, wanted_rows = (np.array([_signature(draw) for draw in draws]) for draws in (found, wanted))
    extent = np.abs(wanted_rows[:, :6]).max() or 1.0
    for table in (found_rows, wanted_rows):
        table[:, :6] /= extent

    # Most parts have kept their name, which saves comparing each part with every other.
    index_of = {draw.name: index for index, draw in enumerate(wanted)}
    names: dict[str, str] = {}
    is_taken = np.zeros(len(wanted), np.bool_)
    for draw, row in zip(found, found_rows, strict=True):
        index = index_of.get(draw.name)
        if index is not None and np.abs(wanted_rows[index] - row).max() < _SAME_PLACE:
            names[draw.name], is_taken[index] = draw.name, True
    for draw, row in zip(found, found_rows, strict=True):
        if draw.name not in names and len(free := np.flatnonzero(~is_taken)):
            index = free[np.abs(wanted_rows[free] - row).sum(axis=1).argmin()]
            names[draw.name], is_taken[index] = wanted[index].name, True
    return names


def renamed(scene: Scene, names: dict[str, str]) -> Scene:
    """Return `scene` itself if no name changes."""
    if all(old == new for old, new in names.items()):
        return scene
    steps = (
        replace(step, name=names[step.name]) if isinstance(step, Draw) and step.name in names else step
        for step in scene.steps
    )
    return replace(scene, steps=tuple(steps))


def _signature(draw: Draw) -> Floats:
    """The bounding box, the number of primitives and the colour."""
    used = np.zeros(len(draw.mesh.positions), np.bool_)
    used[draw.mesh.indices] = True
    points = np.nan_to_num(draw.world_positions()[used], posinf=0, neginf=0) if used.any() else np.zeros((1, 3))
    return np.array([*points.min(axis=0), *points.max(axis=0), len(draw.mesh), *(draw.color or (0, 0, 0))[:3]])
