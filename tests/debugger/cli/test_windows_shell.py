"""The command line as it behaves on Windows, which these tests imitate."""

import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from depthscope.core import errors
from depthscope.core.files.models.extras import missing_extra
from depthscope.debugger.cli import main, streams, window
from depthscope.debugger.ui import source_editor

TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"


class WindowsSys:
    """Stands for `sys` in one module, so that no library takes this machine for Windows."""

    def __getattr__(self, name):
        return "win32" if name == "platform" else getattr(sys, name)

    def __setattr__(self, name, value):
        setattr(sys, name, value)


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old [1]").mkdir()
    for name in ("a.obj", "b.obj", "old [1]/家.obj"):
        Path(name).write_text(TRIANGLE)


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("*.obj", ["a.obj", "b.obj"]),
        ("old [1]/?.obj", ["家.obj"]),
        ("**/*.obj", ["a.obj", "b.obj", "家.obj"]),
        ("{}/a*", ["a.obj"]),
    ],
)
def test_check_expands_wildcards(cli, tmp_path, pattern, names):
    status, out, _ = cli("check", pattern.format(tmp_path), "--json", "--jobs", 1)
    assert (status, [Path(entry["file"]).name for entry in json.loads(out)["files"]]) == (0, names)


def test_a_wildcard_for_one_file_must_match_one(cli):
    assert cli("info", "a*")[0] == cli("check", "a.obj", "--against", "b*")[0] == 0
    for words, cause in [
        (["info", "*.obj"], "matches 2 files"),
        (["*.obj"], "matches 2 files"),
        (["check", "*.glb"], "*.glb: there is no such file"),
        (["why", "a.obj", "b*"], 'contains "b*"'),
    ]:
        status, _, err = cli(*words)
        assert status == 2 and cause in err


@pytest.mark.parametrize(("chosen", "name"), [("", "家".encode()), ("cp1252", rb"\u5bb6")])
def test_piped_output_is_utf_8(monkeypatch, chosen, name):
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    monkeypatch.setattr(streams, "sys", WindowsSys())
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    monkeypatch.setattr(sys, "stderr", err := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert (main(["info", "old [1]/家.obj"]), main(["info", "家.obj"])) == (0, 2)
    assert name in out.buffer.getvalue() and name in err.buffer.getvalue()


@pytest.mark.parametrize(
    ("platform", "python", "expected"),
    [
        ("win32", r"C:\venv\python.exe", r'C:\venv\python.exe -m pip install "depthscope[capture]"'),
        ("win32", r"C:\R&D\python.exe", r'"C:\R&D\python.exe" -m pip install "depthscope[capture]"'),
        ("win32", r"C:\My Python\python.exe", r'"C:\My Python\python.exe" -m pip install "depthscope[capture]"'),
        ("darwin", "/My Python/python", "'/My Python/python' -m pip install 'depthscope[capture]'"),
    ],
)
def test_an_install_hint_is_quoted_for_the_shell(monkeypatch, platform, python, expected):
    monkeypatch.setattr(errors, "sys", SimpleNamespace(platform=platform, executable=python))
    assert errors.pip_command("depthscope[capture]") == expected
    hint = str(missing_extra("pxr", "usd", Path("a.usd"), "is not installed"))
    assert hint.endswith(f"Run: {expected.rpartition(' ')[0]} usd-core")


@pytest.mark.parametrize(
    ("configured", "expected"),
    [
        (r'"C:\Program Files\ed.exe" -n{line} "{file}"', [r"C:\Program Files\ed.exe", "-n7", "{}"]),
        (r'"\\server\C# tools\ed.exe"', [r"\\server\C# tools\ed.exe", "{}"]),
        (r"C:\O'Brien\ed.exe", [r"C:\O'Brien\ed.exe", "{}"]),
        ('code -g "{file}":{line}', [r"C:\bin\code.cmd", "-g", "{}:7"]),
        ("old [1]/家.obj", ["old [1]/家.obj", "{}"]),
    ],
)
def test_a_quoted_editor_starts(tmp_path, monkeypatch, configured, expected):
    started = []
    monkeypatch.setenv("DEPTHSCOPE_EDITOR", configured)
    monkeypatch.setattr(source_editor, "sys", WindowsSys())
    monkeypatch.setattr(source_editor.shutil, "which", {"code": r"C:\bin\code.cmd"}.get)
    monkeypatch.setattr(source_editor.subprocess, "Popen", lambda command, **_: started.append(command))
    source_editor.open_source("a.obj:7", [tmp_path])
    assert started == [[word.format(tmp_path / "a.obj") for word in expected]]


@pytest.mark.parametrize(("platform", "advice"), [("win32", "Visual C++"), ("darwin", "pip"), ("linux", "apt install")])
def test_a_qt_failure_gives_this_systems_advice(cli, monkeypatch, platform, advice):
    def fail():
        raise ImportError("DLL load failed", name="QtCore")

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(window, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr("depthscope.debugger.ui.launching.hurry", fail)
    status, _, err = cli()
    assert status == 3 and advice in err and ("apt install" in err) == (platform == "linux")


@pytest.mark.parametrize("failing", ["write", "flush"])
@pytest.mark.parametrize(("code", "status", "message"), [(errno.EINVAL, 141, ""), (errno.ENOSPC, 2, "be written")])
def test_output_that_fails_gives_no_python_error(monkeypatch, failing, code, status, message):
    """Windows reports a closed pipe as EINVAL."""

    def fail(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(streams, "sys", WindowsSys())
    monkeypatch.setattr(sys, "stdout", type("Pipe", (io.StringIO,), {failing: fail})())
    monkeypatch.setattr(sys, "stderr", err := io.StringIO())
    assert main(["precision", "--near", "1", "--far", "9", "--at", "5"]) == status
    assert message in err.getvalue() and bool(message) == bool(err.getvalue())


@pytest.mark.parametrize(("closed", "words"), [("stdout", ["--help"]), ("stderr", ["info", "gone.obj"])])
def test_a_closed_pipe_ends_the_command_quietly(monkeypatch, closed, words):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reader, writer = os.pipe()
    os.close(reader)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writer}
    done = subprocess.run([sys.executable, "-m", "depthscope.debugger", *words], timeout=200, **pipes)
    os.close(writer)
    assert (done.returncode, done.stdout or done.stderr or b"") == (141, b"")
