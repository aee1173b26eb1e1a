"""The doctor's test cases. Their rectangles are aligned with the pixel grid, so coverage is the same on any driver."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....core.scene import Clear, Draw, Framebuffer, Scene
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mesh, Mode
from ....core.scene.state import Clip, Rect, State
from ....core.scene.texture import Image, Texture, Wrap

SIDE = 32
FULL_RECT: Rect = (0, 0, SIDE, SIDE)
_FADE_TEXTURE = Texture(Image(np.array([[[255, 255, 255, 0], [255] * 4]], np.uint8)), (Wrap.CLAMP, Wrap.CLAMP))


@dataclass(frozen=True)
class PlaneRect:
    """A plane over a rectangle of pixels. It is drawn as two triangles, as a line per row, or as a point per pixel.

    Every number is a short binary fraction, so that the vertices are exact in float32.
    """

    name: str
    depth_fraction: float
    """The plane's depth at the window's origin, before glDepthRange: 0 on the near plane and 1 on the far plane."""
    state: State = field(default_factory=State)
    slope: tuple[float, float] = (0.0, 0.0)
    """The change of that depth per pixel, in x and in y."""
    rect: tuple[float, float, float, float] = FULL_RECT
    mode: Mode = Mode.TRIANGLES
    clockwise: bool = False
    w: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    """The w of the four corners. It scales their clip coordinates, and leaves their window coordinates unchanged."""
    alpha: int = 255
    fades: bool = False
    """If true, a texture raises alpha from 0 to 1 across the middle half of the window's width."""

    def depth_fraction_at(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.depth_fraction + self.slope[0] * x + self.slope[1] * y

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
        viewport = self.state.viewport or FULL_RECT
        z = clip.bottom + (1 - clip.bottom) * self.depth_fraction_at(x, y)
        positions = np.stack(
            [2 * (x - viewport[0]) / viewport[2] - 1, 2 * (y - viewport[1]) / viewport[3] - 1, z], axis=1
        )
        if set(self.w) != {1.0}:
            positions = np.column_stack([positions, np.ones(4)]) * np.array(self.w)[:, None]
        mesh, color = Mesh.of(positions, indices, self.mode), None if self.alpha == 255 else (255, 255, 255, self.alpha)
        mesh = mesh.with_attributes(np.stack([x, y], axis=1)[mesh.indices] / SIDE) if self.fades else mesh
        return Draw(self.name, mesh, self.state, color=color, texture=_FADE_TEXTURE if self.fades else None)


@dataclass(frozen=True)
class RuleCase:
    steps: tuple[PlaneRect | Clear, ...]
    clip: Clip = Clip.NEGATIVE_ONE_TO_ONE
    stencil: bool = False
    sample: int | None = None
    """Which of four samples is checked. None means no multisampling."""

    def scene(self, depth: DepthFormat) -> Scene:
        steps = tuple(step if isinstance(step, Clear) else step.draw(self.clip) for step in self.steps)
        framebuffer = Framebuffer((SIDE, SIDE), depth, self.clip, self.stencil, 1 if self.sample is None else 4)
        return Scene(steps, framebuffer, unit="").at_sample(self.sample or 0)
