import json
import re
from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import load
from depthscope.core.diagnose.analysis.materials import material_handle
from depthscope.core.diagnose.exact.projections import projections_of
from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.diagnose.fixes.candidate import set_projection, set_state
from depthscope.core.diagnose.fixes.code import code_for
from depthscope.core.results import edits
from depthscope.core.scene import Clear, Draw, Handle, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Clip, Cull, Func, State


def code(scene, *edit_list):
    return dict(code_for(apply_edits(scene, edit_list)))


def projection(scene, clip=None, **changes):
    return set_projection(scene, projections_of(scene), clip, **changes)


STATE = State(test=True)
STEPS = (Clear(1, STATE), Draw("wall", shape("box"), STATE), Draw("poster", shape("quad"), STATE, color=(0, 0, 0, 99)))
SCENE = Scene(STEPS, camera=Camera(near=0.001), state=STATE)
REVERSAL = [
    projection(SCENE, Clip.ZERO_TO_ONE, reversed=True),
    edits.SetDepthFormat(DepthFormat.D32F),
    *set_state(SCENE, [1, 2], func=Func.GREATER),
    edits.SetClearValue(0, 0),
]
REVERSED = apply_edits(SCENE, REVERSAL).scene
ORTHOGRAPHIC = SCENE.with_camera(height=4)
FAR_AWAY = SCENE.with_camera(eye=(6e6, 0, 50), target=(6e6, 0, 0))
GLASS_FIRST = replace(SCENE, steps=(STEPS[0], STEPS[2], STEPS[1]))
LAST_TWO_FACES = np.arange(12) >= 10
SPLIT = edits.SplitIntoLayers(1, LAST_TWO_FACES.astype(int), {1: {"offset": (-1, -2)}})

# A scene, its edits, and what OpenGL, three.js, Godot and Unity must say. None: the engine has no such setting.
CASES = {
    "near": (
        SCENE,
        [projection(SCENE, near=0.5)],
        "aspect, 0.5f, 1000.0f)",
        "near = 0.5;",
        "near = 0.5",
        "Plane = 0.5f",
    ),
    "orthographic": (
        ORTHOGRAPHIC,
        [projection(ORTHOGRAPHIC, near=40, far=60)],
        *("glm::ortho(left, right, bottom, top, 40.0f, 60.0f)", "far = 60.0", "far = 60.0", "farClipPlane = 60.0f"),
    ),
    "infinite": (SCENE, [projection(SCENE, far=float("inf"))], "projection[3][2] = -0.002f", None, None, None),
    "format": (
        SCENE.with_framebuffer(depth=DepthFormat.D16),
        [edits.SetDepthFormat(DepthFormat.D24)],
        *("GL_DEPTH_COMPONENT24", "THREE.UnsignedIntType", None, "D24_UNorm_S8_UInt"),
    ),
    "reversed": (SCENE, REVERSAL, "GL_ZERO_TO_ONE", "reversedDepthBuffer: true", None, "D32_SFloat"),
    "offset": (
        SCENE,
        [edits.SetState((2,), {"offset": (-1, -2)})],
        *("glPolygonOffset(-1.0f, -2.0f)", "polygonOffsetUnits = -2;", None, "Offset -1, -2"),
    ),
    "offset under reversal": (
        REVERSED,
        [edits.SetState((2,), {"offset": (1, 2)})],
        *("glPolygonOffset(1.0f, 2.0f)", "polygonOffsetUnits = -2;", None, "Offset -1, -2"),
    ),
    "cull": (
        SCENE,
        set_state(SCENE, [1, 2], cull=Cull.BACK),
        "glCullFace(GL_BACK)",
        "FrontSide",
        "CULL_BACK",
        "Cull Back",
    ),
    "func": (SCENE, set_state(SCENE, [1], func=Func.LEQUAL), "(GL_LEQUAL)", "LessEqualDepth", None, "ZTest LEqual"),
    "test": (
        SCENE.with_state(test=False),
        [edits.SetState((1, 2), {"test": True})],
        *("glEnable(GL_DEPTH_TEST)", "depthTest = true", "no_depth_test = false", "ZTest LEqual"),
    ),
    "mask": (
        SCENE,
        [edits.SetState((2,), {"mask": False})],
        *("glDepthMask(GL_FALSE)", "depthWrite = false", "DEPTH_DRAW_DISABLED", "ZWrite Off"),
    ),
    "masked clear": (
        SCENE.with_step_state(0, mask=False),
        [edits.SetState((0,), {"mask": True})],
        *("Mask(GL_TRUE)", "setMask(true)", None, "GL.Clear("),
    ),
    "clear value": (
        SCENE.with_step(0, value=0),
        [edits.SetClearValue(0, 1)],
        "glClearDepth(1.0)",
        "setClear(1.0)",
        None,
        "1.0f)",
    ),
    "order": (
        GLASS_FIRST,
        [edits.DrawAfter((1,), after=2)],
        *('"poster" after "wall"', "renderOrder + 1", "render_priority", "renderQueue = 3000"),
    ),
    "removal": (SCENE, [edits.SkipSteps((2,))], 'of "poster"', "disableAll", "mesh = null", "enabled = false"),
    "faces": (SCENE, [edits.RemovePrimitives(1, LAST_TWO_FACES)], *["Delete faces 10, 11"] * 4),
    "split": (SCENE, [SPLIT], "Move faces 10, 11", '["wall (layer 1)"]', None, "Offset -1, -2"),
    "recentre": (
        FAR_AWAY,
        [edits.Recentre((6e6, 0, 0))],
        "origin(6000000.0, 0.0, 0.0)",
        "(6000000.0,",
        "(6000000.0,",
        "-= origin",
    ),
    "shadow offset": (
        SCENE,
        [edits.OffsetShadowPass((2, 4), added=(1, 2))],
        *("glPolygonOffset(2.0f, 4.0f)", "polygonOffsetUnits: 4.0", None, None),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_engine_gets_its_own_setting_or_nothing(case):
    scene, edit_list, *expected = CASES[case]
    found = code(scene, *edit_list)
    for engine, words in zip(("OpenGL", "three.js", "Godot", "Unity"), expected, strict=True):
        assert words in found[engine] if words else engine not in found


def test_reversal_changes_projection_func_and_clear_together_but_leaves_them_to_the_engines():
    found = code(SCENE, *REVERSAL)
    for words in (
        "GL_DEPTH_COMPONENT32F",
        "RH_ZO(glm::radians(60.0f), aspect, 1000.0f, 0.001f)",
        "GL_GREATER",
        "h(0.0)",
    ):
        assert words in found["OpenGL"]
    assert not re.search("depthFunc|setClear|ZTest|GL.Clear", found["three.js"] + found["Unity"])


def test_faces_that_move_to_a_draw_of_their_own_are_not_deleted():
    assert "Delete" not in code(SCENE, SPLIT)["OpenGL"]


@pytest.mark.parametrize(
    ("engine", "copy"),
    [("three.js", ".clone("), ("Babylon.js", ".clone("), ("Godot", ".duplicate("), ("Unity", ".materials[")],
)
def test_a_material_is_set_once_if_all_its_users_change_and_is_copied_otherwise(engine, copy):
    panes = (replace(STEPS[2], name=name, handles=(Handle("", name), material_handle(7))) for name in "abc")
    scene = replace(SCENE, steps=(STEPS[0], *panes, STEPS[1]))

    def code_of(*steps):
        edit = edits.DrawAfter(steps, after=4) if engine == "Unity" else edits.SetState(steps, {"mask": False})
        return code(scene, edit)[engine]

    statements = code_of(1, 2, 3).partition("\n")[2]
    assert copy not in statements and re.findall('"([abc])"', statements) == ["a"]
    assert copy in code_of(1, 2)


def test_no_change_gives_no_code():
    assert code(SCENE) == {}


@pytest.mark.parametrize("name", ['a"); quit(); ("', "one\nquit()", "end\\", "line\u2028quit()", "стена 🧱 */"])
def test_a_name_stays_one_literal(name):
    for edit in (edits.SetState((2,), {"mask": False}), edits.SkipSteps((2,))):
        for snippet in code(SCENE.with_step(2, name=name), edit).values():
            literals = [text for line in snippet.splitlines() for text in re.findall(r'"(?:[^"\\]|\\.)*"', line)]
            assert [json.loads(text) for text in literals] == [name]


def test_clip_control_keeps_the_programs_origin(tmp_path):
    (tmp_path / "up.gl").write_text("glClipControl(GL_UPPER_LEFT, GL_NEGATIVE_ONE_TO_ONE); glRectf(0, 0, 1, 1);")
    scene = load(tmp_path / "up.gl")
    found = code(scene, edits.SetProjection((), Camera(), Camera(), is_scene_camera=False, clip=Clip.ZERO_TO_ONE))
    assert "(GL_UPPER_LEFT, GL_ZERO_TO_ONE)" in found["OpenGL"] and "UPPER_LEFT_EXT" in found["WebGL"]


def test_a_model_is_not_told_to_use_the_func_that_engines_use_already():
    model = replace(SCENE, origin=Origin.MODEL)
    assert list(code(model, edits.SetState((1,), {"func": Func.LEQUAL}))) == ["OpenGL", "WebGL", "WebGPU", "Vulkan"]


def clip_space_scene(clear_value):
    """No camera: the vertices obey z = 1.25 w - 2.25, which is a near plane of 1 and a far plane of 9."""
    mesh = Mesh.of([(0, 0, 1.25 * w - 2.25, w) for w in (2, 3, 5)])
    return Scene((Clear(clear_value, STATE), Draw("floor", mesh, STATE)), state=STATE)


def test_a_projection_that_only_the_vertices_show_gets_shader_code():
    scene = clip_space_scene(1)
    # With planes at 1 and 5, a = (5 + 1) / (5 - 1) and b = -2 * 5 / (5 - 1).
    found = code(scene, projection(scene, near=1, far=5))
    assert "gl_Position.z = 1.5 * gl_Position.w + (-2.5);" in found["OpenGL"]


def test_a_wrong_clear_to_zero_is_not_taken_for_reversed_depth():
    found = code(clip_space_scene(0), edits.SetClearValue(0, 1))
    assert "setClear(1.0)" in found["three.js"] and "depthFunc" not in found["three.js"]
