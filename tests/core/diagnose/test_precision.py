"""The resolution of a depth buffer at a distance, and how lengths are written."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from depthscope.core.diagnose.exact.precision import resolution_at, resolutions_at
from depthscope.core.diagnose.formatting import format_length
from depthscope.core.scene import Framebuffer
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.state import Clip

D16, D24, D32F = DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F


def exact_resolution(camera, depth, at, ends):
    """The resolution in exact fractions. Depth is linear in the distance, or in perspective in its inverse."""
    linearized = (lambda d: Fraction(d)) if camera.orthographic else (lambda d: 0 if d == math.inf else 1 / Fraction(d))
    first, last = map(Fraction, ends[::-1] if camera.reversed else ends)
    slope = (last - first) / (linearized(camera.far) - linearized(camera.near))
    value = first + slope * (linearized(at) - linearized(camera.near))
    spacing = Fraction(2) ** (math.frexp(value)[1] - 24) if depth.is_float else Fraction(1, 2**depth.bits - 1)
    low = value // spacing * spacing
    around = [linearized(camera.near) + (code - first) / slope for code in (low, low + spacing)]
    if camera.orthographic:
        return float(abs(around[0] - around[1]))
    return float(abs(1 / around[0] - 1 / around[1])) if min(around) > 0 else math.inf


@pytest.mark.parametrize("depth", [D16, D24, D32F], ids=["d16", "d24", "d32f"])
@pytest.mark.parametrize("clip", Clip)
@pytest.mark.parametrize("reverse", [False, True])
def test_the_resolution_equals_exact_arithmetic(depth, clip, reverse):
    random = np.random.default_rng(4)
    for kind, depth_range in itertools.product(["finite", "infinite", "orthographic"], [(0, 1), (1, 0), (0.2, 0.7)]):
        near = 10 ** random.uniform(-4, 1)
        farthest = near * 10 ** random.uniform(1, 7)
        far = math.inf if kind == "infinite" else farthest
        camera = Camera(near=near, far=far, reversed=reverse, height=2 if kind == "orthographic" else None)
        distances = near * (farthest / near) ** random.uniform(0, 1, 12)
        expected = [
            max(exact_resolution(camera, depth, at, depth_range), exact_resolution(camera, D32F, at, (clip.bottom, 1)))
            for at in distances
        ]
        assert resolutions_at(camera, Framebuffer(depth=depth, clip=clip), distances, depth_range) == pytest.approx(
            expected, 1e-7, 0
        )


def test_the_resolution_agrees_with_the_cameras_depth_to_distance_mapping():
    camera, clip = Camera(near=0.1, far=1000), Clip.NEGATIVE_ONE_TO_ONE
    low = math.floor(camera.window_depth(500, clip) * 65535)
    before, behind = camera.distance(np.array([low, low + 1]) / 65535, clip)
    assert before <= 500 < behind
    assert resolution_at(camera, Framebuffer(depth=D16), 500) == pytest.approx(behind - before)


def test_reversed_float_gains_only_with_clip_control():
    camera = Camera(near=0.1, far=10_000, reversed=True)
    plain = resolution_at(Camera(near=0.1, far=10_000), Framebuffer(depth=D32F), 1000)
    assert resolution_at(camera, Framebuffer(depth=D32F), 1000) == pytest.approx(plain / 2, 0.01)
    assert resolution_at(camera, Framebuffer(depth=D32F, clip=Clip.ZERO_TO_ONE), 1000) < plain / 5000


@pytest.mark.parametrize("reverse", [False, True])
def test_at_the_near_and_far_planes_the_resolution_is_measured_inside_the_view(reverse):
    camera = Camera(near=1, far=65_536, reversed=reverse)
    # The inverse of distance falls by 1/65,536 a code, from 1 to 1/65,536.
    expected = [1 / 65_535, 1 / 65_535, 32_768, 32_768]
    assert resolutions_at(camera, Framebuffer(depth=D16), [0.5, 1, 65_536, 1e9]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("camera", "depth", "depth_range"),
    [
        (Camera(near=0), D24, (0, 1)),
        (Camera(), DepthFormat.NONE, (0, 1)),
        (Camera(), D24, (0.5, 0.5)),
        (Camera(near=1e-4, far=math.inf), D16, (0, 1)),
    ],
    ids=["near zero", "no buffer", "flat range", "last code"],
)
def test_the_resolution_is_infinite_where_depth_cannot_tell_distances_apart(camera, depth, depth_range):
    assert resolution_at(camera, Framebuffer(depth=depth), 10, depth_range) == math.inf


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.00054, "m", "0.54 mm"),
        (0.0002, "m", "0.2 mm"),
        (3, "m", "3.0 m"),
        (0.99999, "m", "1.0 m"),
        (3000, "mm", "3.0 m"),
        (1234.5, "m", "1,234 m"),
        (6.4e6, "m", "6,400 km"),
        (2.5e-6, "m", "2.5 µm"),
        (0, "m", "0 m"),
        (0.25, "in", "0.25 in"),
        (0.002, "", "0.002 units"),
        (math.inf, "m", "unbounded"),
    ],
)
def test_a_length_is_written_in_a_suitable_unit(value, unit, text):
    assert format_length(value, unit) == text
