"""`depthscope why --at`: explain one pixel, and offer the fixes for it."""

import argparse
import re

from ...core.errors import InputError
from ...core.results.document import Pixel
from ...core.results.pixel_rows import PixelRows
from .backend_option import open_optional_gpu
from .findings import fix_json, numbered_fix_lines, top_left_json
from .input_file import open_file
from .pixel_option import describe_pixel, given_pixel
from .streams import escape_controls
from .terminal import BOLD_RED, colored, print_json, terminal_progress, warn, wrapped


def parse_pixel(text: str) -> Pixel:
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*,\s*(\d{1,9})\s*", text)):
        raise argparse.ArgumentTypeError(f'"{text}" is not a pixel. Write its column and its row, as in 320,240.')
    return int(match[1]), int(match[2])


def explain_one_pixel(arguments: argparse.Namespace) -> int:
    if arguments.name or arguments.output:
        raise InputError("--at explains one pixel, whichever draw it shows. Leave out NAME and -o.")
    document = open_file(arguments)
    x, y = given_pixel(document.scene, arguments.at, arguments)

    from ...core.diagnose import explain_pixel

    explanation = explain_pixel(document, x, y, gpu=open_optional_gpu(), progress=terminal_progress())
    steps, fixes = document.scene.steps, list(map(fix_json, explanation.fixes))
    shown, nearest = (None if n is None else steps[n].name for n in (explanation.shown, explanation.nearest))
    doubts = list(document.frame.doubts) if document.frame else []
    if arguments.json:
        print_json(
            {
                "shown": shown,
                "nearest": nearest,
                "cause": explanation.cause,
                "sentence": explanation.sentence,
                "fixes": fixes,
                "shown_step": explanation.shown,
                "nearest_step": explanation.nearest,
                "pixel": [x, y],
                **top_left_json(PixelRows.of(document.scene), (x, y)),
                "target": document.captured and document.captured.name,
                "doubts": doubts,
            }
        )
        return 0
    for doubt in doubts:
        warn(doubt)
    seen = "nothing" if shown is None else f'"{shown}"'
    nearer = f', but "{nearest}" is nearest' if nearest is not None and explanation.nearest != explanation.shown else ""
    cause = f": {colored(explanation.cause, BOLD_RED)}" if explanation.cause else ""
    print(f"{describe_pixel(document.scene, (x, y), arguments)} shows {escape_controls(seen + nearer)}{cause}")
    print(*wrapped(explanation.sentence, "    "), *numbered_fix_lines(fixes, arguments.code), sep="\n")
    return 0
