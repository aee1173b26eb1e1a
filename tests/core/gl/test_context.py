"""What the state machine records, and the rules that cannot be checked against a driver."""

import copy
import math

import numpy as np
import pytest

from depthscope.core import InputError, gl
from depthscope.core.gl import Context
from depthscope.core.scene import Origin
from depthscope.core.scene.state import Clip, Func

REVERSED_INFINITE = [1, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, -1, 0, 0, 0.25, 0]
INFINITE = [1, 0, 0, 0, 0, 2, 0, 0, 0, 0, -1, -1, 0, 0, -0.5, 0]
ZERO_TO_ONE = ("glClipControl", gl.GL_LOWER_LEFT, gl.GL_ZERO_TO_ONE)
LOOK = ("gluLookAt", 1, 2, 3, 0, 0.5, 0, 0, 1, 0)
MODELVIEW = ("glMatrixMode", gl.GL_MODELVIEW)


def scene_after(*calls):
    """Make the calls and draw a rectangle. Check that the scene gives the rectangle the matrix that OpenGL would."""
    context = Context()
    context.glMatrixMode(gl.GL_PROJECTION)
    for name, *arguments in calls:
        getattr(context, name)(*arguments)
    context.glRectf(0, 0, 1, 1)
    scene = context.scene()
    projection, modelview = (
        np.reshape(context.glGetDoublev(name), (4, 4)).T for name in (gl.GL_PROJECTION_MATRIX, gl.GL_MODELVIEW_MATRIX)
    )
    model, view, scene_projection = scene.exact_matrices[-1]
    assert scene_projection @ view @ model == pytest.approx(projection @ modelview, rel=1e-10, abs=1e-13)
    return scene


@pytest.mark.parametrize(
    ("calls", "camera"),
    [
        ([("gluPerspective", 45, 1.5, 0.1, 1e5)], {"fov": 45, "aspect": 1.5, "near": 0.1, "far": 1e5}),
        ([("gluPerspective", 45, 1, 0, 100)], {"near": 0, "far": 100, "reversed": False}),
        ([("gluPerspective", 45, 1, -1, 100)], {"near": -1, "far": 100, "reversed": False}),
        ([("gluPerspective", 45, 1, 100, 1)], {"near": 1, "far": 100, "reversed": True}),
        ([ZERO_TO_ONE, ("gluPerspective", 45, 1, 1, 3)], {"near": 1.5, "far": 3}),
        ([("glFrustum", 0, 4, -1, 1, 1, 9)], {"fov": 90, "aspect": 2, "shift": (1, 0), "near": 1, "far": 9}),
        ([("glOrtho", 0, 8, 0, 4, -1, 1)], {"height": 4, "aspect": 2, "shift": (1, 1), "near": -1, "far": 1}),
        ([("glOrtho", 0, 8, 4, 0, 0, 5), MODELVIEW, LOOK], {"height": 4, "near": 0, "far": 5, "reversed": False}),
        ([("glLoadMatrixf", INFINITE)], {"near": 0.25, "far": math.inf, "reversed": False}),
        ([ZERO_TO_ONE, ("glLoadMatrixd", REVERSED_INFINITE)], {"near": 0.25, "far": math.inf, "reversed": True}),
        ([("glMultMatrixd", [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, -2, -1, 0, 0, -3, 0])], {"near": 1, "far": 3, "fov": 90}),
        (
            [("glLoadMatrixd", [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 2, 1, 0, 0, -3, 0]), MODELVIEW, LOOK],
            {"near": 1, "far": 3},
        ),
        ([("gluPerspective", 45, 1, 1, 9), LOOK], {"eye": (1, 2, 3), "target": (0, 0.5, 0)}),
        ([("gluPerspective", 45, 1, 1, 9), MODELVIEW, LOOK], {"eye": (1, 2, 3)}),
        ([MODELVIEW, ("gluPerspective", 45, 1, 1, 9), LOOK, ("glRotatef", 9, 1, 1, 0)], {"eye": (1, 2, 3), "far": 9}),
        ([("gluPerspective", 45, 1, 1, 9), ("glTranslatef", 0, 0, -5)], {"eye": (0, 0, 0), "target": (0, 0, -5)}),
    ],
)
def test_a_projection_becomes_the_camera(calls, camera):
    scene = scene_after(*calls)
    assert {key: getattr(scene.camera, key) for key in camera} == camera
    assert scene.steps[0].projection is None and scene.origin is Origin.CALLS


def test_a_float32_matrix_is_recognised():
    near, far = 0.1, 1000.0
    matrix = np.float32([1.3, 0, 0, 0, 0, 1.7, 0, 0, 0, 0, (far + near) / (near - far), -1, 0, 0, -0.20002, 0])
    camera = scene_after(("glLoadMatrixf", matrix)).camera
    assert (camera.near, camera.far) == pytest.approx((near, far), rel=1e-3)


def test_a_reversed_matrix_without_clip_control_keeps_its_planes():
    scene = scene_after(("glLoadMatrixd", REVERSED_INFINITE))
    assert (scene.camera.reversed, scene.camera.near, scene.camera.far) == (True, 0.25, math.inf)
    assert scene.clip_of(scene.steps[0].state) is Clip.NEGATIVE_ONE_TO_ONE


def test_other_projections_stay_with_their_draws():
    assert scene_after().camera is None
    twice = scene_after(("gluPerspective", 45, 1, 1, 9), ("gluPerspective", 45, 1, 1, 9))
    assert twice.camera is None and twice.steps[0].projection is not None
    rect, reset = ("glRectf", 0, 0, 1, 1), ("glLoadIdentity",)
    overlay = scene_after(("gluPerspective", 45, 1, 1, 9), rect, reset, ("gluOrtho2D", 0, 9, 0, 9), rect)
    assert overlay.camera.fov == 45
    assert [step.projection is None for step in overlay.steps] == [True, False, False]
    two_views = scene_after(("gluPerspective", 45, 1, 1, 9), MODELVIEW, LOOK, rect, rect, reset)
    assert two_views.camera.eye == (1, 2, 3) and two_views.steps[2].projection is None


def test_the_first_error_stays_until_it_is_read():
    context = Context()
    context.glDepthFunc(gl.GL_DEPTH_TEST)
    context.glBegin(gl.GL_POINTS)
    context.glDepthFunc(gl.GL_NEVER)
    assert context.glGetError() == 0
    context.glEnd()
    assert [context.glGetError(), context.glGetError()] == [gl.GL_INVALID_ENUM, gl.GL_NO_ERROR]
    assert context.glGetIntegerv(gl.GL_DEPTH_FUNC) == gl.GL_LESS
    assert len(context.scene().warnings) == 3


def test_nested_attribute_groups_are_each_restored():
    context = Context()
    context.glPushAttrib(gl.GL_DEPTH_BUFFER_BIT | gl.GL_CURRENT_BIT)
    context.glPushAttrib(gl.GL_VIEWPORT_BIT)
    context.glDepthMask(False)
    context.glColor4f(0, 0, 0, 0)
    context.glPopAttrib()
    assert context.glGetBooleanv(gl.GL_DEPTH_WRITEMASK) is False
    context.glPopAttrib()
    assert context.glGetBooleanv(gl.GL_DEPTH_WRITEMASK) is True
    assert context.glGetFloatv(gl.GL_CURRENT_COLOR) == (1, 1, 1, 1)


@pytest.mark.parametrize(("depth", "bits"), [("d16", 16), ("D24", 24), ("d32f", 32), ("none", 0)])
def test_depth_bits(depth, bits):
    assert Context(depth=depth).glGetIntegerv(gl.GL_DEPTH_BITS) == bits


def test_a_bad_framebuffer_is_refused():
    with pytest.raises(InputError, match="not a depth format"):
        Context(depth="d8")
    with pytest.raises(InputError, match="out of range"):
        Context((0, 1))


def quads(context, mode, colors):
    context.glBegin(mode)
    for number, color in enumerate(colors):
        context.glColor4ub(*color)
        for corner in ((0, 0), (1, 0), (1, 1), (0, 1)):
            context.glVertex3f(*corner, number)
    context.glEnd()


def test_a_colour_change_splits_independent_primitives_into_draws():
    red, blue = (255, 0, 0, 255), (0, 0, 255, 51)
    context = Context()
    quads(context, gl.GL_QUADS, [red, red, blue])
    context.glEnable(gl.GL_BLEND)
    quads(context, gl.GL_QUADS, [blue])
    quads(context, gl.GL_TRIANGLE_STRIP, [red, blue])
    steps = context.scene().steps
    assert [step.color for step in steps[:3]] == [red, (0, 0, 255, 255), blue]
    assert [len(step.mesh) for step in steps] == [4, 2, 2, 6]
    assert [steps[1].mesh.face(triangle) for triangle in (0, 1)] == [2, 2]
    assert len({step.name for step in steps}) == 4


def test_a_colour_clear_erases_earlier_draws_but_keeps_their_depth(cpu):
    context = Context((4, 4))
    context.glEnable(gl.GL_DEPTH_TEST)
    context.glRectf(-1, -1, 1, 1)
    context.glClear(gl.GL_COLOR_BUFFER_BIT)
    frame = cpu.render(context.scene())
    assert (frame.step == -1).all() and (frame.depth == 2**23).all()


def test_a_scene_and_a_copy_are_not_changed_by_later_calls():
    context = Context()
    context.glRectf(0, 0, 1, 1)
    scene, duplicate = context.scene(), copy.copy(context)
    context.glDepthFunc(gl.GL_NEVER)
    context.glTranslatef(1, 0, 0)
    context.glRectf(0, 0, 1, 1)
    assert duplicate.scene() == scene and scene.state.func is Func.LESS and len(context.scene().steps) == 2


def test_matrices_that_overflow_or_collapse_do_not_raise(cpu):
    context = Context((8, 8))
    context.gluLookAt(0, 5, 0, 0, 0, 0, 0, 1, 0)
    context.glRectf(-1, -1, 1, 1)
    context.gluPerspective(45, 1, 1, math.inf)
    context.glPolygonMode(gl.GL_FRONT, gl.GL_LINE)
    for _ in range(20):
        context.glScalef(1e38, 1e38, 1e38)
    context.glRectf(-1, -1, 1, 1)
    assert (cpu.render(context.scene()).step == -1).all()


@pytest.mark.parametrize(
    ("mode", "edges"),
    [(gl.GL_POLYGON, [(0, 1), (1, 2)]), (gl.GL_TRIANGLE_FAN, [(0, 1), (1, 2), (2, 0), (0, 2), (2, 3), (3, 0)])],
)
def test_an_edge_flag_hides_the_edge_that_starts_at_its_vertex_but_not_in_a_fan(mode, edges):
    context = Context()
    context.glPolygonMode(gl.GL_FRONT_AND_BACK, gl.GL_LINE)
    context.glBegin(mode)
    for x in range(4):
        context.glEdgeFlag(x < 2)
        context.glVertex2f(x, x * x)
    context.glEnd()
    draw = context.scene().steps[0]
    primitives = draw.mesh.positions[draw.mesh.indices, 0].tolist()
    sides = [(xs[k], xs[(k + 1) % len(xs)]) for xs in primitives for k in range(1 if len(xs) == 2 else 3)]
    assert (draw.mode, sides) == ("lines", edges)
