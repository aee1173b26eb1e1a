"""Applies edits to a scene in memory, which shows what a repair will do without writing a file."""

from dataclasses import replace

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats
from ..files.models.appearance import DEFAULT_ALPHA_CUTOFF
from ..scene import Draw, Scene
from ..scene.blending import material_without_blending
from ..scene.matrices import rows, translation
from ..scene.mesh import Mesh
from .edits import MeshEdit
from .recentring import Recentring


def apply_edits(scene: Scene, edits: dict[int, MeshEdit], recentring: Recentring | None) -> Scene:
    """Every step keeps its number and its name. A part that has no triangle left is hidden."""
    if not (edits or (recentring and recentring.steps)):
        return scene
    steps = list(scene.steps)
    for step, draw in scene.draws():
        if step in edits:
            draw = _edited(draw, edits[step])
        if recentring and step in recentring.steps:
            draw = with_origin(draw, np.linalg.pinv(draw.model[:3, :3]) @ (recentring.origin - draw.model[:3, 3]))
        steps[step] = draw
    return replace(scene, steps=tuple(steps))


def with_alpha_modes(scene: Scene, modes: list[tuple[Draw, str]]) -> Scene:
    """As in a model that is read, the parts that are still blended are drawn last."""
    if not modes:
        return scene
    changed = {draw.name: _with_mode(draw, mode) for draw, mode in modes}
    steps = [changed.get(step.name, step) if isinstance(step, Draw) else step for step in scene.steps]
    return replace(scene, steps=tuple(sorted(steps, key=lambda step: not step.state.mask)))


def with_origin(draw: Draw, origin: Floats) -> Draw:
    """Move a mesh's origin to a point in the mesh's own space. The draw stays where it is."""
    mesh = draw.mesh.with_positions(draw.mesh.positions - origin)
    return replace(draw, mesh=mesh, matrix=rows(draw.model @ translation(origin)))


def _with_mode(draw: Draw, mode: str) -> Draw:
    state = replace(draw.state, mask=True, alpha_cutoff=DEFAULT_ALPHA_CUTOFF if mode == "MASK" else None)
    color = draw.color and (*draw.color[:3], 255)
    return replace(draw, state=state, color=color, material=material_without_blending(draw))


def _edited(draw: Draw, edit: MeshEdit) -> Draw:
    mesh, triangles = draw.mesh, edit.triangles()
    if not len(triangles.source):
        return replace(draw, hidden=True)
    corners, shifted = (triangles.source[:, None], triangles.corners), triangles.shifted
    indices = mesh.indices[corners]
    shifts = edit.shift[triangles.source[np.nonzero(shifted)[0]]] @ np.linalg.pinv(draw.model[:3, :3]).T
    positions = np.concatenate([mesh.positions, mesh.positions[indices[shifted]] + shifts])
    indices[shifted] = np.arange(len(mesh.positions), len(positions))
    faces = triangles.source if mesh.faces is None else mesh.faces[triangles.source]
    uv, alpha = (None if values is None else values[corners] for values in (mesh.uv, mesh.alpha))
    return replace(draw, mesh=Mesh.of(positions, indices, mesh.mode, faces).with_attributes(uv, alpha))
