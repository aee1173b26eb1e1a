"""The OpenGL agent meets CGL and AppKit, which a mock imitates on Linux."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.captures import draws, matched
from support.live_patch import running

from depthscope.core.diagnose import check
from depthscope.core.errors import InputError
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture.backends import bundling, injection
from depthscope.debugger.capture.live_patch.fix_check import check_fix_live
from depthscope.debugger.capture.live_patch.session import PatchSession

pytestmark = [pytest.mark.heavy, pytest.mark.skipif(sys.platform != "linux", reason="the mock needs Mesa's EGL")]

NATIVE = Path(__file__).parent / "native"
HOOKS_STAY_PENDING = """const Interceptor = Object.create(globalThis.Interceptor, { attach: { value(address, listener) {
    if (!address.equals(Module.findGlobalExportByName('glBegin') ?? NULL))
        return globalThis.Interceptor.attach(address, listener);
    return globalThis.Interceptor.attach(address, { ...listener, onEnter(args) {
        const callback = new NativeCallback(() => listener.onEnter.call(this, args), 'void', []);
        new NativeFunction(callback, 'void', [], { scheduling: 'exclusive' })();
    } });
} } });"""
"""Runs the hook of glBegin inside a second entry into JavaScript, during which Frida cannot write any hook."""


@pytest.fixture
def cgl_program(tmp_path, monkeypatch):
    return build("cgl_program.c", tmp_path, monkeypatch)


def build(source, tmp_path, monkeypatch):
    """Build the mock and a program. As on macOS, the GL calls are in another library than the CGL calls."""
    egl = subprocess.check_output(["gcc", "-print-file-name=libEGL.so.1"], text=True).strip()
    monkeypatch.setenv("MOCK_DRIVER", str(shutil.copy(egl, tmp_path / "driver.so")))
    library, program = tmp_path / "OpenGL", tmp_path / "poster"
    subprocess.run(["gcc", "-shared", "-fPIC", NATIVE / "cgl.c", "-o", library, "-ldl"], check=True)
    subprocess.run(["gcc", NATIVE / source, library, "-l:libOpenGL.so.0", "-pthread", "-o", program], check=True)
    return program


def with_more_depth_bits(program):
    """Return the captured document, and the result of replacing the window's depth buffer in the program."""
    with running(program, frame=1) as live:
        document = live.capture()
        (found,) = check(document.scene)
        (fix,) = (fix for fix in found.fixes if fix.kind == "depth-format")
        return document, check_fix_live(PatchSession(live, document, document, None, silent), found, fix)


@pytest.mark.parametrize("view", ["plain", "retina", "fixed"])
def test_a_windows_depth_buffer_is_replaced(cgl_program, monkeypatch, view):
    monkeypatch.setenv("MOCK_VIEW", view)
    document, result = with_more_depth_bits(cgl_program)
    assert not result.fails and result.pixels and result.pixels[0] > 100 and result.pixels[1] == 0, result.message
    assert (document.scene.framebuffer.size, matched(document)) == ((160, 120), 1)


def test_a_context_without_a_view_is_captured_and_the_replacement_is_refused(cgl_program, monkeypatch):
    monkeypatch.setenv("MOCK_VIEW", "none")
    document, result = with_more_depth_bits(cgl_program)
    assert document.scene.framebuffer.size == (140, 105) and "the window's size is not known" in result.message


@pytest.mark.parametrize("frame", [0, 1, None])
def test_no_draw_is_lost_while_other_threads_are_in_hooks(tmp_path, monkeypatch, frame):
    """Frida writes no hook while a thread waits to run JavaScript, and the vertex calls are hooked only at glBegin."""
    monkeypatch.setenv("MOCK_VIEW", "plain")
    with running(build("crowded.c", tmp_path, monkeypatch), 8, frame=frame) as live:
        document = live.capture()
    assert ([len(draw.mesh) for draw in draws(document)], matched(document)) == ([2, 2, 2], 1)


def test_a_frame_whose_hooks_never_take_effect_is_refused(cgl_program, monkeypatch):
    def script(name, settings):
        return "\n".join(["{", HOOKS_STAY_PENDING, bundling.agent_script(name, settings), "}"])

    monkeypatch.setenv("MOCK_VIEW", "plain")
    monkeypatch.setattr(injection, "agent_script", script)
    with pytest.raises(InputError, match="did not put the hooks into effect"), running(cgl_program, frame=1) as live:
        live.capture()
