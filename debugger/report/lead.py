"""The pictures that a report leads with: the whole frame with the finding's place marked, and that place enlarged."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ...core.diagnose.appearance import Appearances
from ...core.extract.reduce import SENDER_WARNING
from ...core.raster import CpuBackend
from ...core.results.document import Document, Pixel, View
from ...core.results.findings import Finding
from ...core.results.pixel_rows import PixelRows
from ...core.scene import Origin
from ...core.scene.state import Rect
from ..pictures import Side, paint
from ..pictures.crop import finding_crop
from ..pictures.legend import Pixels
from .data import PaneSource, ReportData
from .layout import ReportLayout

CROP_SIZE = 160, 120
"""Of the picture beside each of the other findings."""
_WIDTH, _MAX_WHOLE_WIDTH, _MAX_DETAIL_WIDTH = 832, 520, 480
"""In the logical pixels of a page. The whole picture and its enlargement share the first."""
_LABEL_HEIGHT = 26
_MIN_HEIGHT, _MAX_HEIGHT = 240, 360
_ZOOMS = 12, 8, 6, 4, 3, 2, 1
_MIN_DETAIL_PIXELS = 48
"""Across an enlargement. With fewer, nobody recognises the place."""
_DETAIL_SHARE = 0.08
"""A wider frame gets a wider enlargement: at least this share of its width."""
_MIN_CONTRAST = 0.1
"""An enlargement is widened until this share of it has another colour than its pixel. A flat one shows nothing."""


class Figure(NamedTuple):
    label: str
    rgba: Pixels
    """As on the screen, with row 0 at the bottom."""
    size: tuple[int, int]
    """How large it is shown."""
    pixel: Pixel | None = None
    """The pixel of `rgba` to mark."""
    box: Rect | None = None
    """The part of `rgba` that is enlarged."""


@dataclass(frozen=True)
class Lead:
    whole: Figure
    details: tuple[Figure, ...] = ()
    """The place enlarged, and then the same place with the fix, if that was seen to work in the program."""
    pin_number: int | None = None
    """The number of the pin that is marked, if the marked pixel is a pin."""


def lead_of(report: ReportData, layout: ReportLayout) -> Lead | None:
    """None if the views lead: with no picture from a program, they do if the user chose them, or nothing was found."""
    finding = report.leading_finding
    target = report.target_of(finding) if finding else report.document
    if (picture := program_picture(target)) is not None and not (finding and finding.camera):
        is_final = target.captured and (target.captured.placement or target.captured.is_presented)
        label = "The program's own picture" + ("" if is_final else " of this off-screen target")
    elif finding and not layout.is_chosen:
        label, picture = _rendered(report, finding)
    else:
        return None
    rows, columns = picture.shape[:2]
    zoom = min(_MAX_WHOLE_WIDTH / columns, _MAX_HEIGHT / rows)
    size = max(round(zoom * columns), 1), max(round(zoom * rows), 1)
    if not (finding and finding.pixels):
        return Lead(Figure(label, picture, size))

    pinned = report.pixel_of(finding)
    (flip_x, flip_y), (x, y) = Appearances(target).flips, pinned
    pixel = x, y = columns - 1 - x if flip_x else x, rows - 1 - y if flip_y else y
    pictures = {f"Around pixel {PixelRows.of(target.scene).text(pinned)}": picture}
    after = report.live_fix.after if report.live_fix and finding.fixes[0].proven else None
    if after and after.pixels.shape[:2] == (rows, columns):
        pictures["The same place with the fix"] = _as_on_screen(after.pixels, target)
    height = (max(size[1], _MIN_HEIGHT) + _LABEL_HEIGHT) // len(pictures) - _LABEL_HEIGHT
    box, zoom = _enlarged_box(picture, pixel, (min(_WIDTH - size[0], _MAX_DETAIL_WIDTH), height))
    left, bottom, across, up = box
    details = (
        Figure(
            name, each[bottom : bottom + up, left : left + across], (across * zoom, up * zoom), (x - left, y - bottom)
        )
        for name, each in pictures.items()
    )
    is_pin = pinned in report.pins and report.is_in_view(finding)
    whole = Figure(label, picture, size, pixel, box)
    return Lead(whole, tuple(details), report.pins.index(pinned) + 1 if is_pin else None)


def small_figure(report: ReportData, finding: Finding) -> Figure:
    """The picture beside a finding that the report does not lead with."""
    marked, cpu = replace(finding, pixel=report.pixel_of(finding)), CpuBackend(report.offset_units)
    rgba, (x, y), _ = finding_crop(marked, report.target_of(finding), CROP_SIZE, cpu)
    size = rgba.shape[1], len(rgba)
    return Figure("The finding's place", rgba, size, (int(x), int(y)) if finding.pixels else None)


def program_picture(target: Document) -> Pixels | None:
    """As on the screen. There is none unless the target's scene is as it was captured."""
    picture = Appearances(target).picture
    is_usable = picture is not None and picture.shape[1::-1] == target.scene.framebuffer.size
    return _as_on_screen(picture, target) if picture is not None and is_usable else None


def _as_on_screen(picture: NDArray[np.uint8], target: Document) -> Pixels:
    step_x, step_y = (-1 if flips else 1 for flips in Appearances(target).flips)
    return np.pad(picture[::step_y, ::step_x, :3], ((0, 0), (0, 0), (0, 1)), constant_values=255)


def _rendered(report: ReportData, finding: Finding) -> tuple[str, Pixels]:
    """The picture of the first that gets the finding's pixel wrong: the sender's GPU, this one, or the CPU core."""
    target = report.target_of(finding)
    scene = replace(target.scene, camera=finding.camera or target.scene.camera)
    sides = {PaneSource.CPU: Side(scene, CpuBackend(report.offset_units))}
    if report.is_in_view(finding):
        sides = {it: report.sides[it] for it in (PaneSource.GPU, PaneSource.CPU) if it in report.sides}
        sender = report.sides.get(PaneSource.READBACK)
        if sender and sender.buffers.step is not None and SENDER_WARNING not in report.scene.warnings:
            sides = {PaneSource.READBACK: sender} | sides
    x, y = report.pixel_of(finding)
    victim = finding.steps[0] if len(finding.steps) > 1 else None
    wrong = [source for source, side in sides.items() if np.asarray(side.buffers.step)[y, x] != victim]
    source = (wrong or list(sides))[0]
    # A model's parts are often so alike in colour that a reader would not find the finding unaided.
    highlight = finding.where if scene.origin is Origin.MODEL else None
    (picture,) = paint([sides[source]], View(), highlight=highlight).pictures
    name = "sender's GPU" if source is PaneSource.READBACK else source.name
    label = f"The scene on the {name}" + ("" if highlight is None else ", with the finding outlined")
    return label, _as_on_screen(picture.rgba, target)


def _enlarged_box(picture: Pixels, pixel: Pixel, size: tuple[int, int]) -> tuple[Rect, int]:
    """The part of the picture to enlarge, and a whole-number zoom at which it fits in `size`."""
    (rows, columns), (x, y) = picture.shape[:2], pixel
    least = max(min(_MIN_DETAIL_PIXELS, columns // 2), _DETAIL_SHARE * columns)
    choices = []
    for zoom in (it for it in _ZOOMS if size[0] // it >= least or it == 1):
        across, up = min(size[0] // zoom, columns), min(size[1] // zoom, rows)
        left, bottom = min(max(x - across // 2, 0), columns - across), min(max(y - up // 2, 0), rows - up)
        choices.append(((left, bottom, across, up), zoom))
        change = np.abs(picture[bottom : bottom + up, left : left + across].astype(np.int16) - picture[y, x])
        if (change.max(axis=2) > VISIBLE_DIFFERENCE).mean() >= _MIN_CONTRAST:
            return choices[-1]
    return choices[len(choices) // 2]
