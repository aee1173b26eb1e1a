"""The CPU core against plain OpenGL with each stage before the depth test, and against the GPU backend on captures."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from plain_gl import PlainGl
from timing import Row, paired_times
from workloads import WORKLOADS, triangles, with_stages

from depthscope.core import load, render
from depthscope.core.scene.measure import triangle_count
from depthscope.debugger.gpu import open_gpu

GLMARK2_SCENES = "build", "ideas", "refract", "shadow"


def rows():
    plain = triangles(*WORKLOADS["20,000 medium"])
    for name, scene in with_stages(plain).items():
        yield against_opengl(f"20,000 medium triangles with {name}", scene)
    what = "CPU frame, 20,000 medium triangles with 4× multisampling (the CPU renders one sample, the GPU all)"
    yield Row(what, against_the_gpu(plain.with_framebuffer(samples=4)))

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


def against_opengl(name, scene):
    """The scene has one draw, so that OpenGL's triangle ids are its primitive numbers."""
    with PlainGl(scene) as plain:
        # Both must have done the same work for the ratio to mean anything.
        (ids, packed), frame = plain.frame(), render(scene)
        assert (ids != frame.primitive).mean() < 0.01
        assert (abs((packed >> 8).astype(int) - frame.depth) > 2**24 / 1000).mean() < 0.01
        assert frame.stencil is None or (packed & 255 != frame.stencil).mean() < 0.01
        cpu_time, gl_time = paired_times(lambda: render(replace(scene)), plain.frame, rounds=21)
    what = f"CPU frame against plain OpenGL, {name}"
    return Row(what, comparison(cpu_time, gl_time), "at least 2×", gl_time / cpu_time >= 2)


def against_the_gpu(scene):
    return comparison(*paired_times(lambda: render(replace(scene)), lambda: open_gpu().render(scene)))


def comparison(cpu_time, gl_time):
    return f"{gl_time / cpu_time:.1f}× as fast ({cpu_time * 1e3:.1f} ms against {gl_time * 1e3:.1f})"
