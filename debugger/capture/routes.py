"""Chooses how a program is captured."""

import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

from ...core.document import Document
from ...core.errors import InputError
from ...core.progress import Progress, silent
from .interpreters import is_interpreter, script_interpreter, shebang
from .native_route import capture_native
from .process import environment
from .python_route import capture_python
from .request import Request, Route

_LAUNCHERS = re.compile(r"(uvx?|poetry|pipenv|pdm|hatch|pixi|conda|mamba|micromamba|env)(\.exe)?", re.IGNORECASE)


def capture(request: Request, progress: Progress = silent) -> Document:
    """Run a program and take a frame. If none comes, the error holds the program's output. No process is left."""
    if not request.command or not request.command[0]:
        raise InputError("no program is named. Give a .py script, a Python command or an executable.")
    if not request.folder.is_dir():
        raise InputError("there is no such folder to run the program in. Check the path.", request.folder)
    command = _executable_command(request)
    route = request.route
    if route is Route.AUTO:
        route = Route.PYTHON if _runs_python(command) else Route.NATIVE
    take = capture_python if route is Route.PYTHON else capture_native
    return take(replace(request, command=command), progress)


def _executable_command(request: Request) -> tuple[str, ...]:
    """The command with the whole path of an executable first."""
    first, *arguments = request.command
    beside = Path(os.path.abspath(request.folder / first))
    if first.lower().endswith((".py", ".pyw")) and beside.is_file():
        return script_interpreter(beside), first, *arguments
    if not os.path.dirname(first) and (found := shutil.which(first, path=environment().get("PATH"))):
        return os.path.abspath(found), *arguments
    if found := shutil.which(str(beside)):
        return found, *arguments
    if beside.is_dir():
        raise InputError("this is a folder. Name the program in it.", first)
    if beside.exists():
        raise InputError("this file is not executable. Make it so, or put its interpreter before it.", first)
    raise InputError("there is no such program, here or on the PATH. Check the name.", first)


def _runs_python(command: tuple[str, ...]) -> bool:
    program = Path(command[0])
    if is_interpreter(command[0]) or any(map(is_interpreter, shebang(program))):
        return True
    if _LAUNCHERS.fullmatch(program.name):
        return program.stem != "env" or any(is_interpreter(word) or word.endswith(".py") for word in command)
    # A Python package's command on Windows is a small executable beside its interpreter, or one folder below it.
    return program.parent.name == "Scripts" and any((up / "python.exe").exists() for up in program.parents[:2])
