"""The RenderDoc backend, on native programs and .rdc files, with the real RenderDoc."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.captures import draws, matched, program, shared_capture, take
from support.systems import needs_renderdoc, posix_only

from depthscope.core.compare.match import count_differences, matching_fraction_where_modelled
from depthscope.core.errors import InputError
from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Clear
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.state import Clip, Cull
from depthscope.debugger.capture import CaptureBackend
from depthscope.debugger.capture.backends import renderdoc
from depthscope.debugger.opening import open_document


@needs_renderdoc
def test_vulkan_and_its_rdc_file(tmp_path, monkeypatch):
    saved, frame_of = tmp_path / "Cube.RDC", renderdoc.frame_of
    with monkeypatch.context() as patch:
        patch.setattr(renderdoc, "frame_of", lambda it, *more: shutil.copy(it.path, saved) and frame_of(it, *more))
        document = take("sh", "-c", "exec vkcube --width 160 --height 120")
    scene, (cube,) = document.scene, draws(document)
    assert (scene.framebuffer.size, scene.framebuffer.depth) == ((160, 120), DepthFormat.D16)
    assert (scene.framebuffer.clip, cube.state.cull, len(cube.mesh)) == (Clip.ZERO_TO_ONE, Cull.BACK, 12)
    # vkcube's matrix is OpenGL's for 0.1 to 100. Vulkan clips that at z = 0, which is at 2 n f / (n + f).
    assert (scene.camera.near, scene.camera.far) == (pytest.approx(0.1998, rel=1e-3), 100)
    assert matched(document) >= 0.999
    # The camera looks down on the cube, whose top face is therefore further off than the edge below it.
    column = document.readback.depth[:, 80]
    rows = np.flatnonzero(column < 65535)
    assert column[rows[-1]] > column[rows[0]] > column.min()

    opened = open_document(saved)
    assert opened.scene.title == "Cube.RDC"
    np.testing.assert_array_equal(CpuBackend().render(opened.scene).depth, CpuBackend().render(scene).depth)

    saved.write_bytes(saved.read_bytes()[:200])
    with pytest.raises(InputError, match=r"Cube\.RDC: RenderDoc .* cannot read the capture"):
        open_document(saved)


@needs_renderdoc
def test_glmark2_opens_on_the_picture_and_offers_the_shadow_map():
    document = take("glmark2-es2", "--size", "160x120", "--visual-config", "depth=24", "-b", "shadow")
    (shadow,) = document.targets
    assert (document.scene.framebuffer.size, document.scene.framebuffer.depth) == ((160, 120), DepthFormat.D24)
    assert shadow.scene.framebuffer.size == (320, 240)
    assert (document.scene.camera.near, document.scene.camera.far) == (2, 50)
    assert min(matched(document), matched(shadow)) >= 0.999


@needs_renderdoc
def test_every_draw_call_of_a_core_profile():
    document = take(program("modern"), "--loop", backend=CaptureBackend.RENDERDOC)
    sizes = " ".join(f"{len(draw.mesh)}{draw.mesh.mode[0]}" for draw in draws(document))
    assert sizes == "6p 3l 6l 5l 2t 4t 4t 1l 3l 1t 1t 2t 3t 2t 1t 1t 2t 12t 6t 1t 1t 1t"
    assert [draw.name.partition(" (event ")[0] for draw in draws(document)[10:13]] == ["glDrawArrays", *["indexed"] * 2]
    assert [draw.caveats for draw in draws(document)] == [()] * 20 + [("subroutines",)] * 2
    assert (document.scene.steps[0].value, document.scene.camera.near, document.scene.camera.far) == (1, 0.25, 300)
    # RenderDoc's vertices for the last two are wrong, which is why they have a caveat.
    assert matching_fraction_where_modelled(document.scene, document.readback) > 0.99


@needs_renderdoc
def test_state_matches_the_opengl_backend():
    renderdoc_capture, opengl_capture = (
        take(program("effects"), "--loop", backend=CaptureBackend.RENDERDOC),
        shared_capture("effects"),
    )
    assert renderdoc_capture.scene.camera.near == opengl_capture.scene.camera.near
    for from_renderdoc, from_opengl in zip(renderdoc_capture.scene.steps, opengl_capture.scene.steps, strict=True):
        # The RenderDoc backend gives a caveat for these, and does not model them.
        assert from_renderdoc.state == replace(from_opengl.state, alpha_cutoff=None, stencil=None)
        assert not isinstance(from_renderdoc, Clear) or from_renderdoc.value == from_opengl.value
    caveats = [(), (), (), ("discard",), ("shader-written depth",), ("stencil",), ()]
    assert [draw.caveats for draw in draws(renderdoc_capture)] == caveats
    np.testing.assert_array_equal(renderdoc_capture.readback.depth, opengl_capture.readback.depth)
    assert (
        count_differences(renderdoc_capture.targets[0].scene, renderdoc_capture.targets[0].readback)["unexplained"] == 0
    )
    assert matched(renderdoc_capture.targets[0]) >= 0.999


@needs_renderdoc
def test_a_legacy_context_is_refused_with_an_explanation(tmp_path):
    script = tmp_path / "old.py"
    script.write_text(
        "import ctypes, glfw\n"
        "glfw.init(); window = glfw.create_window(32, 32, '', None, None); glfw.make_context_current(window)\n"
        "gl = ctypes.CDLL('libGL.so.1'); print('my own words')\n"
        "while True: gl.glBegin(4); gl.glEnd(); glfw.swap_buffers(window)\n"
    )
    with pytest.raises(InputError, match=r"(?s)legacy OpenGL context.*core profile.*my own words"):
        take(script, backend=CaptureBackend.RENDERDOC)


@posix_only("it runs a shell")
def test_a_native_crash_is_reported_with_its_output():
    with pytest.raises(InputError, match=r"(?s)sh: the program crashed \(SIGSEGV\).*last words"):
        take("sh", "-c", "echo last words; sleep 1; kill -SEGV $$")


@needs_renderdoc
def test_without_renderdoc_the_status_is_3(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("DEPTHSCOPE_RENDERDOC_PYTHON", sys.executable)
    (tmp_path / "frame.rdc").write_bytes(b"RDOC")
    for words in (("capture", "-o", tmp_path / "out.depthscope", "--", "vkcube"), ("info", tmp_path / "frame.rdc")):
        status, _, err = cli(*words)
        assert status == 3
        assert "apt install python3-renderdoc" in err


def test_another_kind_of_file_is_refused_before_renderdoc_opens_it(cli, tmp_path):
    (tmp_path / "frame.rdc").write_text("#!/bin/sh\n")
    status, _, err = cli("info", tmp_path / "frame.rdc")
    assert status == 2
    assert "frame.rdc: this is not a RenderDoc capture" in err
