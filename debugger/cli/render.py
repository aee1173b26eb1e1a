"""`depthscope render`: write a frame's buffers to an .npz file."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ...core.diagnose import z_fighting_mask
from ...core.errors import InputError
from ...core.results.document import Document
from ...core.runtime.disk import atomic_writer
from .backend_option import add_backend_options, run_on_backends
from .input_file import add_file_argument, add_pass_option, open_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    add_pass_option(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.npz", help="the file to write")
    add_backend_options(parser)


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    if output.suffix.lower() != ".npz":
        raise InputError("`render` writes NumPy arrays. Name an .npz file, or use `export` for a picture.", output)
    document = open_file(arguments)
    cpu, scene, frames = run_on_backends(arguments, document.scene, lambda backend, scene: backend.render(scene))
    empty_stencil = np.zeros(scene.framebuffer.size[::-1], np.uint8)
    arrays: dict[str, Any] = {
        f"{side}_{name}": empty_stencil if array is None else array
        for side, frame in frames.items()
        for name, array in vars(frame).items()
    }
    if "cpu" in frames:
        arrays["contested"] = z_fighting_mask(scene, frames["cpu"], offset_units=cpu.offset_units)
    arrays |= _program_arrays(document)
    with atomic_writer(output) as stream:
        np.savez_compressed(stream, **arrays)
    print(f"Wrote {output}: {', '.join(arrays)}")
    return 0


def _program_arrays(document: Document) -> dict[str, Any]:
    """Return the buffers that were read back from a captured program."""
    arrays, live_results = {}, document.live_results
    if document.readback and document.readback.step is None:  # only a capture's readback has no winners
        arrays["own_depth"] = document.readback.depth
    if document.captured and document.captured.picture is not None:
        arrays["own_color"] = document.captured.picture
    if live_results and live_results.fixed_picture:
        arrays["own_color_fixed"] = live_results.fixed_picture.pixels[..., :3]
    if live_results and live_results.flicker_mask:
        arrays["own_flicker"] = live_results.flicker_mask.pixels[..., 0] > 0
    return arrays
