"""Rewrites a command so that no protected program takes part in it, or says why that is impossible.

Frida pauses a program as it is exec'd, and cannot resume one that it may not attach to. So this is decided beforehand.
"""

import ast
import json
import os
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from .....core.errors import InputError, MissingSystemError
from .... import launch_gate
from ..scripts import is_interpreter, shebang
from .command import Command, output_of
from .framework import without_stub
from .signature import read_signature

_SYSTEM_FOLDERS = "/System", "/bin", "/sbin", "/usr"
_UNPROTECTED_FOLDERS = "/System/Volumes/Data", "/usr/local"
_CSRUTIL = "/usr/bin/csrutil"
_MAX_LAUNCHERS = 16
_ANSWER_MARK = "depthscope-python:"
_DESCRIBE_PYTHON = (
    f"import os, sys; print('{_ANSWER_MARK}', ascii((sys.executable, sys.base_prefix, dict(os.environ))))"
)


def gated_command(pipe: int, command: Command, folder: Path, scratch: Path) -> Command:
    """Return a command that prints a line, waits for one on `pipe`, and then execs the program.

    `scratch` must last as long as the program.
    """
    program = direct_command(command, folder, scratch)
    if getattr(sys, "frozen", False):
        gate = Command((sys.executable,), command.variables)
    else:
        gate = Command((sys.executable, "-IS", launch_gate.__file__), command.variables)
        gate = without_stub(gate, Path(sys.base_prefix), scratch)
    if _is_forbidden(gate.words[0]):
        cause = "macOS forbids attaching to this Depthscope's own executable, through which it starts programs"
        raise MissingSystemError(f"{cause}. Start the program yourself, and use --pid.")
    variables = gate.variables | {launch_gate.ENVIRONMENT_VARIABLE: json.dumps(program.variables)}
    return Command((*gate.words, launch_gate.FLAG, str(pipe), *program.words), variables)


def direct_command(command: Command, folder: Path, scratch: Path) -> Command:
    """Do the work of `env`, of #! lines and of Python's launchers. The result's first word is the real executable."""
    name = os.path.basename(command.words[0])
    for _ in range(_MAX_LAUNCHERS):
        program = command.words[0]
        if is_interpreter(program):
            command = _real_python(command, folder, scratch)
        elif words := shebang(Path(program)):
            command = Command((str(folder / words[0]), *words[1:], *command.words), command.variables)
            continue
        elif os.path.basename(program) == "env" and (launched := _launched_by_env(command, folder)):
            command = launched
            continue
        if _is_forbidden(command.words[0]):
            raise MissingSystemError(f"{name}: {_refusal(command.words[0])}")
        return command
    raise InputError("its #! line leads back to itself. Name its interpreter first.", name)


def _launched_by_env(command: Command, folder: Path) -> Command | None:
    """Return what `env` would run. None if it has no command, or an option that is not known here."""
    words, variables = list(command.words[1:]), dict(command.variables)
    while words and words[0].startswith("-"):
        option = words.pop(0)
        if option == "--":
            break
        if option in ("-", "-i"):
            variables.clear()
        elif option.startswith("-u") and words:
            variables.pop(option[2:] or words.pop(0), None)
        elif option.startswith("-S") and words:
            try:
                words[:0] = shlex.split(option[2:] or words.pop(0))
            except ValueError:
                return None
        else:
            return None
    while words and "=" in words[0]:
        name, _, value = words.pop(0).partition("=")
        variables[name] = value
    if not words:
        return None
    search_path = os.pathsep.join(str(folder / entry) for entry in os.get_exec_path(variables))
    if not (program := shutil.which(str(folder / words[0]) if "/" in words[0] else words[0], path=search_path)):
        raise InputError("there is no such program on the PATH. Check the name.", words[0])
    return Command((program, *words[1:]), variables)


def _real_python(command: Command, folder: Path, scratch: Path) -> Command:
    """Ask Python where it is, and for its environment. /usr/bin/python3 and pyenv's `python` only start another one."""
    python, *arguments = command.words
    output = output_of(Command((python, "-c", _DESCRIBE_PYTHON), command.variables), folder)
    try:
        executable, base_prefix, variables = ast.literal_eval(output.rpartition(_ANSWER_MARK)[2].split("\n")[0].strip())
    except (SyntaxError, TypeError, ValueError):
        return command  # it only has the name of a Python
    return without_stub(Command((executable or python, *arguments), variables), Path(base_prefix), scratch)


def _is_system_program(program: str) -> bool:
    path = Path(os.path.realpath(program))
    if any(map(path.is_relative_to, _SYSTEM_FOLDERS)) and not any(map(path.is_relative_to, _UNPROTECTED_FOLDERS)):
        return path.exists()
    return read_signature(path).is_system


def _is_forbidden(program: str) -> bool:
    signature = read_signature(Path(program))
    is_protected = _is_system_program(program) or (signature.is_hardened and not signature.allows_debugger)
    return is_protected and _is_protection_on()


def _is_protection_on() -> bool:
    """Whether System Integrity Protection is fully on. If the user has turned any of it off, Frida may try."""
    with suppress(MissingSystemError):
        return "disabled" not in output_of(Command((_CSRUTIL, "status"), {}))
    return True


def _refusal(program: str) -> str:
    if _is_system_program(program):
        return (
            f"macOS forbids attaching to {program}, which is a part of the system. "
            "Give the command of the program that draws, or start that yourself and use --pid."
        )
    return (
        f"macOS forbids attaching to {program}, which has a hardened runtime. "
        "Capture a debug build, or a copy that you have signed with: codesign --force --sign - COPY"
    )
