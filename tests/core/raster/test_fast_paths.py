"""A frame has the same bits as its fragments give one by one, on scenes that strain each shortcut of its kernels.

`CpuBackend.fragments` is the reference. It has no vectors, no early Z, no sorting and no estimates.
"""

import hashlib
import itertools
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.funcs import PASSES
from support.staged_scenes import KINDS, staged_scene

from depthscope.core import render
from depthscope.core.raster import cpu as cpu_module
from depthscope.core.raster.binned_scene import binned_scene_of
from depthscope.core.raster.fragment import PASSED
from depthscope.core.raster.fragment_shader import ALPHA_TOLERANCE
from depthscope.core.raster.front_to_back import front_to_back, sorting_pays
from depthscope.core.scene import Clear, Draw, Framebuffer, Load, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.state import Func, ShaderDepth, State, Stencil, StencilOp
from depthscope.core.scene.texture import CoverageMaskKind, Image, Texture, Wrap

FORMATS = DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F
ORDERING_FUNCS = Func.LESS, Func.LEQUAL, Func.GREATER, Func.GEQUAL
STAGES = "plain", "stencil", "cut-out", "log", "mask", "planes", "mixed"
WHOLE_SCREEN = Mesh.of([[-1, -1, 0], [3, -1, 0], [-1, 3, 0]])
EXTREMES = 0, 1, -1, 0.3, 1e-45, 1e-30, 1e19, -3e38, 3e38, np.inf, np.nan


def assert_frame_equals_fragments(cpu, scene):
    """The scene's only clear is its first step, and fills every buffer. Returns the number of fragments."""
    framebuffer, clear = scene.framebuffer, scene.steps[0]
    shape = framebuffer.size[::-1]
    fragments = cpu.fragments(scene, np.ones(shape, bool))
    writes_color = np.array([step.state.color_mask for step in scene.steps])[fragments["step"]]

    def last(field, counts, otherwise):
        chosen, values = fragments[counts][::-1], np.full(shape, otherwise, np.int32)
        pixels, first = np.unique(chosen["y"] * shape[1] + chosen["x"], return_index=True)
        values.flat[pixels] = chosen[field][first]
        return values

    frame, shown = cpu.render(scene), (fragments["outcome"] == PASSED) & writes_color
    cleared = framebuffer.depth.to_codes(clear.value).view(np.int32)
    np.testing.assert_array_equal(frame.depth.view(np.int32), last("incoming", fragments["written"], cleared))
    np.testing.assert_array_equal(frame.step, last("step", shown, -1))
    np.testing.assert_array_equal(frame.primitive, last("primitive", shown, -1))
    if framebuffer.stencil:
        np.testing.assert_array_equal(frame.stencil, last("stencil_after", slice(None), clear.stencil or 0))
    return len(fragments)


@pytest.fixture(params=[False, True], ids=["in order", "sorted"])
def either_order(request, monkeypatch):
    monkeypatch.setattr(cpu_module, "sorting_pays", lambda _: request.param)


def alpha_texture(alphas, **sampler):
    return Texture(Image(np.repeat(np.asarray(alphas, np.uint8)[..., None], 4, axis=2)), **sampler)


def layered_scene(stage, seed, size=(176, 70)):
    """Draws of overlapping triangles of all sizes. Some repeat a mesh or share a depth, so that many fragments tie."""
    random = np.random.default_rng([seed, *stage.encode()])

    def pick(*options):
        return options[random.integers(len(options))]

    def has(name):
        return stage == name or (stage == "mixed" and random.random() < 0.35)

    def triangles():
        count = 9
        xy = random.uniform(-1, 1, (count, 1, 2)) + random.choice([0.05, 0.5, 4], (count, 1, 1)) * random.uniform(
            -1, 1, (count, 3, 2)
        )
        w = (
            pick(1, 1, 1e-4, 1e7)
            * random.uniform(1, 9, (count, 1, 1))
            * random.uniform(*pick((1, 1), (-0.2, 3)), (count, 3, 1))
        )
        z = random.choice([-1, -0.5, 0, 0.5, 1], (count, 1, 1)) + pick(0, 1e-5, 0.3) * random.normal(size=(count, 3, 1))
        corners = np.concatenate([xy * w, z * w, w], axis=2)
        if random.random() < 0.2:
            corners = np.where(random.random(corners.shape) < 0.15, random.choice(EXTREMES, corners.shape), corners)
        return Mesh.of(corners.reshape(-1, 4))

    def face():
        operations = [pick(StencilOp.KEEP, pick(*StencilOp)) for _ in range(2)]
        masks = (pick(255, int(random.integers(256))) for _ in range(2))
        return Stencil(pick(Func.ALWAYS, pick(*Func)), pick(0, 1, 255), *masks, *operations, pick(*StencilOp))

    usual, meshes = ORDERING_FUNCS[seed % 4], [triangles() for _ in range(4)]
    samples = pick(1, 1, 4)
    steps = [Clear(pick(float(usual < Func.GREATER), 0.5), stencil=pick(None, 0, 1, 255))]
    for number in range(8):
        func = usual if random.random() < 0.75 else pick(*Func)
        keys = {"mask": random.random() < 0.9, "color_mask": random.random() < 0.9, "clamp": random.random() < 0.3}
        mesh, texture = pick(*meshes), None
        if has("stencil"):
            keys |= {"stencil": face(), "stencil_back": pick(None, face())}
        if has("log"):
            keys |= {"shader_depth": ShaderDepth.LOG, "shader_far": pick(30.0, 30.0, 1e-3, 1e9, 1e300)}
            keys["shader_near"] = 0.3 if keys["shader_far"] == 1e9 else None
            keys["shader_bias"] = pick(0.0, 0.0, -1e-5, -0.5)
        if has("planes"):
            keys["clip_planes"] = tuple(map(tuple, random.normal(0, 1, (pick(1, 2), 4)).tolist()))
        if has("cut-out"):
            alphas = pick(
                random.integers(0, 256, (pick(1, 7, 64), pick(1, 5, 300))),
                np.kron(random.choice([0, 128, 255], (3, 3)), np.ones((4, 4))),
            )
            texture = alpha_texture(alphas, wrap=(pick(*Wrap), pick(*Wrap)), nearest=random.random() < 0.3)
            uv = random.uniform(-1, 2, (len(mesh), 3, 2)) * pick(1, 1, 0.01, 50, 1e30) + pick(0, 0, -300, 1e6)
            mesh = mesh.with_attributes(uv, pick(None, None, random.uniform(-0.5, 2, (len(mesh), 3))))
            cutoff = pick(0.0, 128 / 255, 1.0, random.random()) + pick(0, -1, 1) * ALPHA_TOLERANCE
            keys |= {"alpha_cutoff": cutoff, "alpha_func": pick(Func.GEQUAL, pick(*Func))}
            keys["alpha_to_coverage"] = random.random() < 0.5
        elif has("mask"):
            depths = random.choice([-np.inf, np.inf, 0.25, 0.5, 0.75], (6, 8))
            texture = Texture(Image.of_floats(depths), measured=pick(*CoverageMaskKind))
            mesh = mesh.with_attributes(random.uniform((0, 0, 0, 1), (8, 6, 1, 1), (len(mesh), 3, 4)), None)
            keys["alpha_cutoff"] = 0.5
        steps.append(Draw(str(number), mesh, State(test=True, func=func, **keys), texture=texture))
    framebuffer = Framebuffer(size, FORMATS[seed % 3], stencil=stage in ("stencil", "mixed"), samples=samples)
    return Scene(tuple(steps), framebuffer).at_sample(int(random.integers(samples)))


@pytest.mark.parametrize("stage", STAGES)
def test_layers_of_triangles(cpu, either_order, stage):
    sizes = itertools.cycle([(176, 70), (131, 64), (9, 40), (600, 33), (16, 16)])
    counts = [assert_frame_equals_fragments(cpu, layered_scene(stage, seed, next(sizes))) for seed in range(24)]
    assert sum(counts) > 250_000


@pytest.mark.parametrize("kind", KINDS)
def test_lines_points_and_outlines_with_each_stage(cpu, either_order, kind):
    count = 0
    for seed in range(8):
        scene = staged_scene(kind, seed)
        clear = Clear(scene.steps[0].value)
        count += assert_frame_equals_fragments(cpu, replace(scene, steps=(clear, *(draw for _, draw in scene.draws()))))
    assert count > 5_000


@pytest.mark.parametrize("nearest", [False, True])
@pytest.mark.parametrize("wrap", Wrap)
def test_alphas_that_float32_cannot_tell_from_the_cutoff(cpu, wrap, nearest):
    """Each pixel's centre lies midway between two texels, give or take 1e-6. Their mean is where the test turns."""
    width = 240
    texture = alpha_texture([[0, 255] * 15], wrap=(wrap, wrap), nearest=nearest)
    state = State(test=True, alpha_cutoff=0.5 + ALPHA_TOLERANCE)
    for start in -3, 0, 17:
        left = start - 0.5 / 30
        uv = [[left - 1e-6, 0], [left + 2 * width / 30, 0], [left + 3e-6, 0]]
        draw = Draw("stripes", WHOLE_SCREEN.with_attributes([uv], None), state, texture=texture)
        scene = Scene((Clear(), draw), Framebuffer((width, 40)))
        assert_frame_equals_fragments(cpu, scene)
        if wrap is not Wrap.CLAMP:
            assert 0.1 < (cpu.render(scene).step > 0).mean() < 0.9


@pytest.mark.parametrize("nearest", [False, True])
def test_a_vertex_alpha_that_creeps_across_the_cutoff_on_a_flat_texture(cpu, nearest):
    """The alpha changes by a few float32 steps over the whole frame."""
    texture = alpha_texture(np.full((4, 4), 153), nearest=nearest)
    mesh = WHOLE_SCREEN.with_attributes([[[0, 0], [2, 0], [0, 2]]], [[0.5 - 2e-7, 0.5 + 3e-7, 0.5 + 1e-7]])
    state = State(test=True, alpha_cutoff=0.3 + ALPHA_TOLERANCE)
    scene = Scene((Clear(), Draw("ramp", mesh, state, texture=texture)), Framebuffer((100, 60)))
    assert_frame_equals_fragments(cpu, scene)
    assert 0.1 < (cpu.render(scene).step > 0).mean() < 0.9


@pytest.mark.parametrize("func", ORDERING_FUNCS)
@pytest.mark.parametrize("slope", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_logarithmic_surface_that_shows_only_at_one_corner_of_its_box(cpu, func, slope):
    """The buffer holds the depth of w = 3. Along the slope, 1 / w passes 1 / 3 just before the corner."""
    state = State(test=True, func=func, shader_depth=ShaderDepth.LOG, shader_far=15.0)
    corners = np.array([[-1, -1, 0, 1], [3, -1, 0, 1], [-1, 3, 0, 1]])
    inverse_w = 1 / 3 + (0.02 if func < Func.GREATER else -0.02) * (corners[:, :2] @ slope - 1.5)
    scene = Scene((Clear(0.5), Draw("slope", Mesh.of(corners / inverse_w[:, None]), state)), Framebuffer((32, 32)))
    assert_frame_equals_fragments(cpu, scene)
    assert (cpu.render(scene).step > 0).sum() in range(28, 37)  # the diagonal of 8 pixels lies on the crossing


@pytest.mark.parametrize("bias", [0.0, -0.25])
def test_logarithmic_depths_close_to_a_float32_tie(cpu, bias):
    """w runs through √2 - 1, where the estimate is worst. Some of so many depths are too close to a tie for it."""
    state = State(test=True, shader_depth=ShaderDepth.LOG, shader_far=3.0, shader_bias=bias)
    corners = np.array([[-1, -1, 0, 1], [3, -1, 0, 1], [-1, 3, 0, 1]]) * [[0.41], [0.43], [0.417]]
    scene = Scene((Clear(), Draw("slope", Mesh.of(corners), state)), Framebuffer((800, 600), DepthFormat.D32F))
    assert assert_frame_equals_fragments(cpu, scene) == 800 * 600


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("func", Func)
def test_the_stencil_test_follows_the_specification_for_every_stored_value(cpu, func, two_sided):
    """Column x holds the stencil value x. The lower row fails the depth test, and the upper row passes it."""
    stored, depth_passes = np.tile(np.arange(256), (2, 1)), np.array([[False], [True]])
    loads = (
        Load(image=Image.of_floats(np.broadcast_to(depth_passes, (2, 256)))),
        Load(depth=False, stencil=0, image=Image.of_floats(stored)),
    )
    back_face = Mesh.of(WHOLE_SCREEN.positions[::-1])
    operations = list(StencilOp)
    for k, (ref, read, write) in itertools.product(range(8), [(0, 255, 255), (255, 255, 255), (0x5A, 0x3C, 0xE7)]):
        results = {
            StencilOp.KEEP: stored,
            StencilOp.ZERO: 0,
            StencilOp.REPLACE: ref,
            StencilOp.INCR: np.minimum(stored + 1, 255),
            StencilOp.DECR: np.maximum(stored - 1, 0),
            StencilOp.INVERT: 255 - stored,
            StencilOp.INCR_WRAP: (stored + 1) % 256,
            StencilOp.DECR_WRAP: (stored - 1) % 256,
        }
        face = Stencil(func, ref, read, write, operations[k], operations[k - 1], operations[k - 3])
        state = State(test=True, stencil=Stencil(Func.NEVER) if two_sided else face, stencil_back=face)
        frame = cpu.render(Scene((*loads, Draw("face", back_face, state)), Framebuffer((256, 2), stencil=True)))

        passes = np.vectorize(PASSES[func])(ref & read, stored & read)
        if_passed = np.where(depth_passes, results[face.depth_pass], results[face.depth_fail])
        new = np.where(passes, if_passed, results[face.fail])
        np.testing.assert_array_equal(frame.stencil, new & write | stored & ~write)
        np.testing.assert_array_equal(frame.step == 2, passes & depth_passes)


@pytest.mark.parametrize("func", ORDERING_FUNCS)
def test_early_z_forgets_a_wall_that_was_cleared_or_overwritten(cpu, either_order, func):
    toward_the_back = 1 if func < Func.GREATER else -1

    def wall(distance, func=func):
        return Draw("wall", WHOLE_SCREEN, State(test=True, func=func), (0, 0, toward_the_back * distance))

    far = Clear(0.5 + 0.5 * toward_the_back)
    for reset in far, wall(0.9, Func.ALWAYS):
        frame = cpu.render(Scene((far, wall(-0.5), wall(0), reset, wall(0.5)), Framebuffer((200, 64))))
        assert (frame.step == 4).all()


def test_only_first_clears_that_change_nothing_are_skipped(cpu):
    def buffers(*steps):
        frame = cpu.render(Scene(steps, Framebuffer((20, 40), DepthFormat.D16, stencil=True)))
        return np.unique(frame.depth).tolist(), np.unique(frame.stencil).tolist()

    assert buffers(Clear(), Clear(stencil=0)) == ([65535], [0])
    assert buffers(Clear(), Clear(stencil=7)) == ([65535], [7])
    assert buffers(Clear(0.0, stencil=7), Clear(stencil=0)) == ([65535], [0])
    assert buffers(Clear(), Clear(0.0)) == ([0], [0])


@pytest.mark.parametrize("kind", [tuple, list])
def test_steps_with_equal_states_keep_their_own_numbers_and_meshes(cpu, kind):
    draws = [
        Draw("column", WHOLE_SCREEN, State(test=True, scissor=kind((x, 0, 1, 1))), (0, 0, z))
        for x, z in [(0, 0.5), (1, 0.5), (0, 0), (2, 0), (1, 0.75)]
    ]
    frame = cpu.render(Scene(tuple(draws), Framebuffer((4, 1), DepthFormat.D32F)))
    assert (frame.step.tolist(), frame.depth.tolist()) == ([[2, 1, 3, -1]], [[0.5, 0.75, 0.5, 1]])


def test_large_triangles_are_sorted_from_front_to_back_and_small_ones_are_not():
    distances = np.random.default_rng(4).permutation(np.geomspace(1, 500, 40))
    corners = np.array([[-1, -1, -1], [3, -1, -1], [-1, 3, -1]]) * distances[:, None, None]
    camera = Camera(eye=(0, 0, 0), target=(0, 0, -1), fov=90, near=0.5, far=1000)
    scene = Scene((Draw("layers", Mesh.of(corners.reshape(-1, 3)), State(test=True)),), Framebuffer((999, 999)), camera)
    binned = binned_scene_of(scene)
    assert sorting_pays(binned)
    assert not sorting_pays(binned_scene_of(scene.resized((30, 30))))
    setups = front_to_back(binned.steps, next(binned.batches(binned.regions()[0])))
    assert setups["primitive"].tolist() == np.argsort(distances).tolist()


def hash_of_layered_frames():
    frames = [render(layered_scene(stage, seed, (400, 70))) for stage in STAGES for seed in range(12)]
    buffers = [buffer for frame in frames for buffer in (frame.depth, frame.step, frame.primitive, frame.stencil)]
    return hashlib.sha256(b"".join(buffer.tobytes() for buffer in buffers if buffer is not None)).hexdigest()


def test_one_thread_with_the_narrowest_vectors_renders_the_same_bits():
    program = f"import runpy; print(runpy.run_path({__file__!r})['hash_of_layered_frames']())"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "DEPTHSCOPE_THREADS": "1"}
    environment["PYTHONPATH"] = str(Path(__file__).parents[2])
    process = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert process.stdout.strip() == hash_of_layered_frames(), process.stderr
