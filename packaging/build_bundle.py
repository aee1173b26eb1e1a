"""Builds the desktop application into dist/ and tries it. `python packaging/dev.py bundle` runs this."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from wheel_backend import compile_into

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DIST = ROOT / "dist"


def build() -> Path:
    """Returns the bundle's `depthscope` program."""
    # PyInstaller cannot follow the mapping of folders to package names, so they are laid out as in a wheel.
    stage = ROOT / "build" / "stage"
    shutil.rmtree(stage, ignore_errors=True)
    for folder in "core", "debugger", "resources":
        shutil.copytree(ROOT / folder, stage / "depthscope" / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (stage / "depthscope" / "__init__.py").touch()
    if not compile_into(stage, "--all"):
        sys.exit("The kernels could not be compiled.")
    places = "--distpath", DIST, "--workpath", ROOT / "build" / "pyinstaller"
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level=WARN", *places]
    subprocess.run([*command, HERE / "depthscope.spec"], env=os.environ | {"DEPTHSCOPE_STAGE": str(stage)}, check=True)

    if sys.platform == "darwin":
        return DIST / "Depthscope.app" / "Contents" / "MacOS" / "depthscope"
    folder = DIST / "depthscope"
    shutil.copytree(HERE / ("windows" if os.name == "nt" else "linux"), folder, dirs_exist_ok=True)
    for path in ROOT / "LICENSE", ROOT / "resources" / "icons" / "depthscope.svg":
        shutil.copy(path, folder)
    return folder / ("depthscope.exe" if os.name == "nt" else "depthscope")


def faults(program: Path) -> list[str]:
    """Run the program with no Python on the path. Returns what went wrong."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "VIRTUAL_ENV"))}
        environment |= {"PATH": "", "DEPTHSCOPE_CACHE": str(scratch / "cache")}
        example = shutil.copy(ROOT / "resources" / "examples" / "poster.toml", scratch)

        def run(*words: str | Path) -> subprocess.CompletedProcess[bytes]:
            return subprocess.run([program, *words], cwd=scratch, env=environment, stdout=subprocess.PIPE)

        found = run("check", example, "--json")
        several = run("check", example, shutil.copy(example, scratch / "copy.toml"), "--jobs", "2")
        checks = {
            "check did not find the example's fight": found.returncode == 1 and _cause(found.stdout) == "precision",
            "check could not start its processes": several.returncode == 1,
            "export wrote no picture": run("export", example, "-o", "report.png").returncode == 0,
            "it compiled kernels": not any((scratch / "cache").rglob("*.kernel")),
        }
    return [fault for fault, passed in checks.items() if not passed]


def _cause(output: bytes) -> str | None:
    return json.loads(output)["files"][0]["findings"][0]["cause"] if output else None


if __name__ == "__main__":
    built = build()
    if problems := faults(built):
        sys.exit(f"{built} was built, but {'; '.join(problems)}.")
    print(f"Built and tried {built}")
