"""What is said of a WebGPU or Vulkan scene is in that API's words, and the user's own names stay as they are."""

import re
from dataclasses import replace

import pytest
from support import planted_blending  # noqa: F401
from support.api_scenes import planted_in
from support.planted import FAULTY, plant

from depthscope.core import check
from depthscope.core.diagnose import DrawExplainer, explain_pixel
from depthscope.core.diagnose.headline import cause_title
from depthscope.core.raster import CpuBackend
from depthscope.core.results.document import Document
from depthscope.core.results.frames import OffsetUnits
from depthscope.core.scene import Api, Origin
from depthscope.core.scene.mesh import Mode
from depthscope.debugger.pictures import rows

OPENGL_WORDS = re.compile(
    r"GL_|\bglu?[A-Z]|\bgl_|OpenGL|WebGL|[Pp]olygon.offset|clip control|[Dd]epth (mask|func)\b|colour mask"
    r"|\bd(16|24|32f)\b|\b[LG]EQUAL|\bNOTEQUAL"
)
FOREIGN_WORDS = {Api.WEBGPU: r"VK_|Vulkan|disabled|test off|depthTestEnable", Api.VULKAN: r"WebGPU|depthWriteEnabled"}
APIS = Api.WEBGPU, Api.VULKAN


def all_that_is_said(scene, findings):
    explainer = DrawExplainer(scene, OffsetUnits(), ())
    yield from (explainer.explain(number).sentence for number, _ in scene.draws())
    for finding in findings:
        yield from (cause_title(finding), finding.message, *(each.summary for each in finding.surfaces))
        yield from (text for fix in finding.fixes for text in (fix.summary, fix.proof))
        for row in rows(scene, CpuBackend().history(scene, *finding.pixel)):
            yield from (*row.cells, row.sentence)
    yield explain_pixel(Document(scene), *findings[0].pixel).sentence


@pytest.mark.parametrize("api", APIS)
@pytest.mark.parametrize("name", FAULTY)
def test_no_cause_or_fix_has_a_word_of_another_api(name, api):
    scene = planted_in(api, name)
    findings = check(scene)
    assert findings[0].cause is FAULTY[name][1] and findings[0].fixes
    # Only a fault that needs the clip range -1 to 1, which neither API has by itself, is named for clip control.
    texts = [it for it in all_that_is_said(scene, findings) if it != "Reversed-Z without clip control"]
    assert [text for text in texts if OPENGL_WORDS.search(text) or re.search(FOREIGN_WORDS[api], text)] == []
    for fix in (fix for finding in findings for fix in finding.fixes):
        assert [engine.lower() for engine, _ in fix.code] == [api] or name == "reversed_without_clip_control"
        # Vulkan's shaders are GLSL.
        assert not any(
            OPENGL_WORDS.search(re.sub(r"gl_(Frag|Position)", "", it) if api is Api.VULKAN else it)
            for _, it in fix.code
        )
        for number, draw in fix.scene.draws() if api is Api.WEBGPU else ():
            if draw.state.offset not in {step.state.offset for step in scene.steps}:
                assert draw.mesh.mode is Mode.TRIANGLES and draw.state.offset[1] % 1 == 0, number


@pytest.mark.parametrize(
    ("name", "webgpu", "vulkan"),
    [
        ("func_backwards", 'Test with depthCompare: "greater"', "Test with VK_COMPARE_OP_GREATER"),
        ("small_sky", "depthWriteEnabled off", "depthWriteEnable off"),
        ("coplanar", "depthBiasSlopeScale: ", "depthBiasSlopeFactor = "),
        ("no_depth_buffer", "depth24plus", "VK_FORMAT_X8_D24_UNORM_PACK32"),
        ("cleared_to_the_near_end", 'depthLoadOp: "clear"', "VK_ATTACHMENT_LOAD_OP_CLEAR"),
        ("tested_interface", 'depthCompare: "always" and depthWriteEnabled: false', "depthTestEnable off"),
    ],
)
def test_a_fix_names_the_setting_as_the_specification_does(name, webgpu, vulkan):
    for api, words in zip(APIS, (webgpu, vulkan), strict=True):
        scene = planted_in(api, name, lambda it: name != "func_backwards" or it.steps[0].value == 0)
        assert words in check(scene)[0].fixes[0].summary


@pytest.mark.parametrize("api", APIS)
def test_a_users_names_are_left_alone(api):
    scene, names = planted_in(api, "coplanar"), ("GL_LESS wall (d24)", "the depth mask's polygon offset {0}")
    for (number, _), name in zip(scene.draws(), names, strict=True):
        scene = scene.with_step(number, name=name)
    (finding,) = check(scene)
    assert all(f'"{name}"' in finding.message for name in names)
    assert any(f'"{name}"' in finding.fixes[0].code[0][1] for name in names)


def test_a_scene_file_gets_code_for_every_api_and_an_opengl_capture_only_for_its_own():
    scene = plant("coplanar", 0).scene
    assert {"OpenGL", "WebGPU", "Vulkan"} <= dict(check(scene)[0].fixes[0].code).keys()
    captured = dict(check(replace(scene, origin=Origin.CAPTURE))[0].fixes[0].code)
    assert "OpenGL" in captured and not {"WebGPU", "Vulkan"} & captured.keys()
