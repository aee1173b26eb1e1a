"""The CPU core with each stage before the depth test, and on other people's frames, against the GPU back end.

Plain OpenGL has only the depth test. The GPU back end has all stages, and bench_gpu.py holds it to plain OpenGL's time.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import Row, paired_times
from workloads import WORKLOADS, triangles

from depthscope.core import load, render
from depthscope.core.scene.measure import triangle_count
from depthscope.core.scene.state import ShaderDepth, Stencil, StencilOp
from depthscope.core.scene.texture import Image, Texture
from depthscope.debugger.gpu import open_gpu

PROGRAMS = "build", "ideas", "refract", "shadow"
"""Scenes of glmark2."""


def rows():
    plain = triangles(*WORKLOADS["20,000 medium"])
    random, draw = np.random.default_rng(0), plain.steps[1]
    leaves = Texture(Image(random.integers(0, 256, (256, 256, 4), np.uint8)))
    textured = plain.with_step(1, mesh=draw.mesh.painted(random.random((len(draw.mesh), 3, 2)), None), texture=leaves)
    for name, scene in {
        "a stencil test": plain.with_framebuffer(stencil=True).with_state(stencil=Stencil(depth_pass=StencilOp.INCR)),
        "one of 4 samples, of which the driver draws all": plain.with_framebuffer(samples=4),
        "a cut-out": textured.with_state(alpha_cutoff=0.5),
        "logarithmic depth": plain.with_state(shader_depth=ShaderDepth.LOG),
    }.items():
        staged, bare = paired_times(lambda scene=scene: render(replace(scene)), lambda: render(replace(plain)))
        what = f"CPU frame, 20,000 medium triangles with {name}"
        yield Row(what, f"{against_the_gpu(scene)}; {staged / bare:.1f}× a plain frame's time")

    with tempfile.TemporaryDirectory() as folder:
        for name in PROGRAMS:
            capture = [sys.executable, "-m", "depthscope.debugger", "capture", "-o", f"glmark2 {name}.depthscope"]
            program = ["glmark2-es2", "-s", "1920x1080", "-b", name]
            subprocess.run([*capture, "--", *program], cwd=folder, capture_output=True, check=True)
        for place in filter(None, [folder, os.environ.get("DEPTHSCOPE_CAPTURES")]):
            for path in sorted(Path(place).glob("*.depthscope")):
                scene = load(path)
                size = "{}×{}".format(*scene.framebuffer.size)
                yield Row(
                    f"CPU frame, {path.stem}: {triangle_count(scene):,} triangles at {size}", against_the_gpu(scene)
                )


def against_the_gpu(scene):
    ours, theirs = paired_times(lambda: render(replace(scene)), lambda: open_gpu().render(scene))
    return f"{theirs / ours:.1f}× as fast ({ours * 1e3:.1f} ms against {theirs * 1e3:.1f})"
