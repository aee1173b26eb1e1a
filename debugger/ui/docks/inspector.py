"""The Inspector dock: each side's fragments under its picture, below a bar that says which pixel they are of."""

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
from ..widgets import ElidedLabel, ReadOnlyText, column, mono_font, with_accessible_name, plain_label, row
from .fragments import SideInspector

_PIXEL = re.compile(r"\(?\s*(-?\d{1,9})\s*[,;x\s]\s*(-?\d{1,9})\s*\)?")


class PixelBar(QWidget):
    def __init__(self, workspace: Workspace, say: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._say = workspace, say
        self.box = with_accessible_name(QLineEdit(placeholderText="x, y"), "Pixel", "From the bottom left (Ctrl+G)")
        self.box.setFont(mono_font())
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.box.setFixedWidth(self.box.fontMetrics().horizontalAdvance("16384, 16384") + 14)
        self.box.returnPressed.connect(self._go)
        self.pins = with_accessible_name(QComboBox(), "Pins", "Shift+click or P adds a pin; Delete removes it")
        self.pins.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.pins.activated.connect(lambda number: workspace.pick(workspace.pins[number]))
        self.state = ElidedLabel(quiet=True)
        self.notation = with_accessible_name(QComboBox(), "Values as")
        self.notation.addItems(list(Notation))
        parts = plain_label("Pixel"), self.box, self.pins, self.state, plain_label("Values as"), self.notation
        self.setLayout(row(*parts, margins=(6, 2, 0, 2)))
        workspace.pins_changed.connect(self._list_pins)
        workspace.inspector.changed.connect(self._follow)
        self._list_pins()

    def ask_for_pixel(self) -> None:
        self.box.setFocus()
        self.box.selectAll()

    def _go(self) -> None:
        match = _PIXEL.fullmatch(self.box.text().strip())
        try:
            if not match:
                raise InputError(f'"{self.box.text()}" is not a pixel. Write it as 320, 240.')
            self._workspace.pick((int(match[1]), int(match[2])))
        except InputError as error:
            self.state.set_text(str(error))
            self._say(str(error))
        self.box.selectAll()

    def _list_pins(self) -> None:
        workspace = self._workspace
        self.pins.clear()
        self.pins.addItems([f"pin {number}: {x}, {y}" for number, (x, y) in enumerate(workspace.pins, 1)])
        self.pins.setCurrentIndex(workspace.pins.index(workspace.pin) if workspace.pin else -1)
        self.pins.setVisible(len(workspace.pins) > 1)
        self._follow()

    def _follow(self) -> None:
        inspection = self._workspace.inspector.inspection
        if not (self.box.hasFocus() and self.box.isModified()):
            self.box.setText("{}, {}".format(*inspection.pixel) if inspection else "")
        if inspection is None:
            self.state.set_text("Click a pixel to see its fragments")
        else:
            self.state.set_text("pinned" if inspection.pixel in self._workspace.pins else "under the mouse; click to pin")


class Inspector(QWidget):
    def __init__(self, workspace: Workspace, say: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace = workspace
        self._chosen: Fragment | None = None
        self._pixel = None
        self.bar = PixelBar(workspace, say)
        self.sides = SideInspector("Left"), SideInspector("Right")
        self.verdict = ReadOnlyText("Verdict on the pixel", lines=2)
        self.setLayout(column(self.bar, row(*self.sides, spacing=PANE_GAP), self.verdict, spacing=0))
        self.setFocusProxy(self.sides[0].table)
        for side in self.sides:
            side.chose.connect(self._choose)
        self.bar.notation.currentIndexChanged.connect(lambda: self._refresh())
        workspace.inspector.changed.connect(self._refresh)

    def _refresh(self) -> None:
        inspection, notation = self._workspace.inspector.inspection, list(Notation)[self.bar.notation.currentIndex()]
        if (pixel := inspection and inspection.pixel) != self._pixel:
            self._pixel, self._chosen = pixel, None
            self._workspace.inspector.select_fragment(None)
        for side, source in zip(self.sides, inspection.result.panes if inspection else self._workspace.viewer.panes, strict=True):
            side.show_inspection(inspection, source, notation)
        self.sides[0].choose(self._chosen)
        first = self.sides[0].table
        self.sides[1].choose(
            first.fragments.rows[first.currentIndex().row()].fragment if first.fragments.rows else None
        )
        self.verdict.set_text(_verdict(inspection) if inspection else "")

    def _choose(self, fragment: Fragment) -> None:
        """The same fragment is chosen on the other side, and its step in the step list."""
        self._chosen = fragment
        self._workspace.inspector.select_fragment(fragment)
        for side in self.sides:
            if side is not self.sender():
                side.choose(fragment)
        if fragment.step < len(self._workspace.scene.steps):
            self._workspace.set_view(step=fragment.step)


def _verdict(inspection: PixelInspection) -> str:
    """Where a winner is not the nearer surface, and then how the two sides compare."""
    notes = {source: note for source, note in inspection.nearer.items() if note}
    lines = [f"⚠ {source.label}: {note}" for source, note in notes.items()]
    if len(notes) == len(inspection.histories) and len(set(notes.values())) == 1:
        lines = [f"⚠ {note}" for note in set(notes.values())]
    if inspection.difference:
        lines.append(f"Class: {inspection.difference}. {inspection.explanation}")
    return "  ".join(lines)
