"""The GPU backend's batching, mesh cache, limits and thread safety."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.gl_scenes import PIXEL, flat, random_scene, small
from support.legacy_gl import on_legacy_context

from depthscope.core.errors import DepthscopeError, InputError
from depthscope.core.scene import Draw, Framebuffer, Load, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Func, State
from depthscope.core.scene.texture import CoverageMaskKind, Image, Texture
from depthscope.debugger.gpu import open_gpu

ON = State(test=True)


def one_primitive_per_pixel(side, mode):
    """Return a mesh with one primitive on each pixel, row by row from the bottom."""
    y, x = np.mgrid[:side, :side].reshape(2, -1, 1)
    corners = {
        Mode.TRIANGLES: [[0.25, 0.25], [1, 0.25], [0.25, 1]],
        Mode.LINES: [[0.25, 0.5], [1.25, 0.5]],
        Mode.POINTS: [[0.5, 0.5]],
    }[mode]
    window = (np.stack([x, y], axis=-1) + corners).reshape(-1, 2)
    return Mesh.of(np.column_stack([window / side * 2 - 1, np.zeros(len(window))]), mode=mode)


@pytest.fixture
def calls(gpu, monkeypatch):
    """`calls("glDrawArrays")` returns a list that collects the arguments of each later call of that function."""
    from OpenGL import GL

    def watch(name):
        made, real = [], getattr(GL, name)
        monkeypatch.setattr(GL, name, lambda *arguments: (made.append(arguments), real(*arguments))[1])
        return made

    return watch


@pytest.mark.parametrize("mode", Mode, ids=str)
@pytest.mark.parametrize("side", [64, 128], ids=["the largest batched", "alone"])
@pytest.mark.parametrize("tight_limits", [False, True], ids=["", "split buffers and two attachments"])
def test_every_primitive_is_read_back_with_its_own_number(gpu, monkeypatch, mode, side, tight_limits):
    if tight_limits:
        monkeypatch.setattr("depthscope.debugger.gpu.geometry.MAX_BUFFER_PRIMITIVES", 3000)
        monkeypatch.setattr("depthscope.debugger.gpu.scene_drawer.ID_BITS", 8)
    mesh = one_primitive_per_pixel(side, mode)
    steps = flat(0.5, scissor=(0, 0, 1, 1)), Draw("behind", mesh, ON), Draw("in front", mesh, ON, (0, 0, -0.5))
    scene = Scene(steps, Framebuffer((side, side)))
    frame, inner = gpu.render(scene), np.s_[:, :-1]  # the last line of a row is clipped
    assert (frame.step[inner] == 2).all()
    assert (frame.primitive == np.arange(side * side).reshape(side, side))[inner].all()
    number = 60 * side + 7
    assert [(row.step, row.primitive) for row in gpu.history(scene, 7, 60)] == [(1, number), (2, number)]


@pytest.mark.parametrize("matrices", Matrices, ids=str)
def test_steps_of_equal_state_share_a_call_and_keep_their_own_matrices(gpu, calls, matrices):
    side = 32
    places = [(x + 0.5 - side / 2, y + 0.5 - side / 2, -(y * side + x) / 512) for y in range(side) for x in range(side)]
    steps = tuple(Draw("tile", shape("quad"), State(test=True), place) for place in places)
    camera = Camera((0, 0, 0), (0, 0, -1), height=side, near=0, far=2, matrices=matrices)
    drawn = calls("glDrawArrays")
    frame = gpu.render(Scene(steps, Framebuffer((side, side), DepthFormat.D32F), camera))
    numbers = np.arange(side * side).reshape(side, side)
    assert len(drawn) == 1
    assert (frame.step == numbers).all() and (frame.depth == numbers / 1024).all()


def test_a_batched_step_and_a_large_one_give_the_same_depths(gpu):
    sphere = shape("sphere")
    padded = Mesh.of(sphere.positions, np.concatenate([sphere.indices, np.zeros((5000, 3), int)]))
    place = {"rotate": (10, 20, 30), "scale": (3.3, 3.1, 2.9)}
    steps = Draw("small", sphere, ON, **place), Draw("large", padded, State(test=True, func=Func.EQUAL), **place)
    frame = gpu.render(Scene(steps, Framebuffer((64, 64), DepthFormat.D32F), Camera(eye=(1, 2, 3))))
    assert set(np.unique(frame.step)) == {-1, 1}


def test_edits_are_redrawn_without_uploading_meshes(gpu, calls):
    steps = (
        flat(0),
        flat(-0.5),
        Draw("large", one_primitive_per_pixel(128, Mode.POINTS), replace(ON, color_mask=False, mask=False)),
    )
    scene = small(*steps)
    gpu.render(scene)
    gpu.render(small(flat(0.25)))
    gpu.render(small(flat(0.75)))
    uploads, drawn = calls("glBufferData"), calls("glDrawArrays")
    edits = [
        (scene, 1),
        (scene.with_step(1, hidden=True), 0),
        (scene.with_step(1, translate=(0, 0, 0.75)), 0),
        (scene.with_step_state(1, func=Func.GREATER), 0),
        (replace(scene, steps=steps[::-1]), 1),
        (scene.up_to(0), 0),
        (scene.with_framebuffer(size=(9, 9), depth=DepthFormat.D16), 1),
        (scene, 1),
        (scene, 1),
    ]
    for edited, winner in edits:
        drawn.clear()
        assert gpu.render(edited).step[4, 3] == winner
        assert drawn
    assert uploads == []


def test_gl_objects_do_not_leak_while_old_scenes_are_kept(gpu):
    kept = []

    def reload():
        kept.append(small(flat(0), Draw("large", one_primitive_per_pixel(128, Mode.POINTS), ON)))
        gpu.render(kept[-1])
        gpu.count_overdraw(kept[-1])
        gpu.history(kept[-1], *PIXEL)
        return gpu.object_count()

    counts = [reload() for _ in range(12)]
    assert max(counts[4:]) <= counts[3]
    kept.clear()
    gpu.render(small(flat(0)))
    assert gpu.object_count() < counts[-1]


def test_a_mesh_that_reuses_a_freed_meshs_id_is_uploaded(gpu):
    for number in range(40):
        assert gpu.render(small(flat(number / 64), depth=DepthFormat.D32F)).depth[0, 0] == 0.5 + number / 128


@pytest.mark.parametrize("mode", Mode, ids=str)
def test_vertices_that_are_not_finite_harm_no_other_step(gpu, mode):
    positions = np.random.default_rng(1).choice([np.nan, np.inf, -np.inf, 1e300, 0, 0.5, -1], (60, 4))
    scene = small(Draw("wild", Mesh.of(positions, mode=mode), ON), flat(0, func=Func.ALWAYS))
    assert (gpu.render(scene).step == 1).all()
    assert gpu.history(scene, *PIXEL)[-1].step == 1


def test_what_the_driver_cannot_draw_is_refused_and_the_next_scene_works(gpu, monkeypatch):
    with pytest.raises(InputError, match=r"viewport: .* cannot set a 1000000x8 viewport\. Use"):
        gpu.history(small(flat(0, viewport=(0, 0, 10**6, 8))), *PIXEL)
    monkeypatch.setattr(gpu._renderer.target, "_max_size", 4096)
    with pytest.raises(InputError, match=r"size: 5000x8 is too large .* at most 4,096 pixels"):
        gpu.render(small(flat(0)).with_framebuffer(size=(5000, 8)))
    assert len(gpu.history(small(flat(0)), *PIXEL)) == 1


@pytest.mark.parametrize("call", ["glRenderbufferStorage", "glBufferData"])
def test_running_out_of_memory_is_reported_and_the_backend_recovers(gpu, monkeypatch, call):
    from OpenGL import GL, error

    def fail(*_):
        raise error.GLError(GL.GL_OUT_OF_MEMORY)

    scene = small(flat(0)).with_framebuffer(size=(13, 11))
    gpu.render(small())
    with monkeypatch.context() as patch, pytest.raises(DepthscopeError, match=r"not enough memory .* 13x11"):
        patch.setattr(GL, call, fail)
        gpu.render(scene)
    assert (gpu.render(scene).step == 0).all()


def test_threads_share_one_backend(gpu):
    scenes = [random_scene(seed, DepthFormat.D24) for seed in range(4)]
    alone = [gpu.render(scene).depth for scene in scenes]
    with ThreadPoolExecutor(4) as pool:
        assert pool.submit(open_gpu).result() is gpu
        together = list(pool.map(lambda scene: open_gpu().render(scene).depth, scenes * 5))
    assert np.array_equal(together, alone * 5)


@pytest.mark.parametrize("bits", [4, 6, 8])
def test_subpixel_precision_is_measured(gpu, bits):
    """A less precise driver is simulated by snapping the vertices before the real driver gets them."""
    from depthscope.debugger.gpu.driver import _measure_subpixel_bits

    def render(scene):
        grid = np.array([*scene.framebuffer.size, 2]) / 2 * 2**bits
        return gpu.render(scene.with_step(0, mesh=Mesh.of(np.round(scene.steps[0].mesh.positions * grid) / grid)))

    assert _measure_subpixel_bits(SimpleNamespace(render=render)) == bits


def test_qt_also_provides_a_compatibility_context(qapp):
    assert b"Compatibility" in on_legacy_context(lambda gl: gl.glGetString(gl.GL_VERSION))


@pytest.mark.parametrize(("kind", "depth"), [(CoverageMaskKind.HOLES, 0.5), (CoverageMaskKind.DEPTH, 0.25)])
def test_a_coverage_mask_discards_fragments_and_can_set_their_depth(gpu, kind, depth):
    """The mask discards columns 0 to 1, holds the depth 0.25 in columns 2 to 3, and leaves the rest unchanged."""
    texels = np.tile([np.inf] * 2 + [0.25] * 2 + [-np.inf] * 4, (8, 1))
    draw = flat(0, alpha_cutoff=0.5)
    window_positions = [[0, 0, 0.5, 1], [16, 0, 0.5, 1], [0, 16, 0.5, 1]]
    mask = Texture(Image.of_floats(texels), measured=kind)
    draw = replace(draw, mesh=draw.mesh.with_attributes(window_positions), texture=mask)
    frame = gpu.render(small(draw, depth=DepthFormat.D32F))
    assert (frame.depth == [1, 1, depth, depth, 0.5, 0.5, 0.5, 0.5]).all()


def test_a_loaded_depth_image_hides_what_is_behind_it(gpu):
    load = Load(image=Image.of_floats(np.tile([0.25] * 4 + [0.75] * 4, (8, 1))))
    frame = gpu.render(small(load, flat(0), depth=DepthFormat.D32F))
    assert (frame.depth == [0.25] * 4 + [0.5] * 4).all()


def test_points_can_have_their_own_sizes(gpu):
    point = flat(0, Mode.POINTS)
    frame = gpu.render(small(replace(point, mesh=replace(point.mesh, sizes=np.float32([3])))))
    assert (frame.step == 0).sum() == 9
