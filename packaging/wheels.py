"""Checks that each system and Python version can install Depthscope from wheels alone, and prints a table.

`python packaging/dev.py wheels` runs this. It uses uv, because pip resolves only for the machine that it runs on. pip
prefers a newer source package to an older wheel, so a combination passes only if allowing source changes no version.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTHONS = "3.11", "3.12", "3.13", "3.14"
EXTRAS = "capture", "ifc", "step", "usd"
SYSTEMS = {
    "Windows, x86-64": "x86_64-pc-windows-msvc",
    "macOS 12, Intel": "x86_64-apple-darwin",
    "macOS 12, Apple silicon": "aarch64-apple-darwin",
    "Linux, x86-64, glibc 2.34": "x86_64-manylinux_2_34",
    "Linux, Arm, glibc 2.31": "aarch64-manylinux_2_31",
    "Linux, Arm, glibc 2.39": "aarch64-manylinux_2_39",
}
UNSUPPORTED = {
    ("macOS 12, Intel", "3.14"): "no: numba has no wheel",
    ("Linux, Arm, glibc 2.31", "3.14"): "no: Qt has no wheel",
}
"""Qt 6.8.0 is the last version for glibc 2.31. It excludes Python 3.14 by an upper limit, which uv ignores."""


def resolve(system: str, python: str, *options: str | Path) -> dict[str, str] | None:
    """The version of each package that would be installed, or None if there is no solution."""
    target = "--python-platform", SYSTEMS[system], "--python-version", python
    extras = (f"--extra={name}" for name in EXTRAS)
    command = [sys.executable, "-m", "uv", "pip", "compile", "-q", "--system-certs", HERE.parent / "pyproject.toml"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "12.0"}
    result = subprocess.run([*command, *target, *extras, *options], env=environment, capture_output=True, text=True)
    if result.returncode:
        print(f"{system}, Python {python}: {result.stderr}", file=sys.stderr)
        return None
    return dict(re.findall(r"^(\S+)==(\S+)", result.stdout, re.MULTILINE))


def table_cell(system: str, python: str) -> str:
    """Resolve twice: as `pip install` would, and with the pinned versions, as `dev.py run` would."""
    if (system, python) in UNSUPPORTED:
        return UNSUPPORTED[system, python]
    from_wheels = {}
    for pins in (), ("--constraints", HERE / "constraints.txt"):
        from_wheels = resolve(system, python, "--only-binary=:all:", *pins)
        if not from_wheels:
            return "**fails**"
        # If uv may build, it picks a Qt with no fitting wheel. pip skips such a version, as Qt has no source package.
        with_source = resolve(system, python, "--only-binary=pyside6-essentials,shiboken6", *pins) or {}
        if built := sorted(name for name in from_wheels if with_source.get(name) != from_wheels[name]):
            return f"**fails**: pip would compile {', '.join(built)}"
    qt, numba = (".".join(from_wheels[name].split(".")[:2]) for name in ("pyside6-essentials", "numba"))
    return f"Qt {qt}, numba {numba}" + ("" if "ufbx" in from_wheels else ", no FBX")


def main() -> int:
    combinations = list(product(SYSTEMS, PYTHONS))
    with ThreadPoolExecutor(4) as pool:
        cells = dict(zip(combinations, pool.map(lambda pair: table_cell(*pair), combinations), strict=True))
    print(f"| system | {' | '.join(f'Python {python}' for python in PYTHONS)} |")
    print("|" + " --- |" * (len(PYTHONS) + 1))
    for system in SYSTEMS:
        print(f"| {system} | {' | '.join(cells[system, python] for python in PYTHONS)} |")
    return int(any("fails" in cell for cell in cells.values()))


if __name__ == "__main__":
    sys.exit(main())
