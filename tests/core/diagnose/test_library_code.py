"""Which libraries' code a fix gets. tests/third_party/check_libraries.py runs that code."""

import ast
from dataclasses import replace

import pytest

from depthscope.core.diagnose.analysis.libraries import library_handles
from depthscope.core.diagnose.exact.projections import projections_of
from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.diagnose.fixes.candidate import set_projection
from depthscope.core.diagnose.fixes.code import code_for
from depthscope.core.results import edits
from depthscope.core.scene import Clear, Draw, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Func, State
from depthscope.debugger.cli.findings import fix_lines

STATE = State(test=True)
CAMERA = Camera(eye=(0, 0, 10), near=0.1, far=1000)
CULLED_OUT = edits.SetState((1,), {"alpha_cutoff": 0.5})


def scene_of(library, *expressions, camera=CAMERA):
    draws = [
        Draw(f"draw {n}", shape("box"), STATE, handles=library_handles(library, text, "view") if library else ())
        for n, text in enumerate(expressions or ("wall", "rug"))
    ]
    return Scene((Clear(1, STATE), *draws), camera=camera, origin=Origin.CAPTURE)


def code(scene, *edit_list):
    return dict(code_for(apply_edits(scene, edit_list)))


@pytest.mark.parametrize(
    "own", [["Ursina", "Panda3D"], ["Panda3D"], ["pyqtgraph"], ["PyVista", "VTK"], ["VTK"], ["vispy"], ["LOVE"]]
)
def test_a_program_gets_its_own_library_first_and_all_that_any_scene_gets(own):
    general, found = code(scene_of(""), CULLED_OUT), code(scene_of(own[0]), CULLED_OUT)
    assert list(found) == [*own, *general] and general.items() <= found.items()
    assert next(iter(general)) == "OpenGL" and not general.keys() & own


def test_a_librarys_code_is_printed_unasked():
    def printed(library, engine=None):
        fix = {"summary": "", "pixels_before": 1, "pixels_after": 0, "program_says": None}
        return "\n".join(fix_lines({**fix, "code": code(scene_of(library), CULLED_OUT)}, "", engine))

    assert "wall.model.set_transparency" in printed("Ursina") and "\n" not in printed("")
    assert "wall.model" not in printed("Ursina", "opengl") and "did not draw" in printed("", "ursina")


@pytest.mark.parametrize(
    "text",
    ["", "quit()", "a\nquit()", "a; b", "a.clear()", "a[quit()]", "a.find(quit())", "a.__class__", "\0", "(" * 400],
)
def test_an_expression_that_does_more_than_look_something_up_gives_no_code(text):
    assert "Panda3D" not in code(scene_of("Panda3D", text), CULLED_OUT)


def test_a_key_stays_one_literal():
    key = "a']\nquit() # \u2028"
    tree = ast.parse(code(scene_of("Panda3D", f"walls[{key!r}]"), CULLED_OUT)["Panda3D"])
    assert len(tree.body) == 2 and key in [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]


def test_an_object_is_not_hidden_or_moved_to_cure_one_of_its_own_draws():
    scene = scene_of("Ursina", "wall", "wall")
    assert "Ursina" not in code(scene, edits.SkipSteps((2,))) | code(scene, edits.DrawAfter((1,), 2))
    assert code(scene, edits.SkipSteps((1, 2)))["Ursina"] == "wall.visible_self = False"


def test_several_moves_give_one_order():
    found = code(scene_of("pyqtgraph", "a", "b", "c"), edits.DrawAfter((1,), 3), edits.DrawAfter((1,), 2))
    assert found["pyqtgraph"] == "b.setDepthValue(c.depthValue() + 1)\na.setDepthValue(c.depthValue() + 2)"


def test_vispys_depth_value():
    def planes(camera, **changes):
        scene = scene_of("vispy", camera=camera)
        return code(scene, set_projection(scene, projections_of(scene), **changes)).get("vispy", "")

    assert "depth_value = 0.3 " in planes(replace(CAMERA, height=1, near=-1e6, far=1e6), near=-0.3, far=0.2)
    assert "depth_value *= 0.25 " in planes(CAMERA, near=0.2)
    # The product of the planes is fixed, so a near plane of 9 would put the far one at 1.1, before the boxes.
    assert planes(replace(CAMERA, far=100), near=9) == ""


def test_godot_and_unity_have_the_fixes_of_blending():
    scene = scene_of("")
    opaque = code(scene, edits.MakeOpaque((1,)))
    assert "TRANSPARENCY_DISABLED" in opaque["Godot"] and "Blend Off\nZWrite On" in opaque["Unity"]
    pre_pass = code(scene, edits.SetState((1,), {"func": Func.LEQUAL}), edits.AddDepthPrePass((1,)))
    assert "next_pass" in pre_pass["Godot"] and "ZWrite On ColorMask 0" in pre_pass["Unity"]
    cleared = replace(scene, steps=(*scene.steps[:2], Clear(1, STATE), scene.steps[2]))
    assert "CameraClearFlags.Nothing" in code(cleared, edits.SkipSteps((2,)))["Unity"]


def test_a_cut_out_that_is_made_opaque_keeps_its_holes_in_panda3d():
    found = code(scene_of("Panda3D"), edits.SetState((1,), {"alpha_cutoff": 0.5}), edits.MakeOpaque((1,)))["Panda3D"]
    assert "M_binary" in found and "M_none" not in found
