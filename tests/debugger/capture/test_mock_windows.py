"""The OpenGL agent meets the habits of Windows, which mocks imitate on Linux."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.captures import draws, matched, take

pytestmark = [pytest.mark.heavy, pytest.mark.skipif(sys.platform != "linux", reason="the mocks need Mesa's EGL")]

NATIVE = Path(__file__).parent / "native"


@pytest.fixture
def wgl_program(tmp_path, monkeypatch):
    """Build the mock opengl32.dll and its program. EGL is given another name, so that the agent does not find it."""
    egl = subprocess.check_output(["gcc", "-print-file-name=libEGL.so.1"], text=True).strip()
    monkeypatch.setenv("MOCK_DRIVER", str(shutil.copy(egl, tmp_path / "driver.so")))
    library, program = tmp_path / "opengl32.dll", tmp_path / "room"
    subprocess.run(["gcc", "-shared", "-fPIC", NATIVE / "opengl32.c", "-o", library, "-ldl"], check=True)
    subprocess.run(["gcc", "-g", NATIVE / "wgl_program.c", library, "-o", program], check=True)
    return program


@pytest.mark.parametrize("arguments", [[], ["software context first"]], ids=["one context", "two contexts"])
def test_calls_newer_than_opengl_1_1_are_recorded_on_request(wgl_program, arguments, tmp_path):
    document = take(wgl_program, *arguments, folder=tmp_path, ready=(tmp_path / "running").exists, steered=True)
    assert [len(draw.mesh) for draw in draws(document)] == [1, 2]
    assert matched(document) == 1
