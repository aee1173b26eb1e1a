"""The FILE argument: opening the file, choosing its render pass, and applying options such as --near to its scene."""

import argparse
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError, printable
from ...core.results.document import Document
from ...core.scene import Scene
from ...core.scene.formats import DepthFormat
from ...core.scene.matrices import Vec3
from ...core.scene.units import METRES
from ..opening import open_document
from .terminal import terminal_progress, warn
from .wildcards import one_path

FILE_HELP = "a scene file, a list of GL calls, a model, a .depthscope bundle or a RenderDoc .rdc capture"


def add_file_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=one_path, metavar="FILE", help=FILE_HELP)
    add_frame_option(parser)
    add_override_options(parser)


def add_frame_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--frame", dest="kept_frame", type=int, metavar="N", help="use this frame of a watched run; `info` lists them"
    )


def add_pass_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pass", dest="render_pass", metavar="N|NAME", help="use this render pass of a capture; `info` lists them"
    )


def add_override_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("override the values in FILE").add_argument
    add("--size", type=_parse_size, metavar="WxH", help="the framebuffer's size in pixels")
    add("--depth", type=str.lower, choices=[depth.value for depth in DepthFormat], help="the depth buffer's format")
    add("--near", type=float, metavar="N", help="the distance to the near plane")
    add("--far", type=float, metavar="F", help="the distance to the far plane, or inf")
    add("--eye", type=_parse_point, metavar="X,Y,Z", help="the camera's position")
    add("--target", type=_parse_point, metavar="X,Y,Z", help="the point that the camera looks at")
    add("--unit", type=str.lower, choices=list(METRES), help="the unit of the file's lengths")


def open_file(arguments: argparse.Namespace) -> Document:
    """Open FILE, print its warnings, and apply --frame, --pass and the overrides."""
    return apply_file_options(open_document(arguments.file, terminal_progress()), arguments)


def apply_file_options(document: Document, arguments: argparse.Namespace) -> Document:
    """`open_file` for a document that is open already."""
    file = arguments.file
    document = select_frame(document, arguments.kept_frame, file)
    doubts = document.frame.doubts if document.frame else ()
    print_file_warnings(file, [*doubts, *document.scene.warnings], arguments)
    try:
        if (name := getattr(arguments, "render_pass", None)) is not None:
            document = _select_pass(document, name)
        return apply_overrides(document, arguments)
    except InputError as error:
        raise InputError(error.cause, file, error.place) from None


def apply_overrides(document: Document, arguments: argparse.Namespace) -> Document:
    """Apply --near and the other overrides. Drop whatever was measured on the original scene and no longer holds."""
    if document.other_frames:
        others = tuple(apply_overrides(frame, arguments) for frame in document.other_frames)
        document = replace(document, other_frames=others)
    original = document.scene
    scene = _overridden_scene(original, arguments)
    if scene == original:
        return document
    if replace(scene, unit=original.unit) == original:  # a unit changes no pixel
        return replace(document, scene=scene)

    captured = document.captured and replace(document.captured, live_results=None, match=None, depth_reads=None)
    document = replace(document, scene=scene, readback=None, captured=captured)
    if scene.framebuffer.size == original.framebuffer.size:
        return document
    captured = captured and replace(captured, picture=None, placement=None)
    return replace(document, pins=(), view=replace(document.view, region=None), captured=captured)


def _overridden_scene(scene: Scene, arguments: argparse.Namespace) -> Scene:
    camera_options = {key: getattr(arguments, key) for key in ("near", "far", "eye", "target")}
    camera_changes = {key: value for key, value in camera_options.items() if value is not None}
    try:
        if arguments.size:
            scene = scene.resized(arguments.size)
        if arguments.depth:
            scene = scene.with_framebuffer(depth=DepthFormat(arguments.depth))
        if arguments.unit:
            scene = replace(scene, unit=arguments.unit)
        return scene.with_camera(**camera_changes) if camera_changes else scene
    except InputError as error:
        raise InputError(error.cause, place=error.place and f"--{error.place}") from None


def select_frame(document: Document, number: int | None, file: Path | None = None) -> Document:
    """Apply --frame. The result is a plain capture, so nothing that is made from it holds the run's other frames."""
    frames = document.kept_frames
    if number is not None and not document.watched:
        raise InputError("only a bundle from `watch` has several frames. Leave this option out.", file, "--frame")
    if not 0 <= (number or 0) < len(frames):
        raise InputError(f"there is no frame {number}: the bundle has {len(frames)}, counted from 0.", file, "--frame")
    return frames[number or 0]


def _select_pass(document: Document, name: str) -> Document:
    from ...core.extract.render_pass import find_pass, frame_of, pass_document

    if not (frame := frame_of(document)):
        raise InputError("only a capture has render passes. Leave this option out.", place="--pass")
    return pass_document(document, frame, find_pass(frame, name))


def select_sample(scene: Scene, arguments: argparse.Namespace) -> Scene:
    """Apply --sample, which defaults to sample 0."""
    try:
        return scene.at_sample(arguments.sample or 0)
    except InputError as error:
        raise InputError(error.cause, arguments.file, "--sample") from None


def print_file_warnings(file: Path | str, warnings: Iterable[str], arguments: argparse.Namespace) -> None:
    """Print a file's warnings. Skip the one that recommends --unit if the user has already given that option."""
    for warning in warnings:
        if not (arguments.unit and "--unit" in warning):
            warn(f"{file}: {printable(warning)}")


def refuse_overwrite(source: Path, output: Path) -> None:
    if os.path.exists(output) and os.path.exists(source) and os.path.samefile(source, output):
        raise InputError("this is the input file, which is never overwritten. Give -o another name.", output)


def _parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)[x×](\d+)", text.strip(), re.IGNORECASE)
    if not match:
        raise argparse.ArgumentTypeError(f'"{text}" is not a size. Write it as 640x480.')
    return int(match[1]), int(match[2])


def _parse_point(text: str) -> Vec3:
    try:
        x, y, z = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a point. Write it as 1,2.5,-3.') from None
    return x, y, z
