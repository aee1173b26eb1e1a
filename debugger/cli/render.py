"""`depthscope render`: a frame's buffers as an .npz file."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ...core.diagnose import z_fighting_mask
from ...core.errors import InputError
from ...core.files.disk import atomic_writer
from ...core.results.live import LiveResults
from .common import add_file, add_pass, open_file
from .sides import add_backend, on_sides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    add_pass(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.npz", help="the file to write")
    add_backend(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.output.suffix.lower() != ".npz":
        raise InputError("render writes arrays. Name an .npz file, or use export for a picture.", arguments.output)
    document = open_file(arguments)
    cpu, scene, frames = on_sides(arguments, document.scene, lambda side, scene: side.render(scene))
    no_stencil = np.zeros(scene.framebuffer.size[::-1], np.uint8)
    arrays: dict[str, Any] = {
        f"{side}_{name}": no_stencil if array is None else array
        for side, frame in frames.items()
        for name, array in vars(frame).items()
    }
    if "cpu" in frames:
        arrays["contested"] = z_fighting_mask(scene, frames["cpu"], offset_units=cpu.offset_units)
    if document.readback and document.readback.step is None:
        arrays["own_depth"] = document.readback.depth
    if document.captured and document.captured.picture is not None:
        arrays["own_color"] = document.captured.picture
    live_results = document.live_results or LiveResults()
    arrays |= {"own_color_fixed": live_results.fixed.pixels[..., :3]} if live_results.fixed else {}
    arrays |= {"own_flicker": live_results.flicker.pixels[..., 0] > 0} if live_results.flicker else {}
    with atomic_writer(arguments.output) as stream:
        np.savez_compressed(stream, **arrays)
    print(f"Wrote {arguments.output}: {', '.join(arrays)}")
    return 0
