import json
import re
from dataclasses import replace

import pytest

from depthscope.core import load
from depthscope.core.diagnose.fixes.code import snippets
from depthscope.core.scene import Clear, Draw, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Clip, Cull, Func, State

STATE = State(test=True)
STEPS = (Clear(1, STATE), Draw("wall", shape("box"), STATE), Draw("poster", shape("quad"), STATE, color=(0, 0, 0, 99)))
SCENE = Scene(STEPS, camera=Camera(near=0.001), state=STATE)
REVERSED = (
    SCENE.with_camera(reversed=True)
    .with_framebuffer(depth=DepthFormat.D32F, clip=Clip.ZERO_TO_ONE)
    .with_state(func=Func.GREATER)
    .with_step(0, value=0)
)
ORTHOGRAPHIC = SCENE.with_camera(height=4)
FAR_AWAY = SCENE.with_camera(eye=(6e6, 0, 50), target=(6e6, 0, 0))
GLASS_FIRST = replace(SCENE, steps=(STEPS[0], STEPS[2], STEPS[1]))
LAYER = Draw("wall (layer 1)", shape("box").subset([10, 11]), replace(STATE, offset=(-1, -2)))
SPLIT = replace(SCENE, steps=(STEPS[0], replace(STEPS[1], mesh=shape("box").subset(range(10))), LAYER, STEPS[2]))

# Before, after, and what OpenGL, three.js, Godot and Unity must say. None: the engine has no such setting.
CASES = {
    "near": (SCENE, SCENE.with_camera(near=0.5), "aspect, 0.5f, 1000.0f)", "near = 0.5;", "near = 0.5", "Plane = 0.5f"),
    "orthographic": (
        ORTHOGRAPHIC,
        ORTHOGRAPHIC.with_camera(near=40, far=60),
        *("glm::ortho(left, right, bottom, top, 40.0f, 60.0f)", "far = 60.0", "far = 60.0", "farClipPlane = 60.0f"),
    ),
    "infinite": (SCENE, SCENE.with_camera(far=float("inf")), "projection[3][2] = -0.002f", None, None, None),
    "format": (
        SCENE.with_framebuffer(depth=DepthFormat.D16),
        SCENE,
        *("GL_DEPTH_COMPONENT24", "THREE.UnsignedIntType", None, "D24_UNorm_S8_UInt"),
    ),
    "reversed": (SCENE, REVERSED, "GL_ZERO_TO_ONE", "reversedDepthBuffer: true", None, "D32_SFloat"),
    "offset": (
        SCENE,
        SCENE.with_step_state(2, offset=(-1, -2)),
        *("glPolygonOffset(-1.0f, -2.0f)", "polygonOffsetUnits = -2;", None, "Offset -1, -2"),
    ),
    "offset under reversal": (
        REVERSED,
        REVERSED.with_step_state(2, offset=(1, 2)),
        *("glPolygonOffset(1.0f, 2.0f)", "polygonOffsetUnits = -2;", None, "Offset -1, -2"),
    ),
    "cull": (SCENE, SCENE.with_state(cull=Cull.BACK), "glCullFace(GL_BACK)", "FrontSide", "CULL_BACK", "Cull Back"),
    "func": (SCENE, SCENE.with_step_state(1, func=Func.LEQUAL), "(GL_LEQUAL)", "LessEqualDepth", None, "ZTest LEqual"),
    "test": (
        SCENE.with_state(test=False),
        SCENE,
        *("glEnable(GL_DEPTH_TEST)", "depthTest = true", "no_depth_test = false", "ZTest LEqual"),
    ),
    "mask": (
        SCENE,
        SCENE.with_step_state(2, mask=False),
        *("glDepthMask(GL_FALSE)", "depthWrite = false", "DEPTH_DRAW_DISABLED", "ZWrite Off"),
    ),
    "masked clear": (SCENE.with_step_state(0, mask=False), SCENE, "Mask(GL_TRUE)", "setMask(true)", None, "GL.Clear("),
    "clear value": (SCENE.with_step(0, value=0), SCENE, "glClearDepth(1.0)", "setClear(1.0)", None, "1.0f)"),
    "order": (GLASS_FIRST, SCENE, '"poster" after "wall"', "renderOrder + 1", "render_priority", "renderQueue = 3000"),
    "removal": (SCENE, SCENE.with_step(2, hidden=True), 'of "poster"', "disableAll", "mesh = null", "enabled = false"),
    "faces": (SCENE, SCENE.with_step(1, mesh=shape("box").subset(range(10))), *["Delete faces 10, 11"] * 4),
    "split": (SCENE, SPLIT, "Move faces 10, 11", '["wall (layer 1)"]', None, "Offset -1, -2"),
    "recentre": (FAR_AWAY, SCENE, "origin(6000000.0, 0.0, 0.0)", "(6000000.0,", "(6000000.0,", "-= origin"),
}


@pytest.mark.parametrize("case", CASES)
def test_each_engine_gets_its_own_setting_or_nothing(case):
    before, after, *expected = CASES[case]
    code = dict(snippets(before, after))
    for engine, words in zip(("OpenGL", "three.js", "Godot", "Unity"), expected, strict=True):
        assert words in code[engine] if words else engine not in code


def test_reversal_changes_projection_func_and_clear_together_but_leaves_them_to_the_engines():
    code = dict(snippets(SCENE, REVERSED))
    for words in (
        "GL_DEPTH_COMPONENT32F",
        "RH_ZO(glm::radians(60.0f), aspect, 1000.0f, 0.001f)",
        "GL_GREATER",
        "h(0.0)",
    ):
        assert words in code["OpenGL"]
    assert not re.search("depthFunc|setClear|ZTest|GL.Clear", code["three.js"] + code["Unity"])


def test_faces_that_move_to_a_draw_of_their_own_are_not_deleted():
    assert "Delete" not in dict(snippets(SCENE, SPLIT))["OpenGL"]


def test_no_change_gives_no_code():
    assert snippets(SCENE, SCENE) == ()


@pytest.mark.parametrize("name", ['a"); quit(); ("', "one\nquit()", "end\\", "line\u2028quit()", "стена 🧱 */"])
def test_a_name_stays_one_literal(name):
    before = SCENE.with_step(2, name=name)
    for after in (before.with_step_state(2, mask=False), before.with_step(2, hidden=True)):
        for _, code in snippets(before, after):
            literals = [text for line in code.splitlines() for text in re.findall(r'"(?:[^"\\]|\\.)*"', line)]
            assert [json.loads(text) for text in literals] == [name]


def test_clip_control_keeps_the_programs_origin(tmp_path):
    (tmp_path / "up.gl").write_text("glClipControl(GL_UPPER_LEFT, GL_NEGATIVE_ONE_TO_ONE); glRectf(0, 0, 1, 1);")
    scene = load(tmp_path / "up.gl")
    code = dict(snippets(scene, scene.with_framebuffer(clip=Clip.ZERO_TO_ONE)))
    assert "(GL_UPPER_LEFT, GL_ZERO_TO_ONE)" in code["OpenGL"] and "UPPER_LEFT_EXT" in code["WebGL"]


def test_a_model_is_not_told_to_use_the_func_that_engines_use_already():
    model = replace(SCENE, origin=Origin.MODEL)
    assert [*dict(snippets(model, model.with_step_state(1, func=Func.LEQUAL)))] == ["OpenGL", "WebGL"]
