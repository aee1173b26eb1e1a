"""The Precision dock: plots depth resolution against distance, for this scene and for common set-ups.

Each finding's gap is a point on the plot. The near and far planes are lines that the user can drag.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QFontMetrics, QPainter, QPen, QPixmap, QShowEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from ....core.diagnose.exact.precision import REFERENCE_SETUPS, DepthSetup, reference_setup
from ....core.diagnose.formatting import format_length
from ....core.diagnose.vocabulary import words_of
from ....core.results.findings import Finding
from ....core.scene import Api, Scene
from ....core.scene.camera import Camera
from ....core.scene.state import Clip
from ...workspace import Workspace
from .. import theme
from ..widgets import column, mono_font, plain_label, row, tooltip

THIS_SCENE = "this scene"
# From Okabe and Ito's palette. The dashes differ too, because the d24 and d32f curves overlap.
_PENS = {
    "d16": ("#D55E00", Qt.PenStyle.DashLine),
    "d24": ("#CC79A7", Qt.PenStyle.DashDotLine),
    "d32f": ("#E69F00", Qt.PenStyle.DotLine),
    "reversed d32f": ("#009E73", Qt.PenStyle.DashLine),
    "log d24": ("#56B4E9", Qt.PenStyle.DashDotDotLine),
}
_MARGIN_DECADES = 1.0
"""How far the plot extends beyond each plane, to leave room for dragging it."""
_MAX_DECADES_BELOW_DISTANCE = 9
"""The plot goes down to this far below the distance of interest, or to the smallest gap if that is lower."""
_CURVE_POINTS = 400
_LEGEND_LINES = 17
"""The legend's width with OpenGL's short names, in heights of a line."""
_HINT = "A dot is a finding's gap. Below a curve, it z-fights. Click a dot, or drag the near or far line."


class _LogLengthAxis(pg.AxisItem):
    """An axis of log10 lengths. Ticks are at powers of ten, and each is labelled in a suitable unit."""

    unit = ""

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        label_size = QFontMetrics(self.font()).height() * (4.5 if self.orientation == "bottom" else 1.4)
        stride = max(1, math.ceil((maxVal - minVal) * label_size / max(size, 1)))
        return [(stride, [power for power in range(math.ceil(minVal), math.floor(maxVal) + 1) if power % stride == 0])]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [format_length(10.0**value, self.unit).replace(".0 ", " ").removesuffix(" units") for value in values]


class PrecisionPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._setups: dict[str, DepthSetup] = {}
        self._implied_camera: tuple[Scene, Camera | None] | None = None
        self._drag_count = 0

        self._axes = {side: _LogLengthAxis(side) for side in ("left", "bottom")}
        self.plot: Any = pg.PlotWidget(axisItems=self._axes, enableMenu=False)
        self.plot.setAccessibleName("Depth resolution against distance")
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot.setMinimumSize(240, 90)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.getPlotItem().ctrlMenu.setParent(self, Qt.WindowType.Popup)  # unused, and would outlive the window
        self.plot.showGrid(True, True, 0.12)
        self._axes["left"].setWidth(self.fontMetrics().horizontalAdvance("0.0001 µm") + 24)
        self.curves = {
            name: pg.PlotCurveItem(connect="finite", antialias=True) for name in (THIS_SCENE, *REFERENCE_SETUPS)
        }
        self.planes = {
            key: pg.InfiniteLine(movable=True, label=key, labelOpts={"position": height})
            for key, height in (("near", 0.9), ("far", 0.1))  # the corners that the curves leave free
        }
        self.gaps = pg.ScatterPlotItem(size=11, hoverable=True, hoverSize=14, tip=self._gap_tooltip)
        self._cursor_line = pg.InfiniteLine()
        for item in (self._cursor_line, *self.curves.values(), *self.planes.values(), self.gaps):
            self.plot.addItem(item, ignoreBounds=True)
        for key, line in self.planes.items():
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            line.sigDragged.connect(partial(self._on_plane_dragged, key))
            line.sigPositionChangeFinished.connect(self._on_plane_dropped)
        self.gaps.sigClicked.connect(lambda _item, points, _event: workspace.diagnosis.select(points[0].data()))
        self.plot.sceneObj.sigMouseMoved.connect(self._on_mouse_moved)

        self.heading, self.hint = plain_label(), plain_label(wrap=True, style="quiet")
        self._line_samples = {name: QLabel() for name in self.curves}
        self.names = {name: plain_label(name) for name in self.curves}
        self.values = {name: plain_label() for name in self.curves}
        legend = QGridLayout()
        legend.setVerticalSpacing(1)
        legend.setColumnStretch(1, 1)
        for position, (name, value) in enumerate(self.values.items()):
            value.setFont(mono_font())
            value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            for column_index, widget in enumerate((self._line_samples[name], self.names[name], value)):
                legend.addWidget(widget, position, column_index)
        side = self._legend = QWidget()
        side.setLayout(column(self.heading, legend, self.hint, None))
        side.setFixedWidth(self.fontMetrics().height() * _LEGEND_LINES)
        self.setLayout(row(self.plot, side, margins=(2, 4, 8, 2), spacing=10))

        workspace.diagnosis.changed.connect(self.refresh)  # this is also emitted for every change of the scene
        self._apply_theme()

    def showEvent(self, _event: QShowEvent, /) -> None:
        self.refresh()

    def changeEvent(self, event: QEvent, /) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self._apply_theme()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        diagnosis = self._workspace.diagnosis
        scene = diagnosis.preview_scene or self._workspace.scene
        for name in REFERENCE_SETUPS:
            self.names[name].setText(_reference_name(name, scene))
        metrics = self.fontMetrics()
        longest = max(metrics.horizontalAdvance(label.text()) for label in self.names.values())
        extra = max(longest - max(map(metrics.horizontalAdvance, self.names)), 0)
        self._legend.setFixedWidth(metrics.height() * _LEGEND_LINES + extra)
        camera = self._camera_of(scene)
        self.plot.getPlotItem().setVisible(camera is not None)
        if camera is None:
            self._setups = {}
            self.hint.setText("This scene has no projection, so its depth values are not distances.")
            self._show_resolution_at(None)
            return
        states = [draw.state for _, draw in scene.draws()] or [scene.state]
        commonest_mapping = Counter((state.range, scene.log_far(state)) for state in states).most_common(1)[0][0]
        self._setups = {THIS_SCENE: DepthSetup(camera, scene.framebuffer, *commonest_mapping)}
        self._setups |= {name: _reference(name, camera, scene) for name in REFERENCE_SETUPS}
        findings = [
            finding for finding in diagnosis.findings_here if finding.gap is not None and _plottable(finding.distance)
        ]
        gap_distances = [finding.distance or 0 for finding in (diagnosis.selected, *findings) if finding in findings]
        focus_distance = gap_distances[0] if gap_distances else math.dist(camera.eye, camera.target)

        # A plane at infinity, at the eye or behind it cannot be shown on a log axis, so it is drawn at the edge.
        candidates = (camera.near, camera.far, focus_distance, *gap_distances)
        log_known = np.log10([value for value in candidates if _plottable(value)])
        log_near = math.log10(camera.near) if _plottable(camera.near) else log_known.min() - 2
        log_far = math.log10(camera.far) if _plottable(camera.far) else log_known.max() + 2
        log_resolutions = self._plot_curves(log_near, log_far)

        # Keep the axes still during a drag. Otherwise the line would run away from the pointer.
        if not any(line.moving for line in self.planes.values()):
            log_distances = [log_near, log_far, *log_known]
            self._fit_axes(log_distances, log_resolutions, findings, focus_distance)
        for axis in self._axes.values():
            axis.unit, axis.picture = scene.unit, None
            axis.update()
        for key, position in (("near", log_near), ("far", log_far)):
            line = self.planes[key]
            line.setMovable(diagnosis.preview_scene is None)
            line.label.setFormat(f"{key} {getattr(camera, key):g}")
            if not line.moving:
                line.setValue(position)
        self._plot_gaps(findings)
        has_curve = np.isfinite(log_resolutions[THIS_SCENE]).any()
        self.hint.setText(_HINT if has_curve else "This scene's depth values do not vary with distance. See Findings.")
        self._show_resolution_at(focus_distance)

    def _plot_curves(self, log_near: float, log_far: float) -> dict[str, NDArray[np.float64]]:
        """Plot each set-up's resolution between the planes, and return the log10 of those resolutions."""
        distances = np.logspace(log_near, log_far, _CURVE_POINTS, endpoint=False)
        with np.errstate(divide="ignore"):
            log_resolutions = {name: np.log10(setup.resolutions(distances)) for name, setup in self._setups.items()}
        for name, values in log_resolutions.items():
            self.curves[name].setData(np.log10(distances), np.where(np.isfinite(values), values, np.nan))
        return log_resolutions

    def _fit_axes(
        self,
        log_distances: list[float],
        log_resolutions: dict[str, NDArray[np.float64]],
        findings: list[Finding],
        focus_distance: float,
    ) -> None:
        log_gaps = [math.log10(finding.gap) for finding in findings if finding.gap]
        heights = np.concatenate([*log_resolutions.values(), log_gaps])
        heights = heights[np.isfinite(heights)] if np.isfinite(heights).any() else np.array([-6.0, 0.0])
        lowest_useful = min([math.log10(focus_distance) - _MAX_DECADES_BELOW_DISTANCE, *log_gaps])
        left, right = min(log_distances) - _MARGIN_DECADES, max(log_distances) + _MARGIN_DECADES
        bottom, top = max(heights.min(), lowest_useful), min(heights.max(), right)
        self.plot.setRange(xRange=(left, right), yRange=(bottom - 0.5, top + 0.5), padding=0)

    def _camera_of(self, scene: Scene) -> Camera | None:
        """Return the scene's camera. If it has none, return one with the planes that its matrices imply."""
        if scene.camera:
            return scene.camera
        if self._implied_camera is None or self._implied_camera[0] is not scene:
            from ....core.diagnose.exact.projections import projections_of

            self._implied_camera = scene, projections_of(scene).main
        return self._implied_camera[1]

    def _plot_gaps(self, findings: list[Finding]) -> None:
        """Plot each finding's gap. A log axis cannot show a gap of 0, so that is an arrow at the bottom."""
        (_, (bottom, top)) = self.plot.viewRange()
        colors = theme.colors()
        selected = self._workspace.diagnosis.selected
        self.gaps.setData(
            [
                {
                    "pos": (
                        math.log10(finding.distance or 1),
                        math.log10(finding.gap) if finding.gap else bottom + (top - bottom) / 25,
                    ),
                    "symbol": "o" if finding.gap else "t",
                    "brush": pg.mkBrush(colors.failed),
                    "pen": pg.mkPen(colors.text if finding is selected else colors.window, width=1.5),
                    "data": finding,
                }
                for finding in findings
            ]
        )

    def _gap_tooltip(self, x: float, y: float, data: Finding) -> str:
        gap, distance = (format_length(value or 0, self._workspace.scene.unit) for value in (data.gap, data.distance))
        return tooltip(f"{' and '.join(data.names)}: a gap of {gap} at {distance}")

    def _show_resolution_at(self, distance: float | None) -> None:
        unit = self._workspace.scene.unit
        if distance is not None:
            camera = self._setups[THIS_SCENE][0]
            distance = sorted((camera.near, distance, camera.far))[1]
            self._cursor_line.setValue(math.log10(max(distance, 1e-30)))
        self.heading.setText("Depth resolution" + ("" if distance is None else f" at {format_length(distance, unit)}"))
        for name, value in self.values.items():
            setup = self._setups.get(name)
            value.setText(
                format_length(float(setup.resolutions(distance)), unit) if setup and distance is not None else "–"
            )

    def _on_mouse_moved(self, position: QPointF) -> None:
        box = self.plot.getViewBox()
        if self._setups and box.sceneBoundingRect().contains(position):
            self._show_resolution_at(10 ** box.mapSceneToView(position).x())

    def _on_plane_dragged(self, key: str, line: Any) -> None:
        scene = self._workspace.scene
        camera = self._camera_of(scene)
        if camera is None:
            return
        left, right = self.plot.viewRange()[0]
        value = float(f"{10 ** min(max(line.value(), left), right):.2g}")
        crosses_other_plane = value >= camera.far if key == "near" else value <= camera.near
        if crosses_other_plane:
            return
        if scene.camera:
            scene = replace(scene, camera=replace(camera, **{key: value}))
        else:
            from ....core.diagnose.exact.projections import projections_of, with_projection

            scene = with_projection(scene, projections_of(scene), None, **{key: value})
        self._workspace.edit(scene, f"Move {key} plane", gesture=(self, self._drag_count))

    def _on_plane_dropped(self) -> None:
        self._drag_count += 1
        self.refresh()

    def _apply_theme(self) -> None:
        colors = theme.colors()
        self.plot.setBackground(colors.window)
        pens = {name: pg.mkPen(color, width=1.5, style=style) for name, (color, style) in _PENS.items()}
        pens[THIS_SCENE] = pg.mkPen(f"{colors.accent}90", width=6)
        for name, curve in self.curves.items():
            curve.setPen(pens[name])
            self._line_samples[name].setPixmap(_line_sample(pens[name], self.devicePixelRatioF()))
        for line in self.planes.values():
            line.setPen(pg.mkPen(colors.quiet, width=3))
            line.setHoverPen(pg.mkPen(colors.text, width=4))
            line.label.setColor(colors.text)
        self._cursor_line.setPen(pg.mkPen(colors.quiet, style=Qt.PenStyle.DotLine))
        for axis, title in zip(self._axes.values(), ("resolution", "distance from the eye"), strict=True):
            axis.setPen(colors.quiet)
            axis.setTextPen(colors.quiet)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(title, color=colors.quiet)
        self.refresh()


def _reference(name: str, camera: Camera, scene: Scene) -> DepthSetup:
    """Only OpenGL has the clip range from -1 to 1."""
    setup = reference_setup(name, camera)
    if scene.api is Api.OPENGL:
        return setup
    return setup._replace(framebuffer=replace(setup.framebuffer, clip=Clip.ZERO_TO_ONE))


def _reference_name(name: str, scene: Scene) -> str:
    depth_format, _ = REFERENCE_SETUPS[name]
    in_api = words_of(scene).depth_format(depth_format).removeprefix("VK_FORMAT_").removesuffix("_PACK32")
    return name.replace(depth_format, in_api)


def _plottable(value: float | None) -> bool:
    return value is not None and 1e-30 < value < 1e30


def _line_sample(pen: QPen, ratio: float) -> QPixmap:
    """Return a short line in a curve's style, for the legend."""
    pixmap = QPixmap(round(26 * ratio), round(10 * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(pen)
        painter.drawLine(0, 5, 26, 5)
    return pixmap
