"""Chooses the backend for a request, and runs the capture with it."""

from __future__ import annotations

import os
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ...core.runtime.progress import Progress, silent
from .backends.browser.address import address_of
from .backends.executables import executable_at
from .backends.interpreters import script_interpreter
from .backends.opengl import OpenGlRun, UsesVulkanError
from .backends.process import environment
from .backends.renderdoc import launch_and_capture
from .backends.renderdoc_replay import Replayer
from .backends.run import PatchOptions, Run
from .early_build import EarlyBuild, Examine
from .request import CaptureBackend, Request
from .selection import SelectedFrames

if TYPE_CHECKING:
    from ...core.results.document import Document


def capture(request: Request, progress: Progress = silent) -> Document:
    """Run a program, capture one frame, and end the program.

    If no frame can be captured, the error's text includes the program's output.
    """
    with closing(early_build(request)) as early:
        started = start_run(request, None, progress, early)
        if not started:
            return capture_with_renderdoc(request, progress)
        run, selected = started
        exit_warnings = run.close(wait_for_exit=True)
        return with_warnings(early.document(selected, progress), exit_warnings)


def early_build(request: Request, examine: Examine | None = None) -> EarlyBuild:
    return EarlyBuild(lambda selected, progress: build_document(selected, request, progress), examine)


def with_warnings(document: Document, warnings: list[str]) -> Document:
    return replace(document, scene=replace(document.scene, warnings=(*document.scene.warnings, *warnings)))


def build_document(selected: SelectedFrames, request: Request, progress: Progress) -> Document:
    from .build.assemble import assemble

    return _with_near_limit(assemble(selected, request.name, progress), request)


def capture_with_renderdoc(request: Request, progress: Progress, replayer: Replayer | None = None) -> Document:
    return _with_near_limit(launch_and_capture(with_full_command(request), progress, replayer), request)


def with_full_command(request: Request) -> Request:
    return replace(request, command=_resolve_command(request))


def _with_near_limit(document: Document, request: Request) -> Document:
    def limited(target: Document) -> Document:
        limits = target.fix_limits(request.near_at_most)
        return replace(target, captured=target.captured and replace(target.captured, fix_limits=limits))

    return replace(limited(document), targets=tuple(map(limited, document.targets)))


def start_run(
    request: Request, patch_options: PatchOptions | None, progress: Progress, early: EarlyBuild | None = None
) -> tuple[Run, SelectedFrames] | None:
    """Start the program and capture its frame. The caller must close the run.

    Returns None if the program can only be captured with RenderDoc.
    """
    run = create_run(request, patch_options)
    if not run:
        return None
    try:
        return run, run.capture_first_frame(progress, early)
    except BaseException as error:
        run.close()
        if not isinstance(error, UsesVulkanError):
            raise
    if request.pid is not None:
        cause = "the program uses Vulkan, so Depthscope must start it. Give its command instead of --pid."
        raise InputError(cause, request.name)
    if request.backend is not CaptureBackend.AUTO:
        raise InputError("the program uses Vulkan, not OpenGL. Leave out --route.", request.name)
    return None


def create_run(request: Request, patch_options: PatchOptions | None) -> Run | None:
    """Check the request and return its run, not yet started. Returns None if the request asks for RenderDoc."""
    if request.pid is not None:
        if request.command or request.backend is CaptureBackend.RENDERDOC:
            raise InputError("--pid attaches to a running OpenGL program. Leave out the command and --route.")
        return OpenGlRun(request, patch_options)
    if not request.command or not request.command[0]:
        raise InputError("no program is named. Give a .py script, a Python command, an executable or a page.")
    if not request.folder.is_dir():
        raise InputError("there is no such folder to run the program in. Check the path.", request.folder)
    if address := address_of(request.command[0]):
        if len(request.command) > 1 or request.backend is not CaptureBackend.AUTO:
            cause = "a page takes no arguments and no --route. Add a ?query to its address instead."
            raise InputError(cause, request.name)
        from .backends.browser.page_run import PageRun

        return PageRun(request, address, patch_options)
    if request.backend is CaptureBackend.RENDERDOC:
        return None
    return OpenGlRun(replace(request, command=_resolve_command(request)), patch_options)


def _resolve_command(request: Request) -> tuple[str, ...]:
    """Return the command with the full path of an executable as its first word."""
    program, *arguments = request.command
    path = Path(os.path.abspath(request.folder / program))
    if program.lower().endswith((".py", ".pyw")) and path.is_file():
        return script_interpreter(path), program, *arguments
    if not os.path.dirname(program) and (found := shutil.which(program, path=environment().get("PATH"))):
        return os.path.abspath(found), *arguments
    if found := executable_at(path):
        return found, *arguments
    if path.is_dir():
        raise InputError("this is a folder. Name the program inside it.", program)
    if path.exists():
        raise InputError("this file is not executable. Make it executable, or name its interpreter first.", program)
    raise InputError("there is no such program in the working folder or on the PATH. Check the name.", program)
