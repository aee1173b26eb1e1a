"""Converts window depth back to distance from the eye."""

import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.scene import Draw, Scene
from ...core.scene.camera import Camera
from ...core.scene.state import Clip

_fitted_camera_cache: dict[int, dict[int, Camera]] = {}
"""Keyed by the `id` of a live scene, because hashing a scene takes time in proportion to its steps."""


@dataclass(frozen=True)
class ProjectionMapping:
    """How a draw's projection and depth range turned distance into window depth."""

    camera: Camera
    clip: Clip
    """The clip range that the projection was made for."""
    range: tuple[float, float]

    def distance(self, depth: ArrayLike) -> NDArray[np.float64]:
        return self.camera.distance(depth, self.clip, self.range)


@dataclass(frozen=True)
class LogarithmicMapping:
    """How a shader that writes logarithmic depth turned distance into window depth."""

    far: float
    bias: float
    range: tuple[float, float] = (0.0, 1.0)
    near: float | None = None

    def distance(self, depth: ArrayLike) -> NDArray[np.float64]:
        if self.near:
            return self.near * (self.far / self.near) ** (np.asarray(depth, np.float64) - self.bias)
        return np.expm1((np.asarray(depth, np.float64) - self.bias) * np.log1p(self.far))


DepthMapping = ProjectionMapping | LogarithmicMapping


def depth_mapping(scene: Scene, step: int) -> DepthMapping | None:
    """Return a step's mapping, or None if its depth gives no distance, as for clip coordinates with no perspective."""
    draw = scene.steps[step] if 0 <= step < len(scene.steps) else None
    if not isinstance(draw, Draw):
        return None
    if far := scene.log_far(draw.state):
        # Logarithmic depth is a function of w, which is 1 everywhere in an orthographic view.
        is_orthographic = scene.camera and scene.camera.orthographic and draw.projection is None
        return (
            None
            if is_orthographic
            else LogarithmicMapping(far, draw.state.shader_bias, near=scene.log_near(draw.state))
        )
    clip, (low, high) = scene.clip_of(draw.state), draw.state.range
    if scene.camera is None or draw.projection is not None:
        camera = _fitted_cameras(scene).get(step)
        return camera and ProjectionMapping(camera, clip, (low, high))
    # If the step has its own clip control, the projection's clip range starts at another window depth.
    projection_clip = scene.framebuffer.clip
    start = low + (high - low) * (projection_clip.bottom - clip.bottom) / (1 - clip.bottom)
    return ProjectionMapping(scene.camera, projection_clip, (start, high))


def _fitted_cameras(scene: Scene) -> dict[int, Camera]:
    """Return the camera that was recovered from each step's projection matrix."""
    from ...core.diagnose.exact.projections import projections_of

    if id(scene) not in _fitted_camera_cache:
        _fitted_camera_cache[id(scene)] = projections_of(scene).of
        weakref.finalize(scene, _fitted_camera_cache.pop, id(scene), None)
    return _fitted_camera_cache[id(scene)]
