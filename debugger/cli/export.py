"""`depthscope export`: a bug report in the format that OUT's suffix names."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.results.document import Document, Pixel, ViewMode
from . import common

_SOURCES = ("cpu", "gpu", "sender")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser)
    common.add_pass(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=".png, .md, .html, .py or .depthscope")
    add("--pixel", type=_pixel, action="append", metavar="X,Y", help="pin a pixel; may be repeated")
    add("--finding", type=int, metavar="N", help="report the Nth finding of `check`, from 1 (default: the worst)")
    add("--reduce", action="store_true", help="keep only the primitives that reach the pinned pixels")
    add("--notes", metavar="TEXT", help="your own words for the reader")

    add = parser.add_argument_group("the view").add_argument
    add("--mode", type=str.lower, choices=[mode.value for mode in ViewMode], help="what the pictures show")
    add("--region", type=_region, metavar="X,Y,W,H", help="show only these pixels, from the bottom left")
    add("--step", type=int, metavar="N", help="the step that the pass-fail mode shows")
    add("--up-to", type=int, metavar="N", help="draw the frame up to this step")
    add("--sample", type=int, metavar="N", help="which sample of a multisampled pixel")
    add("--eye-distance", action="store_true", help="in the depth mode, show eye distance in place of codes")
    add("--contested", action="store_true", help="mark the pixels whose winner is left to rounding")

    group = parser.add_argument_group("the pictures of .png, .md and .html")
    group.add_argument("--views", type=_views, metavar="A[,B]", help="one or two of cpu, gpu and sender")
    group.add_argument("--scale", type=int, choices=(1, 2), default=1, help="2 is sharp on a HiDPI screen")
    add = group.add_mutually_exclusive_group().add_argument
    add("--before-after", action="store_true", help="show the scene beside itself with the proven fix applied")
    add("--flicker", action="store_true", help="animate the flicker, as an animated PNG")


def run(arguments: argparse.Namespace) -> int:
    from ..report.data import ReportData, Source, Subject
    from ..report.formats import Format, outputs, taken_in, write
    from ..report.spread import Kind, Layout

    output: Path = arguments.output
    kind = Kind.FLICKER if arguments.flicker else Kind.FIX if arguments.before_after else Kind.STILL
    has_pictures = Format.of(output).has_pictures
    if not has_pictures and (kind is not Kind.STILL or arguments.views):
        raise InputError("--views, --before-after and --flicker need a picture. Export .png, .md or .html.", output)
    for path in outputs(output):
        common.refuse_overwrite(arguments.file, path)

    document = common.open_file(arguments)
    # A bundle and a script hold the scene as it was given, unless they are cut down to the finding.
    may_turn = (has_pictures or arguments.reduce) and not (arguments.eye or arguments.target)
    layout = Layout(arguments.views and tuple(map(Source, arguments.views)), kind, arguments.scale)
    try:
        subject = Subject(arguments.reduce, arguments.finding, may_turn)
        study = ReportData(_as_asked(document, arguments), subject, common.terminal_progress())
        write(study, layout, output)
    except InputError as error:
        raise InputError(error.cause, error.file or arguments.file, error.place) from None
    if not study.gpu:
        common.warn(f"the report has no GPU side: {study.missing[Source.GPU]}")
    print(
        *study.remarks,
        *filter(None, [taken_in(document.scene)]),
        f"Wrote {' and '.join(map(str, outputs(output)))}",
        sep="\n",
    )
    return 0


def _as_asked(document: Document, arguments: argparse.Namespace) -> Document:
    """What the command line does not give stays as a bundle has it."""
    count, (width, height) = len(document.scene.steps), document.scene.framebuffer.size
    for option, step in (("--step", arguments.step), ("--up-to", arguments.up_to)):
        if step is not None and not 0 <= step < count:
            raise InputError(f"there is no step {step}: the scene has {count:,}, counted from 0.", place=option)
    if region := arguments.region:
        x, y, across, up = region
        if not (-across < x < width and -up < y < height):
            raise InputError(f"it is outside the {width}x{height} framebuffer. Move it.", place="--region")
    common.at_sample(document.scene, arguments)
    view = {key: vars(arguments)[key] for key in ("region", "step", "up_to", "eye_distance", "contested", "sample")}
    view["mode"] = arguments.mode and ViewMode(arguments.mode)
    given = {key: value for key, value in view.items() if value is not None and value is not False}
    return replace(
        document,
        view=replace(document.view, **given),
        pins=tuple(arguments.pixel or (document.pins if arguments.finding is None else ())),
        notes=document.notes if arguments.notes is None else arguments.notes,
    )


def _whole_numbers(text: str, example: str) -> tuple[int, ...]:
    numbers = text.split(",")
    if len(numbers) != example.count(",") + 1 or not all(re.fullmatch(r"\s*-?\d{1,9}\s*", n) for n in numbers):
        raise argparse.ArgumentTypeError(f'"{text}" is not understood. Write whole numbers, as {example}.')
    return tuple(map(int, numbers))


def _pixel(text: str) -> Pixel:
    x, y = _whole_numbers(text, "320,240")
    return x, y


def _region(text: str) -> tuple[float, ...]:
    region = _whole_numbers(text, "300,220,40,30")
    if min(region[2:]) < 1:
        raise argparse.ArgumentTypeError(f'"{text}" is empty. Give a width and a height of at least 1.')
    return tuple(map(float, region))


def _views(text: str) -> tuple[str, ...]:
    views = tuple(dict.fromkeys(word.strip().lower() for word in text.split(",")))
    if len(views) > 2 or not set(views) <= set(_SOURCES):
        raise argparse.ArgumentTypeError(f'"{text}" is not one or two of cpu, gpu and sender. Write it as cpu,gpu.')
    return views
