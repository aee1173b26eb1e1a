"""A draw that is never seen gets a note only if the reason is suspicious."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import check
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull, Func, State, Stencil

TESTED = State(test=True)
WALL = Draw("wall", shape("quad"), TESTED, scale=(4, 3, 1))


def sign(z=1.0, name="sign", x=0.0, **state):
    return Draw(name, shape("quad"), replace(TESTED, **state), (x, 0, z))


def unseen(*draws):
    framebuffer, camera = Framebuffer((160, 120), stencil=True), Camera(eye=(0, 0, 5), near=0.5, far=100)
    findings = check(Scene((Clear(1.0, TESTED), *draws), framebuffer, camera, TESTED))
    return [finding.names[0] for finding in findings if finding.cause == "unseen"]


LEFT_HALF = 0, 0, 80, 120
ORDINARY = {
    "behind a wall": [WALL, sign(-1)],
    "drawn over": [sign(-1), WALL],
    "facing away": [WALL, sign(cull=Cull.FRONT)],
    "off screen": [WALL, sign(x=50)],
    "a hidden cut-out": [WALL, sign(-1, alpha_cutoff=0.5)],
    "scrolled out of a list": [WALL, sign(name="row", x=-1, scissor=LEFT_HALF), sign(x=1, scissor=LEFT_HALF)],
}
SUSPICIOUS = {
    "an empty scissor box": sign(scissor=(0, 0, 0, 0)),
    "a stencil test that nothing passes": sign(stencil=Stencil(Func.EQUAL, 7)),
    "writing nothing": sign(color_mask=False, mask=False),
    "all discarded": replace(sign(alpha_cutoff=0.5), color=(9, 9, 9, 0)),
    "a scale of zero": replace(sign(), scale=(0, 0, 0)),
    "no finite vertex": replace(sign(), mesh=Mesh.of(np.full((3, 3), np.nan))),
}


@pytest.mark.parametrize("reason", ORDINARY)
def test_ordinary_hidden_geometry_is_not_listed(reason):
    assert unseen(*ORDINARY[reason]) == []


@pytest.mark.parametrize("reason", SUSPICIOUS)
def test_a_suspicious_loss_is_listed(reason):
    assert unseen(WALL, SUSPICIOUS[reason]) == ["sign"]


def test_any_reason_counts_if_the_picture_is_empty():
    assert unseen(sign(cull=Cull.FRONT)) == ["sign"]
