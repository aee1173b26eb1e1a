"""The result of every model reader: a list of named parts, which `assemble` turns into a scene."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...limits import check_primitives
from ...scene import Framebuffer, Handle
from ...scene.camera import Camera
from ...scene.matrices import Matrix, Vec3, vec3
from ...scene.mesh import Mesh, Mode
from ...scene.units import METRES
from .appearance import Appearance
from .checks import check_indices, check_parts

Y_UP: Vec3 = (0.0, 1.0, 0.0)
Z_UP: Vec3 = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Part:
    """One mesh with one material and one transform. It becomes one draw."""

    name: str
    mesh: Mesh
    appearance: Appearance = field(default_factory=Appearance)
    matrix: Matrix | None = None
    parent: str = ""
    """The parent node's name. It distinguishes parts that have the same name."""
    hidden: bool = False
    mirrored: bool = False
    """Whether the winding is already reversed without `matrix`, as it is after skinning by a mirrored joint."""
    handles: tuple[Handle, ...] = ()
    """The handle of each engine, followed by the one for all other engines."""
    address: tuple[int, ...] = ()
    motion: int | None = -1
    instanced: bool = False
    """See `ModelSource` for `address`, `motion` and `instanced`."""


@dataclass
class Model:
    unit: str = ""
    up: Vec3 = Y_UP
    parts: list[Part] = field(default_factory=list)
    cameras: list[tuple[str, Camera]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    primitives: int = 0
    unread_images: dict[str, list[str]] = field(default_factory=dict)
    """The names of the images that could not be read, grouped by the cause."""
    files: list[Path] = field(default_factory=list)
    """The other files that were read, such as materials and images."""

    def add(self, part: Part) -> None:
        """Add a part unless it is empty. Raise InputError as soon as a size limit is exceeded."""
        if len(part.mesh):
            self.primitives += len(part.mesh)
            check_primitives(self.primitives)
            check_parts(len(self.parts) + 1)
            self.parts.append(part)

    def add_meshes(self, name: str, meshes: list[Mesh], appearance: Appearance, **part_fields: Any) -> None:
        """Add one object's triangles, lines and points, as a part each."""
        for mesh in meshes:
            suffix = f" [{mesh.mode}]" if len(meshes) > 1 and mesh.mode is not Mode.TRIANGLES else ""
            self.add(Part(name + suffix, mesh, appearance, **part_fields))

    def warn(self, warning: str) -> None:
        if warning not in self.warnings[:100]:  # search only the start, so that this stays fast
            self.warnings.append(warning)

    def note_unread_image(self, name: str, cause: str) -> None:
        self.unread_images.setdefault(cause, []).append(name)

    def add_camera(self, name: str, world: Matrix, aspect: float = 0.0, **projection: Any) -> None:
        """Add a camera that looks along the -z of `world`, with y up. An invalid camera only gives a warning.

        If `aspect` is wider than the framebuffer's, the view is made taller so that nothing is cropped at the sides.
        """
        if (widening := aspect / Framebuffer().aspect) > 1 and "height" in projection:
            projection["height"] *= widening
        elif widening > 1 and 0 < projection["fov"] < 180:
            projection["fov"] = 2 * math.degrees(math.atan(widening * math.tan(math.radians(projection["fov"]) / 2)))
        eye, up, back = world[:3, 3], world[:3, 1], world[:3, 2]
        try:
            target = eye - back / np.linalg.norm(back)
            self.cameras.append((name, Camera(vec3(eye), vec3(target), vec3(up / np.linalg.norm(up)), **projection)))
        except InputError as error:
            self.warn(f'camera "{name}" is left out: {error}')


def compact_mesh(
    positions: NDArray[Any], indices: NDArray[Any], mode: Mode = Mode.TRIANGLES, faces: ArrayLike | None = None
) -> Mesh:
    """Make a mesh with only the vertices that it uses, in their order. Many parts may share one large vertex pool."""
    check_indices(indices, len(positions))
    if faces is not None and np.array_equal(faces, np.arange(indices.size // mode.corners)):
        faces = None
    if indices.size * 16 < len(positions):  # sorting the few indices is faster than marking the whole pool
        kept, indices = np.unique(indices, return_inverse=True)
        return Mesh.of(positions[kept], indices, mode, faces)
    used = np.zeros(len(positions), np.bool_)
    used[indices] = True
    if used.all():
        return Mesh.of(positions, indices, mode, faces)
    return Mesh.of(positions[used], (np.cumsum(used, dtype=np.uint32) - np.uint32(1))[indices], mode, faces)


def unit_name(metres: float) -> str:
    """Return the name of a unit of this length in metres, or "" if it has no name."""
    return next((name for name, size in METRES.items() if math.isclose(metres, size, rel_tol=1e-5)), "")
