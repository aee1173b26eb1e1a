"""The immutable scene that every source ends in. An edit makes a new one, which gives undo and trial fixes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..limits import MAX_SAMPLES, MAX_SIDE, check_primitives
from .camera import Camera, Matrices
from .caveats import Caveat
from .formats import DepthFormat
from .matrices import Matrix, Rows, Vec3, rotation, scaling, translation
from .mesh import Mesh, Mode, ModelSource
from .state import Clip, PolygonMode, Rect, State, clamp_unit
from .texture import Image, Texture

Color = tuple[int, int, int, int]
"""Red, green, blue and alpha, 0 to 255."""
USUAL_POSITIONS = {1: ((0.5, 0.5),), 4: ((0.375, 0.125), (0.875, 0.375), (0.125, 0.625), (0.625, 0.875))}
_NO_FAR = 1e9
"""The far of logarithmic depth where neither the state nor the camera has a finite one."""


@dataclass(frozen=True)
class Framebuffer:
    size: tuple[int, int] = (640, 480)
    depth: DepthFormat = DepthFormat.D24
    clip: Clip = Clip.NEGATIVE_ONE_TO_ONE
    stencil: bool = False
    """Whether it has 8 bits of stencil, which hold 0 before any clear."""
    samples: int = 1
    sample_positions: tuple[tuple[float, float], ...] = ()
    """Within a pixel, from its bottom left. Empty for the usual ones of 1 or 4 samples."""
    sample: int = 0
    """The one that frames and histories are of. It is a way of looking, and is not saved."""
    asked: DepthFormat | None = None
    """What a driver was asked for, where it gave `depth` instead. Not saved."""
    depth_size: tuple[int, int] | None = None
    """That of a captured depth attachment which is too small. Each step's scissor is cut down to it."""

    def __post_init__(self) -> None:
        width, height = self.size
        if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
            raise InputError(f"{width}x{height} is out of range. Use 1 to {MAX_SIDE:,} pixels a side.", place="size")
        if not self.sample_positions and self.samples not in USUAL_POSITIONS:
            raise InputError(f"{self.samples} samples have no usual positions. Use 1 or 4.", place="samples")
        if not len(self.positions) == self.samples <= MAX_SAMPLES:
            cause = f"give one position for each of the {self.samples} samples, {MAX_SAMPLES} at most."
            raise InputError(cause, place="sample_positions")
        if not 0 <= self.sample < self.samples:
            many = f"{self.samples} samples, counted from 0" if self.samples > 1 else "only sample 0"
            raise InputError(f"there is no sample {self.sample}: this framebuffer has {many}.", place="sample")

    @property
    def positions(self) -> tuple[tuple[float, float], ...]:
        return self.sample_positions or USUAL_POSITIONS[self.samples]

    @property
    def aspect(self) -> float:
        return self.size[0] / self.size[1]

    def check_pixel(self, x: int, y: int) -> None:
        width, height = self.size
        if not (0 <= x < width and 0 <= y < height):
            raise InputError(
                f"pixel ({x}, {y}) is outside the {width}x{height} framebuffer. "
                f"Use x from 0 to {width - 1} and y from 0 to {height - 1}, counted from the bottom left."
            )


@dataclass(frozen=True)
class Clear:
    """Clears depth, stencil or both. Obeys its state's `mask`, `scissor` and stencil `write`."""

    value: float = 1.0
    state: State = field(default_factory=State)
    name: str = "clear"
    hidden: bool = False
    stencil: int | None = None
    depth: bool = True
    """False leaves depth alone, and `value` unused."""
    calls: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """As a Draw's."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", clamp_unit(self.value))


class LoadSource(StrEnum):
    """Where the contents of a loaded buffer came from."""

    EARLIER_FRAME = "earlier frame"
    COPY = "copy"
    EARLIER_PASS = "earlier pass"
    NOT_COPIED = "not copied"
    """The step is hidden. With the hidden draws after it, it stands for a copy that the program does not make."""


@dataclass(frozen=True)
class Load(Clear):
    """A load operation: what the depth or the stencil buffer holds although no step of the scene wrote it.

    With an `image`, that is the buffer's initial contents, and `value` or `stencil` is its commonest value. Without
    one, the buffer is uniform and the step acts as a clear.
    """

    source: LoadSource = LoadSource.EARLIER_FRAME
    image: Image | None = None
    """A float32 for each pixel: window depths, or stencil values if `depth` is false."""

    def contents(self, size: tuple[int, int]) -> NDArray[np.float32]:
        """The image as [height, width], resampled if the framebuffer has been given another size."""
        assert self.image
        values = self.image.floats
        if values.shape != size[::-1]:
            rows, columns = (
                ((np.arange(new) + 0.5) * old / new).astype(np.intp)
                for new, old in zip(size[::-1], values.shape, strict=True)
            )
            values = values[np.ix_(rows, columns)]
        return np.abs(np.nan_to_num(values).clip(0, 1 if self.depth else 255))


@dataclass(frozen=True)
class Handle:
    """How code for an engine finds the object behind a draw."""

    engine: str
    """Empty for every engine that has none of its own."""
    name: str
    """As the engine has it. Empty for the scene itself."""
    nth: int = 0
    """Among the objects of that name."""
    path: tuple[int, ...] = ()
    """Of children, from there on."""
    slot: int | str | None = None
    """The number or the name of its material, if the object has several."""
    alone: bool = False
    """Whether it is known that no other object uses that material."""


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
    """Stands in for the camera, view and all: clip = projection * model * p."""
    color: Color | None = None
    """None leaves the colour to the viewer, which gives each step its own."""
    material: str = ""
    """Tells apart surfaces that look different although their `color` is the same (textures, shaders)."""
    caveats: tuple[Caveat, ...] = ()
    hidden: bool = False
    """A hidden step draws nothing and keeps its number."""
    source: ModelSource | None = None
    texture: Texture | None = None
    """Multiplies `color`, at the mesh's `uv`."""
    handles: tuple[Handle, ...] = ()
    """An engine that has none here knows it by its `name`."""
    lines: tuple[str, ...] = ()
    """The "file:line" of the code that drew it, innermost first."""
    world_magnitude: float = 0.0
    """Of a captured draw: the size of the numbers in its shader, where that is far more than its distance."""
    calls: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """How a program that is still running knows the calls that made it. Not saved."""

    def __post_init__(self) -> None:
        if self.caveats:
            object.__setattr__(self, "caveats", tuple(map(Caveat, self.caveats)))

    @property
    def blended(self) -> bool:
        """A texture's alpha is taken to be blended where the depth mask is off."""
        if self.state.alpha_to_coverage:
            return False
        blends = self.texture and not (self.state.mask or self.state.reads_alpha) and self.texture.alpha is not None
        return bool(blends) or (self.color is not None and self.color[3] < 255)

    @property
    def mode(self) -> Mode:
        """What it is drawn as."""
        if self.state.polygon_mode is PolygonMode.FILL or self.mesh.mode is not Mode.TRIANGLES:
            return self.mesh.mode
        return Mode.LINES if self.state.polygon_mode is PolygonMode.LINE else Mode.POINTS

    @property
    def coverage_mask(self) -> Texture | None:
        uv, texture = self.mesh.uv, self.texture
        return texture if texture and texture.measured and uv is not None and uv.shape[2] == 4 else None

    @property
    def base_color_texture(self) -> Texture | None:
        """The texture, if it is one of colours."""
        uv, texture = self.mesh.uv, self.texture
        return texture if texture and not texture.measured and (uv is None or uv.shape[2] == 2) else None

    @property
    def point_sizes(self) -> NDArray[np.float32] | None:
        """The size of each point, where that takes the place of the state's."""
        return None if self.coverage_mask else self.mesh.sizes

    def corner_values(self) -> NDArray[np.float32]:
        """[primitives * corners, 4]: u, v, the alpha that multiplies the texture's, and a point's own size.

        Under a footprint, they are its four uv.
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

    def own_clip_planes(self) -> NDArray[np.float32]:
        """[planes, 4]: the state's, in the mesh's space."""
        with np.errstate(all="ignore"):
            return (np.reshape(self.state.clip_planes, (-1, 4)) @ self.model).astype(np.float32)

    @property
    def patterned(self) -> bool:
        """Whether its colour varies across it."""
        return self.base_color_texture is not None or self.material.startswith(("texture", "vertex colours"))

    @cached_property
    def model(self) -> Matrix:
        """translate * Rz * Ry * Rx * scale * matrix."""
        model = scaling(self.scale)
        for degrees, axis in zip(self.rotate, np.eye(3), strict=True):
            if degrees:
                model = rotation(degrees, axis) @ model
        with np.errstate(all="ignore"):
            model = translation(self.translate) @ model
            return model if self.matrix is None else model @ np.array(self.matrix)

    def world_positions(self) -> NDArray[np.float64]:
        """[vertices, 3] after the model matrix and the division by w."""
        points, model = self.mesh.positions, self.model
        with np.errstate(all="ignore"):
            moved = points @ model.T if points.shape[1] == 4 else points @ model[:, :3].T + model[:, 3]
            return moved[:, :3] / moved[:, 3:]


Step = Clear | Draw


def load_source(step: Step) -> LoadSource | None:
    """For a step that stands for a buffer's contents, and is no call of the program's: where they came from."""
    if isinstance(step, Draw):
        return next((source for caveat, source in _SOURCES.items() if caveat in step.caveats), None)
    return step.source if isinstance(step, Load) else None


_SOURCES = {
    Caveat.LEFT_OVER: LoadSource.EARLIER_FRAME,
    Caveat.COPIED: LoadSource.COPY,
    Caveat.NOT_COPIED: LoadSource.NOT_COPIED,
}


class Origin(StrEnum):
    """What a scene was first made from."""

    SCENE = "scene"
    MODEL = "model"
    CALLS = "calls"
    CAPTURE = "capture"


@dataclass(frozen=True)
class Scene:
    steps: tuple[Step, ...] = ()
    framebuffer: Framebuffer = field(default_factory=Framebuffer)
    camera: Camera | None = None
    """None means that positions are clip coordinates."""
    state: State = field(default_factory=State)
    """What the steps have in common, for editors and for saving. Drawing reads only each step's own state."""
    title: str = ""
    origin: Origin = Origin.SCENE
    unit: str = "m"
    """The name of one scene unit in messages ("m", "mm", "in"); empty if it is not known."""
    cameras: tuple[tuple[str, Camera], ...] = ()
    """Named views that the file offers."""
    warnings: tuple[str, ...] = ()
    engine: str = ""
    """What a captured page drew with: "three.js", "Babylon.js" or "WebGL". A fix's code is then for that alone."""
    upper_left: bool = False
    """Whether its program gave glClipControl that origin. The mirror is in the matrices already."""
    files: tuple[Path, ...] = field(default=(), compare=False)
    """The models, buffers, materials and images that its file names, and that were read. Not saved."""

    def __post_init__(self) -> None:
        check_primitives(sum(len(step.mesh) for step in self.steps if isinstance(step, Draw)))

    def draws(self) -> list[tuple[int, Draw]]:
        """The draws that are not hidden, each with its step number."""
        return [(number, step) for number, step in enumerate(self.steps) if isinstance(step, Draw) and not step.hidden]

    def clears(self) -> list[tuple[int, Clear]]:
        """The clears of depth that are not hidden, each with its step number."""
        steps = enumerate(self.steps)
        return [(number, step) for number, step in steps if isinstance(step, Clear) and step.depth and not step.hidden]

    def loaded_images(self) -> list[tuple[int, Load]]:
        """The loads that have an image and are not hidden, each with its step number."""
        return [(n, it) for n, it in enumerate(self.steps) if isinstance(it, Load) and it.image and not it.hidden]

    def log_far(self, state: State) -> float | None:
        """The far of the state's logarithmic depth, if it has that."""
        if not state.shader_depth:
            return None
        return state.shader_far or (self.camera.far if self.camera and 0 < self.camera.far < np.inf else _NO_FAR)

    def clip_of(self, state: State) -> Clip:
        return state.clip or self.framebuffer.clip

    def viewport_of(self, state: State) -> Rect:
        return state.viewport or (0, 0, *self.framebuffer.size)

    @cached_property
    def exact_matrices(self) -> NDArray[np.float64]:
        """[steps, 3, 4, 4]: each step's model, view and projection. Identities for a clear."""
        stack = np.tile(np.eye(4), (len(self.steps), 3, 1, 1))
        if self.camera:
            stack[:, 1] = self.camera.view()
            stack[:, 2] = self.camera.projection(self.framebuffer.aspect, self.framebuffer.clip)
        for number, step in enumerate(self.steps):
            if isinstance(step, Clear):
                stack[number] = np.eye(4)
                continue
            stack[number, 0] = step.model
            if step.projection is not None:
                stack[number, 1:] = np.eye(4), step.projection
        return stack

    @cached_property
    def shader_matrices(self) -> NDArray[np.float32]:
        """[steps, 1 or 3, 4, 4]: the float32 matrices that a vertex is multiplied by, first to last."""
        stack = self.exact_matrices
        with np.errstate(all="ignore"):
            if not (self.camera and self.camera.matrices is Matrices.SEPARATE):
                stack = (stack[:, 2] @ (stack[:, 1] @ stack[:, 0]))[:, None]
            return np.ascontiguousarray(stack, np.float32)

    def with_step(self, number: int, **changes: Any) -> Scene:
        """Change fields of one step."""
        steps = list(self.steps)
        steps[number] = replace(steps[number], **changes)
        return replace(self, steps=tuple(steps))

    def with_step_state(self, number: int, **changes: Any) -> Scene:
        """Change state keys of one step."""
        return self.with_step(number, state=replace(self.steps[number].state, **changes))

    def with_state(self, **changes: Any) -> Scene:
        """Change keys of the common state, and of each step that has no value of its own for them."""
        following: dict[State, State] = {}
        for state in {step.state for step in self.steps}:
            shared = {key: value for key, value in changes.items() if getattr(state, key) == getattr(self.state, key)}
            following[state] = replace(state, **shared)
        steps = tuple(replace(step, state=following[step.state]) for step in self.steps)
        return replace(self, state=replace(self.state, **changes), steps=steps)

    def with_camera(self, **changes: Any) -> Scene:
        if self.camera is None:
            raise InputError("this scene has no camera to change: its positions are clip coordinates.")
        return replace(self, camera=replace(self.camera, **changes))

    def with_framebuffer(self, **changes: Any) -> Scene:
        stale = {"asked": None} if changes.keys() & {"depth", "stencil"} else {}
        stale |= {"sample_positions": (), "sample": 0} if "samples" in changes else {}
        return replace(self, framebuffer=replace(self.framebuffer, **(stale | changes)))

    def at_sample(self, sample: int) -> Scene:
        return self if sample == self.framebuffer.sample else self.with_framebuffer(sample=sample)

    def resized(self, size: tuple[int, int]) -> Scene:
        """The same frame at another size: viewports and scissor boxes are scaled with it, but for a call list's own."""
        framebuffer = replace(self.framebuffer, size=size)
        if self.origin is Origin.CALLS:
            return replace(self, framebuffer=framebuffer)
        across, up = (new / old for new, old in zip(size, self.framebuffer.size, strict=True))

        def scaled(rect: Rect | None) -> Rect | None:
            if rect is None:
                return None
            x, y = round(rect[0] * across), round(rect[1] * up)
            return x, y, round((rect[0] + rect[2]) * across) - x, round((rect[1] + rect[3]) * up) - y

        states = {
            state: replace(state, viewport=scaled(state.viewport), scissor=scaled(state.scissor))
            for state in {self.state, *(step.state for step in self.steps)}
        }
        steps = tuple(replace(step, state=states[step.state]) for step in self.steps)
        return replace(self, framebuffer=framebuffer, state=states[self.state], steps=steps)

    def up_to(self, number: int) -> Scene:
        """The frame as it stands after that step."""
        return self if number >= len(self.steps) - 1 else replace(self, steps=self.steps[: number + 1])
