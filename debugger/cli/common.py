"""What the commands share: FILE and its overrides, JSON on stdout, warnings and progress on stderr."""

from __future__ import annotations

import argparse
import json
import math
import os
import re
import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, MissingSystemError, printable
from ...core.results.document import Document
from ...core.runtime.progress import Progress, silent
from ...core.scene import Scene
from ...core.scene.formats import DepthFormat
from ...core.scene.matrices import Vec3
from ...core.scene.units import METRES
from ..opening import open_document

if TYPE_CHECKING:
    from ...core.raster import CpuBackend
    from ..gpu import GpuBackend

_LOG_INTERVAL = 5.0


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a scene, call list, model, bundle or .rdc capture")
    add_overrides(parser)


def add_pass(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pass", dest="render_pass", metavar="N|NAME", help="one render pass of a capture, as `info` lists them"
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("in place of FILE's own values")
    group.add_argument("--size", type=_size, metavar="WxH", help="the framebuffer's size in pixels")
    group.add_argument("--depth", type=str.lower, choices=[depth.value for depth in DepthFormat], help="its format")
    group.add_argument("--near", type=float, metavar="N", help="the near plane")
    group.add_argument("--far", type=float, metavar="F", help="the far plane, or inf")
    group.add_argument("--eye", type=_point, metavar="X,Y,Z", help="where the camera is")
    group.add_argument("--target", type=_point, metavar="X,Y,Z", help="what it looks at")
    group.add_argument("--unit", type=str.lower, choices=list(METRES), help="what one unit of its lengths is")


def add_sample(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sample", type=int, metavar="N", help="which sample of a multisampled pixel (default: 0)")


def at_sample(scene: Scene, arguments: argparse.Namespace) -> Scene:
    try:
        return scene.at_sample(arguments.sample or 0)
    except InputError as error:
        raise InputError(error.cause, arguments.file, "--sample") from None


def as_held(scene: Scene, gpu: GpuBackend) -> Scene:
    """The scene as the driver holds it, with a warning if that is not as it was asked for."""
    from ..gpu import held_text

    held = gpu.holding(scene)
    if text := held_text(scene.framebuffer, held.framebuffer):
        warn(text)
    return held


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def overridden(document: Document, arguments: argparse.Namespace) -> Document:
    """The document with the command line's overrides. What was measured on the scene as sent no longer applies."""
    scene = document.scene
    try:
        if arguments.size:
            scene = scene.resized(arguments.size)
        if arguments.depth:
            scene = scene.with_framebuffer(depth=DepthFormat(arguments.depth))
        if arguments.unit:
            scene = replace(scene, unit=arguments.unit)
        camera = {key: vars(arguments)[key] for key in ("near", "far", "eye", "target")}
        if camera := {key: value for key, value in camera.items() if value is not None}:
            scene = scene.with_camera(**camera)
    except InputError as error:
        raise InputError(error.cause, place=error.place and f"--{error.place}") from None
    if replace(scene, unit=document.scene.unit) == document.scene:
        return document if scene == document.scene else replace(document, scene=scene)
    same_size = scene.framebuffer.size == document.scene.framebuffer.size
    view = document.view if same_size else replace(document.view, region=None)
    pins, captured = document.pins if same_size else (), document.captured
    captured = captured and replace(captured, live_results=None, match=None)
    captured = captured if same_size or not captured else replace(captured, picture=None, placement=None)
    return replace(document, scene=scene, readback=None, pins=pins, view=view, captured=captured)


def open_file(arguments: argparse.Namespace, path: Path | None = None) -> Document:
    """Open FILE (or `path`) with the overrides applied, and print its warnings."""
    file = path or arguments.file
    document = open_document(file, terminal_progress())
    tell_warnings(file, [*(document.frame.doubts if document.frame else ()), *document.scene.warnings], arguments)
    try:
        if (name := getattr(arguments, "render_pass", None)) is not None:
            document = _one_pass(document, name)
        return overridden(document, arguments)
    except InputError as error:
        raise InputError(error.cause, file, error.place) from None


def _one_pass(document: Document, name: str) -> Document:
    from ...core.extract.render_pass import find_pass, frame_of, pass_document

    if not (frame := frame_of(document)):
        raise InputError("only a capture has render passes. Leave it out.", place="--pass")
    return pass_document(document, frame, find_pass(frame, name))


def tell_warnings(file: Path | str, warnings: Iterable[str], arguments: argparse.Namespace) -> None:
    """But for the one that asks for a unit, if that has been given."""
    for warning in warnings:
        if not (arguments.unit and "--unit" in warning):
            warn(f"{file}: {printable(warning)}")


def refuse_overwrite(source: Path, output: Path) -> None:
    if os.path.exists(output) and os.path.exists(source) and os.path.samefile(source, output):
        raise InputError("this is the input file, which is never overwritten. Give -o another name.", output)


def back_ends(*, need_gpu: bool = False) -> tuple[CpuBackend, GpuBackend | None]:
    """The CPU core, with the driver's own unit of polygon offset, and OpenGL. Its absence is a warning, or exit 3."""
    from ...core.raster import CpuBackend
    from ..gpu import open_gpu

    try:
        gpu = open_gpu()
    except MissingSystemError as error:
        if need_gpu:
            raise
        warn(f"only the CPU side was run. {error}")
        return CpuBackend(), None
    return CpuBackend(gpu.driver.offset_units), gpu


def warn(message: str) -> None:
    print(f"depthscope: warning: {message}", file=sys.stderr)


def print_json(value: dict[str, Any]) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def terminal_progress() -> Progress:
    """Progress on one line of stderr, if that is a terminal and the work takes more than a moment."""
    if not (sys.stderr and sys.stderr.isatty()):
        return silent
    due = time.monotonic() + 0.5

    def show(what: str, fraction: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            # The cursor goes back to the start of the line, so that whatever is printed next covers this.
            line = what if fraction is None else f"{what} {fraction:.0%}"
            print(f"{line[:60]:<60}", end="\r", file=sys.stderr, flush=True)

    return show


def waiting_progress() -> Progress:
    """The same, but a log too gets a line now and then while a program is awaited."""
    if sys.stderr and sys.stderr.isatty():
        return terminal_progress()
    began = time.monotonic()
    due = began + _LOG_INTERVAL

    def show(what: str, _fraction: float | None) -> None:
        nonlocal due
        if sys.stderr and what.startswith("Waiting") and (now := time.monotonic()) >= due:
            due = now + _LOG_INTERVAL
            print(f"{what} ({now - began:.0f} s)", file=sys.stderr, flush=True)

    return show


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)[x×](\d+)", text.strip(), re.IGNORECASE)
    if not match:
        raise argparse.ArgumentTypeError(f'"{text}" is not a size. Write it as 640x480.')
    return int(match[1]), int(match[2])


def _point(text: str) -> Vec3:
    try:
        x, y, z = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a point. Write it as 1,2.5,-3.') from None
    return x, y, z
