"""`depthscope why`: explain where each draw's pixels were lost, or why one pixel shows what it does."""

from __future__ import annotations

import argparse
import io
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import InputError, suggest
from ...core.results.document import Document
from ...core.results.frames import OffsetUnits
from ...core.scene import Draw
from .findings import add_code_option
from .input_file import add_file_argument, add_pass_option, open_file
from .pixel_option import add_top_left_option
from .streams import escape_controls
from .terminal import add_json_option, print_json, wrapped
from .why_pixel import explain_one_pixel, parse_pixel

if TYPE_CHECKING:
    from ...core.diagnose import DrawExplainer

_MAX_SUGGESTION_LENGTH = 300
_LEGEND_WIDTH, _LEGEND_ROW_HEIGHT, _LEGEND_FONT_SIZE = 160, 22, 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    add_pass_option(parser)
    add = parser.add_argument
    add("name", nargs="?", default="", metavar="NAME", help="explain only the draws whose name contains this text")
    add("-o", "--output", type=Path, metavar="OUT.png", help="write a picture of the stage at which each pixel is lost")
    add(
        "--at",
        type=parse_pixel,
        metavar="X,Y",
        help="explain this pixel, counted from 0 at the bottom left, and fix it",
    )
    add_top_left_option(parser)
    add_code_option(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.at:
        return explain_one_pixel(arguments)
    if arguments.code:
        raise InputError("--code prints the fixes for one pixel. Give --at X,Y too.")
    output: Path | None = arguments.output
    if output and output.suffix.lower() != ".png":
        raise InputError("the picture is a PNG. Give -o a name that ends in .png.", output)
    document = open_file(arguments)
    target, steps = _find_draws(document, arguments.name, arguments.file)

    from ...core.diagnose import DrawExplainer
    from ...core.diagnose.appearance import Appearances

    offset_units = target.readback.driver.offset_units if target.readback else OffsetUnits()
    explainer = DrawExplainer(target.scene, offset_units, steps if output else ())
    explanations = map(Appearances(target).explain_draw, map(explainer.explain, steps))
    target_name = target.captured and target.captured.name
    if output:
        _write_picture(explainer, offset_units, output)
    if arguments.json:
        print_json({"steps": [asdict(explanation) for explanation in explanations], "target": target_name})
        return 0
    if not steps:
        print("Nothing is drawn.")
        return 0
    if target is not document:
        print(f"In {escape_controls(target_name or target.scene.title)}:")
    number_width = len(str(steps[-1]))
    for explanation in explanations:
        print(*wrapped(explanation.sentence, f"{explanation.step:>{number_width}}  "), sep="\n")
    return 0


def _find_draws(document: Document, name: str, file: Path) -> tuple[Document, list[int]]:
    """Return the first render target with draws whose name contains `name`, and the steps of those draws.

    Letter case is ignored only if no draw matches exactly.
    """
    targets = document, *document.targets
    for fold_case in (str, str.casefold):
        for target in targets:
            steps = [
                number
                for number, step in enumerate(target.scene.steps)
                if isinstance(step, Draw) and fold_case(name) in fold_case(step.name)
            ]
            if steps:
                return target, steps
    if not name:
        return document, []
    names = [draw.name for target in targets for _, draw in target.scene.draws()]
    suggestion = suggest(name, names) if names else ""
    if len(suggestion) >= _MAX_SUGGESTION_LENGTH:
        suggestion = "Leave the name out to list all draws."
    raise InputError(escape_controls(f'no draw\'s name contains "{name}". {suggestion}'), file)


def _write_picture(explainer: DrawExplainer, offset_units: OffsetUnits, path: Path) -> None:
    """Write the picture with a legend below it. Pillow draws the text, so that this command does not need Qt."""
    from PIL import Image, ImageDraw, ImageFont

    from ...core.raster import CpuBackend
    from ...core.runtime.disk import write_bytes
    from ..pictures.lost_pixels import STAGE_COLORS, lost_pixel_picture
    from ..pictures.palette import BACKGROUND

    winners = CpuBackend(offset_units).render(explainer.scene).step
    stages = np.full_like(winners, -1) if explainer.statistics.stage_map is None else explainer.statistics.stage_map
    legend = [(name, color) for stage, (name, color) in enumerate(STAGE_COLORS.items()) if (stages == stage).any()]
    height, width = winners.shape
    image = Image.new("RGB", (max(width, _LEGEND_WIDTH), height + _LEGEND_ROW_HEIGHT * len(legend) + 8), BACKGROUND)
    image.paste(Image.fromarray(lost_pixel_picture(stages, winners)))
    pen = ImageDraw.Draw(image)
    for row, (name, color) in enumerate(legend):
        top = height + 6 + _LEGEND_ROW_HEIGHT * row
        pen.rectangle((8, top + 2, 22, top + 16), color)
        pen.text((30, top), name, "white", ImageFont.load_default(_LEGEND_FONT_SIZE))
    stream = io.BytesIO()
    image.save(stream, "PNG")
    write_bytes(path, stream.getvalue())
