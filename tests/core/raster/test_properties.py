"""Properties of the CPU rasteriser on seeded random scenes, and its agreement with a driver."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support.random_scenes import random_scene

from depthscope.core import InputError
from depthscope.core.raster import CpuBackend
from depthscope.core.raster.fragment import PASSED
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import Func, State

ALWAYS = State(test=True, func=Func.ALWAYS)


def frames_equal(a, b):
    return all((getattr(a, name) == getattr(b, name)).all() for name in ("depth", "step", "primitive"))


@pytest.mark.parametrize(("depth", "code"), [("d16", 40959), ("d24", 10485759), ("d32f", 0.625)])
@pytest.mark.parametrize("size", [0.5, 1e3, 1e7])
def test_a_constant_depth_stays_exact(cpu, depth, code, size):
    corners = np.random.default_rng(1).normal(0, size, (300, 3))
    corners[:, 2] = 0.25
    frame = cpu.render(
        Scene((Draw("constant depth", Mesh.of(corners), ALWAYS),), Framebuffer(depth=DepthFormat(depth)))
    )
    assert np.unique(frame.depth[frame.step == 0]).tolist() == [code]


def test_depth_follows_the_plane_in_perspective(cpu):
    """A floor runs from behind the eye to past the far plane. Each row's depth must match its ray's distance."""
    floor = Mesh.of([[-1e3, -1, 50], [1e3, -1, 50], [0, -1, -1e3]])
    camera = Camera(eye=(0, 0, 0), target=(0, 0, -1), fov=90, near=2, far=20)
    frame = cpu.render(Scene((Draw("floor", floor, ALWAYS),), Framebuffer((64, 256), DepthFormat.D16), camera))
    distance = -1 / ((np.arange(256) + 0.5) / 128 - 1)
    visible = (distance > 2) & (distance < 20)
    assert ((frame.step[:, 9] == 0) == visible).all()
    assert np.abs(frame.depth[visible, 9] - 65535 * (1 / 2 - 1 / distance[visible]) / (1 / 2 - 1 / 20)).max() < 0.6


@pytest.mark.parametrize("seed", range(30))
def test_pixel_histories_agree_with_the_frame_and_the_overdraw_counts(cpu, seed):
    scene = random_scene(seed, (70, 50))
    frame, overdraw = cpu.render(scene), cpu.count_overdraw(scene)
    fragments = cpu.fragments(scene, np.ones((50, 70), bool))
    assert len(fragments) == overdraw.covered.sum()
    assert (fragments["outcome"] == PASSED).sum() == overdraw.passed.sum()
    clears = [number for number, step in enumerate(scene.steps) if isinstance(step, Clear)]
    for x, y in np.random.default_rng(seed).integers(0, (70, 50), (25, 2)):
        rows = cpu.history(scene, x, y)
        assert len(rows) == overdraw.covered[y, x]
        shown = [row for row in rows if row.result == "pass" and scene.steps[row.step].state.color_mask]
        winner = (shown[-1].step, shown[-1].primitive) if shown else (-1, -1)
        assert winner == (frame.step[y, x], frame.primitive[y, x])
        if rows and rows[-1].step > clears[-1] and scene.framebuffer.depth.bits:
            assert rows[-1].after == frame.depth[y, x]


def test_the_frame_is_the_same_for_any_number_of_threads(cpu, monkeypatch):
    random = np.random.default_rng(5)
    corners = random.uniform(-1, 1, (40_000, 1, 3)).round(1) + random.normal(0, 0.05, (40_000, 3, 3)) * [1, 1, 0]
    scene = Scene((Draw("ties", Mesh.of(corners.reshape(-1, 3)), State(test=True, func=Func.LEQUAL)),))
    frames = []
    for threads in "1", "2", "7":
        monkeypatch.setenv("DEPTHSCOPE_THREADS", threads)
        frames.append(cpu.render(scene))
    assert frames_equal(frames[0], frames[1])
    assert frames_equal(frames[0], frames[2])


def test_several_threads_may_render_at_once(cpu):
    scenes = [random_scene(seed) for seed in range(24)]
    with ThreadPoolExecutor(6) as callers:
        together = list(callers.map(cpu.render, scenes))
    assert all(frames_equal(frame, cpu.render(scene)) for frame, scene in zip(together, scenes, strict=True))


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("clamp", [False, True])
def test_extreme_vertices_write_only_valid_depths_inside_the_scissor(cpu, mode, clamp):
    extremes = [0, 1, -1, 0.3, 1e-45, 1e-30, 1e19, -3e38, 3e38, 1e300, np.inf, -np.inf, np.nan]
    state = State(test=True, func=Func.ALWAYS, clamp=clamp, offset=(1e30, -1e30), scissor=(5, 5, 20, 20))
    scene = Scene((Draw("extreme", Mesh.of(np.random.default_rng(2).choice(extremes, (30_000, 4)), mode=mode), state),))
    for depth in DepthFormat.D24, DepthFormat.D32F:
        frame = cpu.render(scene.with_framebuffer(size=(33, 31), depth=depth))
        assert ((frame.depth >= 0) & (frame.depth <= depth.max_code)).all()
        assert (frame.step >= 0).sum() == (frame.step[5:25, 5:25] >= 0).sum() > 0


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e39])
def test_a_triangle_with_a_corner_that_is_not_finite_draws_nothing(cpu, bad):
    assert (cpu.render(Scene((Draw("bad", Mesh.of([[-1, -1, 0], [1, -1, 0], [0, bad, 0]])),))).step == -1).all()


@pytest.mark.parametrize("size", [(1, 1), (16_384, 3), (3, 16_384)])
def test_the_smallest_and_the_longest_framebuffers(cpu, size):
    scene = Scene((Draw("all", Mesh.of([[-1, -1, 0], [3, -1, 0], [-1, 3, 0]]), ALWAYS),), Framebuffer(size))
    assert (cpu.render(scene).depth == 8388608).all()
    assert len(cpu.history(scene, size[0] - 1, size[1] - 1)) == 1
    with pytest.raises(InputError, match="outside"):
        cpu.history(scene, size[0], 0)


def test_empty_and_hidden_steps_keep_the_numbers_of_the_others(cpu):
    cover = Draw("cover", Mesh.of([[-1, -1, 0], [3, -1, 0], [-1, 3, 0]]))
    assert (cpu.render(Scene()).depth == 16777215).all()
    assert (cpu.render(Scene((Draw("none", Mesh.of([])), cover, replace(cover, hidden=True)))).step == 1).all()


def test_the_core_agrees_with_the_driver_on_random_clipped_scenes(gpu):
    """This does not use `compare`. A pixel disagrees if its codes differ by over 4 plus a hundredth of the slope."""
    cpu, disagreeing, drawn = CpuBackend(gpu.driver.offset_units), 0, 0
    for seed in range(60):
        scene = random_scene(seed, (320, 240), modes=(Mode.TRIANGLES,), depth=DepthFormat.D24)
        cpu_frame, gpu_frame = cpu.render(scene), gpu.render(scene)
        slope = np.max(np.abs(np.gradient(cpu_frame.depth.astype(float))), axis=0)
        difference = np.abs(cpu_frame.depth - gpu_frame.depth)
        disagreeing += ((difference > 4 + slope / 100) | ((cpu_frame.step >= 0) != (gpu_frame.step >= 0))).sum()
        drawn += (gpu_frame.step >= 0).sum()
    assert drawn > 1_000_000
    assert disagreeing < drawn / 1000
