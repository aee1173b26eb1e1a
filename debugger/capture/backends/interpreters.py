"""Finds Python interpreters: the one that can run a script, and those that may have RenderDoc's module."""

import os
import re
import sys
import time
from pathlib import Path

from ....core.errors import InputError, MissingSystemError
from .process import ChildProcess, environment
from .scripts import is_interpreter, shebang

_EXECUTABLE_NAMES = ("python3.exe", "python.exe") if sys.platform == "win32" else ("python3", "python")
_IMPORT_CHECK_SECONDS = 10.0
_IMPORT_CHECK = """\
import sys, importlib.util
sys.path.append(sys.argv[1])
sys.exit(not all(map(importlib.util.find_spec, sys.argv[2:])))
"""


def installed_pythons() -> list[str]:
    """Return Depthscope's own Python, then those on the PATH. A frozen Depthscope has no Python of its own."""
    folders = [*environment().get("PATH", "").split(os.pathsep), "/usr/bin"]
    found = [] if getattr(sys, "frozen", False) else [sys.executable]
    seen: set[tuple[str, str]] = set()
    for folder in filter(os.path.isabs, folders):
        paths = (os.path.join(folder, name) for name in _EXECUTABLE_NAMES)
        python = next((path for path in paths if os.access(path, os.X_OK)), None)
        # Virtual environments link to one executable, so the folder is part of an interpreter's identity.
        if python and (identity := (os.path.realpath(folder), os.path.realpath(python))) not in seen:
            seen.add(identity)
            found.append(python)
    return list(dict.fromkeys(found))


def script_interpreter(script: Path) -> str:
    """Return the first Python that has the modules which the script imports.

    The order is: the active environment, the script's #! line, a venv beside the script, and `installed_pythons`.
    """
    active = [Path(folder) for name in ("VIRTUAL_ENV", "CONDA_PREFIX") if (folder := os.environ.get(name))]
    from_shebang = [word for word in shebang(script)[:1] if is_interpreter(word)]
    beside_script = [script.parent / ".venv", script.parent / "venv"]
    preferred = [*_pythons_in(active), *from_shebang, *_pythons_in(beside_script)]
    candidates = [python for python in preferred if os.access(python, os.X_OK)] + installed_pythons()
    if not candidates:
        raise MissingSystemError(f"no Python was found to run {script.name}. Name its interpreter first.")
    try:
        source = script.read_text("utf-8", "replace")
    except OSError as error:
        raise InputError(f"the script cannot be read: {error.strerror}.", script) from None
    modules = set(re.findall(r"^(?:import|from) +(\w+)", source, re.MULTILINE)) - sys.stdlib_module_names
    return next((python for python in candidates if _can_import(python, modules, script.parent)), candidates[0])


def _pythons_in(environments: list[Path]) -> list[str]:
    return [str(root / path) for root in environments for path in ("bin/python", "Scripts/python.exe", "python.exe")]


def _can_import(python: str, modules: set[str], script_folder: Path) -> bool:
    deadline = time.monotonic() + _IMPORT_CHECK_SECONDS
    command = [python, "-c", _IMPORT_CHECK, str(script_folder), *modules]
    with ChildProcess(command, environment(), Path(python).parent) as child:
        child.wait(lambda: time.monotonic() > deadline)
        return child.status == 0
