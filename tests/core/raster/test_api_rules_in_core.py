"""The rules of WebGPU and Vulkan in the core, the OpenGL backend and the files. Devices have their own tests."""

from dataclasses import replace

import numpy as np
import pytest
from support.random_scenes import random_scene

from depthscope.core import InputError
from depthscope.core.compare import Difference, compare
from depthscope.core.diagnose import check
from depthscope.core.files.calls import parse_calls
from depthscope.core.files.calls.writer import state_calls
from depthscope.core.files.scene_reader import parse_scene
from depthscope.core.files.scene_writer import scene_text
from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Api, Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import Clip, Func, PolygonMode, State

SIDE = 32


def on_half_pixels(mode, state, y_sign=1):
    points = np.random.default_rng(1).integers(-4, 2 * SIDE + 4, (120, 2)) / SIDE - 1
    mesh = Mesh.of(np.column_stack([points * (1, y_sign), np.zeros(len(points))]), None, mode)
    return Scene((Draw("mesh", mesh, state),), Framebuffer((SIDE, SIDE)))


def ramp(depth=DepthFormat.D32F, **state):
    """Its depth grows from 0.25 by 1/128 a pixel."""
    mesh = Mesh.of([(-1, -1, 0.25), (3, -1, 0.75), (-1, 3, 0.25)])
    draw = Draw("ramp", mesh, State(test=True, func=Func.ALWAYS, **state))
    return Scene((Clear(), draw), Framebuffer((SIDE, SIDE), depth, Clip.ZERO_TO_ONE))


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize(
    "state", [State(), State(line_width=2, point_size=2), State(line_width=3, polygon_mode=PolygonMode.LINE)]
)
@pytest.mark.parametrize("api", [Api.WEBGPU, Api.VULKAN])
def test_ties_are_broken_as_in_opengl_but_with_rows_from_the_top(cpu, mode, state, api):
    scene = on_half_pixels(mode, state)
    covered = cpu.count_overdraw(replace(scene, api=api)).covered
    assert (covered == cpu.count_overdraw(on_half_pixels(mode, state, -1)).covered[::-1]).all()
    assert (covered != cpu.count_overdraw(scene).covered).any()


@pytest.mark.parametrize(
    ("factor", "clamp", "offset"),
    [(4, 0, 2**-5), (4, 2**-8, 2**-8), (4, -(2**-8), 2**-5), (-4, -(2**-8), -(2**-8)), (-4, 2**-8, -(2**-5))],
)
def test_the_clamp_limits_an_offset_in_its_own_direction_only(backend, factor, clamp, offset):
    depths = backend.render(ramp(offset=(factor, 0), offset_clamp=clamp)).depth
    np.testing.assert_allclose(depths[5], 0.25 + (np.arange(SIDE) + 0.5) / 128 + offset, atol=1e-6)


def test_an_ignored_clamp_is_unexplained(cpu, gpu):
    scene = ramp(offset=(4, 0), offset_clamp=2**-8)
    frame, unclamped = cpu.render(scene), gpu.render(ramp(offset=(4, 0)))
    assert (compare(scene, frame, gpu.render(scene), gpu.driver).classes <= Difference.ROUNDING).all()
    assert (compare(scene, frame, unclamped, gpu.driver).classes == Difference.UNEXPLAINED).all()


@pytest.mark.parametrize(("depth", "codes"), [("d16", 100), ("d24", 300), ("d32f", 50)])
def test_a_scenes_own_offset_unit_replaces_the_drivers(backend, depth, codes):
    plain, moved = (ramp(DepthFormat(depth), offset=(0, units), range=(0.3, 0.4)) for units in (0, 100))
    plain, moved = (backend.render(it.with_framebuffer(offset_units=(1, 3, 0.5))).depth[5, 5] for it in (plain, moved))
    assert (moved - plain) / DepthFormat(depth).dtype.type(2**-25 if depth == "d32f" else 1) == pytest.approx(
        codes, abs=1
    )


@pytest.mark.parametrize("seed", range(6))
def test_opengl_differs_from_a_vulkan_scene_only_as_the_specifications_allow(gpu, seed):
    scene = replace(random_scene(seed, (64, 48)), api=Api.VULKAN)
    scene = scene.with_framebuffer(rectangular_lines=True, offset_units=(1, 1, 1))
    for number, _ in scene.draws():
        scene = scene.with_step_state(number, line_width=1 + 2 * seed, offset_clamp=(number % 3 - 1) * 1e-4)
    scene = gpu.with_actual_framebuffer(scene)
    classes = compare(scene, CpuBackend(gpu.driver.offset_units).render(scene), gpu.render(scene), gpu.driver).classes
    assert Difference.UNEXPLAINED not in classes


def test_the_rules_survive_a_scene_file_and_the_clamp_a_call_list():
    scene = replace(ramp(offset=(1, 2), offset_clamp=-0.125), api=Api.WEBGPU)
    scene = scene.with_framebuffer(offset_units=(1.5, 1, 1), rectangular_lines=True)
    read = parse_scene(scene_text(scene))
    assert (read.api, read.framebuffer, read.steps[1].state) == (Api.WEBGPU, scene.framebuffer, scene.steps[1].state)
    assert not any(key in scene_text(ramp()) for key in ("api", "offset_", "rectangular"))
    with pytest.raises(InputError, match="offset_units"):
        parse_scene("version = 1\n[framebuffer]\noffset_units = [0, 1, 1]")

    quad = "glRectf(0, 0, 1, 1);"
    read = parse_calls(f"{state_calls(scene, 1)} {quad} glPolygonOffset(1, 2); {quad}")
    assert [(it.state.offset, it.state.offset_clamp) for _, it in read.draws()] == [((1, 2), -0.125), ((1, 2), 0)]


DECAL = """version = 1
api = "webgpu"
[framebuffer]
size = [160, 120]
[camera]
eye = [3, 2, 6]
[state]
test = true
[[step]]
clear = 1
[[step]]
name = "wall"
shape = "quad"
scale = [6, 6, 1]
[[step]]
name = "decal"
shape = "quad"
scale = [2, 2, 1]
rotate = [0, 0, 20]
offset = [-1, -4]
"""


def test_a_clamp_that_leaves_too_little_offset_is_named_and_its_fix_removes_it():
    assert check(parse_scene(f"{DECAL}offset_clamp = -0.001")) == []
    (finding,) = check(parse_scene(f"{DECAL}offset_clamp = -1e-9"))
    assert (finding.cause, finding.severity) == ("offset", "error")
    assert "clamped to -1e-09" in finding.message
    assert "clamp" in finding.fixes[0].summary
    assert "depthBiasClamp" in dict(finding.fixes[0].code)["WebGPU"]
