"""Resolves the install for each system and Python without having them. `python packaging/dev.py wheels` runs this.

uv is used since pip reads markers for the machine that it runs on. pip prefers a newer source package to an older
wheel, so a cell passes only if allowing source packages changes no version.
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
UNCLAIMED = {
    ("macOS 12, Intel", "3.14"): "no: numba has no wheel",
    ("Linux, Arm, glibc 2.31", "3.14"): "no: Qt has no wheel",
}
"""Qt 6.8.0, the last for that glibc, refuses Python 3.14 by a ceiling that pip heeds and uv does not."""


def resolved(system: str, python: str, *options: str | Path) -> dict[str, str] | None:
    target = "--python-platform", SYSTEMS[system], "--python-version", python
    extras = (f"--extra={name}" for name in EXTRAS)
    command = [sys.executable, "-m", "uv", "pip", "compile", "-q", "--system-certs", HERE.parent / "pyproject.toml"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "12.0"}
    done = subprocess.run([*command, *target, *extras, *options], env=environment, capture_output=True, text=True)
    if done.returncode:
        print(f"{system}, Python {python}: {done.stderr}", file=sys.stderr)
    return None if done.returncode else dict(re.findall(r"^(\S+)==(\S+)", done.stdout, re.MULTILINE))


def cell(system: str, python: str) -> str:
    """As `pip install` would do it, and as `dev.py run` would, with the pins."""
    if (system, python) in UNCLAIMED:
        return UNCLAIMED[system, python]
    found = {}
    for pins in (), ("--constraints", HERE / "constraints.txt"):
        if not (found := resolved(system, python, "--only-binary=:all:", *pins)):
            return "**fails**"
        # uv would take a Qt that does not fit, if it may build. pip passes over it, since Qt has no source package.
        free = resolved(system, python, "--only-binary=pyside6-essentials,shiboken6", *pins) or {}
        if compiled := sorted(name for name in found if free.get(name) != found[name]):
            return f"**fails**: pip would compile {', '.join(compiled)}"
    qt, numba = (".".join(found[name].split(".")[:2]) for name in ("pyside6-essentials", "numba"))
    return f"Qt {qt}, numba {numba}" + ", no FBX" * ("ufbx" not in found)


def main() -> int:
    with ThreadPoolExecutor(4) as pool:
        cells = list(pool.map(lambda it: cell(*it), product(SYSTEMS, PYTHONS)))
    print(f"| system | {' | '.join(f'Python {it}' for it in PYTHONS)} |\n|{' --- |' * (len(PYTHONS) + 1)}")
    for row, system in enumerate(SYSTEMS):
        print(f"| {system} | {' | '.join(cells[row * len(PYTHONS) :][: len(PYTHONS)])} |")
    return int(any("fails" in it for it in cells))


if __name__ == "__main__":
    sys.exit(main())
