"""The CPU core against plain OpenGL, a history against a frame, and growth from 1 to 10 million triangles."""

import tracemalloc
from dataclasses import replace

from plain_gl import PlainGl
from timing import Row, paired_times
from workloads import SIZE, WORKLOADS, models, triangles

from depthscope.core import history, render
from depthscope.core.scene.measure import triangle_count
from depthscope.core.scene.mesh import Mode


def rows():
    for name, (count, reach) in WORKLOADS.items():
        yield against_opengl(f"{name} triangles", triangles(count, reach))
    largest = sorted(models(), key=lambda model: -triangle_count(model[1]))[:6]
    for name, scene in largest:
        yield against_opengl(f"{name}: {triangle_count(scene):,} triangles", opaque(scene).resized(SIZE))
    if not largest:
        yield Row("CPU frame, real models", "not run: set DEPTHSCOPE_MODELS to the models' folder")
    yield from histories()
    yield from growth()


def opaque(scene):
    """With the state that plain OpenGL draws."""
    draws = (replace(it, state=replace(it.state, alpha_cutoff=None, mask=True)) for _, it in scene.draws())
    return replace(scene, steps=(*scene.steps[:1], *(it for it in draws if it.mesh.mode is Mode.TRIANGLES)))


def against_opengl(name, scene):
    with PlainGl(scene) as plain:
        # Both must have done the same work for the ratio to mean anything.
        assert ((plain.frame()[0] >= 0) != (render(scene).step >= 0)).mean() < 0.001
        ours, theirs = paired_times(lambda: render(replace(scene)), plain.frame, rounds=21)
    figure = f"{theirs / ours:.1f}× as fast ({ours * 1e3:.1f} ms against {theirs * 1e3:.1f})"
    return Row(f"CPU frame against plain OpenGL, {name}", figure, "at least 2.5×", theirs / ours >= 2.5)


def histories():
    scene = triangles(*WORKLOADS["1,000,000 small"])
    pixels = [(x, x // 2) for x in range(50, SIZE[0], 100)]
    frame, many = paired_times(lambda: render(scene), lambda: [history(scene, *pixel) for pixel in pixels])
    share = frame / (many / len(pixels))
    yield Row("CPU history of a pixel, 1,000,000 triangles", f"1/{share:.0f} of a CPU frame", "1/20", share >= 20)
    frame, first = paired_times(lambda: render(scene), lambda: history(replace(scene), *pixels[5]))
    yield Row("the same, first on a scene that was never drawn", f"1/{frame / first:.1f} of a CPU frame")


def growth():
    count, reach = WORKLOADS["1,000,000 small"]
    small = triangles(count, reach)
    render(small)
    tracemalloc.start()
    large = triangles(10 * count, reach)
    tracemalloc.reset_peak()
    render(large)
    each = tracemalloc.get_traced_memory()[1] / (10 * count)
    tracemalloc.stop()
    one, ten = paired_times(lambda: render(small), lambda: render(large), rounds=5)
    yield Row("CPU frame, 10,000,000 triangles against 1,000,000", f"{ten / one:.1f}×", "at most 11×", ten / one <= 11)
    figure = f"{each:.0f} bytes a triangle"
    yield Row("peak memory of that scene and its frame, no vertex shared", figure, "at most 200", each <= 200)
