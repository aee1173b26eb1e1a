"""The stages before the depth test, on both backends, against the specification and against a plain program."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.gl_scenes import PIXEL, flat, run_python, small
from support.staged_scenes import KINDS, staged_scene
from support.systems import IS_LINUX, needs_mesa, needs_new_compatibility_profile

from depthscope.core.compare import compare
from depthscope.core.scene import Clear, Draw
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Func, ShaderDepth, State, Stencil, StencilOp
from depthscope.core.scene.texture import Image, Texture

ZINK = {"GALLIUM_DRIVER": "zink", "LIBGL_ALWAYS_SOFTWARE": 1}
MARKS = {"fail": StencilOp.INCR, "depth_fail": StencilOp.DECR, "depth_pass": StencilOp.INVERT}


@pytest.mark.parametrize(
    ("driver", "environment"), [("llvmpipe", {}), pytest.param("zink", ZINK, marks=[pytest.mark.heavy, needs_mesa])]
)
@needs_new_compatibility_profile
def test_both_backends_agree_with_an_independent_program(driver, environment, tmp_path):
    done = run_python("-m", "support.witness_gl", 8, XDG_RUNTIME_DIR=tmp_path, **environment)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert answer["renderer"].startswith(driver) or not IS_LINUX
    assert tuple(answer["kinds"]) == KINDS
    for kind, found in answer["kinds"].items():
        assert found.pop("drawn") > 1000 and found == {"cpu": [], "gpu": [], "between": []}, kind


def test_the_stages_come_in_the_specifications_order(backend):
    def probe(z, func, alpha=255):
        draw = flat(z, stencil=Stencil(func, 0, **MARKS), alpha_cutoff=0.5)
        return replace(draw, color=(0, 0, 0, alpha))

    steps = probe(0.5, Func.NEVER, 100), probe(0.5, Func.NEVER), probe(0.5, Func.ALWAYS), probe(-0.5, Func.ALWAYS)
    scene = small(Clear(0.5, stencil=10), *steps).with_framebuffer(stencil=True)
    rows = [
        (each.reason, each.stencil_before, each.stencil_after, each.written) for each in backend.history(scene, *PIXEL)
    ]
    assert rows == [
        ("discard", 10, 10, False),
        ("stencil", 10, 11, False),
        ("depth", 11, 10, False),
        (None, 10, 245, True),
    ]
    assert backend.render(scene).stencil[PIXEL[::-1]] == 245


def test_with_no_stencil_buffer_the_stencil_test_passes(backend):
    scene = small(flat(0, stencil=Stencil(Func.NEVER)))
    (row,) = backend.history(scene, *PIXEL)
    assert (row.result, row.stencil_before, backend.render(scene).stencil) == ("pass", None, None)


@pytest.mark.parametrize(("sample", "x"), [(0, 0.375), (1, 0.875), (2, 0.125), (3, 0.625)])
def test_each_sample_has_its_own_coverage_and_depth(backend, sample, x):
    """The ramp starts in the middle of the pixel, and its depth is a 16th of its x in pixels."""
    ramp = Draw("ramp", Mesh.of([[-0.125, -3, -0.5625], [1, -3, 0], [-0.125, 9, -0.5625]]), State(test=True))
    scene = small(ramp, depth=DepthFormat.D32F).with_framebuffer(samples=4).at_sample(sample)
    assert [row.incoming for row in backend.history(scene, *PIXEL)] == pytest.approx([(3 + x) / 16] * (x > 0.5))


def test_polygon_offset_does_not_move_logarithmic_depth(backend):
    corners = np.array([[-1, -1, 0, 1], [3, -1, 0, 1], [-1, 3, 0, 1]]) * 15.0
    state = State(test=True, shader_depth=ShaderDepth.LOG, shader_far=255, offset=(1, 4000))
    (row,) = backend.history(small(Draw("far off", Mesh.of(corners), state), depth=DepthFormat.D32F), *PIXEL)
    assert row.incoming == pytest.approx(4 / 8, abs=2e-7)


def test_logarithmic_depth_may_start_at_a_near_plane(backend):
    corners = np.array([[-1, -1, 0, 1], [3, -1, 0, 1], [-1, 3, 0, 1]]) * 2.0
    state = State(test=True, shader_depth=ShaderDepth.LOG, shader_near=0.25, shader_far=64)
    (row,) = backend.history(small(Draw("far off", Mesh.of(corners), state), depth=DepthFormat.D32F), *PIXEL)
    assert row.incoming == pytest.approx(3 / 8, abs=2e-7)


def test_a_texture_starts_at_its_bottom_left_and_is_bilinear(backend):
    """Between the centres of a solid texel and a clear one, alpha falls from 1 at u = 1/4 to 0 at u = 3/4."""
    pixels = np.zeros((2, 2, 4), np.uint8)
    pixels[0, 0] = 255
    quad = Draw("leaf", shape("quad"), State(alpha_cutoff=0.5), scale=(2, 2, 1), texture=Texture(Image(pixels)))
    along = np.array([5, 7, 7, 5, 3, 1, 1, 3]) / 8
    assert ((backend.render(small(quad)).step == 0) == (np.outer(along, along) >= 0.5)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_history_and_the_overdraw_counts_agree_with_the_frame(backend, gpu, kind):
    for seed in range(4):
        scene = gpu.with_actual_framebuffer(staged_scene(kind, seed, (24, 16)))
        scene = replace(
            scene, steps=tuple(each for n, each in enumerate(scene.steps) if not (n and isinstance(each, Clear)))
        )
        frame, overdraw = backend.render(scene), backend.count_overdraw(scene)
        for x, y in np.random.default_rng(seed).integers(0, (24, 16), (6, 2)).tolist():
            rows = backend.history(scene, x, y)
            passed = [row for row in rows if row.reason is None]
            shown = [(row.step, row.primitive) for row in passed if scene.steps[row.step].state.color_mask]
            assert [(-1, -1), *shown][-1] == (frame.step[y, x], frame.primitive[y, x])
            # Two edges of one outline may cross a pixel. The GPU cannot draw them separately, so they share a row.
            outline_fragments = sum(scene.steps[row.step].state.polygon_mode != "fill" for row in passed) * (
                backend is gpu
            )
            assert len(passed) <= overdraw.passed[y, x] <= len(passed) + 2 * outline_fragments
            if rows:
                assert rows[-1].after == frame.depth[y, x]
                assert rows[-1].stencil_after == (None if frame.stencil is None else frame.stencil[y, x])


@pytest.mark.parametrize(
    ("kind", "bug"),
    [
        ("stencil", lambda state: {"stencil_back": None}),
        ("cut-out", lambda state: {"alpha_cutoff": (state.alpha_cutoff or 0) + 0.1}),
        ("log", lambda state: {"shader_bias": state.shader_bias + 1e-4}),
        ("wide", lambda state: {"line_width": 1.0, "point_size": 1.0}),
        ("outline", lambda state: {"polygon_mode": State.polygon_mode}),
        ("planes", lambda state: {"clip_planes": state.clip_planes[1:]}),
        ("coverage", lambda state: {"alpha_to_coverage": False}),
    ],
)
def test_a_driver_that_gets_a_stage_wrong_is_unexplained(cpu, gpu, kind, bug):
    caught = 0
    for seed in range(12):
        scene = gpu.with_actual_framebuffer(staged_scene(kind, seed))
        steps = tuple(replace(step, state=replace(step.state, **bug(step.state))) for step in scene.steps)
        caught += (
            compare(scene, cpu.render(scene), cpu.render(replace(scene, steps=steps)), gpu.driver).counts["unexplained"]
            > 0
        )
    assert caught >= 5


def test_llvmpipes_samples_outside_a_scissor_box_are_unexplained(cpu, gpu):
    scene = small(flat(0, scissor=(2, 2, 4, 4))).with_framebuffer(samples=4).at_sample(3)
    frame = gpu.render(scene)
    outside = np.ones((8, 8), bool)
    outside[2:6, 2:6] = False
    wrong = compare(scene, cpu.render(scene), frame, gpu.driver).classes == 3
    assert (wrong == (outside & (frame.step == 0))).all() and not (cpu.render(scene).step[outside] == 0).any()
