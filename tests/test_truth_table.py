"""Every func, format and rule, on both backends. Each expected value is worked out from the specification."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.funcs import PASSES
from support.gl_scenes import BUFFERS, PIXEL, SIDE, flat, small

from depthscope.core.errors import InputError
from depthscope.core.results.frames import Fragment, OffsetUnits
from depthscope.core.scene import Clear, Draw
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rows, translation
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Cull, Func, State, Winding

D16, D24, D32F = BUFFERS
X, Y = PIXEL
every_buffer = pytest.mark.parametrize("depth", BUFFERS, ids=str)
every_func = pytest.mark.parametrize("func", Func, ids=lambda func: func.name)
every_mode = pytest.mark.parametrize("mode", Mode, ids=str)


def code(window_depth, depth):
    """The nearest code. The depths used here are ones that float32 arithmetic reaches without error."""
    if depth is D32F:
        return float(window_depth)
    return math.floor(Fraction(window_depth) * (2**depth.bits - 1) + Fraction(1, 2))


def at_pixel(backend, scene):
    frame = backend.render(scene)
    return frame.step[Y, X], frame.depth[Y, X]


@every_buffer
@every_func
def test_func_compares_incoming_with_stored(backend, func, depth):
    for mode in Mode:
        for z, window in ((-0.75, 0.125), (-0.5, 0.25), (0, 0.5)):
            scene = small(flat(-0.5, func=Func.ALWAYS), flat(z, mode, "rival", func=func), depth=depth)
            incoming, stored, passes = code(window, depth), code(0.25, depth), PASSES[func](window, 0.25)
            after, result = (incoming, "pass") if passes else (stored, "fail")
            assert at_pixel(backend, scene) == (int(passes), after)
            row = Fragment(1, "rival", 0, incoming, stored, after, True, f"GL_{func.name}", result, passes)
            assert backend.history(scene, X, Y)[1:] == [row]
            overdraw = backend.count_overdraw(scene, 1)
            assert (overdraw.covered[Y, X], overdraw.passed[Y, X]) == (1, passes)


@every_buffer
@every_func
def test_with_the_test_disabled_all_pass_and_none_write(backend, func, depth):
    for z in (-0.75, -0.5, 0):
        scene = small(flat(-0.5), flat(z, test=False, func=func, mask=True), depth=depth)
        assert at_pixel(backend, scene) == (1, code(0.25, depth))
        row = backend.history(scene, X, Y)[1]
        assert (row.incoming, row.test, row.result, row.written) == (code((z + 1) / 2, depth), False, "pass", False)


@every_func
def test_with_no_buffer_all_pass(backend, func):
    scene = small(Clear(0.0), flat(-0.5), flat(0.5, func=func), depth=DepthFormat.NONE)
    assert at_pixel(backend, scene) == (2, 0)
    assert backend.history(scene, X, Y)[1] == Fragment(
        2, "flat", 0, None, None, None, True, func.gl_name, "pass", False
    )


@every_buffer
def test_initially_the_test_is_off_the_func_is_less_and_the_buffer_holds_one(backend, depth):
    near, far = (replace(flat(z), state=State()) for z in (-0.5, 0))
    assert at_pixel(backend, small(near, far, depth=depth)) == (1, code(1, depth))
    assert at_pixel(backend, small(near, far, depth=depth).with_state(test=True)) == (0, code(0.25, depth))
    empty = backend.render(small(depth=depth))
    assert empty.depth.dtype == depth.dtype and (empty.depth == code(1, depth)).all()
    assert (empty.step == -1).all() and (empty.primitive == -1).all()


@every_buffer
def test_the_depth_and_colour_masks_block_only_their_own_writes(backend, depth):
    unwritten = small(flat(0), flat(-0.5, mask=False), depth=depth)
    assert at_pixel(backend, unwritten) == (1, code(0.5, depth))
    assert [(row.result, row.written) for row in backend.history(unwritten, X, Y)] == [("pass", True), ("pass", False)]
    unseen = small(flat(0), flat(-0.5, color_mask=False), depth=depth)
    assert at_pixel(backend, unseen) == (0, code(0.25, depth))
    assert backend.count_overdraw(unseen).passed[Y, X] == 2


@every_buffer
def test_a_clear_is_clamped_and_obeys_the_mask_and_the_scissor(backend, depth):
    for value, stored in ((0.25, 0.25), (-3, 0), (7, 1)):
        assert at_pixel(backend, small(flat(0), Clear(value), depth=depth)) == (0, code(stored, depth))
    for ineffective in (
        Clear(0.25, State(mask=False)),
        Clear(0.25, hidden=True),
        Clear(0.25, State(scissor=(0, 0, 2, 2))),
    ):
        assert at_pixel(backend, small(flat(0), ineffective, depth=depth)) == (0, code(0.5, depth))
    scene = small(flat(-0.75), Clear(0.25, State(scissor=(X, Y, 1, 1))), flat(0), depth=depth)
    assert (backend.render(scene).depth == code(0.25, depth)).sum() == 1
    assert backend.history(scene, X, Y)[1].stored == code(0.25, depth)


def test_depth_becomes_a_code_before_it_is_compared(backend):
    """0.25 and 0.25 + 2**-19 share a 16-bit code, and are 32 codes apart in 24 bits."""
    steps = flat(-0.5 + 2**-18), flat(-0.5)
    assert [at_pixel(backend, small(*steps, depth=depth))[0] for depth in BUFFERS] == [0, 1, 1]


@every_buffer
@pytest.mark.parametrize(
    ("ends", "z", "window"),
    [((0.25, 0.75), -0.5, 0.375), ((1, 0), 0.5, 0.25), ((-2, 5), -0.5, 0.25), ((0.5, 0.5), 0.75, 0.5), ((3, -1), 1, 0)],
)
def test_depth_range(backend, depth, ends, z, window):
    for mode in Mode:
        assert at_pixel(backend, small(flat(z, mode, range=ends), depth=depth)) == (0, code(window, depth))


@every_buffer
@every_mode
def test_near_and_far_planes_clip_unless_depth_is_clamped(backend, depth, mode):
    for z, ends, window in ((-1.5, (0.25, 0.5), 0.25), (1.5, (0.25, 0.5), 0.5), (1.5, (0.5, 0.125), 0.125)):
        assert backend.history(small(flat(z, mode, range=ends), depth=depth), X, Y) == []
        assert at_pixel(backend, small(flat(z, mode, range=ends, clamp=True), depth=depth)) == (0, code(window, depth))
    for z, window in ((-1, 0), (1, 1)):
        assert at_pixel(backend, small(flat(z, mode, func=Func.LEQUAL), depth=depth)) == (0, code(window, depth))


def test_a_slope_is_cut_where_it_crosses_the_planes(backend):
    slope = Draw("slope", Mesh.of([[-1, -1, -2], [3, -1, 6], [-1, 3, -2]]), State(test=True))
    frame = backend.render(small(slope, depth=D32F))
    assert frame.step[Y].tolist() == [-1, -1, 0, 0, 0, 0, -1, -1]
    assert frame.depth[Y, 2:6].tolist() == [0.125, 0.375, 0.625, 0.875]


@every_buffer
def test_clip_control(backend, depth):
    for_all, for_one = {"depth": depth, "clip": Clip.ZERO_TO_ONE}, {"clip": Clip.ZERO_TO_ONE}
    assert at_pixel(backend, small(flat(0.25), **for_all)) == (0, code(0.25, depth))
    assert at_pixel(backend, small(flat(-0.25), **for_all)) == (-1, code(1, depth))
    assert at_pixel(backend, small(flat(-0.25, clamp=True, range=(0.25, 1)), **for_all)) == (0, code(0.25, depth))
    assert at_pixel(backend, small(flat(0), flat(0.25, **for_one), depth=depth)) == (1, code(0.25, depth))
    assert at_pixel(backend, small(flat(-0.5, clip=Clip.NEGATIVE_ONE_TO_ONE), **for_all)) == (0, code(0.25, depth))


@every_buffer
def test_offset_units_move_triangles_only(backend, depth):
    unit = (backend.driver.offset_units if hasattr(backend, "driver") else OffsetUnits()).of(depth)
    step = 2**-25 if depth is D32F else 1  # 0.375 is between 2**-2 and 2**-1, and a float32 has 23 more bits
    for units in (-8, 8):
        moved = code(0.375, depth) + units * unit * step
        assert at_pixel(backend, small(flat(-0.25, offset=(0, units)), depth=depth)) == (0, moved)
        for mode in (Mode.LINES, Mode.POINTS):
            assert at_pixel(backend, small(flat(-0.25, mode, offset=(3, units)), depth=depth)) == (
                0,
                code(0.375, depth),
            )
    assert at_pixel(backend, small(flat(-1, offset=(0, -8)), depth=depth)) == (0, 0)
    assert at_pixel(backend, small(flat(1, func=Func.ALWAYS, offset=(0, 8)), depth=depth)) == (0, code(1, depth))


@every_buffer
def test_offset_factor_scales_the_slope(backend, depth):
    """Window depth is x / 16, so 7/32 at the pixel's centre."""
    mesh = Mesh.of([[-1, -1, -1], [3, -1, 1], [-1, 3, -1]])
    for factor, window in ((0, 7 / 32), (2, 11 / 32), (-1, 5 / 32), (-8, 0)):
        scene = small(Draw("slope", mesh, State(test=True, offset=(factor, 0))), depth=depth)
        assert at_pixel(backend, scene) == (0, code(window, depth))


@pytest.mark.parametrize("cull", Cull, ids=str)
@pytest.mark.parametrize("front", Winding, ids=str)
def test_culling(backend, cull, front):
    counter_clockwise = flat(0, cull=cull, front=front)
    clockwise = replace(counter_clockwise, mesh=Mesh.of(counter_clockwise.mesh.positions[::-1]))
    others = [flat(0, mode, cull=cull, front=front) for mode in (Mode.LINES, Mode.POINTS)]
    facing, turned = (0, 1) if front is Winding.CCW else (1, 0)
    kept = {Cull.NONE: [0, 1], Cull.BACK: [facing], Cull.FRONT: [turned], Cull.BOTH: []}[cull]
    scene = small(counter_clockwise, clockwise, *others)
    assert [row.step for row in backend.history(scene, X, Y)] == [*kept, 2, 3]


@pytest.mark.parametrize("key", ["viewport", "scissor"])
@pytest.mark.parametrize("rect", [(1, 2, 4, 3), (-2, 5, 6, 9), (0, 0, 0, 0), (20, 20, 4, 4)])
def test_viewport_and_scissor_confine_a_step(backend, key, rect):
    y, x = np.mgrid[:SIDE, :SIDE]
    inside = (rect[0] <= x) & (x < rect[0] + rect[2]) & (rect[1] <= y) & (y < rect[1] + rect[3])
    scene = small(flat(0.5), flat(0, **{key: rect}))
    assert (backend.render(scene).step == inside).all()
    assert (backend.count_overdraw(scene, 1).covered == inside).all()
    assert len(backend.history(scene, X, Y)) == 1 + inside[Y, X]


def test_depth_is_z_over_w_and_nothing_shows_behind_the_eye(backend):
    front = Mesh.of(np.array([[-1, -1, -0.5, 1], [3, -1, -0.5, 1], [-1, 3, -0.5, 1]]) * [[1], [2], [4]])
    behind = Mesh.of(-front.positions)
    scene = small(flat(0), *(Draw("w", mesh, State(test=True)) for mesh in (front, behind)), depth=D32F)
    assert [(row.step, row.incoming) for row in backend.history(scene, X, Y)] == [(0, 0.5), (1, 0.25)]


@pytest.mark.parametrize("matrices", Matrices, ids=str)
@pytest.mark.parametrize(
    ("projection", "clip", "window"),
    [
        ({"near": 1, "far": 5}, Clip.NEGATIVE_ONE_TO_ONE, 0.9375),  # far * (d - near) / (d * (far - near))
        ({"near": 1, "far": 5, "reversed": True}, Clip.ZERO_TO_ONE, 0.0625),
        ({"near": 1, "far": math.inf}, Clip.NEGATIVE_ONE_TO_ONE, 0.75),  # 1 - near / d
        ({"near": 1, "far": math.inf, "reversed": True}, Clip.ZERO_TO_ONE, 0.25),
        ({"near": 2, "far": 10, "height": 2}, Clip.NEGATIVE_ONE_TO_ONE, 0.25),  # (d - near) / (far - near)
        ({"near": 2, "far": 10, "height": 2, "reversed": True}, Clip.NEGATIVE_ONE_TO_ONE, 0.75),
    ],
)
def test_cameras_see_a_wall_at_distance_four(backend, projection, clip, window, matrices):
    wall = Draw("wall", shape("quad"), State(test=True), translate=(0, 0, -1), scale=(2, 2, 1))
    scene = replace(
        small(wall, depth=D32F, clip=clip), camera=Camera((0, 0, 3), fov=90, matrices=matrices, **projection)
    )
    assert at_pixel(backend, scene) == (0, window)


def test_separate_matrices_lose_what_a_combined_one_keeps(backend):
    """In float32, 2**24 + 0.5 is 2**24."""
    wall = replace(flat(0.5), translate=(0, 0, 2**24))
    camera = Camera((0, 0, 2**24 + 2), (0, 0, 0), height=2, near=0, far=4)
    scene = replace(small(wall, depth=D32F), camera=camera)
    assert at_pixel(backend, scene) == (0, 0.375)
    assert at_pixel(backend, scene.with_camera(matrices=Matrices.SEPARATE)) == (0, 0.5)


def test_a_steps_own_projection_replaces_the_camera(backend):
    scene = replace(small(replace(flat(0), projection=rows(translation((0, 0, -0.5)))), depth=D32F), camera=Camera())
    assert at_pixel(backend, scene) == (0, 0.25)


def test_hidden_and_empty_steps_keep_their_numbers(backend):
    scene = small(replace(flat(-0.5), hidden=True), Draw("empty", Mesh.of([])), flat(0))
    assert at_pixel(backend, scene) == (2, code(0.5, D24))
    assert [row.step for row in backend.history(scene, X, Y)] == [2]
    assert [backend.count_overdraw(scene, step).covered[Y, X] for step in (0, 1, 2, None)] == [0, 0, 1, 1]
    assert at_pixel(backend, small(Draw("empty", Mesh.of([])))) == (-1, code(1, D24))


def test_a_steps_overdraw_is_counted_after_the_steps_before_it(backend):
    scene = small(flat(-0.5), flat(0), Clear(), flat(0), flat(-0.75))
    assert [backend.count_overdraw(scene, step).passed[Y, X] for step in (0, 1, 2, 3, 4, None)] == [1, 0, 0, 1, 1, 3]


@pytest.mark.parametrize("pixel", [(-1, 0), (SIDE, 0), (0, SIDE)])
def test_a_pixel_outside_is_refused(backend, pixel):
    with pytest.raises(InputError, match="outside the 8x8 framebuffer"):
        backend.history(small(flat(0)), *pixel)
