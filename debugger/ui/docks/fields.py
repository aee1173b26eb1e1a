"""The input fields and the form that the State, Camera and Framebuffer docks are built from."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QEvent, QSize, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QLabel,
    QLineEdit,
    QScrollArea,
    QWidget,
)

from ....core.errors import InputError
from .. import theme
from ..icons import icon
from ..widgets import column, flat_button, mono_font, plain_label, row, tooltip

EditCallback = Callable[[Callable[[], Any], object, bool], object]
"""Called as `on_edit(read, gesture, done)`.

`read` returns the field's value or raises InputError. `gesture` groups edits for undo. `done` is False while the user
is still typing.
"""

_TYPING_PAUSE_MILLISECONDS = 450
_ROUND_MANTISSAS = (1, 1.5, 2, 3, 5, 7)


class CheckField(QCheckBox):
    on_edit: EditCallback

    def __init__(self) -> None:
        super().__init__()
        self.clicked.connect(lambda: self.on_edit(self.isChecked, None, True))

    def show_value(self, value: bool) -> None:
        self.setChecked(value)


class ChoiceField(QComboBox):
    on_edit: EditCallback

    def __init__(self, choices: Mapping[Any, str]) -> None:
        super().__init__()
        self._values = list(choices)
        self.addItems(list(choices.values()))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(lambda index: self.on_edit(lambda: self._values[index], None, True))

    def show_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value))

    def rename(self, labels: Mapping[Any, str]) -> None:
        """Give some of the choices other labels."""
        for index, value in enumerate(self._values):
            if labels.get(value, self.itemText(index)) != self.itemText(index):
                self.setItemText(index, labels[value])

    def wheelEvent(self, event: QWheelEvent, /) -> None:
        """Ignore the wheel without the focus, so that scrolling the form does not edit the fields that pass by."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class NumberBox(QLineEdit):
    """A line edit for one number. Unlike a spin box, it accepts 1e-7, inf and every digit of a float."""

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
                return False  # undo and redo apply to the scene, not to this box's text
            if QKeySequence(event.keyCombination()) == QKeySequence("Ctrl+E"):
                return False  # this is Export, but on X11 a line edit would take it for "end of line"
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


class NumberField(QWidget):
    """One number, or a tuple with a number for each of `names`.

    Up and Down add `step`, or move through round numbers if it is None. If `empty` is set, leaving every box blank
    means None, and a single box shows that text as its placeholder. If `infinite` is set, inf is allowed.
    """

    on_edit: EditCallback

    def __init__(
        self, *names: str, step: float | None = 1, integer: bool = False, empty: str = "", infinite: bool = False
    ) -> None:
        super().__init__()
        self._increment, self._whole, self._empty, self._infinite = step, integer, empty, infinite
        self._values: tuple[Any, ...] = ()
        self._gesture = object()
        self._committing_while_typing = False
        self._typing_timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MILLISECONDS)
        self._typing_timer.timeout.connect(lambda: self._commit(done=False))
        self.boxes = [NumberBox(self._step) for _ in names or ("",)]
        for box, name in zip(self.boxes, names or (empty,), strict=True):
            box.setPlaceholderText(name)
            box.textEdited.connect(lambda: self._typing_timer.start())
            box.editingFinished.connect(self._on_editing_finished)
        self.setLayout(row(*self.boxes, spacing=3))
        self.setFocusProxy(self.boxes[0])

    def setAccessibleName(self, name: str, /) -> None:
        """Name each box too, since the focus goes to those."""
        super().setAccessibleName(name)
        for box in self.boxes:
            box.setAccessibleName(f"{name}: {box.placeholderText()}" if len(self.boxes) > 1 else name)

    def show_value(self, value: Any) -> None:
        values = value if isinstance(value, tuple) else (value,) * len(self.boxes)
        if values == self._values and any(box.isModified() for box in self.boxes):
            return  # the value has not changed, so do not overwrite what the user is typing
        self._values = values
        for box, number in zip(self.boxes, values, strict=True):
            if not (self._committing_while_typing and box.isModified()):
                box.setText(_format(number))
                box.setCursorPosition(0)

    def _read(self) -> Any:
        texts = [box.text().strip() for box in self.boxes]
        if self._empty and not any(texts):
            return None
        # A box shows at most 9 digits. If its text is unchanged, keep the old value with its full precision.
        values = [
            old if text == _format(old) != "" else self._parse(text)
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
            raise InputError(
                f'"{text}" is not a finite number. Write it as 0.5 or 1e-3.' if text else "enter a number."
            )
        return int(number) if self._whole else number

    def _commit(self, done: bool) -> None:
        self._typing_timer.stop()
        self._committing_while_typing = not done
        self.on_edit(self._read, self._gesture, done)
        self._committing_while_typing = False

    def _on_editing_finished(self) -> None:
        if any(box.isModified() for box in self.boxes):
            texts = [box.text().strip() for box in self.boxes]
            moved_to_sibling = any(box.hasFocus() and not box.text() for box in self.boxes) and any(texts)
            self._commit(done=not moved_to_sibling)
        self._gesture = object()

    def _step(self, box: NumberBox, direction: int) -> None:
        try:
            number = self._parse(box.text().strip())
        except InputError:
            return
        box.setText(
            _format(
                _next_round_number(number, direction)
                if self._increment is None
                else number + direction * self._increment
            )
        )
        self._commit(done=True)


def _format(number: float | None) -> str:
    return "" if number is None else f"{number:.9g}"


def _next_round_number(number: float, direction: int) -> float:
    """Return the next round number above (1) or below (-1). There are six per decade."""
    if not 0 < number < 1e300:
        return 1e6 if number > 0 else 1e-3
    power = math.floor(math.log10(number))
    candidates = [
        float(f"{digits}e{exponent}") for exponent in (power - 1, power, power + 1) for digits in _ROUND_MANTISSAS
    ]
    return (
        min(candidate for candidate in candidates if candidate > number)
        if direction > 0
        else max((candidate for candidate in candidates if candidate < number), default=0)
    )


class FieldForm(QScrollArea):
    """A form with a field for each of some scene-file keys. A subclass implements `values` and `change`."""

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self.names: dict[str, str] = {}
        """What people call each key."""
        self._row_of: dict[str, int] = {}
        self._row_texts: list[tuple[QLabel, str, str, list[str]]] = []
        """Each row's label, the text and the tooltip that it was added with, and its keys."""
        self._absent: set[str] = set()
        self._first_folded_row = math.inf
        self.fold_button = flat_button(
            "More settings", self.refresh, "Show the rare settings that have their usual values"
        )
        self.fold_button.setCheckable(True)
        self.fold_button.setProperty("fold", True)
        self.fold_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.error_label = plain_label(wrap=True, style="problem")
        self.error_label.hide()
        self.rows = QFormLayout()
        self.rows.setVerticalSpacing(2)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        page = QWidget()
        page.setLayout(column(self.error_label, self.rows, None, margins=(6, 4, 6, 2)))
        self.setWidget(page)
        self.fold_button.setParent(page)
        self.fold_button.hide()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def values(self) -> Mapping[str, Any]:
        """Return the value of each key that currently applies. `refresh` hides the rows of the other keys."""
        raise NotImplementedError

    def change(self, key: str, value: Any, gesture: object) -> None:
        """Apply an edit to the scene, or raise InputError."""
        raise NotImplementedError

    def defaults(self) -> Mapping[str, Any]:
        """Return the usual value of each key. A folded key that has another value is shown all the same."""
        return {}

    def add(self, label: str, tip: str, **fields: CheckField | ChoiceField | NumberField) -> None:
        """Add a row. Each keyword argument is a key and its field."""
        text = plain_label()
        for key, field in fields.items():
            self.fields[key], self._row_of[key] = field, self.rows.rowCount()
            field.on_edit = lambda read, gesture, done, key=key: self._on_field_edited(key, read, gesture, done)
        self._row_texts.append((text, label, tip, list(fields)))
        self._describe_row(*self._row_texts[-1])
        self.rows.addRow(text, row(*fields.values(), spacing=4))

    def reword(self, tips: Mapping[str, str | None], labels: Mapping[str, str]) -> None:
        """Replace the texts of rows, by their first keys. A tip of None hides the row. Others get their own back."""
        self._absent = {key for key, tip in tips.items() if tip is None}
        for text, label, tip, keys in self._row_texts:
            new_tip = tips.get(keys[0]) or tips.get(keys[0].partition(".")[0]) or tip
            self._describe_row(text, labels.get(keys[0], label), "" if keys[0] in self._absent else new_tip, keys)

    def _describe_row(self, text: QLabel, label: str, tip: str, keys: list[str]) -> None:
        file_keys = ", ".join(filter(None, map(self.file_key, keys)))
        text.setText(label)
        text.setToolTip(tooltip(f"{tip}\nScene file: {file_keys}" if file_keys else tip))
        for key in keys:
            self.names[key] = label.strip()
            self.fields[key].setAccessibleName(label.strip())
            self.fields[key].setToolTip(text.toolTip())

    def file_key(self, key: str) -> str:
        """Return what a scene file calls the field, or "" if it has no key of its own."""
        return key

    def add_fold(self) -> None:
        """Add the button that unfolds the rows that are added after it."""
        self._first_folded_row = self.rows.rowCount()
        self.rows.addRow(self.fold_button)
        self.fold_button.show()

    def refresh(self) -> None:
        values, defaults, is_unfolded = self.values(), self.defaults(), self.fold_button.isChecked()
        self.error_label.hide()
        shown_rows = set[int]()
        for key, field in self.fields.items():
            if key in values and key not in self._absent:
                field.show_value(values[key])
                is_usual = key in defaults and values[key] == defaults[key]
                is_folded = self._row_of[key] > self._first_folded_row and not is_unfolded
                has_focus = field.hasFocus() or field.isAncestorOf(QApplication.focusWidget() or self)
                if has_focus or not (is_folded and is_usual):
                    shown_rows.add(self._row_of[key])
        for number in set(self._row_of.values()):
            if self.rows.isRowVisible(number) != (number in shown_rows):
                self.rows.setRowVisible(number, number in shown_rows)
        self.fold_button.setIcon(icon("chevron-down" if is_unfolded else "chevron-right", theme.colors().quiet))

    def undo_label(self, key: str) -> str:
        return f"Set {self.names[key].lower()}"

    def _on_field_edited(self, key: str, read: Callable[[], Any], gesture: object, done: bool) -> None:
        message = ""
        try:
            self.change(key, read(), gesture)
        except InputError as error:
            message = f"{self.names[key]}: {error.cause}"
        if done:
            for box in self.fields[key].findChildren(NumberBox):
                box.setModified(False)
            self.refresh()
            self.error_label.setText(message)
            self.error_label.setVisible(bool(message))
            if message:
                self.ensureWidgetVisible(self.error_label)
