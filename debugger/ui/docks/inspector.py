"""The Inspector dock: one pixel's history on both sides, under a bar that selects the pixel."""

import re
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from ....core.errors import InputError
from ....core.results.frames import Fragment
from ...pictures import Notation
from ...workspace import Workspace
from ...workspace.inspector import PixelInspection
from ..viewer_widget import PANE_GAP
from ..widgets import ElidedLabel, ReadOnlyText, column, mono_font, plain_label, row, with_accessible_name
from .fragments import SideInspector

_PIXEL_PATTERN = re.compile(r"\(?\s*(-?\d{1,9})\s*[,;x\s]\s*(-?\d{1,9})\s*\)?")


class PixelBar(QWidget):
    def __init__(self, workspace: Workspace, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._show_message = workspace, show_message
        self.coordinates = with_accessible_name(
            QLineEdit(placeholderText="x, y"), "Pixel", "Window coordinates, from the bottom left (Ctrl+G)"
        )
        self.coordinates.setFont(mono_font())
        self.coordinates.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.coordinates.setFixedWidth(self.coordinates.fontMetrics().horizontalAdvance("16384, 16384") + 14)
        self.coordinates.returnPressed.connect(self._on_coordinates_entered)
        self.pins = with_accessible_name(QComboBox(), "Pins", "Shift+click or P adds a pin; Delete removes it")
        self.pins.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.pins.activated.connect(lambda number: workspace.pick(workspace.pins[number]))
        self.state = ElidedLabel(quiet=True)
        self.notation = with_accessible_name(QComboBox(), "Values as")
        self.notation.addItems(list(Notation))
        parts = plain_label("Pixel"), self.coordinates, self.pins, self.state, plain_label("Values as"), self.notation
        self.setLayout(row(*parts, margins=(6, 2, 0, 2)))
        workspace.pins_changed.connect(self._list_pins)
        workspace.inspector.changed.connect(self._show_pixel)
        self._list_pins()

    def ask_for_pixel(self) -> None:
        self.coordinates.setFocus()
        self.coordinates.selectAll()

    def _on_coordinates_entered(self) -> None:
        match = _PIXEL_PATTERN.fullmatch(self.coordinates.text().strip())
        try:
            if not match:
                raise InputError(f'"{self.coordinates.text()}" is not a pixel. Write it as 320, 240.')
            self._workspace.pick((int(match[1]), int(match[2])))
        except InputError as error:
            self.state.set_text(str(error))
            self._show_message(str(error))
        self.coordinates.selectAll()

    def _list_pins(self) -> None:
        workspace = self._workspace
        self.pins.clear()
        self.pins.addItems([f"pin {number}: {x}, {y}" for number, (x, y) in enumerate(workspace.pins, 1)])
        self.pins.setCurrentIndex(workspace.pins.index(workspace.pin) if workspace.pin else -1)
        self.pins.setVisible(len(workspace.pins) > 1)
        self._show_pixel()

    def _show_pixel(self) -> None:
        inspection = self._workspace.inspector.inspection
        if not (self.coordinates.hasFocus() and self.coordinates.isModified()):
            self.coordinates.setText("{}, {}".format(*inspection.pixel) if inspection else "")
        if inspection is None:
            self.state.set_text("Click a pixel to see its fragments")
        else:
            self.state.set_text(
                "pinned" if inspection.pixel in self._workspace.pins else "under the mouse; click to pin"
            )


class InspectorPanel(QWidget):
    def __init__(self, workspace: Workspace, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace = workspace
        self._selected: Fragment | None = None
        self._pixel = None
        self.pixel_bar = PixelBar(workspace, show_message)
        self.sides = SideInspector("Left"), SideInspector("Right")
        self.verdict = ReadOnlyText("Verdict on the pixel", lines=2)
        self.setLayout(column(self.pixel_bar, row(*self.sides, spacing=PANE_GAP), self.verdict, spacing=0))
        self.setFocusProxy(self.sides[0].table)
        for side in self.sides:
            side.fragment_selected.connect(self._on_fragment_selected)
        self.pixel_bar.notation.currentIndexChanged.connect(lambda: self._refresh())
        workspace.inspector.changed.connect(self._refresh)

    def _refresh(self) -> None:
        inspection = self._workspace.inspector.inspection
        notation = list(Notation)[self.pixel_bar.notation.currentIndex()]
        if (pixel := inspection and inspection.pixel) != self._pixel:
            self._pixel, self._selected = pixel, None
            self._workspace.inspector.select_fragment(None)
        for side, source in zip(
            self.sides, inspection.result.panes if inspection else self._workspace.viewer.panes, strict=True
        ):
            side.show_inspection(inspection, source, notation)
        self.sides[0].select_matching(self._selected)
        left_table = self.sides[0].table
        self.sides[1].select_matching(
            left_table.fragments.rows[left_table.currentIndex().row()].fragment if left_table.fragments.rows else None
        )
        self.verdict.set_text(_verdict_text(inspection) if inspection else "")

    def _on_fragment_selected(self, fragment: Fragment) -> None:
        """Select the same fragment on the other side, and its step in Draw calls."""
        self._selected = fragment
        self._workspace.inspector.select_fragment(fragment)
        for side in self.sides:
            if side is not self.sender():
                side.select_matching(fragment)
        if fragment.step < len(self._workspace.scene.steps):
            self._workspace.set_view(step=fragment.step)


def _verdict_text(inspection: PixelInspection) -> str:
    """Warn if the visible fragment is not the nearest, and then say how the two sides compare."""
    notes = {source: note for source, note in inspection.nearer.items() if note}
    lines = [f"⚠ {source.label}: {note}" for source, note in notes.items()]
    if len(notes) == len(inspection.histories) and len(set(notes.values())) == 1:
        lines = [f"⚠ {note}" for note in set(notes.values())]
    if inspection.difference:
        lines.append(f"Difference: {inspection.difference}. {inspection.explanation}")
    return "  ".join(lines)
