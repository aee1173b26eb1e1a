"""SIMD vectors and early depth rejection change no result of the CPU core."""

import hashlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.funcs import PASSES
from support.random_scenes import random_scene

from depthscope.core import render
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.state import Func, State


@pytest.mark.parametrize("func", Func)
@pytest.mark.parametrize("depth", [DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F])
def test_a_frame_equals_depth_testing_its_fragments_one_by_one(cpu, depth, func):
    """Draws of small triangles lie behind, in front of, on and just through a wall, and on the near and far planes."""
    random, state = np.random.default_rng(3), State(test=True, func=func)
    wall = Mesh.of([[-1, -1, 0], [3, -1, 0], [-1, 3, 0]])
    steps = [Clear(1.0, state), Draw("wall", wall, replace(state, func=Func.ALWAYS, scissor=(0, 0, 40, 64)))]
    for centre, spread in (0.5, 0.2), (-0.5, 0.2), (0, 0), (4e-5, 4e-5), (-4e-5, 4e-5), (0, 2e-7), (-1, 0), (1, 0):
        sizes = random.choice([0.05, 0.4], (70, 1, 1))
        corners = random.uniform(-1, 1, (70, 1, 3)) + sizes * random.uniform(-1, 1, (70, 3, 3))
        corners[..., 2] = centre + spread * random.uniform(-1.2, 1.2, (70, 3))
        corners = corners[: 6 if abs(centre) == 1 else 70]
        steps.append(Draw(str(len(steps)), Mesh.of(corners.reshape(-1, 3)), replace(state, mask=len(steps) % 3 > 0)))
    scene = Scene(tuple(steps), Framebuffer((61, 40), depth))

    codes, winners = np.full((40, 61), depth.to_codes(1.0)), np.full((40, 61, 2), -1)
    fragments = cpu.fragments(scene, np.ones((40, 61), bool))
    columns = (fragments[name].tolist() for name in ("x", "y", "step", "primitive"))
    for x, y, number, primitive, code in zip(*columns, fragments["incoming"].view(depth.dtype), strict=True):
        if PASSES[steps[number].state.func](code, codes[y, x]):
            winners[y, x] = number, primitive
            codes[y, x] = code if steps[number].state.mask else codes[y, x]
    frame = cpu.render(scene)
    assert (frame.depth == codes).all()
    assert (np.stack([frame.step, frame.primitive], axis=2) == winners).all()


def hash_of_random_frames():
    frames = [render(random_scene(seed, (150, 70))) for seed in range(60)]
    buffers = [buffer for frame in frames for buffer in (frame.depth, frame.step, frame.primitive)]
    return hashlib.sha256(b"".join(buffer.tobytes() for buffer in buffers)).hexdigest()


def test_a_processor_with_the_narrowest_vectors_renders_the_same_bits():
    program = (
        "import runpy; from depthscope.core.raster.lanes import WIDTH;"
        f"print(WIDTH, runpy.run_path({__file__!r})['hash_of_random_frames']())"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": str(Path(__file__).parents[2])}
    process = subprocess.run([sys.executable, "-c", program], env=os.environ | generic, capture_output=True, text=True)
    assert process.stdout.split() == ["4", hash_of_random_frames()], process.stderr
