"""The Scene record: a framebuffer, a camera and a list of steps, with methods that return edited copies."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..limits import check_primitives
from .api import Api
from .camera import Camera, Matrices
from .clear import Clear, Load
from .draw import Draw
from .framebuffer import Framebuffer
from .state import Clip, Rect, State
from .step import Step

_FALLBACK_LOG_FAR = 1e9
"""The far distance of logarithmic depth, if neither the state nor the camera has a finite one."""


class Origin(StrEnum):
    """The kind of input that a scene was first made from."""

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
    """The state that the steps have in common, for editors and for saving. Drawing uses only each step's own state."""
    title: str = ""
    origin: Origin = Origin.SCENE
    unit: str = "m"
    """The name of one scene unit in messages ("m", "mm", "in"); empty if it is not known."""
    cameras: tuple[tuple[str, Camera], ...] = ()
    """Named views that the file offers."""
    warnings: tuple[str, ...] = ()
    engine: str = ""
    """The engine of a captured page: "three.js", "Babylon.js" or "WebGL". Fixes then give code for it only."""
    upper_left: bool = False
    """Whether the program called glClipControl with GL_UPPER_LEFT. The matrices already include the flip."""
    files: tuple[Path, ...] = field(default=(), compare=False)
    """The other files that were read to load this scene: models, buffers, materials and images. Not saved."""
    api: Api = Api.OPENGL

    def __post_init__(self) -> None:
        check_primitives(sum(len(step.mesh) for step in self.steps if isinstance(step, Draw)))

    def __hash__(self) -> int:
        """Scenes are the keys of caches, and hashing every step of a large one takes milliseconds."""
        return hash((len(self.steps), self.framebuffer, self.camera, self.steps[-1:]))

    def draws(self) -> list[tuple[int, Draw]]:
        """The draws that are not hidden, each with its step number."""
        return self._draws.copy()

    @cached_property
    def _draws(self) -> list[tuple[int, Draw]]:
        return [(number, step) for number, step in enumerate(self.steps) if isinstance(step, Draw) and not step.hidden]

    def clears(self) -> list[tuple[int, Clear]]:
        """The clears of depth that are not hidden, each with its step number."""
        steps = enumerate(self.steps)
        return [(number, step) for number, step in steps if isinstance(step, Clear) and step.depth and not step.hidden]

    def loaded_images(self) -> list[tuple[int, Load]]:
        """The loads that have an image and are not hidden, each with its step number."""
        steps = enumerate(self.steps)
        return [(number, step) for number, step in steps if isinstance(step, Load) and step.image and not step.hidden]

    def log_far(self, state: State) -> float | None:
        """Return the far distance in the formula of logarithmic depth, or None if the state does not use that."""
        if not state.shader_depth:
            return None
        if state.shader_far:
            return state.shader_far
        return self.camera.far if self.camera and 0 < self.camera.far < np.inf else _FALLBACK_LOG_FAR

    def log_near(self, state: State) -> float | None:
        """Return the near distance in that formula, or None if it has none before its far one."""
        return state.shader_near if state.shader_near and 0 < state.shader_near < (self.log_far(state) or 0) else None

    def log_terms(self, state: State) -> tuple[float, float, float]:
        """Return scale, gain and shift. Without its bias, the depth is scale * log2(1 + max(gain * w + shift, 0))."""
        if not (far := self.log_far(state)):
            return 0.0, 1.0, 0.0
        if near := self.log_near(state):
            return math.log(2) / math.log1p((far - near) / near), 1 / near, -1.0
        return math.log(2) / math.log1p(far), 1.0, 0.0

    def clip_of(self, state: State) -> Clip:
        return state.clip or self.framebuffer.clip

    def viewport_of(self, state: State) -> Rect:
        return state.viewport or (0, 0, *self.framebuffer.size)

    @cached_property
    def exact_matrices(self) -> NDArray[np.float64]:
        """Each step's model, view and projection in float64, as [steps, 3, 4, 4]. A clear has identity matrices."""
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
        """The float32 matrices that each step multiplies a vertex by, in order, as [steps, 1 or 3, 4, 4]."""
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
        """Change keys of the common state. Each step follows the change, unless it overrides that key."""
        new_states: dict[State, State] = {}
        for state in {step.state for step in self.steps}:
            shared = {key: value for key, value in changes.items() if getattr(state, key) == getattr(self.state, key)}
            new_states[state] = replace(state, **shared)
        steps = tuple(replace(step, state=new_states[step.state]) for step in self.steps)
        return replace(self, state=replace(self.state, **changes), steps=steps)

    def with_camera(self, **changes: Any) -> Scene:
        if self.camera is None:
            raise InputError("this scene has no camera to change: its positions are clip coordinates.")
        return replace(self, camera=replace(self.camera, **changes))

    def with_framebuffer(self, **changes: Any) -> Scene:
        """Change fields of the framebuffer, and reset the fields that depend on them."""
        resets: dict[str, Any] = {}
        if changes.keys() & {"depth", "stencil"}:
            resets["requested_depth"] = None
        if "samples" in changes:
            resets |= {"sample_positions": (), "sample": 0}
        return replace(self, framebuffer=replace(self.framebuffer, **(resets | changes)))

    def at_sample(self, sample: int) -> Scene:
        return self if sample == self.framebuffer.sample else self.with_framebuffer(sample=sample)

    def resized(self, size: tuple[int, int]) -> Scene:
        """Return the frame at another size. Viewports and scissor boxes are scaled too, except in a call list."""
        framebuffer = replace(self.framebuffer, size=size)
        if self.origin is Origin.CALLS:
            return replace(self, framebuffer=framebuffer)
        scale_x, scale_y = (new / old for new, old in zip(size, self.framebuffer.size, strict=True))

        def scaled(rect: Rect | None) -> Rect | None:
            if rect is None:
                return None
            x, y, width, height = rect
            left, bottom = round(x * scale_x), round(y * scale_y)
            return left, bottom, round((x + width) * scale_x) - left, round((y + height) * scale_y) - bottom

        states = {
            state: replace(state, viewport=scaled(state.viewport), scissor=scaled(state.scissor))
            for state in {self.state, *(step.state for step in self.steps)}
        }
        steps = tuple(replace(step, state=states[step.state]) for step in self.steps)
        return replace(self, framebuffer=framebuffer, state=states[self.state], steps=steps)

    def up_to(self, number: int) -> Scene:
        """Return the scene without the steps that follow step `number`."""
        return self if number >= len(self.steps) - 1 else replace(self, steps=self.steps[: number + 1])
