"""The report as a PNG, still or animated."""

import io
from collections.abc import Sequence

from PIL import Image

from ...core.errors import MissingSystemError
from .data import ReportData
from .spread import FRAME_MILLISECONDS, Spread


def report_png(study: ReportData, frames: Sequence[Spread], scale: int) -> bytes:
    return encode(pages(study, frames, scale))


def pages(study: ReportData, frames: Sequence[Spread], scale: int) -> list[Image.Image]:
    try:
        from .page import compose
    except ImportError as error:
        raise MissingSystemError(
            f"Qt, which sets the picture's text, cannot be loaded ({error}). On Debian and Ubuntu, run "
            "`sudo apt install libegl1 libgl1 libglib2.0-0 libfontconfig1 libxkbcommon0 libdbus-1-3`. "
            "An .html report needs none of them."
        ) from None
    composed = []
    count = len(frames) if len(frames) > 1 or not study.live_results else max(len(study.live_results.nudged), 1)
    for done in range(count):
        study.progress("Composing the picture", done / count)
        composed.append(compose(study, frames[done % len(frames)], scale, done))
    return composed


def encode(frames: Sequence[Image.Image]) -> bytes:
    """Several frames make an animation that loops. It is as tall as the tallest."""
    size, padded = (frames[0].width, max(frame.height for frame in frames)), []
    for frame in frames:
        padded.append(Image.new("RGB", size, "white"))
        padded[-1].paste(frame)
    stream = io.BytesIO()
    padded[0].save(stream, "PNG", save_all=len(frames) > 1, append_images=padded[1:], duration=FRAME_MILLISECONDS)
    return stream.getvalue()
