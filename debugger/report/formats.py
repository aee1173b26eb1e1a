"""The formats of a report, and how each is written."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path

from ...core.errors import InputError, printable, suggest
from ...core.files.bundle import write_bundle
from ...core.files.disk import atomic_writer, write_bytes
from ...core.scene import Scene
from ...core.scene.formats import Code
from .data import ReportData, Source
from .markdown import markdown
from .png import report_png
from .script import script
from .spread import Layout, spreads
from .webpage import webpage

_MOST_LISTED = 200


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
        suffix = {".htm": ".html", ".markdown": ".md", ".apng": ".png"}.get(suffix, suffix)
        if suffix not in list(cls):
            raise InputError(f'Depthscope does not export "{path.suffix}" files. {suggest(suffix, cls)}', path)
        return cls(suffix)


def outputs(path: Path) -> list[Path]:
    """The files that `write` makes."""
    return [path, path.with_suffix(".png")] if Format.of(path) is Format.MARKDOWN else [path]


def write(study: ReportData, layout: Layout, path: Path) -> None:
    """In the format that the suffix names, atomically."""
    match Format.of(path):
        case Format.PNG:
            write_bytes(path, report_png(study, spreads(study, layout), layout.scale))
        case Format.MARKDOWN:
            frames, beside = spreads(study, layout), outputs(path)[1]
            picture, text = report_png(study, frames, layout.scale), markdown(study, frames[0], beside.name)
            # Neither takes the place of an earlier file until both are on the disk.
            with atomic_writer(path) as stream:
                stream.write(text.encode())
                stream.flush()
                write_bytes(beside, picture)
        case Format.HTML:
            write_bytes(path, webpage(study, spreads(study, layout)).encode())
        case Format.BUNDLE:
            write_bundle(study.bundled(), path)
        case Format.SCRIPT:
            write_bytes(path, study_script(study).encode())


def study_script(study: ReportData) -> str:
    """The stand-alone script, which knows the code that each side stored at each pin."""
    pins: dict[tuple[int, int], dict[str, Code]] = {pin: {} for pin in study.pins}
    for source in Source:
        if study.scene.framebuffer.depth.bits and (side := study.sides.get(source)):
            driver = study.driver(source)
            where = driver.renderer if driver else "Depthscope's CPU core"
            for (x, y), codes in pins.items():
                codes[f"the sender's {where}" if source is Source.SENDER else where] = side.buffers.depth[y, x].item()
    return script(study.scene, pins, study.document.notes)


def taken_in(scene: Scene) -> str:
    """For the sender, and not for the report: the files whose content goes into it, beside the one that is open."""
    names = [printable(str(it)) for it in scene.files]
    more = f", and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return f"The report takes in content from: {', '.join(names[:_MOST_LISTED])}{more}." if names else ""
