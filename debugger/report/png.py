"""The report as a PNG, still or animated."""

import io
import sys
from collections.abc import Sequence

from PIL import Image

from ...core.errors import MissingSystemError
from .data import ReportData
from .layout import FRAME_MILLISECONDS, ReportLayout


def report_png(
    report: ReportData, layouts: Sequence[ReportLayout], scale: int, *, pictures_only: bool = False
) -> bytes:
    return encode_png(render_pages(report, layouts, scale, pictures_only=pictures_only))


def render_pages(
    report: ReportData, layouts: Sequence[ReportLayout], scale: int, *, pictures_only: bool = False
) -> list[Image.Image]:
    """Render the report's page: once for a still, and once for each frame of an animation."""
    try:
        from .png_page import render_page
    except ImportError as error:
        advice = "Reinstall PySide6-Essentials."
        if sys.platform == "linux":
            packages = "libegl1 libgl1 libglib2.0-0 libfontconfig1 libxkbcommon0 libdbus-1-3"
            advice = f"On Debian and Ubuntu, run `sudo apt install {packages}`."
        raise MissingSystemError(
            f"Qt draws the picture's text, but it cannot be loaded ({error}). {advice} "
            "Or export an .html report, which does not need Qt."
        ) from None
    frame_count = len(layouts)
    if frame_count == 1 and report.live_results and report.live_results.jitter_crops:
        frame_count = len(
            report.live_results.jitter_crops
        )  # a still layout moves too if it shows the program's flicker
    images = []
    for frame in range(frame_count):
        report.progress("Composing the picture", frame / frame_count)
        images.append(render_page(report, layouts[frame % len(layouts)], scale, frame, pictures_only=pictures_only))
    return images


def encode_png(frames: Sequence[Image.Image]) -> bytes:
    """Encode one frame as a still, or several as a looping animation that is as tall as the tallest."""
    size = frames[0].width, max(frame.height for frame in frames)
    padded = [Image.new("RGB", size, "white") for _ in frames]
    for background, frame in zip(padded, frames, strict=True):
        background.paste(frame)
    stream = io.BytesIO()
    padded[0].save(stream, "PNG", save_all=len(frames) > 1, append_images=padded[1:], duration=FRAME_MILLISECONDS)
    return stream.getvalue()
