"""A command replaces only the file that the user named, and leaves nothing behind when it refuses or is stopped."""

import errno
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from support.models import binary_stl
from support.repairs import BOX, png

from depthscope.core import load
from depthscope.core.repair import repair
from depthscope.core.runtime import disk
from depthscope.debugger.cli import doctor
from depthscope.debugger.cli.signals import exit_cleanly_on_signals

RUG = """mtllib paints/rug.mtl
o floor
v -2 0 -2
v -2 0 2
v 2 0 2
f 1 2 3
o rug
usemtl red
v -1 0 0
v -1 0 1
v 0 0 1
f 4 5 6
"""


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("paints", "out"):
        (tmp_path / folder).mkdir()
    (tmp_path / "rug.obj").write_text(RUG)
    (tmp_path / "paints" / "rug.mtl").write_text("newmtl red\nKd 1 0 0\nbump dents.png\n")
    (tmp_path / "paints" / "dents.png").write_bytes(png((1, 2, 3)))
    (tmp_path / "box.stl").write_bytes(binary_stl(BOX.positions, BOX.indices))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("words", "taken"),
    [
        ("fix box.stl -o house.obj", "house.mtl"),
        ("fix box.stl -o house.obj --near 5 --within 1", "house.mtl"),
        ("fix rug.obj -o out/rug.obj", "out/paints/dents.png"),
        ("export rug.obj -o bug.md", "bug.png"),
        ("export rug.obj -o notes.md", "notes.png"),
    ],
)
def test_a_file_that_was_not_named_is_not_replaced(cli, tmp_path, words, taken):
    (tmp_path / "notes.md").write_text("![mine](notes.png)")
    (tmp_path / taken).parent.mkdir(exist_ok=True)
    (tmp_path / taken).write_text("mine")
    before = contents(tmp_path)
    status, _, error = cli(*words.split())
    assert (status, contents(tmp_path)) == (2, before)
    assert os.path.normpath(taken) in error


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_a_link_is_not_followed_to_create_a_side_file(cli, tmp_path):
    (tmp_path / "house.mtl").symlink_to("elsewhere")
    assert cli("fix", "box.stl", "-o", "house.obj")[0] == 2
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("words", ["fix box.stl -o house.obj", "fix rug.obj -o out/a.obj", "export box.stl -o a.md"])
def test_a_command_can_be_repeated(cli, tmp_path, words):
    assert [cli(*words.split())[0] for _ in range(2)] == [0, 0]
    assert not list(tmp_path.rglob(".*"))


def test_the_doctor_keeps_an_edited_scene(cli, tmp_path, monkeypatch):
    checkup = SimpleNamespace(deviations=[SimpleNamespace(scene=load("box.stl"), file_name="rule.toml")])
    monkeypatch.setattr(doctor, "examine", lambda *_: checkup)
    monkeypatch.setattr(doctor, "report", lambda _: "")
    assert [cli("doctor", "--save", "out")[0] for _ in range(2)] == [1, 1]
    (saved := tmp_path / "out" / "rule.toml").write_text("edited")
    assert (cli("doctor", "--save", "out")[0], saved.read_text()) == (2, "edited")


def test_a_refusal_leaves_no_folder(cli, tmp_path):
    before = contents(tmp_path)
    assert cli("fix", "rug.obj", "-o", "out/rug.obj", "--near", 5, "--within", 1)[0] == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize("output", ["out/fixed.obj", "fixed.glb"])
def test_a_full_disk_at_any_write_names_a_real_file_and_changes_nothing(cli, tmp_path, monkeypatch, output):
    def open_until_full(path, mode):
        nonlocal files_left
        if (files_left := files_left - 1) < 0:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        return open(path, mode)

    (tmp_path / output).write_text("earlier")
    before = contents(tmp_path)
    monkeypatch.setattr(disk, "open", open_until_full, raising=False)
    monkeypatch.setattr("depthscope.debugger.cli.fix.open_optional_gpu", lambda: None)
    for room in range(20):
        files_left = room
        status, _, error = cli("fix", "rug.obj", "-o", output)
        if status != 2:
            break
        assert "No space left" in error and ".depthscope-" not in error and contents(tmp_path) == before
    assert status == 0 and room > 1


def test_nothing_is_on_the_disk_during_the_search(tmp_path):
    """So not even a forced kill leaves a draft then."""
    before, seen = contents(tmp_path), []

    def progress(activity, _fraction):
        if activity == "Planning the repair":
            seen.append(contents(tmp_path))

    repair(tmp_path / "box.stl", tmp_path / "house.obj", progress=progress)
    assert seen and all(found == before for found in seen)


SIGNAL_WHILE_WRITING = """
import os, signal, sys
from depthscope.debugger.cli import main

for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)
os.fsync = lambda _: signal.raise_signal(int(sys.argv[1]))
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (signal.SIGTERM, "fix rug.obj -o out/fixed.obj"),
        pytest.param(signal.SIGINT, "fix rug.obj -o out/fixed.obj", marks=pytest.mark.heavy),
        pytest.param(signal.SIGTERM, "render rug.obj -o frame.npz", marks=pytest.mark.heavy),
    ],
)
def test_a_signal_leaves_nothing_behind(tmp_path, number, words):
    before = contents(tmp_path)
    command = [sys.executable, "-c", SIGNAL_WHILE_WRITING, str(int(number)), *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert (done.returncode, contents(tmp_path)) == (128 + number, before)
    assert "Traceback" not in done.stderr


def test_a_second_signal_does_not_cut_the_clean_up_short(monkeypatch):
    monkeypatch.setattr("depthscope.debugger.cli.signals._CLEANUP_SECONDS", float("inf"))
    cleaned = False
    with pytest.raises(SystemExit), exit_cleanly_on_signals():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            cleaned = True
    assert cleaned


def test_a_signal_that_arrives_in_a_finaliser_is_not_lost():
    class Signalling:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(SystemExit), exit_cleanly_on_signals():
        Signalling()
        for _ in range(6000):
            time.sleep(0.01)


def test_sigterm_is_not_caught_during_the_search(cli, monkeypatch):
    """A handler would not run while a driver or a library hangs, so the command could not be stopped."""
    handlers = []

    def progress(activity, _fraction):
        if activity == "Planning the repair":
            handlers.append(signal.getsignal(signal.SIGTERM))

    monkeypatch.setattr("depthscope.debugger.cli.fix.terminal_progress", lambda: progress)
    assert cli("fix", "box.stl", "-o", "house.obj")[0] == 0
    assert set(handlers) == {signal.getsignal(signal.SIGTERM)}
