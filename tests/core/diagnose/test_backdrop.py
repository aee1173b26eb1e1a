"""A backdrop that its vertex shader puts at a fixed depth, as pygfx does, with a box in front of it."""

import numpy as np
import pytest

from depthscope.core import check
from depthscope.core.results.findings import Cause
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Func, State

WRITES, READS = State(test=True, func=Func.LESS), State(test=True, func=Func.LESS, mask=False)


def backdrop(z, name="backdrop", side=1.0):
    corners = np.array([[x, y, z, 1] for y in (-side, side) for x in (-side, side)], float)
    mesh = Mesh(corners, np.array([[0, 1, 2], [2, 1, 3]], np.uint32), Mode.TRIANGLES)
    return Draw(name, mesh, READS, projection=tuple(map(tuple, np.eye(4))))


def causes(*backdrops):
    steps = Clear(1.0, WRITES), *backdrops, Draw("box", shape("box"), WRITES)
    framebuffer = Framebuffer((64, 64), DepthFormat.D32F, Clip.ZERO_TO_ONE)
    scene = Scene(steps, framebuffer, Camera(eye=(1, 1, 4), near=0.5, far=10), WRITES)
    return [finding.cause for finding in check(scene)]


@pytest.mark.parametrize(("z", "expected"), [(1 - 2**-23, []), (1, [Cause.FAR_PLANE_TIE])])
def test_in_a_float_buffer_it_ties_with_the_clear_only_at_that_very_depth(z, expected):
    assert causes(backdrop(z)) == expected


def test_two_that_write_no_depth_do_not_fight_each_other():
    assert causes(backdrop(1 - 2**-23, "window"), backdrop(1 - 2**-23, "subplot", 0.8)) == []
