"""The experiment of Nathan Reed's "Depth Precision Visualized" as a scene: each depth is a point in its own pixel."""

import numpy as np

from depthscope.core.scene import Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import Clip, Func, State

COUNT, SIDE = 10_001, 101


def neighbours(backend, depth, *, reverse=False, clip=Clip.ZERO_TO_ONE, matrices=Matrices.SEPARATE):
    """The percentages of neighbouring depths that get the same code, and that get codes in the wrong order."""
    camera = Camera((15, 1, 30), (-40, -20, 45), fov=70, near=0.1, far=10_000, reversed=reverse, matrices=matrices)
    distances = np.linspace(camera.near, camera.far, COUNT)
    pixels = np.random.default_rng(1).permutation(SIDE * SIDE)[:COUNT]
    across = (np.stack([pixels % SIDE, pixels // SIDE]) + 0.5) / SIDE * 2 - 1
    in_eye = np.vstack([across * np.tan(np.radians(35)) * distances, -distances, np.ones(COUNT)])
    points = Mesh.of((np.linalg.inv(camera.view()) @ in_eye)[:3].T, mode=Mode.POINTS)

    # The first and the last lie on the planes, where rounding could clip them.
    draw = Draw("depths", points, State(test=True, func=Func.ALWAYS, clamp=True))
    frame = backend.render(Scene((draw,), Framebuffer((SIDE, SIDE), DepthFormat(depth), clip), camera))
    assert (frame.primitive.flat[pixels] == np.arange(COUNT)).all()
    onward = np.diff(frame.depth.flat[pixels].astype(np.float64)) * (-1 if reverse else 1)
    return 100 * np.mean(onward == 0), 100 * np.mean(onward < 0)
