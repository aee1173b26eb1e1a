"""`depthscope capture`: starting a program, the errors when no frame comes, and that no process is left behind."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from unittest import mock

import frida
import psutil
import pytest
from support.captures import PROGRAMS, draws, program, take
from support.systems import IS_WINDOWS, posix_only

from depthscope.core import check
from depthscope.core.errors import InputError, MissingSystemError
from depthscope.core.files import load_document
from depthscope.debugger.capture.backends import interpreters, process

WINDOW = """
import glfw
from OpenGL import GL
glfw.init(); glfw.window_hint(glfw.VISIBLE, False); glfw.window_hint(glfw.DECORATED, False)
glfw.make_context_current(window := glfw.create_window(32, 32, "", None, None))
"""
# On Windows, ctypes turns a crash into an exception, so a thread that starts at a bad address has to crash.
THREAD_CRASH = "ctypes.windll.kernel32.CreateThread(0, 0, 8, 0, 0, 0); time.sleep(300)"
CRASH, CRASH_NAME = (THREAD_CRASH, "0xC0000005") if IS_WINDOWS else ("ctypes.string_at(0)", "SIGSEGV")
# This program ignores SIGTERM, and has a child that has left its session.
STUBBORN = """
import os, signal, subprocess, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=True)
with open(sys.argv[1] + ".new", "w") as file: file.write(f"{os.getpid()} {child.pid}")
os.rename(sys.argv[1] + ".new", sys.argv[1])
print("waiting for ever"); time.sleep(300)
"""


def script(folder, text, name="app.py"):
    (folder / name).write_text(text)
    return folder / name


def assert_gone(pids):
    for pid in map(int, pids.read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_from_capture_to_a_fix_in_the_program(cli, tmp_path):
    """This is the example of docs/capture.md."""
    bundle = tmp_path / "globe.depthscope"
    assert cli("capture", "-o", bundle, "--timeout", 120, "--", program("globe"))[0] == 0
    status, out, _ = cli("check", bundle)
    assert (status, "error: coplanar" in out, "a polygon offset of (1, 2)" in out) == (1, True, True)
    assert cli("capture", "-o", bundle, "--timeout", 120, "--", program("globe"), "--fixed")[0] == 0
    assert cli("check", bundle)[0] == 0


def test_the_recovered_near_plane_is_tried_as_a_fix(cli, tmp_path):
    bundle = tmp_path / "terrain.depthscope"
    status, out, _ = cli("capture", "-o", bundle, "--json", "--timeout", 120, "--", program("lake"))
    (target,) = json.loads(out)["targets"]
    assert (status, target["camera"]["near"], target["not_modelled"]) == (0, 0.001, {})
    assert target["match"]["share"] >= 0.999
    assert str(PROGRAMS).encode() not in bundle.read_bytes()

    scene = load_document(bundle).scene
    finding = check(scene)[0]
    assert (finding.cause, finding.pixels > 1000) == ("precision", True)
    assert any(fix.scene.camera.near > 0.01 and not fix.pixels_after for fix in finding.fixes)


def test_a_clear_blocked_by_the_previous_frames_depth_mask_is_an_error(tmp_path):
    text = """
GL.glEnable(GL.GL_DEPTH_TEST)
for frame in range(3):
    GL.glClear(GL.GL_DEPTH_BUFFER_BIT); GL.glDepthMask(True)
    GL.glTranslatef(0, 0, 0.2); GL.glRectf(-0.5, -0.5, 0.5, 0.5)
    GL.glDepthMask(False); glfw.swap_buffers(window)
"""
    finding = check(take(script(tmp_path, WINDOW + text), frame=1).scene)[0]
    assert (finding.cause, finding.severity, finding.pixels) == ("clear-masked", "error", 16 * 16)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("print('mine'); raise ValueError('oops')", (), r"exited with status 1.*mine.*ValueError: oops"),
        (f"import ctypes, time; print('mine'); {CRASH}", (), rf"crashed \({CRASH_NAME}\).*mine"),
        ("print('mine')", (), r"never created an OpenGL context.*mine"),
        (WINDOW + "GL.glClear(256); glfw.swap_buffers(window)", (), r"never drew"),
        (WINDOW + "GL.glRectf(0, 0, 1, 1); 1 / 0", (), r"before a frame was complete.*ZeroDivisionError"),
        (WINDOW + "for _ in 1, 2: GL.glRectf(0, 0, 1, 1); glfw.swap_buffers(window)", ("--frame", 2), "--frame 1 or"),
    ],
)
def test_no_frame_is_explained(cli, tmp_path, text, options, expected):
    output = tmp_path / "out.depthscope"
    status, out, err = cli("capture", "-o", output, *options, "--", script(tmp_path, text))
    assert (status, out, output.exists()) == (2, "", False)
    assert re.search(f"(?s)app.py: .*{expected}", err)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("-o", "out.png", "--", "vkcube"), "End its name in .depthscope"),
        (("-o", "absent/out.depthscope", "--", "vkcube"), "its folder does not exist"),
        (("-o", "x" * 300 + ".depthscope", "--", "vkcube"), "it cannot be written"),
        (("-o", "out.depthscope"), "no program is named"),
        (("-o", "out.depthscope", "--", "absent.py"), "absent.py: there is no such program"),
        (("-o", "out.depthscope", "--", "./notes.txt"), "not executable"),
        (("-o", "out.depthscope", "--frame", "-1", "--", "vkcube"), "is not a frame"),
        (("-o", "out.depthscope", "--timeout", "nan", "--", "vkcube"), "is not a time"),
    ],
)
def test_bad_usage(cli, tmp_path, monkeypatch, arguments, expected):
    monkeypatch.chdir(tmp_path)
    script(tmp_path, "", "notes.txt")
    status, _, err = cli("capture", *arguments)
    assert status == 2
    assert expected in err


def test_a_program_that_hangs_is_ended_with_all_its_child_processes(tmp_path):
    pids = tmp_path / "pids"
    with pytest.raises(InputError, match=r"(?s)the program ran for 0.5 s.*waiting for ever"):
        take(script(tmp_path, STUBBORN), pids, timeout=0.5, ready=pids.exists)
    assert_gone(pids)


@posix_only("on Windows, a process that is terminated runs no clean-up code")
def test_the_program_ends_when_depthscope_is_terminated(tmp_path):
    pids, app = tmp_path / "pids", script(tmp_path, STUBBORN)
    command = [sys.executable, "-m", "depthscope.debugger", "capture", "-o", tmp_path / "o.depthscope", "--", app, pids]
    with subprocess.Popen(command) as depthscope:
        while not pids.exists() and depthscope.poll() is None:
            time.sleep(0.05)
        depthscope.terminate()
    assert depthscope.returncode == 128 + signal.SIGTERM
    assert_gone(pids)


def test_the_program_keeps_its_own_modules_path_and_arguments(tmp_path, monkeypatch):
    for name in ("json", "core", "debugger", "agents", "python_callers", "hooks", "gl", "exchange"):
        script(tmp_path, "MINE = True", f"{name}.py")
    (site := tmp_path / "site").mkdir()
    script(site, "MINE = True", "sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(site))
    checks = """
import sys, json, core, debugger, agents, python_callers, hooks, gl, exchange, sitecustomize
assert all(module.MINE for module in (json, core, debugger, agents, python_callers, hooks, gl, exchange, sitecustomize))
assert sys.argv[1:] == ["a b", "--frame"] and __name__ == "__main__"
assert not any("startup" in entry for entry in sys.path)
"""
    script(tmp_path, WINDOW + checks + "GL.glRectf(0, 0, 1, 1)")
    document = take(sys.executable, "-m", "app", "a b", "--frame", folder=tmp_path)
    assert (document.scene.title, [draw.name for draw in draws(document)]) == ("app", ["app.py:11"])


@pytest.mark.usefixtures("let_programs_finish")
def test_an_isolated_interpreter_and_a_program_that_checks_its_own_errors(tmp_path):
    text = "import OpenGL; OpenGL.ERROR_CHECKING = False" + WINDOW
    text += "GL.glDepthFunc(0); GL.glRectf(0, 0, 1, 1); assert [GL.glGetError(), GL.glGetError()] == [0x500, 0]"
    assert len(draws(take(sys.executable, "-I", "-c", text))) == 1


@posix_only("its variables and folders are those of POSIX")
def test_a_frozen_depthscope_passes_on_neither_its_libraries_nor_itself_as_python(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(sys, "_MEIPASS", "/opt/app/_internal", raising=False)
    monkeypatch.setattr(sys, "executable", "/opt/app/depthscope")
    frozen = {"LD_LIBRARY_PATH": "/opt/app/_internal:/mine", "LD_LIBRARY_PATH_ORIG": "/mine", "_PYI_ARCHIVE_FILE": "x"}
    others = {"QT_PLUGIN_PATH": "/opt/app/_internal/plugins", "PATH": "/opt/app/_internal:/usr/bin", "EMPTY": ""}
    monkeypatch.setattr(os, "environ", frozen | others)
    assert process.environment() == {"LD_LIBRARY_PATH": "/mine", "PATH": "/usr/bin", "EMPTY": ""}
    assert interpreters.installed_pythons() == ["/usr/bin/python3"]


def test_a_timeout_while_attaching_is_not_blamed_on_permissions(monkeypatch):
    device = mock.Mock(**{"attach.side_effect": frida.TimedOutError("timed out")})
    monkeypatch.setattr(frida.DeviceManager, "get_local_device", lambda _: device)
    with pytest.raises(MissingSystemError, match=r"cannot attach .*\(timed out\)\. If the program has frozen"):
        take(sys.executable, "-c", "pass")
