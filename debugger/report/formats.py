"""The formats of a report, and how each one is written."""

from __future__ import annotations

import os
from enum import StrEnum
from pathlib import Path
from urllib.parse import quote

from ...core.errors import InputError, printable, suggest
from ...core.files.bundle import write_bundle
from ...core.results.document import Pixel
from ...core.runtime.disk import atomic_writer, read_bytes, write_bytes
from ...core.scene import Scene
from ...core.scene.formats import Code
from .data import PaneSource, ReportData
from .layout import LayoutOptions, ReportLayout, build_layouts
from .markdown import COMPARISON_HEADING, markdown
from .png import report_png
from .script import script
from .webpage import webpage

_MAX_LISTED_FILES = 200
_SUFFIX_ALIASES = {".htm": ".html", ".markdown": ".md", ".apng": ".png"}


class Format(StrEnum):
    PNG = ".png"
    MARKDOWN = ".md"
    HTML = ".html"
    BUNDLE = ".depthscope"
    SCRIPT = ".py"

    @property
    def has_pictures(self) -> bool:
        return self not in (Format.BUNDLE, Format.SCRIPT)

    @classmethod
    def of(cls, path: Path) -> Format:
        suffix = path.suffix.lower()
        suffix = _SUFFIX_ALIASES.get(suffix, suffix)
        if suffix not in list(cls):
            raise InputError(f'Depthscope does not export "{path.suffix}" files. {suggest(suffix, cls)}', path)
        return cls(suffix)


def outputs(path: Path) -> list[Path]:
    """Return the files that `write` creates for `path`. A Markdown report has its picture beside it."""
    return [path, path.with_suffix(".png")] if Format.of(path) is Format.MARKDOWN else [path]


def write(report: ReportData, options: LayoutOptions, path: Path) -> None:
    """Write the report atomically, in the format that the suffix of `path` names."""
    match Format.of(path):
        case Format.PNG:
            write_bytes(path, report_png(report, build_layouts(report, options), options.scale))
        case Format.MARKDOWN:
            layouts, picture_path = build_layouts(report, options), outputs(path)[1]
            picture = markdown_picture(report, layouts, options.scale, picture_path)
            text = markdown(report, layouts[0], picture_path.name)
            # Neither file replaces an earlier one until both are on the disk.
            with atomic_writer(path) as stream:
                stream.write(text.encode())
                stream.flush()
                write_bytes(picture_path, picture)
        case Format.HTML:
            write_bytes(path, webpage(report, build_layouts(report, options)).encode())
        case Format.BUNDLE:
            write_bundle(report.document_with_readback(), path)
        case Format.SCRIPT:
            write_bytes(path, report_script(report).encode())


def markdown_picture(report: ReportData, layouts: list[ReportLayout], scale: int, path: Path) -> bytes:
    """Return the PNG that goes beside a Markdown report. If `path` holds this report as a PNG already, that stays."""
    if os.path.isfile(path) and (whole := report_png(report, layouts, scale)) == read_bytes(path):
        return whole
    return report_png(report, layouts, scale, pictures_only=True)


def report_script(report: ReportData) -> str:
    """Return the stand-alone script, with the depth code that each side stored at each pin."""
    pins: dict[Pixel, dict[str, Code]] = {pin: {} for pin in report.pins}
    for source in PaneSource:
        if report.scene.framebuffer.depth.bits and (side := report.sides.get(source)):
            driver = report.driver(source)
            renderer = driver.renderer if driver else "Depthscope's CPU core"
            if source is PaneSource.READBACK:
                renderer = f"the sender's {renderer}"
            for (x, y), codes in pins.items():
                codes[renderer] = side.buffers.depth[y, x].item()
    return script(report.scene, pins, report.document.notes)


def included_files_text(scene: Scene) -> str:
    """Return a sentence that lists the other files whose content goes into the report, or "" if there are none.

    It is shown to the user who exports. It holds paths, so it must never go into the report itself.
    """
    names = [printable(str(file)) for file in scene.files]
    if len(names) > _MAX_LISTED_FILES:
        names[_MAX_LISTED_FILES:] = [f"and {len(names) - _MAX_LISTED_FILES:,} more"]
    return f"The report includes content from: {', '.join(names)}." if names else ""


def unrelated_files_in_the_way(path: Path) -> list[Path]:
    """Return the existing files that an export to `path` would replace, although the user did not name them.

    The picture of an earlier report at `path` does not count, since it is replaced together with that report.
    """
    existing = [picture for picture in outputs(path)[1:] if os.path.lexists(picture)]
    earlier = read_bytes(path) if existing and os.path.isfile(path) else b""

    def belongs_to_earlier_report(picture: Path) -> bool:
        link = f"]({quote(picture.name, errors='replace')})".encode()
        return link in earlier and COMPARISON_HEADING.encode() in earlier and not os.path.islink(picture)

    return [picture for picture in existing if not belongs_to_earlier_report(picture)]
