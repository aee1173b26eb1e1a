"""`blend-order` in scenes. Swapping two layers changes a pixel by both alphas times the difference of their colours."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import check, history
from depthscope.core.diagnose.analysis import misblended
from depthscope.core.diagnose.analysis.diagnostic import merge
from depthscope.core.diagnose.analysis.frame_analysis import FrameAnalysis
from depthscope.core.diagnose.diagnoser import Diagnoser
from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.diagnose.pixel_explainer import explain_pixel
from depthscope.core.diagnose.probes import cure_probes
from depthscope.core.results.document import Document
from depthscope.core.results.frames import OffsetUnits
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.blending import Blending
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull, State
from depthscope.core.scene.texture import Image, Texture

TESTED, UNWRITTEN = State(test=True), State(test=True, mask=False)
QUAD = shape("quad")
CARDS = Mesh.of([*QUAD.positions + np.array([0, 0, 0.3]), *QUAD.positions], [*QUAD.indices, *QUAD.indices + 4])


def pane(name, z, color, **fields):
    return Draw(name, fields.pop("mesh", QUAD), fields.pop("state", UNWRITTEN), (0, 0, z), color=color, **fields)


def scene_of(*draws, **fields):
    """A unit square covers 40 by 40 pixels."""
    camera = Camera(eye=(0, 0, 3), near=0.5, far=10, height=2)
    return Scene((Clear(1.0, TESTED), *draws), Framebuffer((80, 80)), camera, TESTED, **fields)


def red_before_blue(alpha, **fields):
    return pane("red", 0.3, (255, 0, 0, alpha), **fields), pane("blue", 0, (0, 0, 255, alpha), **fields)


def measured(scene):
    return misblended.find_misblended(FrameAnalysis(scene, OffsetUnits()))


def verdicts(scene):
    return [(finding.cause, finding.rank) for finding in check(scene)]


def test_the_change_is_that_of_exact_blending():
    veil = pane("veil", 0.6, (9, 9, 9, 51))
    found = measured(scene_of(pane("near", 0.3, (200, 0, 0, 204)), pane("far", 0, (0, 0, 50, 102)), veil))
    assert len(found.pairs) == 40 * 40
    assert found.change == pytest.approx(0.8 * 0.4 * 200 * (1 - 0.2))


@pytest.mark.parametrize(("alpha", "ranks"), [(240, [0]), (150, [1]), (70, [2]), (40, [])])
def test_only_nearly_opaque_layers_are_an_error(alpha, ranks):
    assert verdicts(scene_of(*red_before_blue(alpha))) == [("blend-order", rank) for rank in ranks]


@pytest.mark.parametrize(
    "draws",
    [
        red_before_blue(240)[::-1],
        red_before_blue(240, material="additive"),
        (pane("near", 0.3, (255, 0, 0, 240)), pane("far", 0, (255, 0, 0, 200))),
        (pane("label", 0, (255, 0, 0, 240)), pane("badge", 0, (0, 0, 255, 240))),
        (*red_before_blue(240), pane("wall", 0.6, (9, 9, 9, 255), state=TESTED)),
        (pane("wall", 0.6, (9, 9, 9, 255), state=TESTED), *red_before_blue(240)),
        (*red_before_blue(240), pane("lid", 0.6, (9, 9, 9, 254))),
        (red_before_blue(240)[0], Clear(1.0, TESTED), red_before_blue(240)[1]),
    ],
    ids=["sorted", "additive", "one colour", "one plane", "drawn over", "hidden", "under a lid", "cleared"],
)
def test_nothing_is_measured_where_the_order_does_not_show(draws):
    assert measured(scene_of(*draws)) is None


def test_a_call_list_gets_a_question_since_its_blend_function_is_not_read():
    assert verdicts(scene_of(*red_before_blue(240), origin=Origin.CALLS)) == [("blend-order", 1)]


def test_a_pixel_that_the_user_points_at_is_explained_however_faint():
    answer = explain_pixel(Document(scene_of(*red_before_blue(70))), 45, 38)
    assert (answer.shown, answer.nearest, answer.cause, answer.fixes[0].kind) == (2, 1, "blend-order", "draw-order")


def test_a_solid_of_one_colour_is_left_to_no_other_cause():
    ball = pane("ball", 0.6, (255, 0, 0, 255), mesh=shape("sphere"), material=Blending.ALPHA_ONE.value)
    assert not check(scene_of(pane("wall", 0, (9, 9, 9, 255), state=TESTED), ball))


def test_two_draws_are_sorted():
    (fix,) = check(scene_of(*red_before_blue(150)))[0].fixes
    assert (fix.kind, [row.name for row in history(fix.scene, 45, 38)]) == ("draw-order", ["blue", "red"])


def test_cards_in_one_draw_are_a_question_and_are_sorted():
    sparks = pane("sparks", 0, (255, 0, 0, 245), mesh=CARDS, material="vertex colours")
    (finding,) = check(scene_of(sparks))
    assert finding.is_question and [fix.kind for fix in finding.fixes] == ["sort-primitives"]
    assert [finding.fixes[0].scene.steps[1].mesh.face(at) for at in range(4)] == [2, 3, 0, 1]


@pytest.mark.heavy
@pytest.mark.skipif(not shutil.which("g++"), reason="it needs a C++ compiler")
def test_the_opengl_code_puts_the_far_triangle_first(tmp_path):
    (finding,) = check(scene_of(pane("sparks", 0, (255, 0, 0, 245), mesh=CARDS, material="vertex colours")))
    source = """
        using GLuint = unsigned;
        enum { GL_ELEMENT_ARRAY_BUFFER };
        void glBufferSubData(int, int, size_t bytes, const void *data) { fwrite(data, 1, bytes, stdout); }
        float modelView[4][4] = {{0, 0, -1, 0}, {0, 1, 0, 0}, {1, 0, 0, 0}, {0, 0, -9, 1}};  // looking along +x
        float positions[][3] = {{0, 0, 0}, {0, 1, 0}, {0, 0, 1}, {2, 0, 5}, {2, 1, 5}, {2, 0, 6}};
        std::vector<GLuint> indices = {0, 1, 2, 3, 4, 5};
    """
    headers = "".join(f"#include <{name}>\n" for name in ("algorithm", "array", "cstdio", "cstring", "vector"))
    text = f"{headers}{source}int main() {{\n{dict(finding.fixes[0].code)['OpenGL']}\n}}"
    subprocess.run(["g++", "-x", "c++", "-o", tmp_path / "sort", "-"], input=text.encode(), check=True, timeout=120)
    uploaded = subprocess.run([tmp_path / "sort"], capture_output=True, check=True, timeout=60).stdout
    assert np.frombuffer(uploaded, np.uint32).tolist() == [3, 4, 5, 0, 1, 2]


@pytest.mark.parametrize(
    ("alpha", "blending", "kind"),
    [(255, Blending.ALPHA_ONE, "make-opaque"), (240, Blending.TRANSLUCENT, "depth-pre-pass")],
)
@pytest.mark.parametrize("culls", [[Cull.NONE], [Cull.BACK, Cull.FRONT]])
def test_a_solid_that_shows_its_far_side_is_one_error_whose_fix_leaves_nothing(alpha, blending, kind, culls):
    ball = pane("ball", 0, (255, 0, 0, alpha), mesh=shape("sphere"), material=f"texture 1 {blending}")
    (finding,) = check(scene_of(*(replace(ball, state=replace(UNWRITTEN, cull=cull)) for cull in culls)))
    assert (finding.cause, finding.severity, finding.fixes[0].kind) == ("blend-order", "error", kind)
    assert "its far parts are drawn over its near ones" in finding.message
    assert not check(finding.fixes[0].scene)


def test_several_kinds_are_fixed_at_once_for_a_measurement():
    ball = pane("ball", 0, (255, 0, 0, 240), mesh=shape("sphere"), material="texture 1")
    panes = (replace(each, translate=(0.8, 0.8, each.translate[2])) for each in red_before_blue(240))
    analysis = Diagnoser(scene_of(*panes, replace(ball, translate=(-0.4, -0.4, 0))), OffsetUnits())
    probe = next(cure_probes(analysis, merge(analysis.diagnostics)))
    fixed = apply_edits(analysis.scene, probe.edits).scene
    assert [draw.name for _, draw in fixed.draws()] == ["blue", "red", "ball (depth pre-pass)", "ball"]
    assert not check(fixed)


def test_the_holes_of_a_texture_are_left_out():
    texture = Texture(Image(np.uint8([[[255, 0, 0, 255], [0, 0, 0, 0]]])), nearest=True)
    leaf = pane("leaf", 0.3, (255, 255, 255, 255), texture=texture)
    (finding,) = check(scene_of(leaf, pane("far", 0, (0, 0, 255, 250))))
    assert finding.pixels == 20 * 40


def test_a_crowded_frame_is_examined_in_blocks(monkeypatch):
    monkeypatch.setattr(misblended, "_MAX_FRAGMENTS", 1000)
    assert len(np.unique(measured(scene_of(*red_before_blue(240))).pairs["pixel"])) == 40 * 40


def test_a_plain_change_is_a_question_however_large_the_faint_one_beside_it():
    texels = np.uint8([[[255, 0, 0, alpha] for alpha in (150, 35, 35, 35)]])
    near = pane("near", 0.3, (255, 255, 255, 255), texture=Texture(Image(texels), nearest=True))
    scene = scene_of(near, pane("far", 0, (0, 0, 255, 150)))
    assert len(measured(scene).pairs) == 40 * 40
    assert verdicts(scene) == [("blend-order", 1)]


@pytest.mark.parametrize(
    ("alpha", "blending", "rank", "kinds"),
    [
        (51, Blending.TRANSLUCENT, 1, ["depth-mask", "sort-primitives"]),
        (150, Blending.TRANSLUCENT, 1, ["sort-primitives"]),
        (240, Blending.TRANSLUCENT, 2, ["sort-primitives"]),
        (240, Blending.CUT_OUT, 1, ["cut-out", "sort-primitives"]),
    ],
)
def test_a_draw_that_hides_its_own_far_parts(alpha, blending, rank, kinds):
    cards = pane("cards", 0, (255, 0, 0, alpha), mesh=CARDS, state=TESTED, material=f"texture 1 {blending}")
    (finding,) = check(scene_of(cards))
    assert (finding.cause, finding.rank) == ("transparent-writes-depth", rank)
    assert [fix.kind for fix in finding.fixes] == kinds
