"""From window depth back to the distance from the eye."""

import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.scene import Draw, Scene
from ...core.scene.camera import Camera
from ...core.scene.state import Clip

_fitted: dict[int, dict[int, Camera]] = {}
"""By the identity of a scene that is still alive: to hash one would cost as much as its steps are many."""


@dataclass(frozen=True)
class Lens:
    """What turned distance into window depth for one draw."""

    camera: Camera
    clip: Clip
    """The clip range that the projection was made for."""
    range: tuple[float, float]

    def distance(self, depth: ArrayLike) -> NDArray[np.float64]:
        return self.camera.distance(depth, self.clip, self.range)


@dataclass(frozen=True)
class LogLens:
    """The same for a shader's logarithmic depth."""

    far: float
    bias: float
    range: tuple[float, float] = (0.0, 1.0)

    def distance(self, depth: ArrayLike) -> NDArray[np.float64]:
        return np.expm1((np.asarray(depth, np.float64) - self.bias) * np.log1p(self.far))


def lens_of(scene: Scene, step: int) -> Lens | LogLens | None:
    """None where depth says nothing of distance, as for clip coordinates with no perspective in them."""
    draw = scene.steps[step] if 0 <= step < len(scene.steps) else None
    if not isinstance(draw, Draw):
        return None
    if far := scene.log_far(draw.state):
        flat = scene.camera and scene.camera.orthographic and draw.projection is None
        return None if flat else LogLens(far, draw.state.shader_bias)
    clip, (low, high) = scene.clip_of(draw.state), draw.state.range
    if scene.camera is None or draw.projection is not None:
        camera = _fitted_cameras(scene).get(step)
        return camera and Lens(camera, clip, (low, high))
    # A step's own clip control moves the window depth at which the projection's clip range starts.
    made_for = scene.framebuffer.clip
    start = low + (high - low) * (made_for.bottom - clip.bottom) / (1 - clip.bottom)
    return Lens(scene.camera, made_for, (start, high))


def _fitted_cameras(scene: Scene) -> dict[int, Camera]:
    from ...core.diagnose.exact.projections import projections_of

    if id(scene) not in _fitted:
        _fitted[id(scene)] = projections_of(scene).of
        weakref.finalize(scene, _fitted.pop, id(scene), None)
    return _fitted[id(scene)]
