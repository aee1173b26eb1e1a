"""The pictures and inspector tables of a report, whatever format they are then set in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from ...core import diagnose
from ...core.compare import compare
from ...core.errors import InputError
from ...core.extract.reduce import SENDER_WARNING
from ...core.results.document import GpuReadback, Pixel, ViewMode
from ...core.results.frames import Frame
from ...core.scene import Origin, Scene
from ...core.scene.state import Rect
from ..pictures import Legend, Row, Side, paint, palette, rows, telling_row
from ..pictures.legend import Pixels
from .data import ReportData, Source
from .words import proven

DIFFERS = "≠"
"""Marks a row that the other side does not have."""
FIGURES = ("primitive", "incoming", "stored")
"""The columns that are aligned to the right."""
INSET_REACH = 5
"""An inset shows this many pixels on each side of its pin."""
FRAME_MILLISECONDS = 250
_PHASES = 8
_LIVE = (Source.CPU, Source.GPU)

Levels = tuple[float, float] | None
"""The range of the depth mode's colours; None is automatic."""


class Kind(StrEnum):
    STILL = "still"
    FIX = "before and after"
    FLICKER = "flicker"


@dataclass(frozen=True)
class Layout:
    """The choices that decide how the measurements are shown."""

    views: tuple[Source, ...] | None = None
    """One or two. None is the pair that the window opens the document with."""
    kind: Kind = Kind.STILL
    scale: int = 1
    levels: Levels = None


@dataclass(frozen=True, eq=False)
class Pane:
    label: str
    detail: str
    side: Side | None = None
    rgba: Pixels | None = None
    note: str = ""
    """With no picture, why there is none."""

    def inset(self, pin: Pixel) -> Pixels:
        """The pixels round a pin. Past the frame's edge they are black."""
        assert self.rgba is not None
        (x, y), size = pin, 2 * INSET_REACH + 1
        left, bottom = max(0, x - INSET_REACH), max(0, y - INSET_REACH)
        part = self.rgba[bottom : y + INSET_REACH + 1, left : x + INSET_REACH + 1]
        inset = palette.lookup([(0, 0, 0)], np.zeros((size, size), np.intp))
        inset[bottom - y + INSET_REACH :, left - x + INSET_REACH :][: len(part), : part.shape[1]] = part
        return inset


@dataclass(frozen=True, eq=False)
class Table:
    """One side's history of one pixel."""

    pane: Pane
    rows: list[Row]
    telling: int | None
    sentence: str
    """About the row `telling`, or why there are no rows."""

    def abridged(self, most: int) -> list[int | str]:
        """The numbers of at most that many rows, those that matter first, with a word in the place of the others."""
        last = len(self.rows) - 1

        def matters(number: int) -> tuple[bool, ...]:
            row = self.rows[number]
            return number == self.telling, number == last, row.fragment.written, row.differs

        kept = sorted(sorted(range(last + 1), key=lambda number: (matters(number), number))[-most:])
        lines: list[int | str] = []
        for before, number in zip([-1, *kept], kept, strict=False):
            if skipped := number - before - 1:
                lines.append(f"… {skipped:,} more fragment{'s' * (skipped > 1)}")
            lines.append(number)
        return lines


@dataclass(frozen=True, eq=False)
class Spread:
    panes: tuple[Pane, ...]
    legends: tuple[Legend, ...]
    """One for all panes, or one for each."""
    crop: Rect
    tables: dict[Pixel, list[Table]]
    caption: str = ""
    verdicts: Mapping[Pixel, str] = field(default_factory=dict)
    """Why the CPU and the GPU differ at a pin, where they do."""

    def shows(self, pin: Pixel) -> bool:
        left, bottom, across, up = self.crop
        return left <= pin[0] < left + across and bottom <= pin[1] < bottom + up

    def about(self, pin: Pixel) -> str:
        """What is said beside a pin's heading."""
        differs = any(row.differs for table in self.tables[pin] for row in table.rows)
        said = ("It is outside the view." * (not self.shows(pin)), self.verdicts.get(pin))
        return " ".join(filter(None, (*said, f"{DIFFERS} marks differences." * differs)))


def spreads(study: ReportData, layout: Layout) -> list[Spread]:
    """One, or one for each frame of the flicker."""
    views = layout.views or (_usual_views(study) if layout.kind is Kind.STILL else _LIVE)
    if Source.SENDER in views and not study.document.readback:
        cause = "there is no sender's GPU to show: only a bundle or a capture has one, for its scene as it was sent."
        raise InputError(f"{cause} Choose cpu or gpu.", place="--views")
    if Source.SENDER in views and layout.kind is not Kind.STILL:
        raise InputError("the sender's GPU cannot draw a changed scene. Choose cpu or gpu.", place="--views")
    if layout.kind is Kind.FLICKER:
        return _flicker(study, views, layout.levels)
    return [_before_and_after(study, views) if layout.kind is Kind.FIX else _still(study, views, layout.levels)]


def _usual_views(study: ReportData) -> tuple[Source, ...]:
    if Source.SENDER not in study.sides or SENDER_WARNING in study.scene.warnings:
        return _LIVE
    if study.gpu and study.scene.origin is not Origin.CAPTURE:
        return Source.SENDER, Source.GPU
    return Source.CPU, Source.SENDER


def _still(study: ReportData, views: Sequence[Source], levels: Levels) -> Spread:
    """With two views, a third side is inspected too, so that no measurement is left out."""
    panes, legend = _paint(study, study.scene, views, levels)
    inspected, verdicts = list(panes), {}
    if len(views) > 1:
        for source in sorted(study.sides.keys() - views):
            inspected += _paint(study, study.scene, [source], levels)[0]
        # A comparison's words speak of the CPU and the GPU, which would be wrong for two GPUs.
        if Source.CPU in views and (comparison := study.comparison(*views)):
            verdicts = {(x, y): comparison.explain(x, y) for x, y in study.pins if comparison.classes[y, x]}
    return Spread(panes, (legend,), _crop(study), _tables(study, inspected, compared=True), verdicts=verdicts)


def _before_and_after(study: ReportData, views: Sequence[Source]) -> Spread:
    finding = study.top
    if not (finding and finding.fixes):
        cause = "no proven fix is known for this finding" if finding else "nothing was found to fix"
        raise InputError(f"there is no before and after to show: {cause}. Export the scene as it is.")
    fixed = finding.fixes[0].scene
    if study.scene.camera != study.home_camera:
        fixed = replace(fixed, camera=study.scene.camera)
    source = Source.GPU if Source.GPU in views and study.gpu else Source.CPU
    panes, legends = [], []
    for label, scene in (("Before", study.scene), ("After", fixed)):
        (pane,), legend = _paint(study, scene, [source])
        panes.append(replace(pane, label=label, detail=f"{pane.label}, {pane.detail}"))
        legends.append(legend)
    shared = not legends[0].ramp and legends[0] == legends[1]
    tables = _tables(study, panes, compared=False)
    return Spread(
        tuple(panes), tuple(legends[:1] if shared else legends), _crop(study), tables, proven(finding.fixes[0])
    )


def _flicker(study: ReportData, views: Sequence[Source], levels: Levels) -> list[Spread]:
    frames = []
    for phase in range(_PHASES):
        study.progress("Drawing the flicker", phase / _PHASES)
        panes, legend = _paint(study, diagnose.jitter_camera(study.scene, phase), views, levels)
        caption = f"Frame {phase + 1} of {_PHASES}. The camera trembles by less than a pixel, so that a fight flickers."
        frames.append(Spread(panes, (legend,), _crop(study), _tables(study, panes, compared=True), caption))
    return frames


def _paint(
    study: ReportData, scene: Scene, views: Sequence[Source], levels: Levels = None
) -> tuple[tuple[Pane, ...], Legend]:
    """`scene` is the study's own, or a changed one that is drawn afresh."""
    view = study.view
    pair = tuple(views) if len(views) > 1 else (Source.CPU, Source.GPU if Source.CPU in views else views[0])
    sides = {source: study.side(source, max(pair, key=list(Source).index)) for source in study.sides}
    if scene is not study.scene:
        sides = {source: Side(scene, side.source) for source, side in sides.items() if source in _LIVE}
    classes = contested = None
    if view.mode is ViewMode.DIFFERENCE:
        if scene is study.scene:
            classes = (comparison := study.comparison(*pair)) and comparison.classes
        elif study.gpu:
            frame = sides[Source.CPU].buffers
            assert isinstance(frame, Frame)
            classes = compare(scene, frame, sides[Source.GPU].buffers, study.gpu.driver).classes
    if view.contested:
        contested = diagnose.z_fighting_mask(scene, offset_units=study.offset_units)

    shown = [source for source in views if source in sides]
    painted = [sides[source] for source in shown or [Source.CPU]]
    highlight = study.highlight if scene is study.scene else None
    painting = paint(painted, view, classes=classes, contested=contested, highlight=highlight, levels=levels)
    pictures, panes = dict(zip(shown, painting.pictures, strict=False)), []
    for source in views:
        driver = study.driver(source)
        detail = driver.renderer if driver else "Depthscope's depth core" if source is Source.CPU else "not available"
        if picture := pictures.get(source):
            panes.append(Pane(study.label(source), detail, sides[source], picture.rgba, picture.note))
        else:
            panes.append(Pane(study.label(source), detail, note=study.missing[source]))
    legend = painting.legend
    return tuple(panes), legend if classes is None else replace(legend, title=" against ".join(map(study.label, pair)))


def _crop(study: ReportData) -> Rect:
    """The whole pixels of the frame that the view shows."""
    width, height = study.scene.framebuffer.size
    x, y, across, up = study.view.region or (0, 0, width, height)
    left, right = max(0, math.floor(x)), math.ceil(min(width, x + across))
    bottom, top = max(0, math.floor(y)), math.ceil(min(height, y + up))
    return (left, bottom, right - left, top - bottom) if right > left and top > bottom else (0, 0, width, height)


def _tables(study: ReportData, panes: Sequence[Pane], *, compared: bool) -> dict[Pixel, list[Table]]:
    """If `compared`, the first side's rows are marked against the second's, and every other's against the first's."""
    sides = [(pane, pane.side) for pane in panes if pane.side]
    tables: dict[Pixel, list[Table]] = {}
    for done, (x, y) in enumerate(study.pins):
        study.progress("Measuring the pinned pixels", done / len(study.pins))
        histories = [side.history(x, y) for _, side in sides]
        tables[x, y] = []
        for number, ((pane, side), history) in enumerate(zip(sides, histories, strict=True)):
            other = histories[0 if number else 1] if compared and len(sides) > 1 else None
            table, telling = rows(side.scene, history or (), other), telling_row(history or ())
            sentence = "No fragment reaches this pixel." if telling is None else table[telling].sentence
            if history is None and isinstance(side.source, GpuReadback):
                code = side.scene.framebuffer.depth.code_text(side.source.depth[y, x])
                sentence = f"Its history was not recorded. At the end of the frame the buffer held {code}."
            tables[x, y].append(Table(pane, table, telling, sentence))
    return tables
