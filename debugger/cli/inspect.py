"""`depthscope inspect`: list every fragment of one pixel, on each side."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict

from ...core.diagnose.vocabulary import words_of
from ...core.results.frames import Fragment
from ...core.scene import Api, Scene
from ..pictures import NUMERIC_COLUMNS, headings, key_row_index, rows
from .backend_option import add_backend_options, run_on_backends
from .input_file import add_file_argument, add_pass_option, open_file
from .pixel_option import add_top_left_option, describe_pixel, given_pixel
from .streams import escape_controls
from .terminal import add_json_option, print_json

_SIDE_TITLES = {"cpu": "CPU", "gpu": "GPU", "sender": "Sender's GPU"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    add_pass_option(parser)
    parser.add_argument("x", type=int, metavar="X", help="the pixel's column, counted from 0 at the left")
    parser.add_argument("y", type=int, metavar="Y", help="the pixel's row, counted from 0 at the bottom")
    add_top_left_option(parser)
    add_backend_options(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    document = open_file(arguments)
    x, y = given_pixel(document.scene, (arguments.x, arguments.y), arguments)
    _, drawn_scene, histories = run_on_backends(
        arguments, document.scene, lambda backend, scene: backend.history(scene, x, y)
    )
    framebuffer, readback = drawn_scene.framebuffer, document.readback
    if readback and (x, y) in readback.histories and readback.sample == framebuffer.sample:
        histories["sender"] = list(readback.histories[x, y])

    if arguments.json:
        measured = {side: [asdict(fragment) for fragment in history] for side, history in histories.items()}
        print_json({"cpu": None, "gpu": None} | measured)
        return 0
    sample = f", sample {framebuffer.sample} of {framebuffer.samples}" if framebuffer.samples > 1 else ""
    print(f"{describe_pixel(drawn_scene, (x, y), arguments)}{sample}, {words_of(drawn_scene).format_of(framebuffer)}")
    for side, history in histories.items():
        scene = document.scene if side == "sender" else drawn_scene
        other_history = histories.get("gpu" if side == "cpu" else "cpu")
        title = _SIDE_TITLES[side] + ", replayed with OpenGL" * (side == "gpu" and scene.api is not Api.OPENGL)
        print("", title, *_history_lines(scene, history, other_history), sep="\n")
    return 0


def _history_lines(scene: Scene, history: Sequence[Fragment], other: Sequence[Fragment] | None) -> list[str]:
    """Return one side's table, and a sentence that explains its key fragment."""
    table, key_row = rows(scene, history, other), key_row_index(history)
    if key_row is None:
        return ["  No fragment reaches this pixel."]
    columns = headings(table)
    # Many terminals cannot show the window's tick, cross and arrow.
    body = [[escape_controls(cell.lstrip("✓✗ ").replace("→", "->")) for cell in row.cells] for row in table]
    widths = [max(map(len, column)) for column in zip(columns, *body, strict=True)]

    def aligned(cells: Sequence[str]) -> str:
        return "  ".join(
            cell.rjust(width) if column in NUMERIC_COLUMNS else cell.ljust(width)
            for cell, width, column in zip(cells, widths, columns, strict=True)
        )

    lines = [aligned(columns)]
    for cells, row in zip(body, table, strict=True):
        lines.append(f"{aligned(cells)}  (the sides differ)" if row.differs else aligned(cells))
    lines = [line.rstrip() for line in lines]
    lines.append(escape_controls(f'"{history[key_row].name}": {table[key_row].sentence}'))
    return [f"  {line}" for line in lines]
