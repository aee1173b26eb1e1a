"""The contested mask: what it costs beside a CPU frame, and how well it predicts what flickers on the GPU."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import Row, paired_times
from workloads import SIZE, WORKLOADS, models, triangles

from depthscope.core import load
from depthscope.core.diagnose import z_fighting_mask
from depthscope.core.raster import CpuBackend
from depthscope.core.scene.measure import bounds, triangle_count

NUDGES = (-0.004, -0.003, -0.002, -0.001, 0.001, 0.002, 0.003, 0.004)
FEWEST = 500
"""A model with fewer flickering pixels says nothing about 99%."""


def flicker(gpu, scene, nudges=NUDGES):
    """The pixels whose winner on the GPU changes when the near plane is nudged by those parts of its distance."""
    first = gpu.render(scene)
    changed = np.zeros(first.step.shape, np.bool_)
    for part in nudges:
        frame = gpu.render(scene.with_camera(near=scene.camera.near * (1 + part)))
        changed |= (frame.step != first.step) | (frame.primitive != first.primitive)
    return changed


def too_close(scene, part):
    """The scene with its near plane at that part of the distance to its middle."""
    distance = float(np.linalg.norm(bounds(scene).mean(axis=0) - scene.camera.eye))
    return replace(scene, camera=replace(scene.camera, height=None, near=part * distance, far=100 * distance))


def speed(name, scene):
    cpu = CpuBackend()
    frame, both = paired_times(lambda: cpu.render(scene), lambda: z_fighting_mask(scene, cpu.render(scene)))
    ratio = both / frame - 1
    return Row(f"contested mask, {name}", f"{ratio:.1f} CPU frames", "at most 3", ratio <= 3)


def rows():
    from depthscope.debugger.gpu import open_gpu

    for name, (count, reach) in WORKLOADS.items():
        yield speed(name, triangles(count, reach))
    poster = load(Path(__file__).parents[2] / "resources" / "examples" / "poster.toml")
    yield speed("the poster example", poster.resized(SIZE))

    gpu, found = open_gpu(), list(models())
    if not found:
        yield Row("flicker on real models", "not measured: set DEPTHSCOPE_MODELS to a folder of models")
        return
    name, largest = max(found, key=lambda model: triangle_count(model[1]))
    yield speed(f"{name} with its near plane far too close", too_close(largest, 1e-5).resized(SIZE))
    # A nudge moves a depth by its part × near / distance. At 1e-5, 0.4% is under one code, so wider ones are tried too.
    for part, reach in ((1e-4, 1), (3e-5, 1), (1e-5, 1), (1e-5, 10)):
        yield prediction(gpu, [too_close(model, part) for _, model in found], part, reach * np.array(NUDGES))


def prediction(gpu, scenes, part, nudges):
    shares = []
    for scene in scenes:
        truth, mask = flicker(gpu, scene, nudges), z_fighting_mask(scene, offset_units=gpu.driver.offset_units)
        if (count := np.count_nonzero(truth)) >= FEWEST:
            shares.append((np.count_nonzero(truth & mask) / count, np.count_nonzero(mask) / count))
    what = f"flicker on {len(shares)} models, near at {part:g} of the distance, nudged by up to {nudges.max():.1%}"
    if not shares:
        return Row(what, f"none has {FEWEST} flickering pixels")
    held, marked = np.transpose(shares)
    figure = f"at least {held.min():.1%} held, {marked.min():.1f}× to {marked.max():.1f}× marked"
    return Row(what, figure, "99%, at most 5×", held.min() >= 0.99 and marked.max() <= 5)
