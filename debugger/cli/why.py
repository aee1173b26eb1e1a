"""`depthscope why`: the fate of each draw's pixels."""

import argparse
import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...core.errors import InputError, suggest
from ...core.results.document import Document
from ...core.results.frames import OffsetUnits
from ...core.scene import Draw
from .common import add_file, add_json, add_pass, open_file, print_json
from .findings import plain, wrapped

_LEGEND_ROW = 22


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_pass(parser)
    parser.add_argument("name", nargs="?", default="", metavar="NAME", help="only the draws whose name holds this")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.png", help="draw where their pixels are lost")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    output: Path | None = arguments.output
    if output and output.suffix.lower() != ".png":
        raise InputError("the picture is a PNG. Give -o a name that ends in .png.", output)
    document = open_file(arguments)
    part, numbers = _chosen(document, arguments.name, arguments.file)

    from ...core.diagnose import DrawExplainer

    units = part.readback.driver.offset_units if part.readback else OffsetUnits()
    why = DrawExplainer(part.scene, units, numbers if output else ())
    fates, target = map(why.of, numbers), part.captured and part.captured.name
    if output:
        _write_picture(why, units, output)
    if arguments.json:
        print_json({"steps": [asdict(fate) for fate in fates], "target": target})
        return 0
    if part is not document:
        print(f"In {plain(target or part.scene.title)}:")
    for fate in fates:
        print(*wrapped(fate.sentence, f"{fate.step:>{len(str(numbers[-1]))}}  "), sep="\n")
    print(end="" if numbers else "Nothing is drawn.\n")
    return 0


def _chosen(document: Document, name: str, file: Path) -> tuple[Document, list[int]]:
    """The first target with such a draw. Letter case counts only where that leaves one."""
    parts = document, *document.targets
    for fold in (str, str.casefold):
        for part in parts:
            steps = enumerate(part.scene.steps)
            if numbers := [n for n, it in steps if isinstance(it, Draw) and fold(name) in fold(it.name)]:
                return part, numbers
    if not name:
        return document, []
    names = [draw.name for part in parts for _, draw in part.scene.draws()]
    remedy = suggest(name, names) if names else ""
    raise InputError(
        plain(f'no draw\'s name holds "{name}". {remedy if len(remedy) < 300 else "Leave it out to list them."}'), file
    )


def _write_picture(why: Any, units: OffsetUnits, path: Path) -> None:
    from PIL import Image, ImageDraw, ImageFont

    from ...core.files.disk import write_bytes
    from ...core.raster import CpuBackend
    from ..pictures.lost_pixels import FATES, fate_picture
    from ..pictures.palette import BACKGROUND

    steps = CpuBackend(units).render(why.scene).step
    stages = steps * 0 - 1 if why.fates.picture is None else why.fates.picture
    picture, (height, width) = Image.fromarray(fate_picture(stages, steps)), steps.shape
    listed = [(name, color) for stage, (name, color) in enumerate(FATES.items()) if (stages == stage).any()]
    sheet = Image.new("RGB", (max(width, 160), height + _LEGEND_ROW * len(listed) + 8), BACKGROUND)
    sheet.paste(picture)
    pen = ImageDraw.Draw(sheet)
    for place, (name, color) in enumerate(listed):
        top = height + 6 + _LEGEND_ROW * place
        pen.rectangle((8, top + 2, 22, top + 16), color)
        pen.text((30, top), name, "white", ImageFont.load_default(15))
    sheet.save(data := io.BytesIO(), "PNG")
    write_bytes(path, data.getvalue())
