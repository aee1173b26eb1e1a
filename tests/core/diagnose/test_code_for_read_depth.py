"""The code of a fix, where the depth buffer is a texture or other passes read it."""

import re

import pytest

from depthscope.core.diagnose.exact.projections import projections_of
from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.diagnose.fixes.candidate import set_projection, set_state
from depthscope.core.diagnose.fixes.code import code_for
from depthscope.core.diagnose.fixes.precision import reverse_depth
from depthscope.core.results import edits
from depthscope.core.results.document import Captured, Document, FixLimits
from depthscope.core.scene import Clear, Draw, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import ShaderDepth, State

STATE = State(test=True)
SCENE = Scene((Clear(1, STATE), Draw("wall", shape("box"), STATE)), camera=Camera(near=1, far=9), state=STATE)
FLOAT = edits.SetDepthFormat(DepthFormat.D32F)
REVERSAL = reverse_depth("", "", SCENE, projections_of(SCENE), 1).edits


def code(name, *edit_list, scene=SCENE, readers=("fog",)):
    limits = Document(scene, captured=Captured(name, fix_limits=FixLimits(depth_readers=readers))).fix_limits()
    return dict(code_for(apply_edits(scene, edit_list), limits))


@pytest.mark.parametrize("edit", [FLOAT, edits.AddStencilBuffer(), edits.ResizeDepthAttachment()])
def test_a_depth_texture_stays_a_texture(edit):
    found = code("texture 3", edit)
    assert "glTexImage2D(" in found["OpenGL"] and "gl.texImage2D(" in found["WebGL"] and "null)" in found["WebGL"]
    assert not re.search("(?i)renderbuffer|new THREE", "".join(found.values()))


def test_a_new_format_keeps_the_stencil_and_the_samples():
    scene = SCENE.with_framebuffer(stencil=True, samples=4)
    assert "(GL_TEXTURE_2D_MULTISAMPLE, 4, GL_DEPTH32F_STENCIL8," in code("texture 3", FLOAT, scene=scene)["OpenGL"]
    resolved = code("renderbuffer 1", FLOAT, scene=scene)
    assert "(GL_RENDERBUFFER, 4, GL_DEPTH32F_STENCIL8," in resolved["OpenGL"] and "resolved" in resolved["OpenGL"]
    assert "target.depthTexture.type = THREE.FloatType;" in resolved["three.js"]


def test_an_unknown_attachment_gets_code_for_both_kinds():
    text = code("2D Depth Attachment 7", FLOAT)["OpenGL"]
    assert "glRenderbufferStorage(" in text and "keep the texture" in text


@pytest.mark.parametrize(
    ("edit_list", "depth_at_3"),
    [
        (REVERSAL, 0.25),  # (1/3 - 1/9) / (1/1 - 1/9)
        (set_state(SCENE, [1], shader_depth=ShaderDepth.LOG, shader_far=15), 0.5),  # log2(1 + 3) / log2(1 + 15)
    ],
)
def test_readers_are_told_the_new_formula(edit_list, depth_at_3):
    for text in code("texture 3", *edit_list).values():
        formula = re.search(r'(?s)"fog" read this depth.*distance = (.*)', text)[1]
        assert eval(formula, {"near": 1, "far": 9, "depth": depth_at_3}) == pytest.approx(3)


def test_readers_are_told_of_a_new_plane_and_of_nothing_that_leaves_depth_as_it_is():
    near = set_projection(SCENE, projections_of(SCENE), near=2)
    assert all("Give them near = 2 too" in text for text in code("texture 3", near).values())
    silent = [code("texture 3", FLOAT), code("texture 3", near, readers=())]
    assert not any("read this depth" in text for found in silent for text in found.values())


def test_reversing_an_offscreen_target_is_said_to_be_for_its_pass_only():
    assert "pass only" in code("texture 3", *REVERSAL)["OpenGL"]
    assert "pass only" not in code("window", *REVERSAL)["OpenGL"]
