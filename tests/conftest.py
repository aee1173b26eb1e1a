"""Fixtures for the whole suite. Helpers that tests import are in tests/support."""

import os
import shutil
import subprocess

import pytest

from depthscope.debugger.cli import main


def pytest_configure(config):
    """A screen has one keyboard focus, so each of the parallel workers gets a screen of its own."""
    if hasattr(config, "workerinput") and shutil.which("Xvfb"):
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1200x24", "-noreset", "-nolisten", "tcp"]
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        config.add_cleanup(server.terminate)
        os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"


@pytest.fixture(scope="session", autouse=True)
def application(qapp, tmp_path_factory):
    """Qt allows one application a process, so the window's kind is made first. The user's settings are left alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DEPTHSCOPE_SETTINGS", str(tmp_path_factory.mktemp("settings")))
        yield


@pytest.fixture(scope="session", autouse=True)
def short_settling():
    """The test programs load at once, so small scenes wait no longer than large ones. test_selection has the rest."""
    from depthscope.debugger.capture.selection import settled

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settled, "SETTLE_SMALL", settled.SETTLE_LARGE)
        yield


@pytest.fixture
def cpu():
    from depthscope.core.raster import CpuBackend

    return CpuBackend()


@pytest.fixture
def gpu():
    """Live OpenGL. A machine with none fails these tests: it never skips them."""
    from depthscope.debugger.gpu import open_gpu

    return open_gpu()


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `status, out, err = cli("info", path)`."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
