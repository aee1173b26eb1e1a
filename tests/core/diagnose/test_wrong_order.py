"""A farther surface over a nearer one: the state that let it happen is named, and what is plainly intended is not."""

from dataclasses import replace

import numpy as np
import pytest
from support.planted import Rig, plant

from depthscope.core import render
from depthscope.core.diagnose import check, explain_pixel
from depthscope.core.results.document import Document
from depthscope.core.results.findings import Cause, Severity
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.matrices import rows
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Func, State, Stencil, StencilOp

TESTED = State(test=True)
CAMERA = Camera(eye=(0, 0, 10), target=(0, 0, 0), fov=90, near=1, far=100)


def quad(name, side, z, x=0.0, y=0.0, color=(200, 0, 0, 255), **state):
    return Draw(name, shape("quad"), replace(TESTED, **state), (x, y, z), scale=(side, side, 1), color=color)


def captured(*steps):
    return Scene((Clear(), *steps), Framebuffer((100, 100)), CAMERA, TESTED, origin=Origin.CAPTURE)


def with_z_row(draw, *row):
    """As a vertex shader does that sets z from z and w."""
    change = np.eye(4)
    change[2, 2:] = row
    return replace(draw, projection=rows(change @ CAMERA.projection(1, Framebuffer.clip) @ CAMERA.view()))


# The wall spans pixels 30 to 69 each way. The marker, twice as far away, spans 40 to 59: 400 pixels, all behind it.
WALL, MARKER = quad("wall", 8, 0, color=(0, 0, 200, 255)), quad("marker", 8, -10)
FLOOR = replace(quad("floor", 30, -15, y=-12, color=(0, 90, 0, 255)), rotate=(-90, 0, 0))


def changed(draw, **state):
    return replace(draw, state=replace(draw.state, **state))


WRONG = {
    "test off": (Cause.TEST_DISABLED, "GL_DEPTH_TEST disabled", [WALL, changed(MARKER, test=False)]),
    "always": (Cause.TEST_DISABLED, "GL_ALWAYS", [WALL, changed(MARKER, func=Func.ALWAYS)]),
    "blended": (Cause.TEST_DISABLED, "disabled", [WALL, quad("marker", 8, -10, color=(255, 255, 0, 128), test=False)]),
    "no write": (Cause.TEST_DISABLED, "mask is off", [changed(WALL, mask=False), MARKER]),
    "victim untested": (Cause.TEST_DISABLED, '"wall" is drawn with', [changed(WALL, test=False), MARKER]),
    "cleared": (Cause.CLEARED_BETWEEN, '"second clear"', [WALL, Clear(name="second clear"), MARKER]),
    "range": (Cause.DEPTH_REMAPPED, "0…0.1", [WALL, changed(MARKER, range=(0, 0.1))]),
    "range, drawn first": (Cause.DEPTH_REMAPPED, "0…0.1", [changed(MARKER, range=(0, 0.1)), WALL]),
    "flat range": (Cause.DEPTH_REMAPPED, "0…0,", [WALL, changed(MARKER, range=(0, 0))]),
    "flat z": (Cause.DEPTH_REMAPPED, "the depth 0.5", [WALL, with_z_row(MARKER, 0, 0)]),
    "pulled z": (Cause.DEPTH_REMAPPED, "vertex shader", [WALL, with_z_row(MARKER, 1, -0.3)]),
}


@pytest.mark.parametrize("name", WRONG)
def test_the_state_is_named_in_a_question_whose_fix_hides_the_marker(name, gpu):
    cause, words, steps = WRONG[name]
    first, *others = check(captured(FLOOR, *steps), gpu=gpu)
    assert (first.cause, first.severity, first.is_question) == (cause, Severity.NOTE, True)
    assert (first.names, first.pixels) == (("wall", "marker"), 400)
    assert words in first.message
    blames_the_wall = name in ("no write", "victim untested")
    assert ('Is "wall" meant to hide nothing' if blames_the_wall else 'Is "marker" meant to show') in first.message
    assert not any(other.rank < 2 for other in others)
    fixed = first.fixes[0].scene
    assert {fixed.steps[number].name for number in render(fixed).step[40:60, 40:60].flat} == {"wall"}
    assert "OpenGL" in dict(first.fixes[0].code)


def test_each_draw_at_fault_is_a_question_of_its_own():
    """The user may mean one of them, so the fix for the other must leave it alone."""
    gizmo = quad("gizmo", 4, -10, x=6, color=(0, 255, 0, 255), test=False)
    first, second = check(captured(FLOOR, WALL, changed(MARKER, test=False), gizmo))
    assert (first.names[1], first.pixels, second.names[1], second.pixels) == ("marker", 400, "gizmo", 100)
    assert [draw.state.test for _, draw in first.fixes[0].scene.draws()] == [True, True, True, False]


def test_a_solid_that_writes_no_depth_shows_its_far_faces():
    box = Draw("box", shape("box"), replace(TESTED, mask=False), rotate=(20, 200, 0), scale=(5, 5, 5))
    (finding,) = check(captured(FLOOR, box))
    assert (finding.cause, finding.names, finding.fixes[0].kind) == (Cause.TEST_DISABLED, ("box",), "depth-mask")
    assert "far parts" in finding.message


def test_an_opaque_surface_that_is_drawn_after_the_glass_in_front_of_it():
    glass = quad("glass", 8, 0, color=(0, 0, 200, 128), mask=False)
    (finding,) = check(captured(FLOOR, glass, MARKER))
    assert (finding.cause, finding.is_question, finding.pixels) == (Cause.BLEND_ORDER, True, 400)
    assert [draw.name for _, draw in finding.fixes[0].scene.draws()] == ["floor", "marker", "glass"]
    assert check(captured(FLOOR, MARKER, glass)) == []


def test_a_matrix_of_leftover_memory_is_no_world_position():
    assert check(captured(FLOOR, replace(WALL, world_magnitude=3.9e37))) == []


def test_a_maps_flat_layer_near_the_far_plane_is_no_sky():
    (finding,) = check(
        captured(changed(quad("wall", 8, -2), range=(0.9995, 0.9995)), quad("tower", 2, -10, color=WALL.color))
    )
    assert (finding.cause, finding.names) == (Cause.DEPTH_REMAPPED, ("wall", "tower"))


def test_a_veil_over_the_picture_hides_no_wrong_order():
    veil = Draw("veil", shape("quad"), State(), scale=(2, 2, 1), projection=rows(np.eye(4)), color=(0, 0, 0, 40))
    assert check(captured(FLOOR, WALL, Clear(), MARKER, veil))[0].pixels == 400


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("state", ["clear", "test", "range"])
def test_any_projection_and_direction_of_depth(state, seed):
    rig = Rig(np.random.default_rng(seed), ortho=0.3, forms=1 if seed % 2 else 3)
    if rig.camera.orthographic:
        rig.form = "camera"  # without w, only a camera tells a distance from a depth
    front = (0.9, 1) if rig.reversed else (0, 0.1)
    values = {"clear": {}, "test": {"test": False}, "range": {"range": front}}[state]
    behind = rig.draw("behind", "box", (0.6, 0.6, 0.6), (0, 0, -0.6), **values)
    wall = rig.wall(range=((0, 0.9) if rig.reversed else (0.1, 1)) if state == "range" else (0, 1))
    scene = rig.finish(rig.scene(wall, *[rig.clear()] * (state == "clear"), behind))
    first = check(scene)[0]
    cause = {"clear": Cause.CLEARED_BETWEEN, "test": Cause.TEST_DISABLED, "range": Cause.DEPTH_REMAPPED}[state]
    assert (first.cause, first.names) == (cause, ("wall", "behind"))
    assert np.count_nonzero(render(scene).step == len(scene.steps) - 1) == first.pixels
    assert not (render(first.fixes[0].scene).step == len(scene.steps) - 1).any()


def weapon():
    """It enters the view at the bottom, 2 units away, and its end pokes through a post."""
    corners = [[-0.4, -2.2, 8], [0.4, -2.2, 8], [0.4, -1, 5], [-0.4, -1, 5]]
    return Draw("weapon", Mesh.of(corners, [[0, 1, 2], [0, 2, 3]]), TESTED, color=(9, 9, 9, 255))


def sky(**state):
    return Draw("sky", shape("box"), replace(TESTED, **state), CAMERA.eye, scale=(4, 4, 4), color=(0, 200, 255, 255))


POST = quad("post", 4, 7, color=(200, 200, 0, 255))
MARK, INSIDE = Stencil(ref=1, depth_pass=StencilOp.REPLACE), Stencil(Func.EQUAL, 1)
HUD = Draw("hud", shape("quad"), State(), scale=(0.5, 0.5, 1), projection=rows(np.eye(4)), color=(9, 9, 9, 255))
INTENDED = {
    "a HUD": [WALL, HUD],
    "a gizmo in its own viewport": [WALL, changed(MARKER, test=False, viewport=(30, 30, 40, 40))],
    "a weapon after a clear": [POST, Clear(), weapon()],
    "a weapon in its own range": [POST, changed(weapon(), range=(0, 0.1))],
    "an x-ray pass": [WALL, changed(MARKER, func=Func.GREATER, mask=False)],
    "a silhouette under its object": [WALL, changed(MARKER, test=False), MARKER],
    "a silhouette blended over its object": [WALL, MARKER, quad("glow", 8, -10, color=(0, 255, 0, 90), test=False)],
    "a sky that writes no depth": [sky(mask=False), WALL],
    "a sun at the sky's distance": [sky(mask=False), quad("sun", 1, 8.1, mask=False), WALL],
    "a sky before a clear": [sky(), Clear(), WALL],
    "a sun at the far plane": [WALL, quad("sun", 1, 8, range=(1, 1), func=Func.LEQUAL)],
    "a portal": [changed(WALL, stencil=MARK), changed(MARKER, stencil=INSIDE, test=False)],
    "a far and a near frustum": [MARKER, Clear(), WALL],
    "a road just under the terrain": [WALL, quad("road", 2, -0.01, test=False)],
    "two surfaces of one colour": [WALL, replace(changed(MARKER, test=False), color=WALL.color)],
}


@pytest.mark.parametrize("name", INTENDED)
def test_what_is_plainly_intended_is_not_asked_about(name):
    scene = captured(*INTENDED[name], FLOOR).with_framebuffer(stencil=True)
    assert [finding.message for finding in check(scene) if finding.rank < 2] == []


@pytest.mark.parametrize(
    ("name", "pixel", "shown", "nearest", "cause"),
    [
        ("a weapon after a clear", (50, 38), "weapon", "post", Cause.CLEARED_BETWEEN),
        ("a weapon in its own range", (50, 38), "weapon", "post", Cause.DEPTH_REMAPPED),
        ("an x-ray pass", (50, 50), "marker", "wall", Cause.TEST_DISABLED),
        ("a road just under the terrain", (50, 50), "road", "wall", Cause.TEST_DISABLED),
        ("a sky that writes no depth", (50, 50), "wall", "wall", None),
        ("a HUD", (50, 50), "hud", "hud", None),
        ("a HUD", (2, 97), None, None, None),
    ],
)
def test_at_the_pixel_that_the_user_points_at_nothing_is_intended(name, pixel, shown, nearest, cause):
    scene = captured(*INTENDED[name], FLOOR)
    explanation = explain_pixel(Document(scene), *pixel)
    names = [
        None if number is None else scene.steps[number].name for number in (explanation.shown, explanation.nearest)
    ]
    assert (names, explanation.cause) == ([shown, nearest], cause)
    assert "?" not in explanation.sentence
    if cause:
        fixed = explanation.fixes[0].scene
        assert fixed.steps[render(fixed).step[pixel[::-1]]].name == nearest


@pytest.mark.parametrize("name", ["coplanar", "untested", "no_depth_buffer"])
def test_a_pixel_of_a_finding_gets_that_findings_cause_and_fixes(name):
    scene = plant(name, 0).scene
    finding = check(scene)[0]
    explanation = explain_pixel(Document(scene), *finding.pixel)
    assert (explanation.cause, explanation.nearest) == (finding.cause, finding.steps[0])
    assert [fix.summary for fix in explanation.fixes] == [fix.summary for fix in finding.fixes]
