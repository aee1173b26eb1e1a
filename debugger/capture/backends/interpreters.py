"""Finds the Python that a script needs, and the one that has RenderDoc's module."""

import os
import re
import sys
import time
from pathlib import Path

from ....core.errors import InputError, MissingSystemError
from .process import Child, environment

_NAMES = ("python3.exe", "python.exe") if sys.platform == "win32" else ("python3", "python")
_PROBE_SECONDS = 10.0


def is_interpreter(word: str) -> bool:
    return bool(re.fullmatch(r"(python|pypy|py)[\d.]*[wtd]?(\.exe)?", os.path.basename(word), re.IGNORECASE))


def shebang(script: Path) -> list[str]:
    """The words of a script's #! line."""
    try:
        with script.open("rb") as stream:
            line = stream.readline(1024)
    except OSError:
        return []
    return os.fsdecode(line[2:]).split() if line.startswith(b"#!") else []


def installed_pythons() -> list[str]:
    """Our own, unless we are frozen and `sys.executable` is Depthscope itself; then those on the PATH."""
    folders = [*environment().get("PATH", "").split(os.pathsep), "/usr/bin"]
    found = [] if getattr(sys, "frozen", False) else [sys.executable]
    seen: set[tuple[str, str]] = set()
    for folder in filter(os.path.isabs, folders):
        python = next((path for name in _NAMES if os.access(path := os.path.join(folder, name), os.X_OK)), None)
        if python and (key := (os.path.realpath(folder), os.path.realpath(python))) not in seen:
            seen.add(key)
            found.append(python)
    return list(dict.fromkeys(found))


def script_interpreter(script: Path) -> str:
    """The first that has its imports, of: the active environment, its #! line, a venv beside it, and the rest."""
    homes = [Path(home) for name in ("VIRTUAL_ENV", "CONDA_PREFIX") if (home := os.environ.get(name))]
    named = [word for word in shebang(script)[:1] if is_interpreter(word)]
    candidates = [*_pythons_in(homes), *named, *_pythons_in([script.parent / ".venv", script.parent / "venv"])]
    candidates = [python for python in candidates if os.access(python, os.X_OK)] + installed_pythons()
    if not candidates:
        raise MissingSystemError(f"no Python was found to run {script.name}. Put its interpreter before it.")
    try:
        text = script.read_text("utf-8", "replace")
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", script) from None
    modules = set(re.findall(r"^(?:import|from) +(\w+)", text, re.MULTILINE)) - sys.stdlib_module_names
    return next((python for python in candidates if _has(python, modules, script.parent)), candidates[0])


def _pythons_in(homes: list[Path]) -> list[str]:
    return [str(home / place) for home in homes for place in ("bin/python", "Scripts/python.exe", "python.exe")]


def _has(python: str, modules: set[str], folder: Path) -> bool:
    probe = "import sys, importlib.util as it; sys.path += sys.argv[1:2]\n"
    probe += "sys.exit(not all(map(it.find_spec, sys.argv[2:])))"
    deadline = time.monotonic() + _PROBE_SECONDS
    with Child([python, "-c", probe, str(folder), *modules], environment(), Path(python).parent) as child:
        child.wait(lambda: time.monotonic() > deadline)
        return child.status == 0
