"""The z-fighting mask: its cost relative to a CPU frame, and how well it predicts the flicker on the GPU."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import Row, paired_times
from workloads import SIZE, WORKLOADS, models, triangles

from depthscope.core import load
from depthscope.core.diagnose import z_fighting_mask
from depthscope.core.raster import CpuBackend
from depthscope.core.scene.measure import bounds, triangle_count

NEAR_CHANGES = (-0.004, -0.003, -0.002, -0.001, 0.001, 0.002, 0.003, 0.004)
"""Relative changes of the near plane's distance."""
MIN_FLICKERING_PIXELS = 500
"""A model with fewer flickering pixels is too small a sample for a target of 99%."""


def flickering_pixels(gpu, scene, near_changes=NEAR_CHANGES):
    """The pixels whose winner on the GPU changes when the near plane moves by one of `near_changes`."""
    first = gpu.render(scene)
    changed = np.zeros(first.step.shape, np.bool_)
    for change in near_changes:
        frame = gpu.render(scene.with_camera(near=scene.camera.near * (1 + change)))
        changed |= (frame.step != first.step) | (frame.primitive != first.primitive)
    return changed


def with_near_plane_at(scene, fraction):
    """The scene with its near plane at `fraction` of the distance to the scene's centre."""
    distance = float(np.linalg.norm(bounds(scene).mean(axis=0) - scene.camera.eye))
    return replace(scene, camera=replace(scene.camera, height=None, near=fraction * distance, far=100 * distance))


def cost_row(name, scene):
    cpu = CpuBackend()
    frame, both = paired_times(lambda: cpu.render(scene), lambda: z_fighting_mask(scene, cpu.render(scene)))
    ratio = both / frame - 1
    return Row(f"z-fighting mask, {name}", f"{ratio:.1f} CPU frames", "at most 3", ratio <= 3)


def rows():
    from depthscope.debugger.gpu import open_gpu

    for name, (count, radius) in WORKLOADS.items():
        yield cost_row(name, triangles(count, radius))
    poster = load(Path(__file__).parents[2] / "resources" / "examples" / "poster.toml")
    yield cost_row("the poster example", poster.resized(SIZE))

    gpu, real_models = open_gpu(), list(models())
    if not real_models:
        yield Row("flicker on real models", "not measured: set DEPTHSCOPE_MODELS to a folder of models")
        return
    name, largest = max(real_models, key=lambda model: triangle_count(model[1]))
    yield cost_row(f"{name} with its near plane far too close", with_near_plane_at(largest, 1e-5).resized(SIZE))
    # A relative change of the near plane moves a depth by change × near / distance. With near at 1e-5 of the distance,
    # 0.4% is less than one depth code, so changes ten times as large are tried too.
    for fraction, scale in ((1e-4, 1), (3e-5, 1), (1e-5, 1), (1e-5, 10)):
        scenes = [with_near_plane_at(model, fraction) for _, model in real_models]
        yield prediction_row(gpu, scenes, fraction, scale * np.array(NEAR_CHANGES))


def prediction_row(gpu, scenes, fraction, near_changes):
    results = []
    for scene in scenes:
        flickering = flickering_pixels(gpu, scene, near_changes)
        mask = z_fighting_mask(scene, offset_units=gpu.driver.offset_units)
        if (count := np.count_nonzero(flickering)) >= MIN_FLICKERING_PIXELS:
            results.append((np.count_nonzero(flickering & mask) / count, np.count_nonzero(mask) / count))
    what = f"flicker on {len(results)} models, near at {fraction:g} of the distance ± {near_changes.max():.1%}"
    if not results:
        return Row(what, f"none has {MIN_FLICKERING_PIXELS} flickering pixels")
    recall, size_ratio = np.transpose(results)
    figure = f"covers at least {recall.min():.1%}, at {size_ratio.min():.1f}× to {size_ratio.max():.1f}× the size"
    return Row(what, figure, "99%, at most 5×", recall.min() >= 0.99 and size_ratio.max() <= 5)
