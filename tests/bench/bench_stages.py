"""The CPU core against the GPU backend: with each stage before the depth test, and on captured frames.

`PlainGl` has only the depth test, so it cannot be the baseline here. bench_gpu.py compares the GPU backend with it.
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

GLMARK2_SCENES = "build", "ideas", "refract", "shadow"


def rows():
    plain = triangles(*WORKLOADS["20,000 medium"])
    random, draw = np.random.default_rng(0), plain.steps[1]
    leaves = Texture(Image(random.integers(0, 256, (256, 256, 4), np.uint8)))
    textured = plain.with_step(
        1, mesh=draw.mesh.with_attributes(random.random((len(draw.mesh), 3, 2)), None), texture=leaves
    )
    for name, scene in {
        "a stencil test": plain.with_framebuffer(stencil=True).with_state(stencil=Stencil(depth_pass=StencilOp.INCR)),
        "4× multisampling (the CPU renders one sample, the GPU all)": plain.with_framebuffer(samples=4),
        "an alpha test": textured.with_state(alpha_cutoff=0.5),
        "logarithmic depth": plain.with_state(shader_depth=ShaderDepth.LOG),
    }.items():
        with_stage, without = paired_times(lambda scene=scene: render(replace(scene)), lambda: render(replace(plain)))
        what = f"CPU frame, 20,000 medium triangles with {name}"
        yield Row(what, f"{against_the_gpu(scene)}; {with_stage / without:.1f}× a plain frame's time")

    with tempfile.TemporaryDirectory() as folder:
        for name in GLMARK2_SCENES:
            capture = [sys.executable, "-m", "depthscope.debugger", "capture", "-o", f"glmark2 {name}.depthscope"]
            program = ["glmark2-es2", "-s", "1920x1080", "-b", name]
            subprocess.run([*capture, "--", *program], cwd=folder, capture_output=True, check=True)
        for source in filter(None, [folder, os.environ.get("DEPTHSCOPE_CAPTURES")]):
            for path in sorted(Path(source).glob("*.depthscope")):
                scene = load(path)
                size = "{}×{}".format(*scene.framebuffer.size)
                yield Row(
                    f"CPU frame, {path.stem}: {triangle_count(scene):,} triangles at {size}", against_the_gpu(scene)
                )


def against_the_gpu(scene):
    cpu_time, gpu_time = paired_times(lambda: render(replace(scene)), lambda: open_gpu().render(scene))
    return f"{gpu_time / cpu_time:.1f}× as fast ({cpu_time * 1e3:.1f} ms against {gpu_time * 1e3:.1f})"
