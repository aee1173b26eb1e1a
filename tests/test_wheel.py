"""Builds a real wheel, unpacks it elsewhere, and runs commands from it with an empty kernel cache.

The quick variant ships kernels for this processor. Its build runs the same precompile jobs, and takes from the user's
cache what they would compile. A cache entry is named after its source's hash, so those are the wheel's own kernels.
The heavy variant compiles portable kernels from nothing, as a release does.
"""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import repairs

ROOT = Path(__file__).parents[1]
PACKAGE_FOLDERS = "core", "debugger", "resources"
BUILD_FILES = "pyproject.toml", "README.md", "LICENSE", "packaging/wheel_backend.py"
STORED_CAPTURE = ROOT / "tests" / "released" / "691a0d0" / "capture.depthscope"

RUN_COMMANDS = """
import contextlib, io, json, sys
from numba.core import event
from depthscope.debugger import cli

results = []
with event.install_recorder("numba:compile") as compilations:
    for arguments in json.loads(sys.argv[1]):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            results.append((cli.main(arguments), output.getvalue()))
compiled = sorted({repr(compilation.data["dispatcher"]) for _, compilation in compilations.buffer})
modules = [module.__file__ for name, module in sys.modules.items() if name.startswith("depthscope.")]
print(json.dumps({"results": results, "compiled": compiled, "modules": modules}))
"""


def copy_source(folder):
    """Returns the names that the package's files must have in the wheel."""
    for name in PACKAGE_FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    package_files = {
        f"depthscope/{path.relative_to(folder).as_posix()}" for path in folder.rglob("*") if path.is_file()
    }
    (folder / "packaging").mkdir()
    for name in BUILD_FILES:
        shutil.copy(ROOT / name, folder / name)
    return package_files


def build_wheel(source, precompile_mode):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", source]
    environment = os.environ | {"DEPTHSCOPE_AHEAD": precompile_mode}
    build = subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert build.returncode == 0 and "could not be precompiled" not in build.stdout, build.stdout
    (wheel,) = (source / "dist").glob("*.whl")
    return wheel


def run_commands(site, folder, commands):
    """Run the commands of the package in `site`, all in one new process."""
    environment = os.environ | {"PYTHONPATH": str(site), "DEPTHSCOPE_CACHE": str(folder / "cache")}
    command = [sys.executable, "-c", RUN_COMMANDS, json.dumps(commands, default=str)]
    process = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def causes(check_json):
    return [finding["cause"] for finding in json.loads(check_json)["files"][0]["findings"]]


@pytest.mark.timeout(900)  # with a cold cache, the build compiles for minutes
@pytest.mark.parametrize("precompile_mode", ["native", pytest.param("", id="portable", marks=pytest.mark.heavy)])
def test_the_wheel_has_every_file_and_its_first_run_compiles_nothing(tmp_path, precompile_mode):
    source, site = tmp_path / "source", tmp_path / "site"
    package_files = copy_source(source)
    with zipfile.ZipFile(build_wheel(source, precompile_mode)) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
        wheel.extractall(site)
    shutil.rmtree(source)
    kernel_files = {name for name in names if name.startswith("depthscope/core/kernels/")}
    assert kernel_files
    assert names - kernel_files == package_files

    scene = site / "depthscope" / "resources" / "examples" / "poster.toml"
    model = repairs.planted(repairs.decal, tmp_path)
    commands = {
        "info": ["info", scene],
        "render": ["render", scene, "--backend", "cpu", "-o", "frame.npz"],
        "check a scene": ["check", scene, "--json"],
        "check a model": ["check", model, "--json"],
        "check a capture": ["check", STORED_CAPTURE, "--json"],
        "compare": ["compare", scene],
        "why": ["why", scene],
        "fix a scene": ["fix", scene, "-o", "fixed.toml"],
        "fix a model": ["fix", model, "-o", "fixed.glb"],
    }
    report = run_commands(site, tmp_path, list(commands.values()))

    missing_kernels = [entry.name for entry in (tmp_path / "cache").glob("kernels/*")]
    assert missing_kernels == [], "add a use of these kernels to debugger/precompile.py"
    assert report["compiled"] == []
    assert [path for path in report["modules"] if not Path(path).is_relative_to(site)] == []
    statuses = {name: status for name, (status, _) in zip(commands, report["results"], strict=True)}
    outputs = {name: output for name, (_, output) in zip(commands, report["results"], strict=True)}
    assert statuses == {name: 1 if name.startswith("check") else 0 for name in commands}
    assert "A poster on a wall" in outputs["info"]
    assert causes(outputs["check a scene"]) == ["precision"]
    assert causes(outputs["check a model"]) == ["coplanar"]
    assert causes(outputs["check a capture"])
    assert "poster" in outputs["why"]
    assert all((tmp_path / name).is_file() for name in ("frame.npz", "fixed.toml", "fixed.glb"))
