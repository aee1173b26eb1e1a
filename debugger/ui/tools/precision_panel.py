"""The step against distance for this set-up beside the usual ones, with the findings' gaps and planes to drag."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QFontMetrics, QPainter, QPen, QPixmap, QShowEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from ....core.diagnose.exact.precision import REFERENCES, Setup, reference
from ....core.diagnose.formatting import format_length
from ....core.results.findings import Finding
from ....core.scene import Scene
from ....core.scene.camera import Camera
from ...workspace import Workspace
from .. import theme
from ..widgets import column, mono_font, plain_label, row, tooltip

OWN = "this scene"
# From Okabe and Ito's palette. The dashes differ too, since d24 and d32f lie on one another.
_PENS = {
    "d16": ("#D55E00", Qt.PenStyle.DashLine),
    "d24": ("#CC79A7", Qt.PenStyle.DashDotLine),
    "d32f": ("#E69F00", Qt.PenStyle.DotLine),
    "reversed d32f": ("#009E73", Qt.PenStyle.DashLine),
    "log d24": ("#56B4E9", Qt.PenStyle.DashDotDotLine),
}
_MARGIN = 1.0
"""Decades shown beyond each plane, as room to drag it."""
_HINT = "A gap under a curve fights. Drag near or far; click a gap to see it."


class _Decades(pg.AxisItem):
    """An axis of log10 lengths, marked at whole powers of ten in the unit that suits each."""

    unit = ""

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        room = QFontMetrics(self.font()).height() * (4.5 if self.orientation == "bottom" else 1.4)
        every = max(1, math.ceil((maxVal - minVal) * room / max(size, 1)))
        return [(every, [power for power in range(math.ceil(minVal), math.floor(maxVal) + 1) if power % every == 0])]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [format_length(10.0**value, self.unit).replace(".0 ", " ").removesuffix(" units") for value in values]


class PrecisionPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._setups: dict[str, Setup] = {}
        self._lens: tuple[Scene, Camera | None] | None = None
        self._drags = 0

        self._axes = {side: _Decades(side) for side in ("left", "bottom")}
        self.plot: Any = pg.PlotWidget(axisItems=self._axes, enableMenu=False)
        self.plot.setAccessibleName("The buffer's resolution against distance")
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot.setMinimumSize(240, 90)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.getPlotItem().ctrlMenu.setParent(self, Qt.WindowType.Popup)  # unused, and would outlive the window
        self.plot.showGrid(True, True, 0.12)
        self._axes["left"].setWidth(self.fontMetrics().horizontalAdvance("0.0001 µm") + 24)
        self.curves = {name: pg.PlotCurveItem(connect="finite", antialias=True) for name in (OWN, *REFERENCES)}
        self.planes = {
            key: pg.InfiniteLine(movable=True, label=key, labelOpts={"position": height})
            for key, height in (("near", 0.9), ("far", 0.1))  # the corners that the curves leave free
        }
        self.gaps = pg.ScatterPlotItem(size=11, hoverable=True, hoverSize=14, tip=self._tip)
        self._probe = pg.InfiniteLine()
        for item in (self._probe, *self.curves.values(), *self.planes.values(), self.gaps):
            self.plot.addItem(item, ignoreBounds=True)
        for key, line in self.planes.items():
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            line.sigDragged.connect(partial(self._drag, key))
            line.sigPositionChangeFinished.connect(self._drop)
        self.gaps.sigClicked.connect(lambda _item, points, _event: workspace.diagnosis.select(points[0].data()))
        self.plot.sceneObj.sigMouseMoved.connect(self._hover)

        self.heading, self.hint = plain_label(), plain_label(wrap=True, style="quiet")
        self._samples = {name: QLabel() for name in self.curves}
        self.values = {name: plain_label() for name in self.curves}
        legend = QGridLayout()
        legend.setVerticalSpacing(1)
        legend.setColumnStretch(1, 1)
        for place, (name, value) in enumerate(self.values.items()):
            value.setFont(mono_font())
            value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            for across, widget in enumerate((self._samples[name], plain_label(name), value)):
                legend.addWidget(widget, place, across)
        side = QWidget()
        side.setLayout(column(self.heading, legend, self.hint, None))
        side.setFixedWidth(self.fontMetrics().height() * 17)
        self.setLayout(row(self.plot, side, margins=(2, 4, 8, 2), spacing=10))

        workspace.diagnosis.changed.connect(self.refresh)  # it follows every change of the scene too
        self._paint_pens()

    def showEvent(self, _event: QShowEvent, /) -> None:
        self.refresh()

    def changeEvent(self, event: QEvent, /) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self._paint_pens()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        diagnosis = self._workspace.diagnosis
        scene = diagnosis.preview_scene or self._workspace.scene
        camera = self._camera(scene)
        self.plot.getPlotItem().setVisible(camera is not None)
        if camera is None:
            self._setups = {}
            self.hint.setText("This scene has no projection, so its depths are not distances.")
            self._read_at(None)
            return
        states = [draw.state for _, draw in scene.draws()] or [scene.state]
        mapping = Counter((state.range, scene.log_far(state)) for state in states).most_common(1)[0][0]
        self._setups = {OWN: Setup(camera, scene.framebuffer, *mapping)}
        self._setups |= {name: reference(name, camera) for name in REFERENCES}
        findings = [
            finding for finding in diagnosis.findings if finding.gap is not None and _plottable(finding.distance)
        ]
        marked = [finding.distance or 0 for finding in (diagnosis.selected, *findings) if finding in findings]
        middle = marked[0] if marked else math.dist(camera.eye, camera.target)

        # A plane at infinity, or at the eye or behind it, has no place on a log axis: it waits at the edge.
        known = np.log10([value for value in (camera.near, camera.far, middle, *marked) if _plottable(value)]).clip(
            -30, 30
        )
        near = math.log10(camera.near) if _plottable(camera.near) else known.min() - 2
        far = math.log10(camera.far) if _plottable(camera.far) else known.max() + 2
        distances = np.logspace(near, far, 400, endpoint=False)
        with np.errstate(divide="ignore"):
            steps = {name: np.log10(setup.steps(distances)) for name, setup in self._setups.items()}
        for name, curve in self.curves.items():
            curve.setData(np.log10(distances), np.where(np.isfinite(steps[name]), steps[name], np.nan))

        # The axes hold still during a drag, or the line would run away from the pointer.
        if not any(line.moving for line in self.planes.values()):
            heights = np.concatenate(
                [*steps.values(), [math.log10(finding.gap) for finding in findings if finding.gap]]
            )
            heights = heights[np.isfinite(heights)] if np.isfinite(heights).any() else np.array([-6.0, 0.0])
            low = max(
                heights.min(), min(math.log10(middle) - 9, *(math.log10(f.gap or math.inf) for f in findings), math.inf)
            )
            ends = min(near, far, known.min()) - _MARGIN, max(near, far, known.max()) + _MARGIN
            self.plot.setRange(xRange=ends, yRange=(low - 0.5, min(heights.max(), ends[1]) + 0.5), padding=0)
        for axis in self._axes.values():
            axis.unit, axis.picture = scene.unit, None
            axis.update()
        for key, place in (("near", near), ("far", far)):
            line, value = self.planes[key], getattr(camera, key)
            line.setMovable(diagnosis.preview_scene is None)
            line.label.setFormat(f"{key} {value:g}")
            if not line.moving:
                line.setValue(place)
        self._mark(findings)
        blind = not np.isfinite(steps[OWN]).any()
        self.hint.setText("This scene's depths say nothing of distance: see Findings." if blind else _HINT)
        self._read_at(middle)

    def _camera(self, scene: Scene) -> Camera | None:
        """The scene's camera, or the planes that its own matrices imply."""
        if scene.camera:
            return scene.camera
        if self._lens is None or self._lens[0] is not scene:
            from ....core.diagnose.exact.projections import projections_of

            self._lens = scene, projections_of(scene).main
        return self._lens[1]

    def _mark(self, findings: list[Finding]) -> None:
        """A gap of 0 is an arrow at the foot of the plot."""
        (_, (foot, top)), colors, chosen = self.plot.viewRange(), theme.colors(), self._workspace.diagnosis.selected
        self.gaps.setData(
            [
                {
                    "pos": (
                        math.log10(finding.distance or 1),
                        math.log10(finding.gap) if finding.gap else foot + (top - foot) / 25,
                    ),
                    "symbol": "o" if finding.gap else "t",
                    "brush": pg.mkBrush(colors.failed),
                    "pen": pg.mkPen(colors.text if finding is chosen else colors.window, width=1.5),
                    "data": finding,
                }
                for finding in findings
            ]
        )

    def _tip(self, x: float, y: float, data: Finding) -> str:
        gap, distance = (format_length(value or 0, self._workspace.scene.unit) for value in (data.gap, data.distance))
        return tooltip(f"{' and '.join(data.names)}: a gap of {gap} at {distance}")

    def _read_at(self, distance: float | None) -> None:
        unit = self._workspace.scene.unit
        if distance is not None:
            camera = self._setups[OWN][0]
            distance = sorted((camera.near, distance, camera.far))[1]
            self._probe.setValue(math.log10(max(distance, 1e-30)))
        self.heading.setText(
            "The buffer's resolution" + ("" if distance is None else f" at {format_length(distance, unit)}")
        )
        for name, value in self.values.items():
            setup = self._setups.get(name)
            value.setText(format_length(float(setup.steps(distance)), unit) if setup and distance is not None else "–")

    def _hover(self, place: QPointF) -> None:
        box = self.plot.getViewBox()
        if self._setups and box.sceneBoundingRect().contains(place):
            self._read_at(10 ** box.mapSceneToView(place).x())

    def _drag(self, key: str, line: Any) -> None:
        scene = self._workspace.scene
        camera = self._camera(scene)
        if camera is None:
            return
        left, right = self.plot.viewRange()[0]
        value = float(f"{10 ** min(max(line.value(), left), right):.2g}")
        if value >= camera.far if key == "near" else value <= camera.near:
            return
        if scene.camera:
            scene = replace(scene, camera=replace(camera, **{key: value}))
        else:
            from ....core.diagnose.exact.projections import projections_of, with_projection

            scene = with_projection(scene, projections_of(scene), None, **{key: value})
        self._workspace.edit(scene, f"Move {key} plane", gesture=(self, self._drags))

    def _drop(self) -> None:
        self._drags += 1
        self.refresh()

    def _paint_pens(self) -> None:
        colors = theme.colors()
        self.plot.setBackground(colors.window)
        pens = {name: pg.mkPen(color, width=1.5, style=style) for name, (color, style) in _PENS.items()}
        pens[OWN] = pg.mkPen(f"{colors.accent}90", width=6)
        for name, curve in self.curves.items():
            curve.setPen(pens[name])
            self._samples[name].setPixmap(_sample(pens[name], self.devicePixelRatioF()))
        for line in self.planes.values():
            line.setPen(pg.mkPen(colors.quiet, width=3))
            line.setHoverPen(pg.mkPen(colors.text, width=4))
            line.label.setColor(colors.text)
        self._probe.setPen(pg.mkPen(colors.quiet, style=Qt.PenStyle.DotLine))
        for axis, title in zip(self._axes.values(), ("resolution", "distance from the eye"), strict=True):
            axis.setPen(colors.quiet)
            axis.setTextPen(colors.quiet)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(title, color=colors.quiet)
        self.refresh()


def _plottable(value: float | None) -> bool:
    return value is not None and 1e-30 < value < 1e30


def _sample(pen: QPen, ratio: float) -> QPixmap:
    """A piece of a curve, for the legend."""
    pixmap = QPixmap(round(26 * ratio), round(10 * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(pen)
        painter.drawLine(0, 5, 26, 5)
    return pixmap
