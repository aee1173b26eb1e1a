import json
import os
import shlex
import shutil
from pathlib import Path

import pytest

from depthscope import resources
from depthscope.core.errors import MissingSystemError
from depthscope.core.files import load
from depthscope.debugger import gpu as gpu_package
from depthscope.debugger.cli.batch import find_files, run_in_processes

CORRECT_SCENE = """
version = 1
[camera]
eye = [1, 1, 3]
[state]
test = true
[[step]]
shape = "box"
"""
# A wall and a poster in one plane, inside a box that hides them from the opening view.
HOUSE = """
o shell
v -4 0 -4\nv 4 0 -4\nv 4 0 4\nv -4 0 4\nv -4 4 -4\nv 4 4 -4\nv 4 4 4\nv -4 4 4
f 4 3 2 1\nf 5 6 7 8\nf 1 2 6 5\nf 2 3 7 6\nf 3 4 8 7\nf 4 1 5 8
o wall
v -2 1 0\nv 2 1 0\nv 2 3 0\nv -2 3 0
f 9 10 11 12
o poster
v -1 1.5 0\nv 0.5 1.5 0\nv 0.5 2.5 0\nv -1 2.5 0
f 13 14 15 16
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copy(resources.FIRST_EXAMPLE, tmp_path / "poster.toml")
    (tmp_path / "sound.toml").write_text(CORRECT_SCENE)
    (tmp_path / "in here").mkdir()
    (tmp_path / "in here" / "house.OBJ").write_text(HOUSE)
    return tmp_path


def test_check_json_has_the_documented_keys(cli, folder):
    status, out, _ = cli("check", folder / "poster.toml", "--json")
    (entry,) = json.loads(out)["files"]
    finding = entry["findings"][0]
    assert (status, entry["file"]) == (1, str(folder / "poster.toml"))
    assert (finding["cause"], finding["severity"], len(finding["names"])) == ("precision", "error", 2)
    assert finding["pixels"] > 1000
    assert [type(value) for value in finding["pixel"]] == [int, int]
    assert finding["fixes"][0]["pixels_after"] == 0
    assert {"kind", "summary"} <= set(finding["fixes"][0])


def test_a_correct_scene_exits_0(cli, folder):
    status, out, _ = cli("check", folder / "sound.toml")
    assert (status, out.splitlines()[0]) == (0, f"{folder / 'sound.toml'}: no error or note")
    assert "Examined: " in out and "Not examined: other views" in out


def test_overrides_apply_and_code_is_printed(cli, folder):
    assert cli("check", folder / "poster.toml", "--near", 1)[0] == 0
    assert "camera.near = " in cli("check", folder / "poster.toml", "--code", "three.js")[1]


def test_the_printed_camera_shows_z_fighting_inside_a_model(cli, folder):
    status, out, _ = cli("check", folder / "in here" / "house.OBJ")
    lines = out.splitlines()
    _, file, *camera = shlex.split(next(line for line in lines if "See it:" in line).partition(":")[2])
    pixel = next(line for line in lines if "inspect" in line).rstrip(")").split()[-2:]
    rows = json.loads(cli("inspect", file, *pixel, *camera, "--json")[1])["gpu"]
    assert status == 1
    assert {"wall", "poster"} <= {row["name"] for row in rows}
    assert [row["name"] for row in rows if row["written"]][-1] != "shell"


@pytest.mark.parametrize("jobs", [1, 2])
def test_check_continues_after_a_bad_file(cli, folder, jobs):
    (folder / "broken.toml").write_text("[[step")
    (folder / "in here" / "house.OBJ").unlink()
    status, out, err = cli("check", folder, folder / "absent.glb", "--json", "--jobs", jobs)
    files = {Path(entry["file"]).name: entry for entry in json.loads(out)["files"]}
    assert status == 2
    assert list(files) == ["broken.toml", "poster.toml", "sound.toml", "absent.glb"]
    assert [bool(entry["findings"]) for entry in files.values()] == [False, True, False, False]
    assert "no such file" in files["absent.glb"]["error"]
    assert files["broken.toml"]["error"] in err
    assert "[4/4]" in err


def test_a_folder_search_lists_each_supported_file_once(folder):
    (folder / "pyproject.toml").write_text('[project]\nname = "game"')
    (folder / "._house.obj").write_bytes(b"\0")
    (folder / "notes.txt").write_text("")
    (folder / "empty").mkdir()
    *files, empty = find_files([folder / "sound.toml", folder, folder / "empty"])
    assert [file.name for file in files] == ["sound.toml", "poster.toml", "house.OBJ"]
    assert "holds nothing" in str(empty)


def test_a_dead_worker_loses_only_its_own_file():
    # os._exit raises TypeError for a path, and that exception ends the worker.
    files = [Path(name) for name in "abc"]
    assert dict(run_in_processes(os._exit, files, 2)) == dict.fromkeys(files)


def test_check_works_without_opengl(cli, folder, monkeypatch):
    def absent():
        raise MissingSystemError("There is no OpenGL.")

    monkeypatch.setattr(gpu_package, "open_gpu", absent)
    status, out, err = cli("check", folder / "poster.toml", "--json")
    assert status == 1
    assert json.loads(out)["files"][0]["findings"][0]["fixes"]
    assert "CPU alone" in err


@pytest.mark.parametrize("name", ["poster.toml", "in here/house.OBJ"])
def test_fix_writes_a_scene_that_checks_clean(cli, folder, name):
    before = (folder / name).read_bytes()
    status, out, _ = cli("fix", folder / name, "-o", folder / "fixed.toml")
    assert status == 0
    assert out.startswith("Applied: ")
    assert cli("check", folder / "fixed.toml")[0] == 0
    assert load(folder / "fixed.toml").camera.eye == load(folder / name).camera.eye
    assert (folder / name).read_bytes() == before


def test_fix_never_overwrites_its_input(cli, folder):
    source = folder / "poster.toml"
    before = source.read_bytes()
    os.link(source, folder / "link.toml")
    for output in (source, folder / "in here" / ".." / "poster.toml", folder / "link.toml"):
        status, _, err = cli("fix", source, "-o", output)
        assert (status, source.read_bytes()) == (2, before)
        assert "never overwritten" in err
    assert cli("fix", source, "-o", folder / "in here" / "house.OBJ")[0] == 2
