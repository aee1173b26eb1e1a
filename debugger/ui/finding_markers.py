"""A model's findings as labelled markers on its overview."""

from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QGuiApplication, QPainter, QPen

from ...core.results.findings import Finding, Severity
from ...core.scene import Origin
from ..workspace import Workspace
from ..workspace.pane_transform import PaneTransform
from ..workspace.overlays import project_to_pixel

_MOST, _NAMED, _WIDEST, _STALK = 30, 5, 240, 18


@dataclass(frozen=True)
class Marker:
    finding: Finding
    point: QPointF
    box: QRectF
    text: str


def markers(workspace: Workspace, pane_transform: PaneTransform) -> list[Marker]:
    """Numbered as in the list. The first few have their parts' names, in a corner, where they hide little."""
    diagnosis, shot, metrics = workspace.diagnosis, workspace.viewer.result, QFontMetrics(QGuiApplication.font())
    if diagnosis.selected or not shot or shot.scene.origin is not Origin.MODEL:
        return []
    placed: list[Marker] = []
    room = QRectF(0, 0, *pane_transform.pane_size)
    for number, finding in enumerate(diagnosis.findings[:_MOST], 1):
        pixel = finding.position and project_to_pixel(shot.scene, finding.position)
        if not pixel or not room.contains(point := QPointF(*pane_transform.to_pane(*pixel))):
            continue
        names = metrics.elidedText(" ".join(", ".join(finding.names).split()), Qt.TextElideMode.ElideMiddle, _WIDEST)
        text = f"{number}  {names}" if len(placed) < _NAMED else str(number)
        box = QRectF(0, 0, metrics.horizontalAdvance(text) + 12, metrics.height() + 2)
        box.moveCenter(point - QPointF(0, _STALK))
        if len(placed) < _NAMED:
            box.moveTopLeft(QPointF(4, 4 + len(placed) * (box.height() + 3)))
        if not any(box.intersects(it.box) for it in placed):
            placed.append(Marker(finding, point, box, text))
    return placed


def draw(painter: QPainter, placed: list[Marker], stale: bool) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setOpacity(0.55 if stale else 1)
    colors = [QColor("#c4232f" if it.finding.severity is Severity.ERROR else "#7a5400") for it in placed]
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
