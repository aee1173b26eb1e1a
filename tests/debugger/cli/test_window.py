import os
import subprocess
import sys

import pytest

from depthscope import resources

linux = pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="there is always a display")


def test_a_mistyped_command_gets_a_suggestion(cli):
    status, _, err = cli("chek", "scene.toml", "--json")
    assert status == 2
    assert 'Did you mean "check"?' in err


def test_a_missing_file_is_refused_before_any_window(cli, tmp_path):
    status, _, err = cli(tmp_path / "gone.glb")
    assert status == 2
    assert "gone.glb: there is no such file" in err


@linux
def test_with_no_display_the_message_suggests_a_command(cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    status, _, err = cli(resources.FIRST_EXAMPLE)
    assert status == 3
    assert "depthscope export FILE" in err


def test_a_missing_qt_platform_exits_3_without_aborting():
    command, environment = [sys.executable, "-m", "depthscope.debugger"], os.environ | {"QT_QPA_PLATFORM": "absent"}
    console = getattr(subprocess, "CREATE_NEW_CONSOLE", 0)  # without one, Qt on Windows first shows a message box
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100, creationflags=console)
    assert ended.returncode == 3
    assert "could not be opened on this display" in ended.stderr


OVERRIDES = """
import sys
from PySide6.QtCore import QTimer
from depthscope.debugger.cli import main
from depthscope.debugger.ui import app

def launch(*arguments, real=app.launch):
    window = real(*arguments)
    def print_scene_and_close():
        if result := window.workspace.viewer.result:
            print(result.scene.framebuffer.size, result.scene.camera.near, flush=True)
            window.close()
    QTimer(window, interval=20, timeout=print_scene_and_close).start()
    return window

app.launch = launch
sys.exit(main(["--size", "64x48", "--near", "0.25"]))
"""


def test_the_command_opens_the_example_with_overrides_and_ends_cleanly(tmp_path):
    environment = os.environ | {"DEPTHSCOPE_SETTINGS": str(tmp_path)}
    ended = subprocess.run(
        [sys.executable, "-c", OVERRIDES], env=environment, capture_output=True, text=True, timeout=200
    )
    assert (ended.returncode, ended.stdout) == (0, "(64, 48) 0.25\n"), ended.stderr
    assert "Traceback" not in ended.stderr
