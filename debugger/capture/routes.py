"""Chooses how a program is captured."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.results.document import Document
from ...core.runtime.progress import Progress, silent
from .backends.browser.address import address_of
from .backends.browser.route import PageRun
from .backends.frida_run import OpenGlRun, VulkanError
from .backends.interpreters import script_interpreter
from .backends.process import environment
from .backends.renderdoc import capture_native
from .backends.run import Patching, Run
from .request import Request, Route
from .selection import Taken


def capture(request: Request, progress: Progress = silent) -> Document:
    """Run a program and take a frame. If none comes, the error holds the program's output. No process is left."""
    from .build.assemble import assemble

    if not (found := started(request, None, progress)):
        return through_renderdoc(request, progress)
    run, taken = found
    taken = replace(taken, warnings=(*taken.warnings, *run.close(patient=True)))
    return assemble(taken, request.name, progress)


def through_renderdoc(request: Request, progress: Progress) -> Document:
    return capture_native(replace(request, command=_executable_command(request)), progress)


def started(request: Request, patching: Patching | None, progress: Progress) -> tuple[Run, Taken] | None:
    """The running program and its frame. None for one that only RenderDoc can take."""
    if not (run := _run_of(request, patching)):
        return None
    try:
        return run, run.first(progress)
    except BaseException as error:
        run.close()
        if not isinstance(error, VulkanError):
            raise
    if request.pid is not None:
        raise InputError("it draws with Vulkan, which must be started by Depthscope.", request.name)
    if request.route is not Route.AUTO:
        raise InputError("it draws with Vulkan. Leave out --route.", request.name)
    return None


def _run_of(request: Request, patching: Patching | None) -> Run | None:
    if request.pid is not None:
        if request.command or request.route is Route.NATIVE:
            raise InputError("--pid joins an OpenGL program that is running. Give it no command and no --route.")
        return OpenGlRun(request, patching)
    if not request.command or not request.command[0]:
        raise InputError("no program is named. Give a .py script, a Python command, an executable or a page.")
    if not request.folder.is_dir():
        raise InputError("there is no such folder to run the program in. Check the path.", request.folder)
    if address := address_of(request.command[0]):
        if len(request.command) > 1 or request.route is not Route.AUTO:
            raise InputError("a page takes no arguments and no --route. Give it a ?query instead.", request.name)
        return PageRun(request, address, patching)
    if request.route is Route.NATIVE:
        return None
    return OpenGlRun(replace(request, command=_executable_command(request)), patching)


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
