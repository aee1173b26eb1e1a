"""A capture ends its program, but not the processes that the programs of a Wine prefix share."""

import os
import sys

import psutil
import pytest

from depthscope.debugger.capture.backends.deadlines import wait_until
from depthscope.debugger.capture.backends.process import ChildProcess
from depthscope.debugger.capture.backends.process_tree import is_alive
from depthscope.debugger.capture.backends.wine import is_shared_by_prefix

SYSTEM = "C:\\windows\\system32\\"
START_SERVER = """
import pathlib, subprocess, sys
server = subprocess.Popen(["wineserver", "-c", "import time; time.sleep(120)"], executable="/proc/self/exe")
pathlib.Path("draft").write_text(str(server.pid))
pathlib.Path("draft").rename("server")
"""


@pytest.mark.parametrize(
    ("command_line", "is_shared"),
    [
        (["/usr/lib/wine/wineserver64", "-p0"], True),
        ([f"{SYSTEM}explorer.exe", "/desktop", "", ""], True),
        (["/opt/bin/wine64-preloader", "/opt/bin/wine64", f"{SYSTEM}wineboot.exe", "--init"], True),
        ([f"{SYSTEM}rundll32.exe", "setupapi,InstallHinfSection", "DefaultInstall"], True),
        ([f"{SYSTEM}explorer.exe", "/desktop=game,800x600", "game.exe"], False),
        ([f"{SYSTEM}cmd.exe", "/c", "game.bat"], False),
        (["Z:\\game\\services.exe"], False),
        (["/usr/bin/wine"], False),
    ],
)
def test_which_processes_are_shared(command_line, is_shared):
    assert is_shared_by_prefix(command_line) is is_shared


@pytest.mark.skipif(sys.platform != "linux", reason="the mock server is started through /proc")
def test_a_server_that_has_the_programs_group_and_pipe_is_neither_awaited_nor_ended(tmp_path):
    variables = {**os.environ, "PYTHONHOME": sys.base_prefix}
    with ChildProcess([sys.executable, "-c", START_SERVER], variables, tmp_path) as child:
        assert wait_until((tmp_path / "server").exists, 60)
        server = psutil.Process(int((tmp_path / "server").read_text()))
        has_ended = wait_until(lambda: not child.is_running(), 60)
    assert is_alive(server)
    server.kill()
    assert has_ended
