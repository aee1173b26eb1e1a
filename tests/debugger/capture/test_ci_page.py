"""`capture_frame`, and the examples of docs/ci.md as they are written."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from depthscope.core import InputError
from depthscope.debugger import capture_frame

PAGE = (Path(__file__).parents[3] / "docs" / "ci.md").read_text("utf-8")
GAME = """\
import time
import glfw
from OpenGL.GL import *
glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(160, 120, "game", None, None))
glMatrixMode(GL_PROJECTION)
glFrustum(-0.6, 0.6, -0.45, 0.45, 1, 100)
glMatrixMode(GL_MODELVIEW)
glTranslatef(0, 0, -4)
glRotatef(-40, 1, 0.3, 0)
glEnable(GL_DEPTH_TEST)
for _ in range(20_000):
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT)
    glColor3f(0.3, 0.3, 0.3); glRectf(-2, -2, 2, 2)
    glColor3f(1, 0, 0); glRectf(-0.5, -0.5, {rug_width} - 0.5, 0.5)
    glfw.swap_buffers(window)
    time.sleep(0.005)
"""
DRAW_LINES = 15, 16


def block(language):
    (text,) = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    return text


def shortened(command):
    assert " --for 60 " in command
    return command.replace(" --for 60 ", " --for 0.3 ")


def workflow_command():
    (command,) = (line for line in re.findall(r"run: (.+)", block("yaml")) if "depthscope" in shlex.split(line))
    return shortened(command)


def run_here(cli, command):
    words = shlex.split(command)
    return cli(*words[words.index("depthscope") + 1 :])[0]


def write_game(rug_width):
    Path("game.py").write_text(GAME.format(rug_width=rug_width))


def assert_the_reports_show_a_grown_fight():
    (result,) = json.loads(Path(re.findall(r"sarif_file: (.+)", block("yaml"))[0]).read_text())["runs"][0]["results"]
    location = result["locations"][0]["physicalLocation"]
    assert location["artifactLocation"]["uri"] == "game.py" and location["region"]["startLine"] in DRAW_LINES
    assert result["baselineState"] == "new" and "pixels_was" in result["properties"]
    assert ElementTree.parse("depth.xml").getroot().get("failures") == "1"


@pytest.fixture
def project(cli, tmp_path, monkeypatch):
    """A program with a known z-fight, its baseline and the page's test."""
    monkeypatch.chdir(tmp_path)
    write_game(rug_width=1)
    Path("test_depth.py").write_text(block("python"))
    assert run_here(cli, shortened(block("sh"))) == 1


def test_the_examples_accept_a_known_fight_and_fail_when_it_doubles(project, cli):
    (test,) = (value for name, value in runpy.run_path("test_depth.py").items() if name.startswith("test_"))
    test()
    assert run_here(cli, workflow_command()) == 0
    write_game(rug_width=2)
    with pytest.raises(AssertionError):
        test()
    assert run_here(cli, workflow_command()) == 1
    assert_the_reports_show_a_grown_fight()


@pytest.mark.heavy
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="the workflow is for Linux")
def test_the_examples_run_in_a_shell(project, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    subprocess.run([sys.executable, "-m", "pytest", "test_depth.py"], check=True, timeout=200)
    write_game(rug_width=2)
    monkeypatch.delenv("DISPLAY", raising=False)
    assert subprocess.run(workflow_command(), shell=True, timeout=200).returncode == 1
    assert_the_reports_show_a_grown_fight()


def test_a_result_has_the_findings_of_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_game(rug_width=1)
    result = capture_frame([sys.executable, Path("game.py")], frame=2, record_only=True)
    result.save("frame.depthscope")
    listed = json.loads(cli("check", "frame.depthscope", "--json")[1])["files"][0]["findings"]
    assert [(it.cause, it.pixels) for it in result.findings] == [(it["cause"], it["pixels"]) for it in listed]
    assert [error.cause for error in result.errors] == ["coplanar"]
    for call, path in (result.save, "game.py"), (result.save, "a/b.depthscope"), (result.new_errors, "c.depthscope"):
        with pytest.raises(InputError, match=Path(path).name):
            call(path)


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("no-such-game.py", {}, "no such program"),
        ([sys.executable, "-c", "print('no window today')"], {}, "no window today"),
        ([], {}, "no program is named"),
        (None, {}, "not a command"),
        (["game.py", 3], {}, "not a command"),
        ("game.py", {"frame": -1}, "not a frame number"),
        ("game.py", {"timeout": float("nan")}, "timeout"),
        ("game.py", {"near_at_most": 0}, "near_at_most"),
        ("game.py", {"frame": 0, "after": 1}, "one of them"),
        ("game.py", {"prove": True, "record_only": True}, "one of them"),
        ("game.py", {"route": "opngl"}, 'Did you mean "opengl"'),
    ],
)
def test_bad_input_raises(command, options, cause):
    with pytest.raises(InputError, match=cause):
        capture_frame(command, **options)
