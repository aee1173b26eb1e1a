"""The resolution of a depth buffer: the distance in eye space between the two codes around a given distance.

This is the best that a depth set-up can do. The float32 error of the vertices adds to it, and is not counted here.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...scene import Framebuffer, Scene
from ...scene.camera import Camera
from ...scene.formats import DepthFormat
from ...scene.state import Clip, ShaderDepth, State

Floats = NDArray[np.float64]

REFERENCE_SETUPS = {
    "d16": (DepthFormat.D16, False),
    "d24": (DepthFormat.D24, False),
    "d32f": (DepthFormat.D32F, False),
    "reversed d32f": (DepthFormat.D32F, True),
    "log d24": (DepthFormat.D24, False),
}
"""The standard set-ups that a scene's own is compared with.

Each has a format, and says whether depth is reversed. Reversed depth uses the clip range from 0 to 1.
"""


class DepthSetup(NamedTuple):
    """Everything that decides a depth buffer's resolution. See `resolutions_at`."""

    camera: Camera
    framebuffer: Framebuffer
    depth_range: tuple[float, float] = (0.0, 1.0)
    log_far: float | None = None
    log_near: float | None = None

    def resolutions(self, distances: ArrayLike) -> Floats:
        """The resolution at each of the distances."""
        return resolutions_at(self.camera, self.framebuffer, distances, self.depth_range, self.log_far, self.log_near)


def reference_setup(name: str, camera: Camera) -> DepthSetup:
    """One of the REFERENCES, with this camera's near and far planes."""
    depth_format, is_reversed = REFERENCE_SETUPS[name]
    clip = Clip.ZERO_TO_ONE if is_reversed else Clip.NEGATIVE_ONE_TO_ONE
    log_far = Scene(camera=camera).log_far(State(shader_depth=ShaderDepth.LOG)) if name == "log d24" else None
    return DepthSetup(
        replace(camera, reversed=is_reversed), Framebuffer(depth=depth_format, clip=clip), log_far=log_far
    )


def resolution_at(
    camera: Camera,
    framebuffer: Framebuffer,
    distance: float,
    depth_range: tuple[float, float] = (0.0, 1.0),
    log_far: float | None = None,
    log_near: float | None = None,
) -> float:
    """`resolutions_at` for one distance."""
    return float(resolutions_at(camera, framebuffer, distance, depth_range, log_far, log_near))


def resolutions_at(
    camera: Camera,
    framebuffer: Framebuffer,
    distances: ArrayLike,
    depth_range: tuple[float, float] = (0.0, 1.0),
    log_far: float | None = None,
    log_near: float | None = None,
) -> Floats:
    """The resolution at each distance from the eye, in scene units.

    A distance beyond the near or the far plane gets the resolution at that plane. The result is infinite where depth
    does not depend on distance, and where the farther of the two codes lies at infinity.

    z / w is a float32 too. Where its values lie farther apart than the buffer's codes, they set the resolution. That
    is why reversed depth gains nothing with the clip range from -1 to 1.

    With `log_far`, a shader writes log2(1 + w) / log2(1 + log_far). There, 1 + w is a float32. With `log_near`
    too, it writes log2(w / log_near) / log2(log_far / log_near).
    """
    nearest, farthest = min(camera.near, camera.far), max(camera.near, camera.far)
    clamped = np.clip(np.asarray(distances, np.float64), nearest, farthest)
    unbounded = np.full(clamped.shape, np.inf)
    if log_far:
        if camera.orthographic or not framebuffer.depth.bits:  # an orthographic camera has w = 1 at every distance
            return unbounded
        if log_near:
            beyond = np.maximum(clamped / log_near - 1, 0)
            return log_near * _logarithmic_resolution(beyond, framebuffer.depth, log_far / log_near - 1)
        return _logarithmic_resolution(np.maximum(clamped, 0), framebuffer.depth, log_far)
    if framebuffer.depth is DepthFormat.NONE or depth_range[0] == depth_range[1]:
        return unbounded
    if not (camera.orthographic or nearest > 0):
        return unbounded
    order = -1 if camera.reversed else 1
    with np.errstate(all="ignore"):
        of_buffer = _resolution(camera, clamped, framebuffer.depth, depth_range[::order])
        of_division = _resolution(camera, clamped, DepthFormat.D32F, (framebuffer.clip.bottom, 1.0)[::order])
    return np.maximum(of_buffer, of_division)


def _logarithmic_resolution(distances: Floats, depth_format: DepthFormat, log_far: float) -> Floats:
    log_range = math.log1p(log_far)
    depths = np.minimum(np.log1p(distances) / log_range, 1)
    low, high = _codes_around(depths, depth_format, depths < 1)
    of_buffer = np.exp(low * log_range) * np.expm1((high - low) * log_range)
    return np.maximum(of_buffer, DepthFormat.D32F.spacing(1 + distances))


def _resolution(camera: Camera, distances: Floats, depth_format: DepthFormat, ends: tuple[float, ...]) -> Floats:
    """The resolution of a value in that format which is ends[0] at the near plane and ends[1] at the far plane."""
    near, far = camera.near, camera.far
    at_near, at_far = ends

    # The two weights add up to 1. But computing one from the other would lose the precision that reversed depth gains.
    if camera.orthographic:
        near_weight, far_weight = (far - distances) / (far - near), (distances - near) / (far - near)
    elif math.isinf(far):
        near_weight, far_weight = near / distances, 1 - near / distances
    else:
        near_weight = near * (far - distances) / (distances * (far - near))
        far_weight = far * (distances - near) / (distances * (far - near))
    values = at_near * near_weight + at_far * far_weight

    # A value that is exactly a code is paired with the next code behind it. At the far plane there is none.
    pairs_upward = (at_far > at_near) != (values == at_far)
    low, high = _codes_around(values, depth_format, pairs_upward)

    fraction = (high - low) / abs(at_far - at_near)
    if camera.orthographic:
        return fraction * abs(far - near)
    # In perspective, the value is linear in 1 / distance.
    low_inverse, high_inverse = (
        ((code - at_far) / near + (at_near - code) / far) / (at_near - at_far) for code in (low, high)
    )
    both_finite = (low_inverse > 0) & (high_inverse > 0)
    return np.where(both_finite, fraction * abs(1 / near - 1 / far) / (low_inverse * high_inverse), np.inf)


def _codes_around(values: Floats, depth_format: DepthFormat, pairs_upward: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The values of the neighbouring codes below and above each value.

    A value that is exactly a code is the lower of the two where `pairs_upward` is set, and otherwise the higher.
    """
    if not depth_format.is_float:
        max_code = depth_format.max_code
        scaled = values * max_code
        code = np.where(pairs_upward, np.floor(scaled), np.ceil(scaled) - 1).clip(0, max_code - 1)
        return code / max_code, (code + 1) / max_code
    rounded = np.asarray(values, np.float32)
    is_higher = (rounded > values) | ((rounded == values) & ~pairs_upward)
    low = np.where(is_higher, np.nextafter(rounded, np.float32(-np.inf)), rounded)
    return low.astype(np.float64), np.nextafter(low, np.float32(np.inf)).astype(np.float64)
