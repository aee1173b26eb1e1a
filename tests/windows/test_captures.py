"""The installed `depthscope.exe` captures real Windows programs.

Each program draws a floor, and then a rug in its plane with a call that it gets from wglGetProcAddress.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from support.captures import draws, line_of, matched

from depthscope.core.files import load_document
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.deadlines import wait_until
from depthscope.debugger.capture.dispatch import start_run

HERE = Path(__file__).parent
SCRIPT = HERE / "glfw_rug.py"
DEPTHSCOPE = Path(sysconfig.get_path("scripts"), "depthscope.exe")
RED = 255, 0, 0, 255
PATIENCE = 240
FRAMES = 10
FRAME_MILLISECONDS = 30
"""The WGL program sleeps this long after each frame."""
RELEASE_SECONDS = 90
"""Less than the two minutes after which an agent releases a clock by itself."""
each_context = pytest.mark.parametrize("context", ["legacy", "core"])


@pytest.fixture(scope="module")
def wgl_rug(tmp_path_factory):
    """Under Wine there is no compiler, so `dev.py windows` builds the program beforehand."""
    if built := os.environ.get("DEPTHSCOPE_WGL_PROGRAM"):
        return Path(built)
    if not shutil.which("gcc"):
        pytest.skip("the program needs MinGW's gcc")
    built = tmp_path_factory.mktemp("wgl") / "wgl_rug.exe"
    command = ["gcc", HERE / "wgl_rug.c", "-o", built, "-lopengl32", "-lglu32", "-lgdi32", "-lwinmm"]
    subprocess.run(command, check=True, timeout=PATIENCE)
    return built


@pytest.fixture
def bundle(tmp_path):
    return tmp_path / "rug Ü 立方体.depthscope"


def capture(bundle, *words, typed=""):
    command = [DEPTHSCOPE, "capture", "-o", bundle, "--timeout", PATIENCE, *words]
    done = subprocess.run(
        list(map(str, command)), input=typed, capture_output=True, encoding="utf-8", timeout=2 * PATIENCE
    )
    assert (done.returncode, bundle.name in done.stdout) == (0, True), done.stdout + done.stderr
    return load_document(bundle)


def assert_rug_fights(cli, bundle):
    """Return the finding."""
    document = load_document(bundle)
    floor, rug = draws(document)
    assert (len(floor.mesh), len(rug.mesh), rug.color) == (2, 2, RED)
    assert (document.scene.framebuffer.size, matched(document) >= 0.999) == ((320, 240), True)
    status, out, _ = cli("check", bundle, "--json")
    (finding,) = json.loads(out)["files"][0]["findings"]
    assert (status, finding["cause"], finding["pixels"] > 500) == (1, "coplanar", True)
    return finding


def command_line(process):
    with suppress(psutil.Error, OSError):  # an unrelated process may be starting or ending
        return process.cmdline()
    return []


def running_copies(program):
    return [it for it in psutil.process_iter() if str(program) in command_line(it)]


def logged_clocks(frames):
    """Return the milliseconds that each of the WGL program's clocks showed, with a row for each frame."""
    whole_lines = frames.read_text().split("\n")[:-1] if frames.exists() else []
    return np.array([line.split() for line in whole_lines], float)


def time_in_next_frames(frames):
    """Wait for more frames, and return how far each clock moves in them. The frame under way does not count."""
    first = len(logged_clocks(frames)) + 1
    assert wait_until(lambda: len(logged_clocks(frames)) > first + FRAMES, PATIENCE)
    clocks = logged_clocks(frames)
    return clocks[first + FRAMES] - clocks[first]


def clocks_run(frames, timeout=PATIENCE):
    """Wait until each clock keeps up with the program's sleeps. Wine's tick count may stall on a busy machine."""
    return wait_until(lambda: np.all(time_in_next_frames(frames) > FRAMES * FRAME_MILLISECONDS / 2), timeout)


@each_context
@pytest.mark.parametrize("options", [(), ("--after", 1), ("--wait",)], ids=["steady frame", "after", "wait"])
def test_a_wgl_program(cli, bundle, wgl_rug, context, options, tmp_path):
    capture(bundle, *options, "--", wgl_rug, context, frames := tmp_path / "frames", typed="\n")
    assert_rug_fights(cli, bundle)
    assert running_copies(frames) == []


@each_context
def test_a_running_program_is_captured_twice_and_keeps_drawing(cli, bundle, wgl_rug, context, tmp_path):
    frames = tmp_path / "frames"
    with subprocess.Popen([wgl_rug, context, frames]) as process:
        try:
            assert clocks_run(frames)
            for _ in range(2):
                capture(bundle, "--pid", process.pid)
                assert_rug_fights(cli, bundle)
                assert clocks_run(frames) and process.poll() is None
        finally:
            process.kill()


def test_a_moving_program_is_measured_while_it_is_held_still(cli, bundle, wgl_rug, tmp_path):
    document = capture(bundle, "--", wgl_rug, "legacy", tmp_path / "frames", "turning")
    finding = assert_rug_fights(cli, bundle)
    assert "clock was held" in document.notes and finding["visible"] == pytest.approx(finding["pixels"], rel=0.01)


def test_each_clock_is_held_and_the_program_runs_on(wgl_rug, tmp_path):
    frames = tmp_path / "frames"
    with subprocess.Popen([wgl_rug, "legacy", frames, "turning"]) as process:
        try:
            assert clocks_run(frames)
            run, _ = start_run(Request((), pid=process.pid, timeout=PATIENCE), None, silent)
            try:
                for is_held in True, False, True:
                    run.hold_clock(is_held)
                    assert wait_until(lambda: np.all((time_in_next_frames(frames) < 1) == is_held), PATIENCE)  # noqa: B023
            finally:
                run.close()  # while the clock is held
            # On a busy machine, `close` stops waiting before the agent has left.
            assert clocks_run(frames, RELEASE_SECONDS) and process.poll() is None
        finally:
            process.kill()
    assert np.all(np.diff(logged_clocks(frames), axis=0) >= 0)


@each_context
def test_a_fix_is_proven_in_the_program(cli, bundle, wgl_rug, context):
    capture(bundle, "--prove", "--", wgl_rug, context)
    finding = assert_rug_fights(cli, bundle)
    assert finding["fixes"][0]["in_program"] == {"pixels_before": finding["pixels"], "pixels_after": 0}


@pytest.mark.parametrize("options", [(), ("--after", 1)], ids=["steady frame", "after"])
def test_a_python_script(cli, bundle, options):
    document = capture(bundle, *options, "--", SCRIPT)
    assert_rug_fights(cli, bundle)
    assert draws(document)[1].name == f"draw_rug ({line_of(SCRIPT, 'glDrawArraysInstanced')})"


def test_a_script_in_a_virtual_environment(cli, bundle, tmp_path, monkeypatch):
    """Its python.exe is only a launcher, which starts the real one."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True, timeout=PATIENCE)
    monkeypatch.setenv("PYTHONPATH", sysconfig.get_path("purelib"))
    document = capture(bundle, "--", tmp_path / "venv" / "Scripts" / "python.exe", SCRIPT)
    assert_rug_fights(cli, bundle)
    assert draws(document)[1].name.startswith("draw_rug (")


def test_a_program_behind_a_batch_file(cli, bundle, wgl_rug, tmp_path):
    (launcher := tmp_path / "start game.bat").write_text(f'@"{wgl_rug}" core "{tmp_path / "frames"}"\n')
    capture(bundle, "--", launcher)
    assert_rug_fights(cli, bundle)
    assert running_copies(tmp_path / "frames") == []
