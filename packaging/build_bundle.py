"""Builds the desktop application into dist/ and smoke-tests it. `python packaging/dev.py bundle` runs this."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from wheel_backend import precompile_into

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DIST = ROOT / "dist"
EXIT_FINDINGS = 1
"""The exit status of `depthscope check` when it finds a problem."""


def build() -> Path:
    """Build the bundle, and return the path of its `depthscope` program."""
    # PyInstaller cannot follow the mapping of folders to package names, so copy them as a wheel has them.
    stage = ROOT / "build" / "stage"
    shutil.rmtree(stage, ignore_errors=True)
    for folder in "core", "debugger", "resources":
        shutil.copytree(ROOT / folder, stage / "depthscope" / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (stage / "depthscope" / "__init__.py").touch()
    if not precompile_into(stage):
        sys.exit("The kernels could not be compiled.")
    output_options = "--distpath", DIST, "--workpath", ROOT / "build" / "pyinstaller"
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level=WARN", *output_options]
    subprocess.run([*command, HERE / "depthscope.spec"], env=os.environ | {"DEPTHSCOPE_STAGE": str(stage)}, check=True)

    if sys.platform == "darwin":
        return DIST / "Depthscope.app" / "Contents" / "MacOS" / "depthscope"
    folder = DIST / "depthscope"
    shutil.copytree(HERE / ("windows" if os.name == "nt" else "linux"), folder, dirs_exist_ok=True)
    for path in ROOT / "LICENSE", ROOT / "resources" / "icons" / "depthscope.svg":
        shutil.copy(path, folder)
    return folder / ("depthscope.exe" if os.name == "nt" else "depthscope")


def smoke_test(program: Path) -> list[str]:
    """Run the bundled program with no Python on the path and an empty cache. Returns what went wrong."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "VIRTUAL_ENV"))}
        environment |= {"PATH": "", "DEPTHSCOPE_CACHE": str(scratch / "cache")}
        example = shutil.copy(ROOT / "resources" / "examples" / "poster.toml", scratch)

        def run(*arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
            return subprocess.run([program, *arguments], cwd=scratch, env=environment, stdout=subprocess.PIPE)

        problems = []
        checked = run("check", example, "--json")
        if checked.returncode != EXIT_FINDINGS or _first_cause(checked.stdout) != "precision":
            problems.append("`check` did not find the example's z-fight")
        second_file = shutil.copy(example, scratch / "copy.toml")
        if run("check", example, second_file, "--jobs", "2").returncode != EXIT_FINDINGS:
            problems.append("`check` could not start its worker processes")
        if run("export", example, "-o", "report.png").returncode != 0:
            problems.append("`export` wrote no picture")
        if any((scratch / "cache").rglob("*.nbc")):
            problems.append("some kernels were missing and had to be compiled")
    return problems


def _first_cause(check_json: bytes) -> str | None:
    return json.loads(check_json)["files"][0]["findings"][0]["cause"] if check_json else None


if __name__ == "__main__":
    built = build()
    if failures := smoke_test(built):
        sys.exit(f"{built} was built, but {'; '.join(failures)}.")
    print(f"Built and tested {built}")
