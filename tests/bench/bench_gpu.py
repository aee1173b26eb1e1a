"""The GPU backend against plain OpenGL, many draws against one, a pixel history against a frame, and leaks."""

import gc
import resource
from dataclasses import replace
from pathlib import Path

from plain_gl import PlainGl
from timing import Row, paired_times
from workloads import BUILDING, SIZE, WORKLOADS, triangles

from depthscope.core import load
from depthscope.core.scene.state import Func
from depthscope.debugger.gpu import open_gpu

PARTS = 5_000


def rows():
    gpu = open_gpu()
    yield leaks(gpu)
    for name, (count, radius) in WORKLOADS.items():
        yield against_plain(gpu, f"{name} triangles", triangles(count, radius))
    if BUILDING.exists():
        yield against_plain(gpu, BUILDING.name, load(BUILDING).resized(SIZE))
    else:
        yield Row(f"GPU frame, {BUILDING.name}", "not run: set DEPTHSCOPE_MODELS to the models' folder")
    for name in ("20,000 medium", "1,000,000 small"):
        yield many_parts(gpu, name)
    yield history(gpu)


def edited(scene):
    """A copy of the scene, as after an edit: it shares the meshes and draws, but no cached matrices or GL calls."""
    return replace(scene, steps=tuple(step for step in scene.steps))


def ratio_row(what, measured, baseline, max_ratio):
    figure = f"{measured / baseline:.2f}× ({measured * 1e3:.1f} ms against {baseline * 1e3:.1f})"
    return Row(what, figure, f"at most {max_ratio}×", measured / baseline <= max_ratio)


def against_plain(gpu, name, scene):
    with PlainGl(scene) as plain:
        # Both must have done the same work for the ratio to mean anything.
        assert (plain.frame()[1] >> 8 != gpu.render(scene).depth).mean() < 0.001
        times = paired_times(lambda: gpu.render(edited(scene)), plain.frame, rounds=21)
    return ratio_row(f"GPU frame against plain OpenGL, {name}", *times, 1.3)


def many_parts(gpu, name):
    whole, parts = triangles(*WORKLOADS[name]), triangles(*WORKLOADS[name], parts=PARTS)
    assert (gpu.render(whole).depth == gpu.render(parts).depth).all()
    times = paired_times(lambda: gpu.render(edited(parts)), lambda: gpu.render(edited(whole)))
    return ratio_row(f"GPU frame, {PARTS:,} parts against one, {name} triangles", *times, 2)


def history(gpu):
    scene = triangles(*WORKLOADS["1,000,000 small"])
    covered = gpu.count_overdraw(scene).covered
    y, x = divmod(int(covered.argmax()), SIZE[0])
    times = paired_times(lambda: gpu.history(scene, x, y), lambda: gpu.render(scene))
    return ratio_row(
        f"GPU history of the deepest pixel ({covered.max()} fragments) against a frame, 1,000,000 triangles", *times, 1
    )


def leaks(gpu):
    def edit_and_reload(reloads):
        for seed in range(reloads):
            scene = triangles(20_000, 10, parts=1 + 9 * (seed % 2), seed=seed).resized((320, 240))
            for edit in range(10):
                scene = scene.with_camera(near=0.5 + edit / 100).with_state(func=(Func.LESS, Func.LEQUAL)[edit % 2])
                gpu.render(scene)
            gpu.count_overdraw(scene)
            gpu.history(scene, 160, 120)
        gc.collect()
        return gpu.object_count(), int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20

    (objects, memory), (objects_after, memory_after) = edit_and_reload(10), edit_and_reload(50)
    figure = f"{objects} to {objects_after} GL objects, {memory:.0f} to {memory_after:.0f} MB resident"
    # One leaked mesh at each reload would be 35 MB.
    met = objects_after <= objects and memory_after - memory < 5
    return Row("GPU backend alone, 500 edits and 50 reloads", figure, "no growth", met)
