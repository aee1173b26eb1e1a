"""The CPU core against plain OpenGL, a pixel history against a frame, and scaling from 1 to 10 million triangles."""

import tracemalloc
from dataclasses import replace

from plain_gl import PlainGl
from timing import Row, paired_times
from workloads import SIZE, WORKLOADS, models, triangles

from depthscope.core import history, render
from depthscope.core.scene.measure import triangle_count
from depthscope.core.scene.mesh import Mode


def rows():
    for name, (count, radius) in WORKLOADS.items():
        yield against_opengl(f"{name} triangles", triangles(count, radius), 3 if name == "200 large" else 2.5)
    largest = sorted(models(), key=lambda model: -triangle_count(model[1]))[:6]
    for name, scene in largest:
        yield against_opengl(f"{name}: {triangle_count(scene):,} triangles", opaque(scene).resized(SIZE))
    if not largest:
        yield Row("CPU frame, real models", "not run: set DEPTHSCOPE_MODELS to the models' folder")
    yield from histories()
    yield from scaling()


def opaque(scene):
    """The scene as `PlainGl` draws it: triangles only, with no alpha test, and with depth writes on."""
    draws = (replace(draw, state=replace(draw.state, alpha_cutoff=None, mask=True)) for _, draw in scene.draws())
    return replace(scene, steps=(*scene.steps[:1], *(draw for draw in draws if draw.mesh.mode is Mode.TRIANGLES)))


def against_opengl(name, scene, goal=2.5):
    with PlainGl(scene) as plain:
        # Both must have done the same work for the ratio to mean anything.
        assert ((plain.frame()[0] >= 0) != (render(scene).step >= 0)).mean() < 0.001
        cpu_time, gl_time = paired_times(lambda: render(replace(scene)), plain.frame, rounds=21)
    figure = f"{gl_time / cpu_time:.1f}× as fast ({cpu_time * 1e3:.1f} ms against {gl_time * 1e3:.1f})"
    return Row(f"CPU frame against plain OpenGL, {name}", figure, f"at least {goal}×", gl_time / cpu_time >= goal)


def histories():
    scene = triangles(*WORKLOADS["1,000,000 small"])
    pixels = [(x, x // 2) for x in range(50, SIZE[0], 100)]
    frame, all_pixels = paired_times(lambda: render(scene), lambda: [history(scene, *pixel) for pixel in pixels])
    per_frame = frame / (all_pixels / len(pixels))
    yield Row(
        "CPU history of a pixel, 1,000,000 triangles", f"1/{per_frame:.0f} of a CPU frame", "1/20", per_frame >= 20
    )
    frame, first = paired_times(lambda: render(scene), lambda: history(replace(scene), *pixels[5]))
    yield Row(
        "the same, as the first query of a scene that was never rendered", f"1/{frame / first:.1f} of a CPU frame"
    )


def scaling():
    count, radius = WORKLOADS["1,000,000 small"]
    small = triangles(count, radius)
    render(small)
    tracemalloc.start()
    large = triangles(10 * count, radius)
    tracemalloc.reset_peak()
    render(large)
    triangle_bytes = tracemalloc.get_traced_memory()[1] / (10 * count)
    tracemalloc.stop()
    small_time, large_time = paired_times(lambda: render(small), lambda: render(large), rounds=5)
    yield Row(
        "CPU frame, 10,000,000 triangles against 1,000,000",
        f"{large_time / small_time:.1f}×",
        "at most 11×",
        large_time / small_time <= 11,
    )
    figure = f"{triangle_bytes:.0f} bytes a triangle"
    yield Row("peak memory of that scene and its frame, no vertex shared", figure, "at most 200", triangle_bytes <= 200)
