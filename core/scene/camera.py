"""The camera: a view and a projection, stored as their parameters and not as matrices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .matrices import Matrix, Vec3, look_at, vec3
from .state import Clip


class Matrices(StrEnum):
    """How a vertex reaches clip space."""

    COMBINED = "combined"
    """One matrix, composed in float64 and rounded once."""
    SEPARATE = "separate"
    """projection * (view * (model * p)), all in float32."""


@dataclass(frozen=True)
class Camera:
    """A camera. Settings that OpenGL draws badly (near = 0) are valid. Those that give no matrix raise InputError."""

    eye: Vec3 = (0.0, 0.0, 50.0)
    target: Vec3 = (0.0, 0.0, 0.0)
    up: Vec3 = (0.0, 1.0, 0.0)
    fov: float = 60.0
    """Vertical, in degrees. Unused when `height` is set."""
    height: float | None = None
    """The height of an orthographic view in scene units; None is a perspective view."""
    near: float = 0.1
    far: float = 1000.0
    reversed: bool = False
    matrices: Matrices = Matrices.COMBINED
    aspect: float | None = None
    """Width over height; None is the framebuffer's."""
    shift: tuple[float, float] = (0.0, 0.0)
    """The centre of an off-axis view, in half widths and half heights: (r + l) / (r - l) and (t + b) / (t - b)."""

    def __post_init__(self) -> None:
        def require(holds: bool, key: str, cause: str) -> None:
            if not holds:
                raise InputError(cause, place=key)

        for key in ("eye", "target", "up", "shift"):
            require(all(map(math.isfinite, getattr(self, key))), key, "every number must be finite.")
        require(
            0 < math.dist(self.eye, self.target) < math.inf,
            "eye",
            "eye and target are the same point. Move one of them.",
        )
        require(any(self.up), "up", "it has zero length. Use a direction such as [0, 1, 0].")
        require(math.isfinite(self.near), "near", "it must be a finite number.")
        require(self.far > -math.inf, "far", "it must be a number, or inf.")
        require(self.near != self.far, "far", f"near and far are both {self.near:g}. Put far beyond near.")
        require(self.aspect is None or 0 < self.aspect < math.inf, "aspect", "it must be above 0.")
        if self.height is None:
            require(
                0 < self.fov < 180, "fov", f"{self.fov:g} is not a valid field of view. Use degrees between 0 and 180."
            )
        else:
            require(0 < self.height < math.inf, "height", "an orthographic view's height must be above 0.")
            require(math.isfinite(self.far), "far", "an orthographic view needs a finite far plane.")

    @property
    def orthographic(self) -> bool:
        return self.height is not None

    def view(self) -> Matrix:
        return look_at(self.eye, self.target, self.up)

    def depth_terms(self, clip: Clip) -> tuple[float, float]:
        """Return (a, b) such that clip z = a * distance + b, where distance is -z in eye space."""
        at_near, at_far = (1.0, clip.bottom) if self.reversed else (clip.bottom, 1.0)
        near, far = self.near, self.far
        if self.orthographic:
            return (at_far - at_near) / (far - near), (at_near * far - at_far * near) / (far - near)
        if math.isinf(far):
            return at_far, (at_near - at_far) * near
        return (at_far * far - at_near * near) / (far - near), (at_near - at_far) * near * far / (far - near)

    def projection(self, aspect: float, clip: Clip) -> Matrix:
        """Return the matrix from eye space to clip space, for a framebuffer with this aspect and clip range."""
        y = 1 / math.tan(math.radians(self.fov) / 2) if self.height is None else 2 / self.height
        x = y / (self.aspect or aspect)
        a, b = self.depth_terms(clip)
        dx, dy = self.shift
        if self.orthographic:
            return np.array([[x, 0, 0, -dx], [0, y, 0, -dy], [0, 0, -a, b], [0, 0, 0, 1]], np.float64)
        return np.array([[x, 0, dx, 0], [0, y, dy, 0], [0, 0, -a, b], [0, 0, -1, 0]], np.float64)

    def window_depth(
        self, distance: ArrayLike, clip: Clip, depth_range: tuple[float, float] = (0.0, 1.0)
    ) -> NDArray[np.float64]:
        """Return the exact window depth of a point at `distance` in front of the eye."""
        a, b = self.depth_terms(clip)
        distances = np.asarray(distance, np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            ndc = a * distances + b if self.orthographic else a + b / distances
        return depth_range[0] + (depth_range[1] - depth_range[0]) * (ndc - clip.bottom) / (1 - clip.bottom)

    def distance(
        self, depth: ArrayLike, clip: Clip, depth_range: tuple[float, float] = (0.0, 1.0)
    ) -> NDArray[np.float64]:
        """Invert `window_depth`. The result is not finite if depth does not depend on distance, as with near = 0."""
        a, b = self.depth_terms(clip)
        with np.errstate(divide="ignore", invalid="ignore"):
            fraction = (np.asarray(depth, np.float64) - depth_range[0]) / (depth_range[1] - depth_range[0])
            ndc = clip.bottom + fraction * (1 - clip.bottom)
            if self.orthographic:
                return (ndc - b) / a
            return np.where(ndc == a, np.inf, b / (ndc - a)) if b else np.full_like(ndc, np.nan)

    def framing(self, bounds: ArrayLike, aspect: float) -> Camera:
        """Move the camera, without turning it, so that the box `bounds` fills the view. Near and far do not change."""
        low, high = np.asarray(bounds, np.float64)
        centre, radius = (low + high) / 2, math.dist(low, high) / 2 or 1.0
        narrowing = min(1.0, self.aspect or aspect)  # in a portrait view, the width is the limit
        back = self.view()[2, :3]
        if self.orthographic:
            eye = centre + back * (radius * 2 + max(self.near, 0))
            height = 2.1 * radius / narrowing  # the bounding sphere's diameter, plus a margin of 5%
            return replace(self, eye=vec3(eye), target=vec3(centre), height=height)
        half_angle = math.atan(math.tan(math.radians(self.fov) / 2) * narrowing)
        return replace(self, eye=vec3(centre + back * radius / math.sin(half_angle)), target=vec3(centre))
