"""What the stages before the depth test cost a scene that uses them, and one that does not."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import Row, paired_times
from workloads import WORKLOADS, triangles

from depthscope.core import render
from depthscope.core.state import ShaderDepth, Stencil, StencilOp
from depthscope.core.texture import Image, Texture

DEPTH_ONLY = "691a0d0"
"""The last release that had the depth test alone."""
SERVER = """
import os, sys, dataclasses, workloads
from depthscope.core import render
from depthscope.debugger.gpu import open_gpu
assert render.__code__.co_filename.startswith(os.environ.get("PYTHONPATH", ""))
scenes = {name: workloads.triangles(*sizes) for name, sizes in workloads.WORKLOADS.items()}
for line in sys.stdin:
    side, name = line.strip().split(" ", 1)
    render(dataclasses.replace(scenes[name])) if side == "CPU" else open_gpu().render(scenes[name])
    print(flush=True)
"""


def rows():
    yield from against_the_depth_test_alone()
    plain = triangles(*WORKLOADS["20,000 medium"])
    random, draw = np.random.default_rng(0), plain.steps[1]
    leaves = Texture(Image(random.integers(0, 256, (256, 256, 4), np.uint8)))
    textured = plain.with_step(1, mesh=draw.mesh.painted(random.random((len(draw.mesh), 3, 2)), None), texture=leaves)
    for name, scene in {
        "stencil": plain.with_framebuffer(stencil=True).with_state(stencil=Stencil(depth_pass=StencilOp.INCR)),
        "one of 4 samples": plain.with_framebuffer(samples=4),
        "a cut-out": textured.with_state(alpha_cutoff=0.5),
        "logarithmic depth": plain.with_state(shader_depth=ShaderDepth.LOG),
    }.items():
        staged, bare = paired_times(lambda scene=scene: render(replace(scene)), lambda: render(replace(plain)))
        yield Row(f"CPU frame with {name}, 20,000 medium triangles", f"{staged / bare:.1f}× a plain frame")


def against_the_depth_test_alone():
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", "--prefix=depthscope/", DEPTH_ONLY], cwd=here.parents[1], capture_output=True, check=True
        )
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1, "cwd": here}
        command = [sys.executable, "-c", SERVER]
        with (
            subprocess.Popen(command, **pipes) as new,
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": folder}, **pipes) as old,
        ):
            for job in (f"{side} {name}" for side in ("CPU", "GPU") for name in WORKLOADS):
                now, then = paired_times(asking(new, job), asking(old, job), rounds=61)
                what = f"{job[:3]} frame, {job[4:]} plain triangles, against {DEPTH_ONLY}"
                yield Row(what, f"{now / then:.2f}× the time", "1, within 5% of noise", now / then <= 1.05)


def asking(server, job):
    def ask():
        print(job, file=server.stdin)
        assert server.stdout.readline()

    return ask
