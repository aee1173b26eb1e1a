"""`depthscope inspect`: one pixel's history on each side."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict

from ...core.errors import InputError
from ...core.results.frames import Fragment
from ...core.scene import Scene
from ..pictures import headings, rows, telling_row
from .common import add_file, add_json, add_pass, open_file, print_json
from .sides import add_backend, on_sides

_TITLES = {"cpu": "CPU", "gpu": "GPU", "sender": "Sender's GPU"}
_NUMBERS = ("primitive", "incoming", "stored")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_pass(parser)
    parser.add_argument("x", type=int, metavar="X", help="pixels from the left, counted from 0")
    parser.add_argument("y", type=int, metavar="Y", help="pixels from the bottom, counted from 0")
    add_backend(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    document = open_file(arguments)
    scene, pixel = document.scene, (arguments.x, arguments.y)
    try:
        scene.framebuffer.check_pixel(*pixel)
    except InputError as error:
        raise InputError(error.cause, arguments.file) from None
    _, held, histories = on_sides(arguments, scene, lambda side, drawn: side.history(drawn, *pixel))
    if (readback := document.readback) and pixel in readback.histories and readback.sample == held.framebuffer.sample:
        histories["sender"] = list(readback.histories[pixel])

    if arguments.json:
        measured = {side: [asdict(row) for row in history] for side, history in histories.items()}
        print_json({"cpu": None, "gpu": None} | measured)
        return 0
    tables = [
        _table(
            _TITLES[side],
            scene if side == "sender" else held,
            history,
            histories.get("gpu" if side == "cpu" else "cpu"),
        )
        for side, history in histories.items()
    ]
    sample = f", sample {held.framebuffer.sample} of {held.framebuffer.samples}" * (held.framebuffer.samples > 1)
    print(f"Pixel ({pixel[0]}, {pixel[1]}){sample}, {held.framebuffer.depth}", *tables, sep="\n\n")
    return 0


def _table(title: str, scene: Scene, history: Sequence[Fragment], other: Sequence[Fragment] | None) -> str:
    table, telling = rows(scene, history, other), telling_row(history)
    if telling is None:
        return f"{title}\n  No fragment came to this pixel."
    # The window's tick, cross and arrow are left off: many terminals cannot show them.
    cells = [headings(table), *([cell.lstrip("✓✗ ").replace("→", "->") for cell in row.cells] for row in table)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [title]
    for line, differs in zip(cells, [False, *(row.differs for row in table)], strict=True):
        padded = (
            cell.rjust(width) if column in _NUMBERS else cell.ljust(width)
            for cell, width, column in zip(line, widths, cells[0], strict=True)
        )
        lines.append(f"  {'  '.join(padded)}{'  (the sides differ)' if differs else ''}".rstrip())
    return "\n".join([*lines, f'  "{history[telling].name}": {table[telling].sentence}'])
