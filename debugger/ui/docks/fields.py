"""The fields that the editors are made of. Each shows a value, and reports what the user makes of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QEvent, QSize, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QFrame, QLineEdit, QScrollArea, QWidget

from ....core.errors import InputError
from ..widgets import column, mono_font, plain_label, row

Report = Callable[[Callable[[], Any], object, bool], object]
"""Given what reads the value (and may raise InputError), the gesture for undo, and whether the user is done."""

_TYPING_PAUSE = 450
"""Milliseconds."""
_LADDER = (1, 1.5, 2, 3, 5, 7)


class Check(QCheckBox):
    report: Report

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.clicked.connect(lambda: self.report(self.isChecked, None, True))

    def show_value(self, value: bool) -> None:
        self.setChecked(value)


class Choice(QComboBox):
    report: Report

    def __init__(self, choices: Mapping[Any, str]) -> None:
        super().__init__()
        self._values = list(choices)
        self.addItems(list(choices.values()))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(lambda index: self.report(lambda: self._values[index], None, True))

    def show_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value))

    def wheelEvent(self, event: QWheelEvent, /) -> None:
        """A wheel that scrolls the form must not edit what passes under it."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class NumberBox(QLineEdit):
    """Takes what a spin box cannot: 1e-7, inf, and every digit of a float."""

    def __init__(self, step: Callable[[NumberBox, int], object]) -> None:
        super().__init__()
        self._step = step
        self.setFont(mono_font())
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setMinimumWidth(30)
        self.setAcceptDrops(False)

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0" * 8), super().sizeHint().height())

    def event(self, event: QEvent, /) -> bool:
        if event.type() is QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            keys = QKeySequence.StandardKey
            if event.matches(keys.Undo) or event.matches(keys.Redo):
                return False  # they belong to the scene, not to this box's text
            if QKeySequence(event.keyCombination()) == QKeySequence("Ctrl+E"):
                return False  # X11 would take it for "end of line"
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self._step(self, 1 if event.key() == Qt.Key.Key_Up else -1)
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus() and event.angleDelta().y():
            self._step(self, 1 if event.angleDelta().y() > 0 else -1)
        else:
            event.ignore()


class Numbers(QWidget):
    """One number, or a tuple with one for each of `names`. Up and Down move by `step`, or by ratios if it is None.

    With `empty`, boxes that are all blank mean None, and show that word. With `infinite`, inf is a value.
    """

    report: Report

    def __init__(
        self, *names: str, step: float | None = 1, whole: bool = False, empty: str = "", infinite: bool = False
    ) -> None:
        super().__init__()
        self._stride, self._whole, self._empty, self._infinite = step, whole, empty, infinite
        self._values: tuple[Any, ...] = ()
        self._gesture = object()
        self._reporting = False
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(lambda: self._report(done=False))
        self.boxes = [NumberBox(self._step) for _ in names or ("",)]
        for box, name in zip(self.boxes, names or (empty,), strict=True):
            box.setPlaceholderText(name)
            box.setAccessibleName(name)
            box.textEdited.connect(lambda: self._pause.start())
            box.editingFinished.connect(self._finish)
        self.setLayout(row(*self.boxes, spacing=3))
        self.setFocusProxy(self.boxes[0])

    def show_value(self, value: Any) -> None:
        values = value if isinstance(value, tuple) else (value,) * len(self.boxes)
        if values == self._values and any(box.isModified() for box in self.boxes):
            return  # nothing new, and the user is in the middle of typing
        self._values = values
        for box, number in zip(self.boxes, values, strict=True):
            if not (self._reporting and box.isModified()):
                box.setText(_text(number))
                box.setCursorPosition(0)

    def _read(self) -> Any:
        texts = [box.text().strip() for box in self.boxes]
        if self._empty and not any(texts):
            return None
        # A box shows 9 digits at most; one that was left alone keeps the rest.
        values = [
            old if text == _text(old) != "" else self._parse(text)
            for text, old in zip(texts, self._values, strict=True)
        ]
        return tuple(values) if len(values) > 1 else values[0]

    def _parse(self, text: str) -> float:
        try:
            number = float(text.replace("∞", "inf").replace("−", "-"))
        except ValueError:
            number = math.nan
        if self._whole and not (number.is_integer() and abs(number) < 2**30):
            raise InputError(f'"{text}" is not a whole number.' if text else "fill in every box.")
        if math.isnan(number) or (math.isinf(number) and not self._infinite):
            raise InputError(f'"{text}" is not a finite number. Write it as 0.5 or 1e-3.' if text else "give a number.")
        return int(number) if self._whole else number

    def _report(self, done: bool) -> None:
        self._pause.stop()
        self._reporting = not done
        self.report(self._read, self._gesture, done)
        self._reporting = False

    def _finish(self) -> None:
        if any(box.isModified() for box in self.boxes):
            texts = [box.text().strip() for box in self.boxes]
            moved_to_sibling = any(box.hasFocus() and not box.text() for box in self.boxes) and any(texts)
            self._report(done=not moved_to_sibling)
        self._gesture = object()

    def _step(self, box: NumberBox, way: int) -> None:
        try:
            number = self._parse(box.text().strip())
        except InputError:
            return
        box.setText(_text(_rung(number, way) if self._stride is None else number + way * self._stride))
        self._report(done=True)


def _text(number: float | None) -> str:
    return "" if number is None else f"{number:.9g}"


def _rung(number: float, way: int) -> float:
    """The next round number above or below, six to a decade."""
    if not 0 < number < 1e300:
        return 1e6 if number > 0 else 1e-3
    power = math.floor(math.log10(number))
    rungs = [float(f"{digits}e{exponent}") for exponent in (power - 1, power, power + 1) for digits in _LADDER]
    return min(it for it in rungs if it > number) if way > 0 else max((it for it in rungs if it < number), default=0)


class Form(QScrollArea):
    """Fields under their keys in the scene file. A subclass has `values` and `change`, and calls `refresh`."""

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self._row_of: dict[str, int] = {}
        self.remark = plain_label(wrap=True, style="problem")
        self.remark.hide()
        self.rows = QFormLayout()
        self.rows.setVerticalSpacing(2)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        page = QWidget()
        page.setLayout(column(self.remark, self.rows, None, margins=(4, 2, 6, 2)))
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def values(self) -> Mapping[str, Any]:
        """The value of each key that applies now. The other keys' rows are hidden."""
        raise NotImplementedError

    def change(self, key: str, value: Any, gesture: object) -> None:
        raise NotImplementedError

    def add(self, label: str, tip: str = "", **fields: Check | Choice | Numbers) -> None:
        """One row, of a field for each key."""
        for key, field in fields.items():
            self.fields[key], self._row_of[key] = field, self.rows.rowCount()
            field.setAccessibleName(key)
            field.setToolTip(tip)
            field.report = lambda read, gesture, done, key=key: self._edit(key, read, gesture, done)
        line = row(*fields.values(), spacing=4)
        self.rows.addRow(label, line) if label else self.rows.addRow(line)

    def refresh(self) -> None:
        values = self.values()
        self.remark.hide()
        for key, field in self.fields.items():
            if key in values:
                field.show_value(values[key])
            if self.rows.isRowVisible(self._row_of[key]) != (key in values):
                self.rows.setRowVisible(self._row_of[key], key in values)

    def _edit(self, key: str, read: Callable[[], Any], gesture: object, done: bool) -> None:
        problem = ""
        try:
            self.change(key, read(), gesture)
        except InputError as error:
            problem = f"{key}: {error.cause}"
        if done:
            for box in self.fields[key].findChildren(NumberBox):
                box.setModified(False)
            self.refresh()
            self.remark.setText(problem)
            self.remark.setVisible(bool(problem))
            if problem:
                self.ensureWidgetVisible(self.remark)
