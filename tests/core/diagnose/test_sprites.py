"""Wide points z-fight where they overlap, but only a lack of precision is reported."""

import numpy as np
import pytest

from depthscope.core import check
from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import State
from depthscope.core.scene.texture import Image, Texture

STATE = State(test=True, point_size=12)
PLACES = np.random.default_rng(1).uniform(-1, 1, (300, 3))


def cloud(places, reach, depth=DepthFormat.D24):
    mesh = Mesh.of(places, mode=Mode.POINTS).with_attributes((places[:, :2] + 1) / 2)
    colors = Texture(Image(np.random.default_rng(2).integers(0, 256, (32, 32, 4), np.uint8) | np.uint8([0, 0, 0, 255])))
    camera = Camera(eye=(0, 0, 2), target=(0, 0, 0), height=2.5, near=-reach, far=reach)
    steps = Clear(1.0, STATE), Draw("cloud", mesh, STATE, texture=colors, color=(255, 255, 255, 255))
    return Scene(steps, Framebuffer((128, 128), depth), camera, STATE)


def test_a_range_that_cannot_order_the_points_is_an_error_whose_fix_orders_them():
    finding = check(cloud(PLACES, 1e5, DepthFormat.D16))[0]
    assert (finding.cause, finding.severity, finding.fixes[0].kind) == ("precision", "error", "depth-planes")
    nearest_first = PLACES[np.argsort(-PLACES[:, 2])]
    right = np.argsort(-PLACES[:, 2])[(frame := CpuBackend().render(cloud(nearest_first, 4))).primitive]
    assert np.mean((CpuBackend().render(finding.fixes[0].scene).primitive == right)[frame.step > 0]) > 0.995


@pytest.mark.parametrize(
    "scene", [cloud(PLACES, 30, DepthFormat.D16), cloud(PLACES * (1, 1, 0), 4)], ids=["ties by chance", "a flat plot"]
)
def test_ordinary_ties_are_not_reported(scene):
    assert check(scene) == []
