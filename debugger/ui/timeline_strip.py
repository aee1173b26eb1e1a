"""The timeline of a watched run: its kept frames at their times, over a bar for each time that a finding was seen."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from ...core.diagnose.formatting import capitalise, counted
from ...core.results.watched import EDITED, SAVED_BY_USER, Track, WatchedRun
from ..workspace import Workspace
from ..workspace.cards import Tone
from ..workspace.kept_frames import KeptFrame
from ..workspace.timeline import describe_seen, name_track
from . import theme
from .card_painting import tone_color
from .icons import icon
from .widgets import tooltip

# Sizes are in lines of text.
_HEIGHT, _PICTURE_HEIGHT, _PICTURE_WIDTH, _AXIS_HEIGHT, _SUMMARY_WIDTH = 4, 1.9, 3.2, 0.85, 8.5
_MARGIN, _MIN_BAR_WIDTH, _TICK_SPACING, _MIN_AXIS_WIDTH = 0.2, 0.4, 5, 16
_MAX_LANES = 3
"""More would be too thin to click. The findings beyond share the last."""
_TICK_SECONDS = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600
_SMALL_TEXT = 0.85
_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}
_KEYS_HELP = "Left and Right step through the frames, and Up and Down through the findings."


class TimelineStrip(QWidget):
    """It shows itself only while a run is open."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._timeline, self._kept = workspace.timeline, workspace.timeline.kept
        self._pictures: dict[KeptFrame, QImage] = {}
        self.setAccessibleName("Timeline of the watched run")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._kept.changed.connect(self.refresh)
        workspace.diagnosis.changed.connect(self.update)

    def sizeHint(self) -> QSize:
        return QSize(round(3 * _MIN_AXIS_WIDTH * self._line), round(_HEIGHT * self._line))

    def minimumSizeHint(self) -> QSize:
        return QSize(round(_MIN_AXIS_WIDTH * self._line), round(_HEIGHT * self._line))

    def frame_boxes(self) -> dict[KeptFrame, QRectF]:
        """Each is as near to its time as the others let it be."""
        frames, axis, gap = self._timeline.by_time, self._axis, _MARGIN * self._line
        pitch = min(_PICTURE_WIDTH * self._line + gap, axis.width() / max(len(frames), 1))
        lefts = spread([self._x(it.moment.time) - pitch / 2 for it in frames], pitch, axis.left(), axis.right())
        size = max(pitch - gap, pitch / 2), _PICTURE_HEIGHT * self._line
        return {frame: QRectF(left + gap / 2, gap, *size) for frame, left in zip(frames, lefts, strict=True)}

    def bars(self) -> Iterator[tuple[Track, QRectF]]:
        """The gravest come last, so that they lie on top."""
        tracks, axis = self._timeline.tracks, self._axis
        pitch = axis.height() / max(min(len(tracks), _MAX_LANES), 1)
        for index, track in reversed(list(enumerate(tracks))):
            for start, end in track.seen:
                left, right = self._x(start), self._x(end)
                extra = max(_MIN_BAR_WIDTH * self._line - (right - left), 0)
                top = axis.top() + min(index, _MAX_LANES - 1) * pitch
                yield track, QRectF(left - extra / 2, top, right - left + extra, pitch)

    def tip_at(self, point: QPointF) -> str:
        item = self._item_at(point)
        if isinstance(item, KeptFrame):
            return self._describe_frame(item)
        if item:
            return f"{name_track(item)}\n{describe_seen(item.seen)}\nClick to see its worst frame."
        return f"{_describe_run(self._kept.run)}\n{_KEYS_HELP}" if self._kept.run else ""

    def event(self, event: QEvent, /) -> bool:
        if isinstance(event, QHelpEvent):
            QToolTip.showText(event.globalPos(), tooltip(self.tip_at(QPointF(event.pos()))), self)
            return True
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride and _is_step(event):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        if not _is_step(event):
            super().keyPressEvent(event)
        elif (key := Qt.Key(event.key())) in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            self._timeline.step_frame(_STEPS[key])
        else:
            self._timeline.step_finding(_STEPS[key])

    def mouseMoveEvent(self, event: QMouseEvent, /) -> None:
        shapes = Qt.CursorShape
        self.setCursor(shapes.PointingHandCursor if self._item_at(event.position()) else shapes.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent, /) -> None:
        item = self._item_at(event.position()) if event.button() == Qt.MouseButton.LeftButton else None
        if isinstance(item, KeptFrame):
            self._timeline.show_frame(item)
        elif item:
            self._timeline.show_finding(item)

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        if not (run := self._kept.run):
            return
        with QPainter(self) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            if self._axis.left() > self._line:
                self._paint_summary(painter, run)
            self._paint_axis(painter)
            self._paint_bars(painter)
            for frame, box in self.frame_boxes().items():
                self._paint_frame(painter, frame, box)
            if self.hasFocus():
                painter.setPen(QColor(theme.colors().accent))
                painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 3, 3)

    def refresh(self) -> None:
        kept = self._kept
        self._pictures = {frame: self._pictures.get(frame) or self._thumbnail(frame) for frame in kept.frames}
        self.setVisible(kept.run is not None)
        if kept.run and kept.shown:
            self.setAccessibleDescription(f"{self._describe_frame(kept.shown)} {_describe_run(kept.run)} {_KEYS_HELP}")
        self.update()

    def _thumbnail(self, frame: KeptFrame) -> QImage:
        captured = frame.document.captured
        if not captured or captured.picture is None or not captured.picture.size:
            return QImage()
        height = round(_PICTURE_HEIGHT * self._line * self.devicePixelRatio())
        stride = max(len(captured.picture) // (4 * height), 1)
        rgb = np.ascontiguousarray(captured.picture[::-stride, ::stride])
        image = QImage(rgb.tobytes(), rgb.shape[1], rgb.shape[0], 3 * rgb.shape[1], QImage.Format.Format_RGB888).copy()
        return image.scaledToHeight(min(2 * height, image.height()), Qt.TransformationMode.SmoothTransformation)

    @property
    def _line(self) -> int:
        return self.fontMetrics().height()

    @property
    def _seconds(self) -> float:
        times = [frame.moment.time for frame in self._kept.frames]
        return max([self._kept.run.seconds if self._kept.run else 0, *times, 1.0])

    @property
    def _axis(self) -> QRectF:
        """The band that holds the bars. The summary gives way to it in a narrow strip."""
        line = self._line
        left = (_SUMMARY_WIDTH if self.width() > (_SUMMARY_WIDTH + _MIN_AXIS_WIDTH) * line else 2 * _MARGIN) * line
        top = (2 * _MARGIN + _PICTURE_HEIGHT) * line
        return QRectF(QPointF(left, top), QPointF(self.width() - 2 * _MARGIN * line, (_HEIGHT - _AXIS_HEIGHT) * line))

    def _x(self, time: float) -> float:
        axis = self._axis
        return axis.left() + axis.width() * min(max(time / self._seconds, 0), 1)

    def _item_at(self, point: QPointF) -> KeptFrame | Track | None:
        items = [*self.frame_boxes().items(), *self.bars()]
        return next((item for item, box in reversed(items) if box.contains(point)), None)

    def _describe_frame(self, frame: KeptFrame) -> str:
        number, moment = self._kept.frames.index(frame), frame.moment
        return f"Frame {number}, at {moment.time:.1f} s. {capitalise(moment.reason or 'a kept frame')}."

    def _paint_summary(self, painter: QPainter, run: WatchedRun) -> None:
        colors, line = theme.colors(), self._line
        errors = sum(track.rank == 0 for track in run.tracks)
        verdict = f"{counted(errors, 'error') if errors else 'No error'} in {_clock(round(run.seconds))}"
        rows = (
            (
                f"{verdict} ⚠" if run.doubts else verdict,
                tone_color(Tone.ERROR) if errors or run.doubts else colors.text,
            ),
            (f"Examined {run.frames_examined:,}", colors.quiet),
            (f"of {counted(run.frames_drawn, 'frame')}", colors.quiet),
        )
        for number, (text, color) in enumerate(rows):
            box = QRectF(2 * _MARGIN * line, (0.4 + 1.1 * number) * line, (_SUMMARY_WIDTH - 3 * _MARGIN) * line, line)
            painter.setPen(QColor(color))
            painter.drawText(box, self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width())))

    def _paint_axis(self, painter: QPainter) -> None:
        colors, axis, font = theme.colors(), self._axis, self.font()
        painter.fillRect(axis, QColor(colors.line))
        font.setPointSizeF(_SMALL_TEXT * font.pointSizeF())
        painter.setFont(font)
        painter.setPen(QColor(colors.quiet))
        least = self._seconds * _TICK_SPACING * self._line / axis.width()
        hour = _TICK_SECONDS[-1]
        step = next((step for step in _TICK_SECONDS if step >= least), hour * math.ceil(least / hour))
        for time in range(0, int(self._seconds) + 1, step):
            x, text = self._x(time), _clock(time)
            painter.drawLine(QLineF(x, axis.bottom(), x, axis.bottom() + 2 * _MARGIN * self._line))
            if x + 3 + painter.fontMetrics().horizontalAdvance(text) < self.width():
                painter.drawText(QPointF(x + 3, self.height() - 2), text)

    def _paint_bars(self, painter: QPainter) -> None:
        colors, selected = theme.colors(), self._timeline.selected
        for track, box in self.bars():
            painter.setPen(QPen(QColor(colors.text), 1.5) if track == selected else Qt.PenStyle.NoPen)
            painter.setBrush(tone_color((Tone.ERROR, Tone.QUESTION, Tone.NOTE)[min(track.rank, 2)]))
            painter.drawRoundedRect(box.adjusted(0, 0.5, 0, -0.5), 2, 2)
        painter.setBrush(Qt.BrushStyle.NoBrush)

    def _paint_frame(self, painter: QPainter, frame: KeptFrame, box: QRectF) -> None:
        colors, is_shown, picture = theme.colors(), frame is self._kept.shown, self._pictures.get(frame)
        painter.fillRect(box, QColor(colors.canvas))
        if picture:
            # The picture fills its box, and is cropped to do so.
            source = QRectF(QPointF(), box.size().scaled(picture.size().toSizeF(), Qt.AspectRatioMode.KeepAspectRatio))
            source.moveCenter(QRectF(picture.rect()).center())
            painter.drawImage(box, picture, source)
        reason = frame.moment.reason
        if badge := "pencil" if reason == EDITED else "bookmark" if reason.endswith(SAVED_BY_USER) else "":
            corner = QRectF(box.left(), box.top(), self._line, self._line)
            painter.fillRect(corner, QColor(colors.base))
            icon(badge, colors.accent).paint(painter, corner.toRect())
        painter.setPen(QPen(QColor(colors.accent if is_shown else colors.quiet), 2.5 if is_shown else 1))
        painter.drawRect(box)
        x, axis = self._x(frame.moment.time), self._axis
        foot = QPointF(min(max(x, box.left()), box.right()), box.bottom())
        painter.drawPolyline([foot, QPointF(x, axis.top()), QPointF(x, axis.bottom() if is_shown else axis.top())])


def spread(lefts: Sequence[float], width: float, low: float, high: float) -> list[float]:
    """Move boxes of one width, given in order, so that they lie between `low` and `high` and do not overlap."""
    placed = list(lefts)
    for index in range(len(placed)):
        placed[index] = max(placed[index], placed[index - 1] + width if index else low)
    for index in reversed(range(len(placed))):
        placed[index] = min(placed[index], (placed[index + 1] if index + 1 < len(placed) else high) - width)
    return placed


def _is_step(event: QKeyEvent) -> bool:
    return event.key() in _STEPS and not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier


def _clock(seconds: int) -> str:
    return f"{seconds} s" if seconds < 60 else f"{seconds // 60}:{seconds % 60:02} min"


def _describe_run(run: WatchedRun) -> str:
    sentences = (
        f"Examined {run.frames_examined:,} of {counted(run.frames_drawn, 'frame')} in {run.seconds:.1f} s.",
        f"The longest time without one was {run.longest_gap:.1f} s.",
        run.ending,
        *run.doubts,
        *run.remarks,
    )
    return " ".join(filter(None, sentences))
