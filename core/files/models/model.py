"""What every reader gives: named parts with their looks, before they become the steps of a scene."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...limits import check_primitives
from ...scene import Color, Framebuffer, Handle
from ...scene.camera import Camera
from ...scene.matrices import Matrix, Vec3, vec3
from ...scene.mesh import Mesh, Mode
from ...scene.texture import Texture
from ...scene.units import METRES

MAX_PARTS = 500_000
Y_UP: Vec3 = (0.0, 1.0, 0.0)
Z_UP: Vec3 = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Look:
    color: Color | None = None
    material: str = ""
    """As `Draw.material`."""
    culled: bool = False
    blended: bool = False
    cut_out: bool = False
    """It has holes that are not known."""
    texture: Texture | None = None
    cutoff: float | None = None

    @classmethod
    def of(cls, rgb: Iterable[float], opacity: float = 1.0) -> Look:
        """From display values, 0 to 1. What is not opaque is blended."""
        red, green, blue, alpha = (round(255 * min(1.0, max(0.0, float(value)))) for value in (*rgb, opacity))
        return cls((red, green, blue, alpha), blended=alpha < 255)

    def textured(self, *evidence: Any) -> Look:
        """With a texture. `evidence` is whatever decides what the surface shows: the image, the coordinates."""
        return replace(self, material=f"texture {digest(self.material, *evidence)}")

    def painted(self, colors: NDArray[Any]) -> Look:
        """With vertex or face colours, [n, 3 or 4] from 0 to 1. Their mean stands in for a colour not given."""
        if not len(colors):
            return self
        color = self.color or Look.of(colors[:, :3].mean(axis=0, dtype=np.float64)).color
        if self.color is None and (colors == colors[0]).all():
            return replace(self, color=color)
        return replace(self, color=color, material=f"vertex colours {digest(self.material, colors)}")


@dataclass(frozen=True)
class Part:
    name: str
    mesh: Mesh
    look: Look = Look()
    matrix: Matrix | None = None
    parent: str = ""
    """The name of what holds it, used when its own name is shared."""
    hidden: bool = False
    mirrored: bool = False
    """Its positions have been through a mirror already, as a skin's can."""
    handles: tuple[Handle, ...] = ()
    address: tuple[int, ...] = ()
    motion: int | None = -1
    instanced: bool = False
    """These three are as a `ModelSource`'s."""


@dataclass
class Model:
    unit: str = ""
    up: Vec3 = Y_UP
    parts: list[Part] = field(default_factory=list)
    cameras: list[tuple[str, Camera]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    primitives: int = 0
    unread_images: dict[str, list[str]] = field(default_factory=dict)
    """Their names, by the cause."""
    files: list[Path] = field(default_factory=list)
    """Those that it names, and that were read."""

    def add(self, part: Part) -> None:
        """Keep a part unless it is empty. Refuses as soon as a limit is passed."""
        if len(part.mesh):
            self.primitives += len(part.mesh)
            check_primitives(self.primitives)
            check_parts(len(self.parts) + 1)
            self.parts.append(part)

    def add_meshes(self, name: str, meshes: list[Mesh], look: Look, **placing: Any) -> None:
        """One object's triangles, lines and points, which take a draw each."""
        for mesh in meshes:
            label = f" [{mesh.mode}]" if len(meshes) > 1 and mesh.mode is not Mode.TRIANGLES else ""
            self.add(Part(name + label, mesh, look, **placing))

    def warn(self, warning: str) -> None:
        if warning not in self.warnings[:100]:
            self.warnings.append(warning)

    def lacks_image(self, name: str, cause: str) -> None:
        self.unread_images.setdefault(cause, []).append(name)

    def add_camera(self, name: str, world: Matrix, aspect: float = 0.0, **lens: Any) -> None:
        """A camera that looks along the -z of `world`, with y up. One that cannot be used is only a warning.

        If its `aspect` is wider than the framebuffer's, it sees more above and below, and so nothing is cropped.
        """
        if (wider := aspect / Framebuffer().aspect) > 1 and "height" in lens:
            lens["height"] *= wider
        elif wider > 1 and 0 < lens["fov"] < 180:
            lens["fov"] = 2 * math.degrees(math.atan(wider * math.tan(math.radians(lens["fov"]) / 2)))
        eye, up, back = world[:3, 3], world[:3, 1], world[:3, 2]
        try:
            target = eye - back / np.linalg.norm(back)
            self.cameras.append((name, Camera(vec3(eye), vec3(target), vec3(up / np.linalg.norm(up)), **lens)))
        except InputError as error:
            self.warn(f'camera "{name}" is left out: {error}')


def check_parts(count: int) -> None:
    if count > MAX_PARTS:
        raise InputError(f"it has more parts than the limit of {MAX_PARTS:,}. Export only the parts that fight.")


def damaged(cause: str, place: str | None = None) -> InputError:
    """The error for a file that breaks its own format."""
    return InputError(f"{cause}. Export or download the file again.", place=place)


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Give errors a place. In a JSON or XML tree any value can be absent or of the wrong kind: that is bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, place=error.place or place) from None
    except KeyError as error:
        raise damaged(f'"{error.args[0]}" is missing', place) from None
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise damaged(f"a value is of the wrong kind or size ({str(error)[:120]})", place) from None


def check_indices(indices: NDArray[Any], count: int, what: str = "vertex") -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= count):
        wrong = indices[(indices < 0) | (indices >= count)][0]
        raise damaged(f"{what} index {wrong} is out of range: there are {count:,}, counted from 0")


def mesh_of(
    positions: NDArray[Any], indices: NDArray[Any], mode: Mode = Mode.TRIANGLES, faces: ArrayLike | None = None
) -> Mesh:
    """A mesh of only the vertices that it uses, in their order: many parts may draw on one large pool."""
    check_indices(indices, len(positions))
    if faces is not None and np.array_equal(faces, np.arange(indices.size // mode.corners)):
        faces = None
    if indices.size * 16 < len(positions):
        kept, indices = np.unique(indices, return_inverse=True)
        return Mesh.of(positions[kept], indices, mode, faces)
    used = np.zeros(len(positions), np.bool_)
    used[indices] = True
    if used.all():
        return Mesh.of(positions, indices, mode, faces)
    return Mesh.of(positions[used], (np.cumsum(used, dtype=np.uint32) - np.uint32(1))[indices], mode, faces)


def digest(*evidence: Any) -> str:
    """A short name for some arrays and plain values, the same whenever they are."""
    state = hashlib.sha256()
    for item in evidence:
        state.update(np.ascontiguousarray(item).data if isinstance(item, np.ndarray) else ascii(item).encode())
    return state.hexdigest()[:10]


def to_srgb(linear: ArrayLike) -> NDArray[np.float64]:
    value = np.clip(np.asarray(linear, np.float64), 0, 1)
    return np.where(value <= 0.0031308, 12.92 * value, 1.055 * value ** (1 / 2.4) - 0.055)


def unit_name(metres: float) -> str:
    """Empty for a unit that has no name."""
    return next((name for name, size in METRES.items() if math.isclose(metres, size, rel_tol=1e-5)), "")
