from itertools import pairwise

import numpy as np
import pytest
from support.gl_scenes import BUFFERS, PIXEL, flat, random_scene, small

from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Clear, Draw
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import Func, State


@pytest.mark.parametrize("depth", DepthFormat, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_a_history_agrees_with_the_frame_and_the_overdraw_counts(gpu, seed, depth):
    scene = random_scene(seed, depth)
    frame, overdraw, seen = gpu.render(scene), gpu.count_overdraw(scene), 0
    clears = [number for number, step in enumerate(scene.steps) if isinstance(step, Clear)]
    by_depth = np.argsort(-overdraw.covered, axis=None, kind="stable")
    for y, x in (divmod(int(pixel), 32) for pixel in by_depth[::64]):
        rows = gpu.history(scene, x, y)
        seen += len(rows)
        passed = [row for row in rows if row.result == "pass"]
        assert (len(rows), len(passed)) == (overdraw.covered[y, x], overdraw.passed[y, x])
        shown = [(row.step, row.primitive) for row in passed if scene.steps[row.step].state.color_mask]
        assert (frame.step[y, x], frame.primitive[y, x]) == [(-1, -1), *shown][-1]
        assert all(row.after == (row.incoming if row.written else row.stored) for row in rows)
        for earlier, later in pairwise(rows):
            assert later.stored == earlier.after or any(earlier.step < clear < later.step for clear in clears)
        if rows and depth is not DepthFormat.NONE:
            assert rows[-1].after == gpu.render(scene.up_to(rows[-1].step)).depth[y, x]
    assert seen > 12


def test_there_is_no_cap_on_fragments(gpu):
    """Every third triangle misses the pixel; of the rest, every other one is the nearest so far."""
    count = 900
    z = np.where(np.arange(count) % 3 == 0, -np.arange(count) / 1024, 0.5)
    corners = flat(0).mesh.positions + np.stack([(np.arange(count) % 3 == 2) * 9, 0 * z, z], axis=1)[:, None]
    scene = small(Draw("stack", Mesh.of(corners.reshape(-1, 3)), State(test=True)), depth=DepthFormat.D32F)
    rows = gpu.history(scene, *PIXEL)
    wanted = [(number, (z[number] + 1) / 2, number % 3 == 0) for number in range(count) if number % 3 < 2]
    assert [(row.primitive, row.incoming, row.written) for row in rows] == wanted
    overdraw = gpu.count_overdraw(scene)
    assert (overdraw.covered == 600).all() and (overdraw.passed == 300).all()


@pytest.mark.parametrize("depth", BUFFERS, ids=str)
def test_a_history_equals_the_cpus_where_arithmetic_is_exact(gpu, depth):
    random = np.random.default_rng(5)
    steps = [
        Clear(0.375)
        if number % 17 == 9
        else flat(
            -random.integers(1, 8) / 8,
            list(Mode)[number % 3],
            f"step {number}",
            func=list(Func)[random.integers(8)],
            test=random.random() < 0.8,
            mask=random.random() < 0.8,
            range=[(0, 1), (0.5, 0.25)][random.integers(2)],
        )
        for number in range(60)
    ]
    scene = small(*steps, depth=depth)
    rows = gpu.history(scene, *PIXEL)
    assert len(rows) == 57
    assert rows == CpuBackend(gpu.driver.offset_units).history(scene, *PIXEL)
