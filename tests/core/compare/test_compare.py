"""The comparison leaves nothing unexplained on a correct driver, and catches each kind of driver fault."""

import copy
import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.random_scenes import random_scene
from support.reports import every_key
from support.systems import needs_mesa

from depthscope.core import load, save
from depthscope.core.compare import Difference, compare
from depthscope.core.raster import CpuBackend
from depthscope.core.results.document import GpuReadback
from depthscope.core.results.frames import Driver, OffsetUnits
from depthscope.core.scene import Draw, Framebuffer, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Cull, Func, State
from depthscope.resources import FOLDER

TESTED = State(test=True)
DRIVER = Driver("test driver")
FULL_SCREEN = np.array([[-1.0, -1, 0], [3, -1, 0], [-1, 3, 0]])
SLOPE = Draw("slope", Mesh.of([[-0.9, -0.8, -0.5], [0.9, -0.7, 0.2], [0.1, 0.9, 0.6]]), TESTED)


def scene_of(*steps, **framebuffer):
    return Scene(steps, Framebuffer((64, 64), **framebuffer), state=TESTED)


def compare_with_faulty_driver(cpu, scene, drawn_instead, driver=DRIVER):
    """Compare with a simulated driver that draws `drawn_instead` when it is given `scene`."""
    return compare(scene, cpu.render(scene), cpu.render(drawn_instead), driver)


def compare_with_gpu(gpu, scene):
    return compare(scene, CpuBackend(gpu.driver.offset_units).render(scene), gpu.render(scene), gpu.driver)


def test_nothing_is_unexplained_in_random_scenes(gpu):
    # The last four seeds have a depth clamp or a scissored clear. llvmpipe rounds both through float32.
    counts = [compare_with_gpu(gpu, random_scene(seed)).counts for seed in (*range(150), 504, 1078, 1168, 1980)]
    assert [found["unexplained"] for found in counts] == [0] * len(counts)
    assert all(sum(found.values()) == 160 * 120 for found in counts)
    assert min(sum(found[kind] for found in counts) for kind in ("identical", "rounding", "edge")) > 0


def test_a_driver_need_not_draw_a_point_just_outside_its_viewport(gpu):
    scenes = [every_key(seed, list(DepthFormat)[seed % 4]) for seed in (5001, 5062, 5117, 5468)]
    assert [compare_with_gpu(gpu, scene).counts["unexplained"] for scene in scenes] == [0] * 4


@pytest.mark.parametrize("path", sorted((FOLDER / "examples").iterdir()), ids=lambda path: path.name)
def test_nothing_is_unexplained_in_the_examples(gpu, path):
    assert compare_with_gpu(gpu, load(path)).counts["unexplained"] == 0


@pytest.mark.parametrize(("codes", "kind"), [(0, "identical"), (-1, "rounding"), (-12, "unexplained")])
def test_a_constant_depth_may_differ_only_by_rounding(cpu, codes, kind):
    scene = scene_of(Draw("constant depth", Mesh.of(FULL_SCREEN), TESTED))
    frame = cpu.render(scene)
    comparison = compare(scene, frame, replace(frame, depth=frame.depth + codes), DRIVER)
    assert comparison.counts[kind] == 64 * 64
    assert (f"8388608 and the GPU {8388608 + codes}" in comparison.explain(3, 4)) == bool(codes)


def test_the_tolerance_grows_with_the_slope(cpu):
    """This slope is about 150,000 codes a pixel, so 1/256 of a pixel is some hundreds of codes."""
    scene = scene_of(SLOPE)
    frame = cpu.render(scene)
    for codes, kind in (300, "rounding"), (3000, "unexplained"):
        moved = replace(frame, depth=frame.depth + codes * (frame.step == 0))
        assert compare(scene, frame, moved, DRIVER).counts[kind] == (frame.step == 0).sum()


def test_either_surface_may_win_a_z_fight_but_not_across_a_real_gap(cpu):
    for gap, kind in (1e-7, Difference.ROUNDING), (1e-4, Difference.UNEXPLAINED):
        scene = scene_of(
            Draw("a", Mesh.of(FULL_SCREEN), TESTED), Draw("b", Mesh.of(FULL_SCREEN), TESTED, translate=(0, 0, gap))
        )
        comparison = compare_with_faulty_driver(cpu, scene, scene.with_step(1, translate=(0, 0, -1e-7)))
        assert (comparison.classes == kind).all()
        assert 'shows "a" (primitive 0) and the GPU "b"' in comparison.explain(0, 0)


@pytest.mark.parametrize(
    ("pixels", "bits", "kind"), [(1 / 256, 8, "edge"), (1 / 20, 4, "edge"), (1 / 20, 8, "unexplained")]
)
def test_an_edge_may_move_by_the_drivers_precision(cpu, pixels, bits, kind):
    x = (10.5 - pixels / 2) / 32 - 1
    scene = scene_of(Draw("half", Mesh.of([[x, -9, 0], [9, 0, 0], [x, 9, 0]]), TESTED))
    moved = scene.with_step(0, translate=(1.1 * pixels / 32, 0, 0))
    comparison = compare_with_faulty_driver(cpu, scene, moved, replace(DRIVER, subpixel_bits=bits))
    assert comparison.counts[kind] == 64 == (comparison.classes[:, 10] > 0).sum()
    assert ('an edge of "half"' in comparison.explain(10, 5)) == (kind == "edge")


def test_either_triangle_may_cover_a_quads_diagonal_but_a_hole_is_unexplained(cpu):
    scene = scene_of(Draw("quad", shape("quad"), TESTED))
    frame = cpu.render(scene)
    for diagonal, (step, code, primitive), kind in (
        (30, (0, frame.depth[30, 30], 1 - frame.primitive[30, 30]), Difference.EDGE),
        (31, (-1, 16777215, -1), Difference.UNEXPLAINED),
    ):
        gpu_frame = copy.deepcopy(frame)
        (
            gpu_frame.step[diagonal, diagonal],
            gpu_frame.depth[diagonal, diagonal],
            gpu_frame.primitive[diagonal, diagonal],
        ) = step, code, primitive
        assert compare(scene, frame, gpu_frame, DRIVER).classes[diagonal, diagonal] == kind


def test_a_difference_at_a_clipping_plane_counts_as_an_edge(cpu):
    scene = scene_of(Draw("sky", Mesh.of(FULL_SCREEN), State(), translate=(0, 0, 1)))
    comparison = compare_with_faulty_driver(cpu, scene, scene.with_step(0, translate=(0, 0, 1.0000002)))
    assert comparison.counts["edge"] == 64 * 64
    assert "clipping plane" in comparison.explain(20, 20)


@pytest.mark.parametrize(("pixels", "kind"), [(1, "edge"), (3, "unexplained")])
def test_a_line_may_move_by_one_pixel(cpu, pixels, kind):
    scene = scene_of(Draw("line", Mesh.of([[-0.5, 0.01, 0], [0.5, 0.01, 0]], mode=Mode.LINES), TESTED))
    comparison = compare_with_faulty_driver(cpu, scene, scene.with_step(0, translate=(0, pixels / 32, 0)))
    assert comparison.classes[32 + pixels, 30] == Difference[kind.upper()]


@pytest.mark.parametrize(
    "fault",
    [{"func": Func.GREATER}, {"mask": False}, {"range": (0, 0.99)}, {"offset": (1, 0)}, {"cull": Cull.FRONT}],
    ids=str,
)
def test_a_driver_that_gets_the_state_wrong_is_unexplained(cpu, fault):
    scene = scene_of(SLOPE)
    counts = compare_with_faulty_driver(cpu, scene, scene.with_state(**fault)).counts
    assert counts["unexplained"] > 0.98 * (cpu.render(scene).step == 0).sum()


def test_a_wrong_cpu_result_is_unexplained_too(cpu):
    scene = scene_of(Draw("constant depth", Mesh.of(FULL_SCREEN), replace(TESTED, offset=(0, 100))))
    comparison = compare(scene, CpuBackend(OffsetUnits(d24=1)).render(scene), cpu.render(scene), DRIVER)
    assert comparison.counts["unexplained"] == 64 * 64
    assert "CPU core" in comparison.explain(0, 0)


def test_a_readback_without_primitive_ids_is_compared_by_its_depth(cpu):
    scene = scene_of(replace(SLOPE, caveats=("discard",)))
    frame = cpu.render(scene)
    depth = frame.depth.copy()
    depth[30, 30], depth[31, 31] = 16777215, depth[31, 31] + 1
    comparison = compare(scene, frame, GpuReadback(DRIVER, depth), DRIVER)
    assert comparison.counts == {"identical": 64 * 64 - 2, "rounding": 1, "edge": 0, "unexplained": 1}
    assert "discard" in comparison.explain(30, 30)


@pytest.mark.parametrize(
    ("depth", "state", "deviates"),
    [
        ("d24", TESTED, False),
        ("d16", TESTED, True),
        ("d24", replace(TESTED, clamp=True, range=(0.2, 0.7), clip=Clip.ZERO_TO_ONE), True),
        ("d32f", replace(TESTED, offset=(-2, -50), range=(0, 0.001), clip=Clip.ZERO_TO_ONE), True),
    ],
    ids=["plain", "drift", "clamp", "offset"],
)
@needs_mesa
def test_softpipes_deviations_are_unexplained(tmp_path, depth, state, deviates):
    mesh = Mesh.of([[-0.9, -0.8, -0.013], [0.9, -0.7, 0.02], [0.1, 0.9, 0.011]])
    save(Scene((Draw("slope", mesh, state),), Framebuffer(depth=DepthFormat(depth))), tmp_path / "scene.toml")
    command = [sys.executable, "-m", "depthscope.debugger", "compare", tmp_path / "scene.toml", "--json"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"GALLIUM_DRIVER": "softpipe"})
    result = json.loads(done.stdout)
    assert "softpipe" in result["renderer"]
    assert (result["unexplained"] > 0) == deviates == done.returncode
