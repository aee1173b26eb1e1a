"""The depth buffer's step: how far apart in eye space the two neighbouring codes around a distance are.

This is the best that a set-up can do. The float32 error of the vertices comes on top, and is not counted here.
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

REFERENCES = {
    "d16": (DepthFormat.D16, False),
    "d24": (DepthFormat.D24, False),
    "d32f": (DepthFormat.D32F, False),
    "reversed d32f": (DepthFormat.D32F, True),
    "log d24": (DepthFormat.D24, False),
}
"""The set-ups that a scene's own is compared with: the format, and whether depth is reversed under clip control."""


class Setup(NamedTuple):
    """The arguments of `steps_at`."""

    camera: Camera
    framebuffer: Framebuffer
    depth_range: tuple[float, float] = (0.0, 1.0)
    log_far: float | None = None

    def steps(self, distances: ArrayLike) -> Floats:
        return steps_at(self.camera, self.framebuffer, distances, self.depth_range, self.log_far)


def reference(name: str, camera: Camera) -> Setup:
    """One of REFERENCES, with this camera's planes."""
    depth, reverse = REFERENCES[name]
    clip = Clip.ZERO_TO_ONE if reverse else Clip.NEGATIVE_ONE_TO_ONE
    log_far = Scene(camera=camera).log_far(State(shader_depth=ShaderDepth.LOG)) if name == "log d24" else None
    return Setup(replace(camera, reversed=reverse), Framebuffer(depth=depth, clip=clip), log_far=log_far)


def step_at(
    camera: Camera,
    framebuffer: Framebuffer,
    distance: float,
    depth_range: tuple[float, float] = (0.0, 1.0),
    log_far: float | None = None,
) -> float:
    """`steps_at` for one distance."""
    return float(steps_at(camera, framebuffer, distance, depth_range, log_far))


def steps_at(
    camera: Camera,
    framebuffer: Framebuffer,
    distances: ArrayLike,
    depth_range: tuple[float, float] = (0.0, 1.0),
    log_far: float | None = None,
) -> Floats:
    """The step at each distance from the eye, in scene units. Past a plane it is the step at that plane.

    Only codes that a fragment can have are neighbours. z/w is a float32 too, and where its values lie farther
    apart than the codes, they set the step: that is why reversed depth gains nothing in the -1 to 1 clip range.
    The step is inf where depth says nothing of distance, and where the farther code lies at infinity.

    With `log_far` a shader writes log2(1 + w) / log2(1 + log_far), of which 1 + w is a float32 too.
    """
    along = np.clip(np.asarray(distances, np.float64), min(camera.near, camera.far), max(camera.near, camera.far))
    if log_far and (camera.orthographic or not framebuffer.depth.bits):
        return np.full(along.shape, np.inf)  # w is 1 at every distance
    if log_far:
        span, along = math.log1p(log_far), np.maximum(along, 0)
        value = np.minimum(np.log1p(along) / span, 1)
        low, high = _codes_around(value, framebuffer.depth, value < 1)
        return np.maximum(np.exp(low * span) * np.expm1((high - low) * span), DepthFormat.D32F.spacing(1 + along))
    blind = framebuffer.depth is DepthFormat.NONE or depth_range[0] == depth_range[1]
    if blind or not (camera.orthographic or min(camera.near, camera.far) > 0):
        return np.full(along.shape, np.inf)
    order = -1 if camera.reversed else 1
    with np.errstate(all="ignore"):
        stored = _between_codes(camera, along, framebuffer.depth, depth_range[::order])
        divided = _between_codes(camera, along, DepthFormat.D32F, (framebuffer.clip.bottom, 1.0)[::order])
    return np.maximum(stored, divided)


def _between_codes(camera: Camera, along: Floats, depth: DepthFormat, ends: tuple[float, ...]) -> Floats:
    """The step of a value that is kept in that format and runs from ends[0] at near to ends[1] at far."""
    near, far = camera.near, camera.far
    at_near, at_far = ends

    # Each plane's share of the value is worked out apart: one minus the other would lose what reversal gains.
    if camera.orthographic:
        of_near, of_far = (far - along) / (far - near), (along - near) / (far - near)
    elif math.isinf(far):
        of_near, of_far = near / along, 1 - near / along
    else:
        of_near, of_far = near * (far - along) / (along * (far - near)), far * (along - near) / (along * (far - near))
    value = at_near * of_near + at_far * of_far

    # A value that is itself a code is paired with the next one behind it, but at the far plane there is none.
    upward = (at_far > at_near) != (value == at_far)
    low, high = _codes_around(value, depth, upward)

    share = (high - low) / abs(at_far - at_near)
    if camera.orthographic:
        return share * abs(far - near)
    first, second = (((code - at_far) / near + (at_near - code) / far) / (at_near - at_far) for code in (low, high))
    return np.where((first > 0) & (second > 0), share * abs(1 / near - 1 / far) / (first * second), np.inf)


def _codes_around(value: Floats, depth: DepthFormat, upward: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The values of the codes below and above. Where `value` is a code, `upward` says that it is the lower one."""
    if not depth.is_float:
        scaled = value * depth.max_code
        code = np.where(upward, np.floor(scaled), np.ceil(scaled) - 1).clip(0, depth.max_code - 1)
        return code / depth.max_code, (code + 1) / depth.max_code
    nearest = np.asarray(value, np.float32)
    is_high = (nearest > value) | ((nearest == value) & ~upward)
    low = np.where(is_high, np.nextafter(nearest, np.float32(-np.inf)), nearest)
    return low.astype(np.float64), np.nextafter(low, np.float32(np.inf)).astype(np.float64)
