"""`--top-left`, for the commands that take a pixel. Without it rows count from the bottom in every API, as in JSON."""

import argparse

from ...core.diagnose.vocabulary import words_of
from ...core.errors import InputError
from ...core.results.document import Pixel
from ...core.results.pixel_rows import PixelRows
from ...core.scene import Scene

TOP_LEFT = "--top-left"


def add_top_left_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        TOP_LEFT, action="store_true", help="count the rows that you give from the top, as WebGPU and Vulkan do"
    )


def given_rows(scene: Scene, arguments: argparse.Namespace) -> PixelRows:
    return PixelRows(scene.framebuffer.size, arguments.top_left)


def given_pixel(scene: Scene, pixel: Pixel, arguments: argparse.Namespace) -> Pixel:
    """Return the core's pixel for one on the command line."""
    try:
        return given_rows(scene, arguments).typed(*pixel)
    except InputError as error:
        raise InputError(error.cause, arguments.file) from None


def describe_pixel(scene: Scene, pixel: Pixel, arguments: argparse.Namespace) -> str:
    """Name a pixel as it was given. If the scene's API counts rows from the other end, add its position there."""
    given, own = given_rows(scene, arguments), PixelRows.of(scene)
    text = f"Pixel {given.text(pixel)}"
    if given.from_top:
        return f"{text} from the top left"
    if own.from_top:
        return f"{text} from the bottom left, which {words_of(scene).name} and {TOP_LEFT} call {own.text(pixel)}"
    return text
