"""A program that loads its shaders as binaries is made to compile them, and its cache stays good."""

import subprocess
import sys

import pytest
from support.captures import draws, program, take

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the program needs Mesa's EGL")


@pytest.mark.parametrize(
    ("habit", "steps"),
    [
        ("replace", "refused saved"),
        pytest.param("relink", "refused saved", marks=pytest.mark.heavy),
        ("reload", "refused saved loaded"),
        pytest.param("ignore", "refused", marks=pytest.mark.heavy),
    ],
)
def test_a_cached_shader_is_compiled(habit, steps, tmp_path, monkeypatch):
    # Mesa has program binaries only while its own cache is on.
    monkeypatch.setenv("MESA_SHADER_CACHE_DISABLE", "false")
    monkeypatch.setenv("MESA_SHADER_CACHE_DIR", str(tmp_path))
    script, cache, log = program("shader_cache"), tmp_path / "shader.bin", tmp_path / "shader.log"
    subprocess.run([sys.executable, script, cache, "replace"], check=True)

    document = take(script, cache, habit, frame=0)
    assert draws(document)[-1].mesh.positions.tolist() == [[0, 0, 0, 1], [1, 0, 0.25, 1], [0, 1, 0.5, 1]]
    assert log.read_text() == f"{steps} error 0"

    subprocess.run([sys.executable, script, cache, "replace"], check=True)
    assert log.read_text() == "loaded error 0"
