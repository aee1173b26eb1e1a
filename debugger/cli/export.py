"""`depthscope export`: write a bug report in the format that the output's suffix names."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.results.document import Document, Pixel, ViewMode
from ...core.runtime.disk import refuse_different_file
from ..opening import open_document
from .findings import add_code_option
from .input_file import (
    add_file_argument,
    add_pass_option,
    apply_file_options,
    apply_overrides,
    refuse_overwrite,
    select_sample,
)
from .pixel_option import add_top_left_option, given_pixel, given_rows
from .terminal import terminal_progress, warn

_VIEW_NAMES = ("cpu", "gpu", "sender")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    add_pass_option(parser)
    add = parser.add_argument
    output_help = "the report to write: .png, .md, .html, .py or .depthscope"
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=output_help)
    add("--pixel", type=_parse_pixel, action="append", metavar="X,Y", help="show this pixel's history; may be repeated")
    add_top_left_option(parser)
    add("--finding", type=int, metavar="N", help="report finding N of `check`, counted from 1 (default: the worst)")
    add("--reduce", action="store_true", help="keep only the primitives that reach the pinned pixels")
    add("--notes", metavar="TEXT", help="your own notes for the reader")
    add_code_option(parser)

    add = parser.add_argument_group("the view").add_argument
    add("--mode", type=str.lower, choices=[mode.value for mode in ViewMode], help="what the pictures show")
    add("--region", type=_parse_region, metavar="X,Y,W,H", help="show only this rectangle; 0,0 is the bottom left")
    add("--step", type=int, metavar="N", help="the draw call that the pass-fail mode shows")
    add("--up-to", type=int, metavar="N", help="stop drawing the frame after this draw call")
    add("--sample", type=int, metavar="N", help="the sample of a multisampled pixel")
    add("--eye-distance", action="store_true", help="in the depth mode, show distance from the eye instead of codes")
    add("--contested", action="store_true", help="mark the z-fighting pixels, whose winner is decided by rounding")

    group = parser.add_argument_group("the pictures in .png, .md and .html")
    views_help = "one or two of cpu, gpu and sender (the GPU whose readback is stored in FILE)"
    group.add_argument("--views", type=_parse_views, metavar="A[,B]", help=views_help)
    group.add_argument("--scale", type=int, choices=(1, 2), default=1, help="2 doubles the size, for HiDPI screens")
    add = group.add_mutually_exclusive_group().add_argument
    add("--before-after", action="store_true", help="show the scene before and after the best verified fix")
    add("--flicker", action="store_true", help="jitter the camera to show the flicker, as an animated PNG")


def run(arguments: argparse.Namespace) -> int:
    from ..report.data import PaneSource, ReportData, ReportOptions
    from ..report.formats import (
        Format,
        included_files_text,
        markdown_picture,
        outputs,
        unrelated_files_in_the_way,
        write,
    )
    from ..report.layout import LayoutOptions, ReportKind, build_layouts

    output: Path = arguments.output
    kind = ReportKind.FLICKER if arguments.flicker else ReportKind.FIX if arguments.before_after else ReportKind.STILL
    has_pictures = Format.of(output).has_pictures
    if not has_pictures and (kind is not ReportKind.STILL or arguments.views):
        raise InputError("--views, --before-after and --flicker need a picture. Export .png, .md or .html.", output)
    for path in outputs(output):
        refuse_overwrite(arguments.file, path)

    opened = open_document(arguments.file, terminal_progress())
    document = apply_file_options(opened, arguments)
    if opened.watched and arguments.kept_frame is None and arguments.render_pass is None:
        document = apply_overrides(opened, arguments)  # the whole run, as `check` reports it
    # A bundle or a script keeps the scene's own camera, unless it is reduced to the finding.
    may_change_camera = (has_pictures or arguments.reduce) and not (arguments.eye or arguments.target)
    report_options = ReportOptions(
        arguments.reduce,
        arguments.finding,
        may_change_camera,
        has_own_notes=arguments.notes is not None,
        engine=arguments.code,
    )
    layout_options = LayoutOptions(arguments.views and tuple(map(PaneSource, arguments.views)), kind, arguments.scale)
    try:
        report = ReportData(_apply_view_options(document, arguments), report_options, terminal_progress())
        for picture in unrelated_files_in_the_way(output):
            layouts = build_layouts(report, layout_options)
            refuse_different_file(picture, markdown_picture(report, layouts, arguments.scale, picture))
        write(report, layout_options, output)
    except InputError as error:
        raise InputError(error.cause, error.file or arguments.file, error.place) from None

    if not report.gpu:
        warn(f"the report has no GPU side: {report.missing_reasons[PaneSource.GPU]}")
    for remark in filter(None, [*report.remarks, included_files_text(document.scene)]):
        print(remark)
    print(f"Wrote {' and '.join(map(str, outputs(output)))}")
    return 0


def _apply_view_options(document: Document, arguments: argparse.Namespace) -> Document:
    """Apply the view, pins and notes of the command line. A bundle keeps its own values for options not given."""
    step_count, (width, height) = len(document.scene.steps), document.scene.framebuffer.size
    for option, step in (("--step", arguments.step), ("--up-to", arguments.up_to)):
        if step is not None and not 0 <= step < step_count:
            raise InputError(f"there is no step {step}: the scene has {step_count:,}, counted from 0.", place=option)
    if arguments.region:
        x, y, region_width, region_height = arguments.region
        if not (-region_width < x < width and -region_height < y < height):
            raise InputError(f"the whole region is outside the {width}x{height} framebuffer.", place="--region")
    select_sample(document.scene, arguments)  # only to validate --sample

    view = {key: getattr(arguments, key) for key in ("step", "up_to", "eye_distance", "sample")}
    if arguments.region:
        x, y, region_width, region_height = map(int, arguments.region)
        region = given_rows(document.scene, arguments).rect((x, y, region_width, region_height))
        view["region"] = tuple(map(float, region))
    view["z_fighting_overlay"] = arguments.contested
    view["mode"] = arguments.mode and ViewMode(arguments.mode)
    view_changes = {key: value for key, value in view.items() if value is not None and value is not False}
    # A bundle's own pins would not lie on the finding that --finding chooses.
    stored_pins = document.pins if arguments.finding is None else ()
    return replace(
        document,
        view=replace(document.view, **view_changes),
        pins=tuple(given_pixel(document.scene, pixel, arguments) for pixel in arguments.pixel or ()) or stored_pins,
        notes=document.notes if arguments.notes is None else arguments.notes,
    )


def _parse_integers(text: str, example: str) -> tuple[int, ...]:
    """Parse as many comma-separated integers as `example` has."""
    numbers = text.split(",")
    if len(numbers) != len(example.split(",")) or not all(re.fullmatch(r"\s*-?\d{1,9}\s*", part) for part in numbers):
        raise argparse.ArgumentTypeError(f'"{text}" is not valid. Write whole numbers, such as {example}.')
    return tuple(map(int, numbers))


def _parse_pixel(text: str) -> Pixel:
    x, y = _parse_integers(text, "320,240")
    return x, y


def _parse_region(text: str) -> tuple[float, ...]:
    region = _parse_integers(text, "300,220,40,30")
    if min(region[2:]) < 1:
        raise argparse.ArgumentTypeError(f'"{text}" is empty. Give a width and a height of at least 1.')
    return tuple(map(float, region))


def _parse_views(text: str) -> tuple[str, ...]:
    views = tuple(dict.fromkeys(word.strip().lower() for word in text.split(",")))
    if len(views) > 2 or not set(views) <= set(_VIEW_NAMES):
        raise argparse.ArgumentTypeError(f'"{text}" is not one or two of cpu, gpu and sender. Write it as cpu,gpu.')
    return views
