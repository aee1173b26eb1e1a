"""Labelled markers that show where a model's findings are, while none of them is selected."""

from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QGuiApplication, QPainter, QPen

from ...core.results.findings import Finding
from ...core.scene import Origin
from ..workspace import Workspace
from ..workspace.cards import tone_of
from ..workspace.overlays import project_to_pixel
from ..workspace.pane_transform import PaneTransform
from .card_painting import tone_color
from .short_names import shortened_to_fit

_MAX_MARKERS = 30
_MAX_NAMED_MARKERS = 5
_MAX_NAMES_WIDTH = 240
_LABEL_OFFSET = 18
"""How far above its point a label is drawn, in pane points."""


@dataclass(frozen=True)
class FindingMarker:
    finding: Finding
    point: QPointF
    box: QRectF
    text: str


def place_markers(workspace: Workspace, transform: PaneTransform) -> list[FindingMarker]:
    """Return the markers that are in view and do not overlap, numbered as in the Findings list.

    The first few also name their parts. Those labels go in a corner, where they hide little of the model.
    """
    diagnosis = workspace.diagnosis
    result = workspace.viewer.result
    metrics = QFontMetrics(QGuiApplication.font())
    if diagnosis.selected or workspace.repair.selected or not result or result.scene.origin is not Origin.MODEL:
        return []
    placed: list[FindingMarker] = []
    pane = QRectF(0, 0, *transform.pane_size)
    for number, finding in enumerate(diagnosis.findings[:_MAX_MARKERS], 1):
        pixel = diagnosis.is_here(finding) and finding.position and project_to_pixel(result.scene, finding.position)
        if not pixel or not pane.contains(point := QPointF(*transform.to_pane(*pixel))):
            continue
        short = shortened_to_fit(
            list(finding.names), lambda names: metrics.horizontalAdvance(", ".join(names)) <= _MAX_NAMES_WIDTH
        )
        names = metrics.elidedText(" ".join(", ".join(short).split()), Qt.TextElideMode.ElideMiddle, _MAX_NAMES_WIDTH)
        text = f"{number}  {names}" if len(placed) < _MAX_NAMED_MARKERS else str(number)
        box = QRectF(0, 0, metrics.horizontalAdvance(text) + 12, metrics.height() + 2)
        box.moveCenter(point - QPointF(0, _LABEL_OFFSET))
        if len(placed) < _MAX_NAMED_MARKERS:
            box.moveTopLeft(QPointF(4, 4 + len(placed) * (box.height() + 3)))
        if not any(box.intersects(marker.box) for marker in placed):
            placed.append(FindingMarker(finding, point, box, text))
    return placed


def paint_markers(painter: QPainter, placed: list[FindingMarker], stale: bool) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setOpacity(0.55 if stale else 1)
    colors = [tone_color(tone_of(marker.finding), on_dark=False) for marker in placed]
    for marker, color in zip(placed, colors, strict=True):
        painter.setPen(QPen(QColor("white"), 1))
        painter.setBrush(color)
        painter.drawLine(marker.point, QPointF(min(marker.point.x(), marker.box.right()), marker.box.center().y()))
        painter.drawEllipse(marker.point, 4, 4)
    for marker, color in zip(placed, colors, strict=True):
        painter.setBrush(color)
        painter.drawRoundedRect(marker.box, 4, 4)
        painter.drawText(marker.box, Qt.AlignmentFlag.AlignCenter, marker.text)
    painter.restore()
