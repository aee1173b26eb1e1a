"""Fixtures for the whole suite. Helpers that tests import are in tests/support."""

import os
import shutil
import subprocess
import sys

import pytest
from support import wine

from depthscope.debugger.cli import main


def pytest_configure(config):
    """A screen has one keyboard focus, so each of the parallel workers gets a screen of its own."""
    if hasattr(config, "workerinput") and shutil.which("Xvfb"):
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1200x24", "-noreset", "-nolisten", "tcp"]
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        config.add_cleanup(server.terminate)
        os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"


def pytest_collection_modifyitems(items):
    wine.skip_limits(items)


@pytest.fixture(scope="session", autouse=True)
def application(qapp, tmp_path_factory):
    """Create the QApplication before any test creates a windowless one, and keep the user's settings untouched."""
    if qapp:  # the Arm build has no Qt
        from PySide6.QtCore import Qt

        from depthscope.debugger.ui import theme

        qapp.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)  # a test cannot type into the system's own
        qapp.setStyle(theme.STYLE)
    if sys.platform != "linux":  # without EGL, OpenGL must be started from the main thread, as the window does
        from depthscope.debugger.gpu import start_gpu

        start_gpu()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DEPTHSCOPE_SETTINGS", str(tmp_path_factory.mktemp("settings")))
        yield


@pytest.fixture(scope="session", autouse=True)
def short_settling():
    """Shorten the wait for a small scene to settle, since test programs load at once. test_selection tests it."""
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
    """The OpenGL backend. On a machine without OpenGL, tests that use it fail instead of being skipped."""
    from depthscope.debugger.gpu import open_gpu

    return open_gpu()


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `status, out, err = cli("info", path)`."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
