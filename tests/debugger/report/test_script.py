"""The script runs in an interpreter of its own, in which Depthscope cannot be imported."""

import ast
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from support.reports import AWKWARD, CENTRE, every_key, fight
from support.staged_scenes import KINDS, staged_scene
from support.systems import needs_egl

from depthscope.core.scene import Api, Draw, Framebuffer, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Func, State
from depthscope.debugger.report.script import script

WITHOUT_DEPTHSCOPE = (
    "import runpy, sys; sys.modules['depthscope'] = None; del sys.argv[0]; "
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)


def run(tmp_path, text, *words, display=False, **variables):
    (tmp_path / "bug.py").write_text(text, "ascii")
    environment = {key: value for key, value in os.environ.items() if display or "DISPLAY" not in key} | variables
    command = [sys.executable, "-c", WITHOUT_DEPTHSCOPE, "bug.py", *words]
    return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)


SEEDS_AND_FORMATS = [(2, "d16"), (3, "d24"), (4, "d24"), (5, "d32f"), (6, "none")]


@pytest.mark.parametrize(("seed", "kind"), [*SEEDS_AND_FORMATS, *((11, kind) for kind in KINDS)])
def test_every_pixel_equals_the_gpu_side(gpu, tmp_path, seed, kind):
    scene = (
        gpu.with_actual_framebuffer(staged_scene(kind, seed, (61, 47)))
        if kind in KINDS
        else every_key(seed, DepthFormat(kind))
    )
    pins = {(x, y): {} for y in range(47) for x in range(61)}
    done = run(tmp_path, script(scene, pins), display=seed == 3)
    assert done.returncode == 0, done.stderr
    lines, frame = re.findall(r"^pixel .*?: (.*)", done.stdout, re.MULTILINE), gpu.render(scene)
    winners = [re.search(r"step (\d+) .*, primitive (\d+)", line) for line in lines]
    winners = [(int(found[1]), int(found[2])) if found else (-1, -1) for found in winners]
    assert winners == list(zip(frame.step.flat, frame.primitive.flat, strict=True))
    assert len(set(winners)) > (3 if kind in KINDS else 10)
    if kind != "none":
        assert [float(line.split()[0]) for line in lines] == frame.depth.ravel().tolist()


def test_a_clamped_offset_is_exported(tmp_path):
    state = State(test=True, func=Func.ALWAYS, offset=(0, 1e7), offset_clamp=0.125)
    scene = Scene((Draw("", shape("quad"), state),), Framebuffer((4, 4), DepthFormat.D32F))
    assert re.search(r"^pixel .*?: 0\.625 ", run(tmp_path, script(scene, {(2, 2): {}})).stdout, re.MULTILINE)


def test_names_stay_text_and_a_difference_is_reported(gpu, tmp_path):
    name = AWKWARD + "\nraise SystemExit(9)\n# THE SCENE\n"
    scene = fight(name).with_step(3, translate=(0, 0, 0.1))
    code = gpu.render(scene).depth[30, 40].item()
    text = script(scene, {CENTRE: {"the same card": code, "another card": 7}}, name)
    done = run(tmp_path, text, "--save", "out.png", PYTHONIOENCODING="ascii")
    assert done.returncode == 0, done.stderr
    assert f"pixel (40, 30): {code} (0x{code:X}); step 3 {name!a}" in done.stdout
    assert "differs from 7, measured on another card" in done.stdout
    assert "the same card" not in done.stdout
    assert np.asarray(Image.open(tmp_path / "out.png"))[29, 40].argmax() == 0  # the poster is orange

    tree = ast.walk(ast.parse(text))
    imports = [node for node in tree if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {(getattr(node, "module", None) or node.names[0].name).split(".")[0] for node in imports}
    assert modules - sys.stdlib_module_names == {"numpy", "OpenGL", "PySide6"}


@needs_egl
def test_with_no_opengl_the_script_says_what_to_install(tmp_path):
    done = run(tmp_path, script(fight(), {}), __EGL_VENDOR_LIBRARY_FILENAMES=str(tmp_path / "none.json"))
    assert (done.returncode, "Install your graphics driver" in done.stderr) == (3, True)


def test_a_vulkan_scene_is_said_to_be_drawn_with_opengl(tmp_path):
    scene = Scene((Draw("quad", shape("quad")),), Framebuffer((8, 6)), api=Api.VULKAN)
    lines = run(tmp_path, script(scene, {(2, 1): {}})).stdout.splitlines()
    assert lines[0].startswith("This Vulkan scene is drawn with OpenGL")
    assert lines[-1].startswith("pixel (2, 1), which Vulkan calls (2, 4): ")
