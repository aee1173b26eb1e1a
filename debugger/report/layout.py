"""The pictures and pixel-history tables of a report, independent of the format that they are written in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from ...core import diagnose
from ...core.compare import compare
from ...core.diagnose.formatting import counted, described_name
from ...core.errors import InputError
from ...core.extract.reduce import SENDER_WARNING
from ...core.results.document import GpuReadback, Pixel, ViewMode
from ...core.results.frames import Fragment, Frame
from ...core.results.pixel_rows import PixelRows
from ...core.scene import Origin, Scene
from ...core.scene.state import Rect
from ..pictures import Legend, Row, Side, key_row_index, paint, palette, rows
from ..pictures.legend import Pixels
from ..workspace.pixel_verdict import with_gpu_owner
from .data import PaneSource, ReportData
from .wording import fix_description, shortened

DIFFERS_MARK = "≠"
"""Marks a fragment that the other side lacks, or has with other values."""
INSET_RADIUS = 5
"""An inset shows this many pixels on each side of its pin."""
INSET_SIZE = 2 * INSET_RADIUS + 1
FRAME_MILLISECONDS = 250
_FLICKER_FRAMES = 8
_DESCRIBED_NAME_LIMIT = 24
_LIVE_SOURCES = (PaneSource.CPU, PaneSource.GPU)
"""The sources that can draw a changed scene. A readback cannot."""

Levels = tuple[float, float] | None
"""The range of values that the depth mode's colours span. None means automatic."""


class ReportKind(StrEnum):
    STILL = "still"
    FIX = "before and after"
    FLICKER = "flicker"


@dataclass(frozen=True)
class LayoutOptions:
    """The options that decide how a report shows its measurements."""

    views: tuple[PaneSource, ...] | None = None
    """One or two sources. The default is the pair that the window shows when it opens the document."""
    kind: ReportKind = ReportKind.STILL
    scale: int = 1
    levels: Levels = None


@dataclass(frozen=True, eq=False)
class Pane:
    """One source's picture of the scene, with its heading."""

    label: str
    detail: str
    side: Side | None = None
    rgba: Pixels | None = None
    note: str = ""
    """A remark on the picture, or the reason why there is none."""

    def inset(self, pin: Pixel) -> Pixels:
        """Return the square of pixels around a pin. Those beyond the frame's edge are black."""
        assert self.rgba is not None
        x, y = pin
        left, bottom = max(0, x - INSET_RADIUS), max(0, y - INSET_RADIUS)
        inside = self.rgba[bottom : y + INSET_RADIUS + 1, left : x + INSET_RADIUS + 1]
        row, column = bottom - y + INSET_RADIUS, left - x + INSET_RADIUS
        inset = palette.lookup([(0, 0, 0)], np.zeros((INSET_SIZE, INSET_SIZE), np.intp))
        inset[row : row + inside.shape[0], column : column + inside.shape[1]] = inside
        return inset


@dataclass(frozen=True, eq=False)
class HistoryTable:
    """One side's history of one pixel."""

    pane: Pane
    rows: list[Row]
    key_row: int | None
    """The index of the row to highlight and explain."""
    sentence: str
    """The explanation of the key row, or the reason why there are no rows."""

    def abridged(self, max_rows: int) -> list[int | str]:
        """Return the indices of the most important rows, in order, with a note in place of each omitted run."""
        last = len(self.rows) - 1

        def importance(index: int) -> tuple[int, ...]:
            row = self.rows[index]
            return index == self.key_row, index == last, row.fragment.written, row.differs, index

        lines: list[int | str] = []
        previous = -1
        for index in sorted(sorted(range(len(self.rows)), key=importance)[-max_rows:]):
            if omitted := index - previous - 1:
                lines.append(f"… {counted(omitted, 'more fragment')}")
            lines.append(index)
            previous = index
        return lines


@dataclass(frozen=True, eq=False)
class ReportLayout:
    """Everything that a still report, or one frame of an animated report, shows of the scene."""

    panes: tuple[Pane, ...]
    legends: tuple[Legend, ...]
    """Either one legend for all panes, or one for each pane."""
    crop: Rect
    histories: dict[Pixel, list[HistoryTable]]
    rows: PixelRows
    caption: str = ""
    differences: Mapping[Pixel, str] = field(default_factory=dict)
    """For each pin at which the CPU and the GPU differ, the explanation."""
    is_chosen: bool = True
    """Whether the user asked for these pictures, by a mode, a region or a kind. They then come before the evidence."""

    def shows(self, pin: Pixel) -> bool:
        left, bottom, width, height = self.crop
        return left <= pin[0] < left + width and bottom <= pin[1] < bottom + height

    def pin_note(self, pin: Pixel) -> str:
        """Return the sentences that go beside a pin's heading."""
        sentences = []
        if not self.shows(pin):
            sentences.append("This pixel is outside the view.")
        if difference := self.differences.get(pin):
            sentences.append(difference)
        if any(row.differs for history in self.histories[pin] for row in history.rows):
            sentences.append(f"{DIFFERS_MARK} marks differences.")
        return " ".join(sentences)


def build_layouts(report: ReportData, options: LayoutOptions) -> list[ReportLayout]:
    """Return the report's one layout, or a layout for each frame of the flicker animation."""
    views = options.views or (_default_views(report) if options.kind is ReportKind.STILL else _LIVE_SOURCES)
    if PaneSource.READBACK in views and not report.document.readback:
        cause = "there is no sender's GPU to show. Only a bundle or a capture has one, while its scene is unchanged."
        raise InputError(f"{cause} Choose cpu or gpu.", place="--views")
    if PaneSource.READBACK in views and options.kind is not ReportKind.STILL:
        raise InputError("the sender's GPU cannot draw a changed scene. Choose cpu or gpu.", place="--views")
    match options.kind:
        case ReportKind.STILL:
            return [_still(report, views, options.levels)]
        case ReportKind.FIX:
            return [_before_and_after(report, views)]
        case ReportKind.FLICKER:
            return _flicker(report, views, options.levels)


def _default_views(report: ReportData) -> tuple[PaneSource, ...]:
    if PaneSource.READBACK not in report.sides or SENDER_WARNING in report.scene.warnings:
        return _LIVE_SOURCES
    if report.gpu and report.scene.origin is not Origin.CAPTURE:
        return PaneSource.READBACK, PaneSource.GPU
    return PaneSource.CPU, PaneSource.READBACK


def _still(report: ReportData, views: Sequence[PaneSource], levels: Levels) -> ReportLayout:
    panes, legend = _paint_panes(report, report.scene, views, levels)
    inspected, differences = list(panes), {}
    if len(views) > 1:
        # A third side gets no picture, but it gets pixel histories, so that no measurement is left out.
        for source in sorted(report.sides.keys() - views):
            extra_panes, _ = _paint_panes(report, report.scene, [source], levels)
            inspected += extra_panes
        # A comparison's explanation speaks of "the CPU" and "the GPU", which would be wrong for two GPUs.
        if PaneSource.CPU in views and (comparison := report.comparison(*views)):
            differences = {(x, y): comparison.explain(x, y) for x, y in report.pins if comparison.classes[y, x]}
        if PaneSource.READBACK in views:
            owner = "program's" if report.scene.origin is Origin.CAPTURE else "sender's"
            differences = {pin: with_gpu_owner(text, owner) for pin, text in differences.items()}
    histories = _histories(report, inspected, mark_differences=True)
    view, crop = report.view, _crop(report)
    is_chosen = view.mode is not ViewMode.SHADED or view.z_fighting_overlay or crop[2:] != report.scene.framebuffer.size
    return ReportLayout(
        panes, (legend,), crop, histories, PixelRows.of(report.scene), differences=differences, is_chosen=is_chosen
    )


def _before_and_after(report: ReportData, views: Sequence[PaneSource]) -> ReportLayout:
    finding = report.leading_finding
    if not (finding and finding.fixes):
        cause = "this finding has no verified fix" if finding else "nothing was found to fix"
        raise InputError(f"there is no before and after to show: {cause}. Export the scene as it is.")
    fix = finding.fixes[0]
    fixed_scene = fix.scene
    if report.scene.camera != report.original_camera:
        fixed_scene = replace(fixed_scene, camera=report.scene.camera)
    source = PaneSource.GPU if PaneSource.GPU in views and report.gpu else PaneSource.CPU
    panes, legends = [], []
    for label, scene in (("Before", report.scene), ("After", fixed_scene)):
        (pane,), legend = _paint_panes(report, scene, [source])
        panes.append(replace(pane, label=label, detail=f"{pane.label}, {pane.detail}"))
        legends.append(legend)
    if not legends[0].ramp and legends[0] == legends[1]:
        legends.pop()
    histories = _histories(report, panes, mark_differences=False)
    return ReportLayout(
        tuple(panes), tuple(legends), _crop(report), histories, PixelRows.of(report.scene), fix_description(fix)
    )


def _flicker(report: ReportData, views: Sequence[PaneSource], levels: Levels) -> list[ReportLayout]:
    layouts = []
    for frame in range(_FLICKER_FRAMES):
        report.progress("Drawing the flicker", frame / _FLICKER_FRAMES)
        panes, legend = _paint_panes(report, diagnose.jitter_camera(report.scene, frame), views, levels)
        caption = (
            f"Frame {frame + 1} of {_FLICKER_FRAMES}. "
            "The camera is jittered by less than a pixel, which makes z-fighting flicker."
        )
        histories = _histories(report, panes, mark_differences=True)
        layouts.append(ReportLayout(panes, (legend,), _crop(report), histories, PixelRows.of(report.scene), caption))
    return layouts


def _paint_panes(
    report: ReportData, scene: Scene, views: Sequence[PaneSource], levels: Levels = None
) -> tuple[tuple[Pane, ...], Legend]:
    """Paint a pane for each of `views`. `scene` is the report's own, or a changed one that must be rendered anew."""
    # The difference mode needs a pair to compare, even when only one view is shown.
    pair = tuple(views) if len(views) > 1 else (PaneSource.CPU, PaneSource.GPU if PaneSource.CPU in views else views[0])
    sides = {source: report.side(source, max(pair, key=list(PaneSource).index)) for source in report.sides}
    if scene is not report.scene:
        sides = {source: Side(scene, side.source) for source, side in sides.items() if source in _LIVE_SOURCES}

    view = report.view
    classes = _difference_classes(report, scene, sides, pair) if view.mode is ViewMode.DIFFERENCE else None
    z_fighting = diagnose.z_fighting_mask(scene, offset_units=report.offset_units) if view.z_fighting_overlay else None
    highlight = report.highlighted_pixels if scene is report.scene else None
    available = [source for source in views if source in sides]
    painted = [sides[source] for source in available or [PaneSource.CPU]]  # a legend needs at least one side
    painting = paint(painted, view, classes=classes, z_fighting=z_fighting, highlight=highlight, levels=levels)

    pictures, panes = dict(zip(available, painting.pictures, strict=False)), []
    for source in views:
        label, detail = report.label(source), _renderer_name(report, source)
        if picture := pictures.get(source):
            panes.append(Pane(label, detail, sides[source], picture.rgba, picture.note))
        else:
            panes.append(Pane(label, detail, note=report.missing_reasons[source]))
    if classes is None:
        return tuple(panes), _with_descriptions(report, painting.legend)
    return tuple(panes), replace(painting.legend, title=" against ".join(map(report.label, pair)))


def _with_descriptions(report: ReportData, legend: Legend) -> Legend:
    def label(name: str) -> str:
        description = report.appearances.description(name)
        return described_name(shortened(name, _DESCRIBED_NAME_LIMIT), description) if description else name

    return replace(legend, entries=tuple(replace(entry, label=label(entry.label)) for entry in legend.entries))


def _difference_classes(
    report: ReportData, scene: Scene, sides: Mapping[PaneSource, Side], pair: Sequence[PaneSource]
) -> NDArray[np.uint8] | None:
    if scene is report.scene:
        comparison = report.comparison(*pair)
        return comparison.classes if comparison else None
    if not report.gpu:
        return None
    cpu_frame = sides[PaneSource.CPU].buffers
    assert isinstance(cpu_frame, Frame)
    return compare(scene, cpu_frame, sides[PaneSource.GPU].buffers, report.gpu.driver).classes


def _renderer_name(report: ReportData, source: PaneSource) -> str:
    if source is PaneSource.CPU:
        return "Depthscope's CPU core"
    driver = report.driver(source)
    return driver.renderer if driver else "not available"


def _crop(report: ReportData) -> Rect:
    """Return the view's region, rounded out to whole pixels and clamped to the frame. If that is empty, the frame."""
    width, height = report.scene.framebuffer.size
    x, y, view_width, view_height = report.view.region or (0, 0, width, height)
    left, right = max(0, math.floor(x)), math.ceil(min(width, x + view_width))
    bottom, top = max(0, math.floor(y)), math.ceil(min(height, y + view_height))
    return (left, bottom, right - left, top - bottom) if right > left and top > bottom else (0, 0, width, height)


def _histories(report: ReportData, panes: Sequence[Pane], *, mark_differences: bool) -> dict[Pixel, list[HistoryTable]]:
    """Return each pin's history on each side. The first side is compared with the second, the rest with the first."""
    shown = [(pane, pane.side) for pane in panes if pane.side]
    tables: dict[Pixel, list[HistoryTable]] = {}
    for done, pin in enumerate(report.pins):
        report.progress("Measuring the pinned pixels", done / len(report.pins))
        histories = [side.history(*pin) for _, side in shown]
        tables[pin] = []
        for index, (pane, side) in enumerate(shown):
            other = histories[0 if index else 1] if mark_differences and len(shown) > 1 else None
            tables[pin].append(_history_table(pane, side, pin, histories[index], other))
    return tables


def _history_table(
    pane: Pane, side: Side, pin: Pixel, history: Sequence[Fragment] | None, other: Sequence[Fragment] | None
) -> HistoryTable:
    if history is None and isinstance(side.source, GpuReadback):
        x, y = pin
        code = side.scene.framebuffer.depth.code_text(side.source.depth[y, x])
        sentence = f"This pixel's history was not recorded. At the end of the frame the depth buffer held {code}."
        return HistoryTable(pane, [], None, sentence)
    table, key_row = rows(side.scene, history or (), other), key_row_index(history or ())
    sentence = "No fragment reaches this pixel." if key_row is None else table[key_row].sentence
    return HistoryTable(pane, table, key_row, sentence)
