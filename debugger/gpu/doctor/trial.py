"""A trial: rectangles with their corners on pixel corners, so that what they cover leaves the driver no choice."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....core.scene import Clear, Draw, Framebuffer, Scene
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mesh, Mode
from ....core.scene.state import Clip, Rect, State
from ....core.scene.texture import Image, Texture, Wrap

SIDE = 32
WHOLE: Rect = (0, 0, SIDE, SIDE)
_FADE = Texture(Image(np.array([[[255, 255, 255, 0], [255] * 4]], np.uint8)), (Wrap.CLAMP, Wrap.CLAMP))


@dataclass(frozen=True)
class Patch:
    """A plane over a rectangle of pixels: two triangles, a line for each row, or a point for each pixel.

    Every number is a short binary fraction, so that float32 holds the vertices exactly.
    """

    name: str
    level: float
    """At the window's origin: 0 is on the near plane and 1 on the far plane."""
    state: State = field(default_factory=State)
    slope: tuple[float, float] = (0.0, 0.0)
    """The change of level from pixel to pixel, in x and y."""
    rect: tuple[float, float, float, float] = WHOLE
    mode: Mode = Mode.TRIANGLES
    clockwise: bool = False
    w: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    """The w of the triangles' four corners. It changes their clip coordinates, and nothing in the window."""
    alpha: int = 255
    fades: bool = False
    """A texture takes its alpha from 0 to 1 across the middle half of the window."""

    def level_at(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.level + self.slope[0] * x + self.slope[1] * y

    def draw(self, clip: Clip) -> Draw:
        left, bottom, width, height = self.rect
        right, top = left + width, bottom + height
        indices = None
        if self.mode is Mode.TRIANGLES:
            corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
            indices = [0, 2, 1, 0, 3, 2] if self.clockwise else [0, 1, 2, 0, 2, 3]
        else:
            columns = (left, right) if self.mode is Mode.LINES else np.arange(left, right) + 0.5
            corners = [(column, row + 0.5) for row in np.arange(bottom, top) for column in columns]
        x, y = np.array(corners, np.float64).T
        view = self.state.viewport or WHOLE
        z = clip.bottom + (1 - clip.bottom) * self.level_at(x, y)
        positions = np.stack([2 * (x - view[0]) / view[2] - 1, 2 * (y - view[1]) / view[3] - 1, z], axis=1)
        if set(self.w) != {1.0}:
            positions = np.column_stack([positions, np.ones(4)]) * np.array(self.w)[:, None]
        mesh, color = Mesh.of(positions, indices, self.mode), None if self.alpha == 255 else (255, 255, 255, self.alpha)
        mesh = mesh.painted(np.stack([x, y], axis=1)[mesh.indices] / SIDE) if self.fades else mesh
        return Draw(self.name, mesh, self.state, color=color, texture=_FADE if self.fades else None)


@dataclass(frozen=True)
class Trial:
    steps: tuple[Patch | Clear, ...]
    clip: Clip = Clip.NEGATIVE_ONE_TO_ONE
    stencil: bool = False
    sample: int | None = None
    """Which of four is looked at; None for one sample."""

    def scene(self, depth: DepthFormat) -> Scene:
        steps = tuple(step if isinstance(step, Clear) else step.draw(self.clip) for step in self.steps)
        framebuffer = Framebuffer((SIDE, SIDE), depth, self.clip, self.stencil, 1 if self.sample is None else 4)
        return Scene(steps, framebuffer, unit="").at_sample(self.sample or 0)
