"""The console applies calls to an open scene, and the writer turns a step's state into calls."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from depthscope import resources
from depthscope.core import InputError, load
from depthscope.core.files.calls import parse_calls
from depthscope.core.files.calls.console import ConsoleSession, EditScope
from depthscope.core.files.calls.writer import state_calls
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rotation, rows
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Clip, Cull, Func, State, Winding

POSTER = 3


class Session:
    def __init__(self, scene=None):
        self.scene, self.console = scene or load(resources.FIRST_EXAMPLE), ConsoleSession()

    def __call__(self, text, scope=EditScope.EVERY_STEP):
        result = self.console.apply(text, self.scene, scope)
        self.scene = result.scene
        return "\n".join((*result.answers, *result.warnings))


def test_state_calls_change_the_steps_in_scope():
    run = Session()
    run("glDepthFunc(GL_GREATER)", POSTER)
    assert [step.state.func for step in run.scene.steps].count(Func.GREATER) == 1
    assert run("glGetIntegerv(GL_DEPTH_FUNC)", POSTER) == "GL_DEPTH_FUNC is GL_GREATER"
    assert run("glGetIntegerv(GL_DEPTH_FUNC)") == "GL_DEPTH_FUNC is GL_LESS"
    assert run("glDepthFunc(GL_LESS)") == "Changed 1 draw call."
    run("glClearDepth(0); glDepthMask(GL_FALSE)")
    assert run.scene.steps[0].value == 0 and not any(step.state.mask for step in run.scene.steps)
    before = run.scene
    run("glDepthMask(GL_TRUE)", EditScope.NEW_STEPS)
    assert run.scene == before


def test_a_polygon_offset_has_no_effect_until_it_is_enabled():
    run = Session()
    before = run.scene
    assert "GL_POLYGON_OFFSET_FILL" in run("glPolygonOffset(-1, -2)", POSTER)
    assert run.scene == before
    run("glEnable(GL_POLYGON_OFFSET_FILL)", POSTER)
    assert run.scene == before.with_step_state(POSTER, offset=(-1, -2))


def test_the_error_flag_persists_and_a_refused_entry_changes_nothing():
    run = Session()
    assert "GL_INVALID_ENUM" in run("glDepthFunc(GL_BLEND)")
    with pytest.raises(InputError, match="line 2"):
        run("glGetError(); glDepthMask(0)\nglNonsense()")
    assert run("glGetError(); glGetError()") == "glGetError() is GL_INVALID_ENUM\nglGetError() is GL_NO_ERROR"
    assert run("glGetBooleanv(GL_DEPTH_WRITEMASK)") == "GL_DEPTH_WRITEMASK is GL_TRUE"


def test_a_draw_typed_line_by_line_joins_the_scene_under_its_camera():
    run = Session()
    before = run.scene
    for line in ("z = 2", "glTranslatef(0, 0, z)", "glBegin(GL_POINTS)", "glDepthMask(0)", "glVertex2f(1, 0)"):
        run(line)
    assert run.scene == before and run.console.in_begin
    run("glEnd()")
    point = run.scene.steps[-1]
    assert run.scene.steps[:-1] == before.steps and point.state == before.state
    assert (point.name, point.projection, point.world_positions().tolist()) == ("points (console)", None, [[1, 0, 2]])


def test_queries_reflect_edits_made_outside_the_console():
    run = Session()
    before = run.scene
    run("glDepthFunc(GL_NEVER)")
    run.scene = before.with_camera(eye=(0, 0, 7), target=(0, 0, 0))
    assert run("glGetIntegerv(GL_DEPTH_FUNC)") == "GL_DEPTH_FUNC is GL_LESS"
    assert run("glGetFloatv(GL_MODELVIEW_MATRIX)").endswith("0, 0, -7, 1")


def test_matrix_calls_change_the_camera():
    run = Session()
    old = run.scene.camera
    assert "glLoadIdentity" in run("gluPerspective(30, 2, 1, 10)") and run.scene.camera == old
    run("glMatrixMode(GL_MODELVIEW); glLoadIdentity(); gluLookAt(0, 0, 9, 0, 0, 0, 0, 1, 0)")
    assert run.scene.camera == replace(old, eye=(0, 0, 9), target=(0, 0, 0))
    for line in ("glMatrixMode(GL_PROJECTION)", "glLoadIdentity()", "gluPerspective(30, 2, 1, 10)"):
        run(line)
    assert run.scene.camera == Camera((0, 0, 9), fov=30, aspect=2, near=1, far=10)
    run("glClipControl(GL_LOWER_LEFT, GL_ZERO_TO_ONE); glLoadMatrixf({1,0,0,0, 0,1,0,0, 0,0,0,-1, 0,0,2,0})")
    assert (run.scene.camera.reversed, run.scene.camera.near, run.scene.framebuffer.clip) == (True, 2, Clip.ZERO_TO_ONE)
    assert {step.state.clip for step in run.scene.steps} == {None}


@pytest.mark.parametrize("in_one_entry", [True, False])
def test_typing_a_file_into_an_empty_scene_equals_opening_it(cpu, in_one_entry):
    path = resources.FIRST_EXAMPLE.with_name("decal.gl")
    run = Session(Scene())
    for entry in [path.read_text()] if in_one_entry else path.read_text().splitlines():
        run(entry, EditScope.NEW_STEPS)
    assert run.scene.camera == load(path).camera
    assert not any(draw.projection for _, draw in run.scene.draws())
    assert np.array_equal(cpu.render(run.scene).depth, cpu.render(load(path)).depth)


def random_scene(rng):
    def maybe(value, otherwise=None):
        return rng.choice([value, otherwise])

    def vector():
        return rng.uniform(-2, 2), rng.uniform(-2, 2), rng.uniform(-2, 2)

    flags = {key: maybe(True, False) for key in ("test", "mask", "clamp", "color_mask")}
    state = State(
        **flags,
        func=rng.choice(list(Func)),
        range=(rng.random(), rng.random()),
        offset=maybe((rng.random(), -2.0), (0.0, 0.0)),
        cull=rng.choice(list(Cull)),
        front=rng.choice(list(Winding)),
        viewport=maybe((1, 2, 30, 40)),
        scissor=maybe((4, 3, 20, 10)),
        clip=maybe(rng.choice(list(Clip))),
    )
    height = maybe(3.0)
    camera = Camera(
        eye=maybe(vector(), (0, 5, 0)),
        height=height,
        near=rng.choice([0.0, 0.1, 2.5]),
        far=90.0 if height else maybe(90.0, math.inf),
        reversed=maybe(True, False),
        shift=maybe((0.25, -0.5), (0.0, 0.0)),
    )
    matrix, projection = (maybe(rows(rotation(30, vector()))) for _ in range(2))
    draw = Draw("a\n*/ glEnd(); \\", shape("quad"), state, vector(), vector(), vector(), matrix, maybe(projection))
    framebuffer = Framebuffer((80, 60), rng.choice(list(DepthFormat)), rng.choice(list(Clip)))
    return Scene((Clear(rng.random(), state), draw), framebuffer, rng.choice([camera, camera, camera, None]))


def test_a_steps_written_calls_read_back_as_the_same_state():
    for seed in range(150):
        scene = random_scene(random.Random(seed))
        read = parse_calls(state_calls(scene, 0) + state_calls(scene, 1) + "glRectf(0, 0, 1, 1);")
        assert read.warnings == () and read.framebuffer.depth is scene.framebuffer.depth
        clears = [(one.steps[0].value, one.steps[0].state.mask, one.steps[0].state.scissor) for one in (scene, read)]
        states = [replace(one.steps[1].state, clip=one.clip_of(one.steps[1].state)) for one in (scene, read)]
        matrices = [np.linalg.multi_dot(one.exact_matrices[1, ::-1]) for one in (scene, read)]
        assert clears[0] == clears[1] and states[0] == states[1], seed
        assert matrices[1] == pytest.approx(matrices[0], abs=1e-10), seed


def test_a_call_that_is_illegal_inside_begin_changes_no_step():
    run = Session()
    before = run.scene
    assert "GL_INVALID_OPERATION" in run("glBegin(GL_LINES); glDepthFunc(GL_NEVER); glEnd();")
    assert run.scene == before
