"""A draw call: its geometry, its transform, its state, and where it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .caveats import Caveat
from .matrices import Matrix, Rows, Vec3, rotation, scaling, translation
from .mesh import Mesh, Mode, ModelSource
from .state import PolygonMode, State
from .texture import Texture

Color = tuple[int, int, int, int]
"""Red, green, blue and alpha, 0 to 255."""

_IDENTITY = np.eye(4)


@dataclass(frozen=True)
class Handle:
    """Identifies the engine's object behind a draw, so that the code of a fix can look it up."""

    engine: str
    """Empty if the handle applies to every engine that has no handle of its own."""
    name: str
    """The object's name in the engine. Empty means the root of the scene."""
    nth: int = 0
    """The object's index among those with the same name."""
    path: tuple[int, ...] = ()
    """Child indices that lead from the named object to the one that was drawn."""
    slot: int | str | None = None
    """The index or the name of the draw's material, if the object has several."""
    alone: bool = False
    """Whether the material is known to be used by no other object."""
    order: tuple[int, ...] = ()
    """Set if a model's object has no name, or shares it: its index among the model's mesh objects, and their number."""


@dataclass(frozen=True)
class Draw:
    """One draw call. Its `state` is complete: nothing is inherited when it is drawn."""

    name: str
    mesh: Mesh
    state: State = field(default_factory=State)
    translate: Vec3 = (0.0, 0.0, 0.0)
    rotate: Vec3 = (0.0, 0.0, 0.0)
    scale: Vec3 = (1.0, 1.0, 1.0)
    matrix: Rows | None = None
    """Applied before scale, rotate and translate."""
    projection: Rows | None = None
    """Replaces both the view and the projection of the camera: clip = projection * model * position."""
    color: Color | None = None
    """None leaves the colour to the viewer, which gives each step its own."""
    material: str = ""
    """Distinguishes surfaces that have the same `color` but look different, through textures or shaders."""
    caveats: tuple[Caveat, ...] = ()
    hidden: bool = False
    """A hidden step draws nothing and keeps its number."""
    source: ModelSource | None = None
    texture: Texture | None = None
    """Multiplies `color`, at the mesh's `uv`."""
    handles: tuple[Handle, ...] = ()
    """An engine without a handle here finds the object by the draw's `name`."""
    lines: tuple[str, ...] = ()
    """The call stack that made the draw, as "file:line", innermost first."""
    world_magnitude: float = 0.0
    """For a captured draw, the magnitude of its world coordinates if that far exceeds its distance from the camera."""
    calls: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """Identifies the API calls behind this step, for patching a program that is still running. Not saved."""

    def __post_init__(self) -> None:
        if self.caveats:
            object.__setattr__(self, "caveats", tuple(map(Caveat, self.caveats)))

    @property
    def blended(self) -> bool:
        """Whether the draw is alpha-blended. A texture's alpha counts if it is not tested and depth writes are off."""
        if self.state.alpha_to_coverage:
            return False
        could_blend_texture = not (self.state.mask or self.state.reads_alpha)
        if could_blend_texture and self.texture and self.texture.alpha is not None:
            return True
        return self.color is not None and self.color[3] < 255

    @property
    def mode(self) -> Mode:
        """The kind of primitive that is rasterised, after the polygon mode is applied."""
        if self.state.polygon_mode is PolygonMode.FILL or self.mesh.mode is not Mode.TRIANGLES:
            return self.mesh.mode
        return Mode.LINES if self.state.polygon_mode is PolygonMode.LINE else Mode.POINTS

    @property
    def coverage_mask(self) -> Texture | None:
        """The texture, if it is a coverage mask. See `CoverageMaskKind`."""
        uv, texture = self.mesh.uv, self.texture
        return texture if texture and texture.measured and uv is not None and uv.shape[2] == 4 else None

    @property
    def base_color_texture(self) -> Texture | None:
        """The texture, if it holds colours and is not a coverage mask."""
        uv, texture = self.mesh.uv, self.texture
        return texture if texture and not texture.measured and (uv is None or uv.shape[2] == 2) else None

    @property
    def point_sizes(self) -> NDArray[np.float32] | None:
        """The size of each point, if the mesh overrides the state's `point_size`."""
        return None if self.coverage_mask else self.mesh.sizes

    def corner_values(self) -> NDArray[np.float32]:
        """Return the attributes of each corner as [primitives * corners, 4]: u, v, alpha and point size.

        For a draw with a coverage mask, they are the four coordinates of the mask instead.
        """
        mesh = self.mesh
        if self.coverage_mask and mesh.uv is not None:
            return mesh.uv.reshape(-1, 4)
        values = np.zeros((*mesh.indices.shape, 4), np.float32)
        values[..., :2] = 0 if mesh.uv is None else mesh.uv[..., :2]
        values[..., 2] = (self.color[3] / 255 if self.color else 1) if mesh.alpha is None else mesh.alpha
        if mesh.sizes is not None:
            values[:, 0, 3] = mesh.sizes
        return values.reshape(-1, 4)

    def model_space_clip_planes(self) -> NDArray[np.float32]:
        """Return the state's clip planes in model space, as [planes, 4]."""
        with np.errstate(all="ignore"):
            return (np.reshape(self.state.clip_planes, (-1, 4)) @ self.model).astype(np.float32)

    @property
    def patterned(self) -> bool:
        """Whether the colour varies across the surface, through a texture or vertex colours."""
        return self.base_color_texture is not None or self.material.startswith(("texture", "vertex colours"))

    @cached_property
    def model(self) -> Matrix:
        """The model matrix: translate * Rz * Ry * Rx * scale * matrix."""
        if self.matrix is None and self.scale == (1, 1, 1) and self.translate == self.rotate == (0, 0, 0):
            return _IDENTITY.copy()
        model = scaling(self.scale)
        for degrees, axis in zip(self.rotate, np.eye(3), strict=True):
            if degrees:
                model = rotation(degrees, axis) @ model
        with np.errstate(all="ignore"):
            model = translation(self.translate) @ model
            return model if self.matrix is None else model @ np.array(self.matrix)

    def world_positions(self) -> NDArray[np.float64]:
        """Return the positions as [vertices, 3], after the model matrix and the division by w."""
        points, model = self.mesh.positions, self.model
        with np.errstate(all="ignore"):
            moved = points @ model.T if points.shape[1] == 4 else points @ model[:, :3].T + model[:, 3]
            return moved[:, :3] / moved[:, 3:]
