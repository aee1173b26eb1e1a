"""Tiny scenes with known results, random scenes, and a way to run Python with another OpenGL set-up."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import Clip, Cull, Func, State, Winding

BUFFERS = [DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F]
SIDE = 8
PIXEL = (3, 4)
"""Every flat shape below covers this pixel of an 8×8 frame."""
_SHAPES = {
    Mode.TRIANGLES: [[-1, -1], [3, -1], [-1, 3]],
    Mode.LINES: [[-1, 0.125], [1, 0.125]],
    Mode.POINTS: [[-0.125, 0.125]],
}


def flat(z, mode=Mode.TRIANGLES, name="flat", **state):
    """Return one counter-clockwise primitive at clip-space `z`. The depth test is on unless `state` turns it off."""
    return Draw(name, Mesh.of([[x, y, z] for x, y in _SHAPES[mode]], mode=mode), State(**{"test": True, **state}))


def small(*steps, depth=DepthFormat.D24, clip=Clip.NEGATIVE_ONE_TO_ONE):
    return Scene(steps, Framebuffer((SIDE, SIDE), depth, clip))


def random_scene(seed, depth):
    """Return clipped triangles, lines and points under a camera, with random depth and rasterizer state."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    steps = []
    for number in range(10):
        state = State(
            test=pick(True, True, True, False),
            func=pick(Func.LESS, Func.LEQUAL, *Func),
            mask=pick(True, True, False),
            range=pick((0, 1), (0, 1), (0.2, 0.7), (1, 0)),
            offset=pick((0, 0), (0, 0), (1, 2), (-1.5, -40)),
            clamp=pick(False, False, True),
            cull=pick(Cull.NONE, Cull.NONE, *Cull),
            color_mask=pick(True, True, True, False),
            front=pick(*Winding),
            viewport=pick(None, None, (5, 3, 20, 17), (-9, -4, 50, 40)),
            scissor=pick(None, None, (4, 2, 21, 15)),
            clip=pick(None, None, *Clip),
        )
        if number in (3, 7) and pick(True, False):
            steps.append(Clear(random.random(), state))
            continue
        mode = pick(Mode.TRIANGLES, Mode.TRIANGLES, *Mode)
        mesh = Mesh.of(random.uniform(-3, 3, (30, 3)), mode=mode)
        steps.append(Draw(f"step {number}", mesh, state, rotate=(0, 20 * number, 0), hidden=random.random() < 0.1))
    camera = Camera(eye=(0, 0, 3), near=0.7, far=5, matrices=pick(*Matrices))
    return Scene(tuple(steps), Framebuffer((32, 24), depth, pick(*Clip)), camera)


def run_python(*words, **environment):
    """Run Python with `support` importable and these environment variables changed. None removes a variable."""
    changed = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), **environment}
    kept = {name: str(value) for name, value in changed.items() if value is not None}
    return subprocess.run([sys.executable, *map(str, words)], env=kept, capture_output=True, text=True, timeout=200)
