"""The middle of the window: the notices, the two panes and the legend."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QWidget

from ..workspace import Source, Workspace
from ..workspace.storage import ConfirmDiscard
from .canvas import Canvas
from .gestures import Gestures
from .legend_bar import LegendBar
from .overlay_painter import CLOSE_UP_SCALE
from .notices import Notices
from .target_selector import TargetSelector
from .widgets import ElidedLabel, column, plain_label, row

PANE_GAP = 6
_TREMBLE_BEAT = 90
"""Milliseconds."""


class ViewerPane(QWidget):
    def __init__(self, workspace: Workspace, gestures: Gestures, number: int) -> None:
        super().__init__()
        self._workspace, self._number = workspace, number
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)  # the two are equally wide
        self.name = plain_label()
        bold = self.name.font()
        bold.setBold(True)
        self.name.setFont(bold)
        self.chooser = QComboBox()
        self.chooser.setAccessibleName("What this pane shows")
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.chooser.activated.connect(lambda index: workspace.viewer.set_pane(number, list(Source)[index]))
        self.title = ElidedLabel(quiet=True)
        self.canvas = Canvas(workspace, gestures, ("Left picture", "Right picture")[number])
        self.message = plain_label(wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.canvas.setLayout(column(self.message, margins=(24, 12, 24, 12)))
        self.heading = row(self.name, self.chooser, self.title, margins=(6, 4, 6, 0))
        self.setLayout(column(self.heading, self.canvas))
        for signal in (workspace.viewer.changed, workspace.backends.changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        workspace, viewer, backends = self._workspace, self._workspace.viewer, self._workspace.backends
        shot, readback = viewer.result, workspace.original.readback
        source = (shot.panes if shot else viewer.panes)[self._number]
        names = [each.label for each in Source]
        if readback and readback.step is None:
            names[-1] = "Program's own"
        self.name.setText(names[list(Source).index(source)])
        self.name.setVisible(readback is None)
        self.chooser.setVisible(readback is not None)
        if self.chooser.itemText(2) != names[2]:
            self.chooser.clear()
            self.chooser.addItems(names)
        self.chooser.setCurrentIndex(list(Source).index(source))
        self.chooser.setEnabled(viewer.readback_applies)
        driver = shot and shot.drivers.get(source)
        self.title.set_text("what the specification says" if source is Source.CPU else driver.renderer if driver else "")

        picture = viewer.pictures.get(source)
        self.canvas.show_picture(picture, shot and shot.sides.get(source))
        if shot and source in shot.problems:
            message = shot.problems[source]
        elif source is Source.GPU and backends.gpu is None:
            message = backends.gpu_error or "Starting OpenGL…"
        elif source is Source.CPU and backends.cpu is None:
            message = "Starting the CPU core…\nThe first launch compiles it, which takes a little while."
        else:
            message = "Drawing…"
        self.message.setText(message)
        self.message.setVisible(picture is None)


class ViewerWidget(QWidget):
    def __init__(self, workspace: Workspace, confirm: ConfirmDiscard) -> None:
        super().__init__()
        self._workspace = workspace
        self.gestures = Gestures(workspace)
        self.notices = Notices(workspace)
        self.panes = ViewerPane(workspace, self.gestures, 0), ViewerPane(workspace, self.gestures, 1)
        self.targets = TargetSelector(workspace, confirm)
        self.panes[0].heading.addWidget(self.targets)
        self.legend = LegendBar(workspace)
        self._pair = row(*self.panes, spacing=PANE_GAP)
        layout = column(self.notices, self._pair, self.legend, spacing=0)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.setFocusProxy(self.panes[0].canvas)
        self._beat = QTimer(self, interval=_TREMBLE_BEAT)
        self._beat.timeout.connect(self._shake)
        self._pin = workspace.pin
        workspace.opened.connect(self._accept_pin)
        workspace.pins_changed.connect(self._reveal_pin)

    def zoom(self, factor: float) -> None:
        """About the pin, or the middle if there is none."""
        pane_transform, pin = self.panes[0].canvas.pane_transform, self._workspace.pin
        self._workspace.set_view(region=pane_transform.zoomed(factor, (pin[0] + 0.5, pin[1] + 0.5) if pin else pane_transform.center))

    def zoom_to_pin(self) -> None:
        if pin := self._workspace.pin:
            width, height = (side / CLOSE_UP_SCALE for side in self.panes[0].canvas.pane_transform.pane_size)
            self._workspace.set_view(region=(pin[0] + 0.5 - width / 2, pin[1] + 0.5 - height / 2, width, height))

    def set_jitter(self, on: bool) -> None:
        if on:
            self._beat.start()
        else:
            self._beat.stop()
        self._workspace.viewer.set_jitter_phase(1 if on else None)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        """With an odd point to share, one pane would show the frame at a slightly larger scale."""
        self._pair.setContentsMargins(0, 0, (event.size().width() - PANE_GAP) % 2, 0)

    def _shake(self) -> None:
        viewer = self._workspace.viewer
        if not self._workspace.jobs.busy("frame"):
            viewer.set_jitter_phase((viewer.jitter_phase or 0) + 1)

    def _accept_pin(self) -> None:
        """A bundle's view is restored as it was sent, even if its pin is out of sight."""
        self._pin = self._workspace.pin

    def _reveal_pin(self) -> None:
        workspace, before = self._workspace, self._pin
        self._pin = workspace.pin
        moved = self._pin and self._pin != before and workspace.view.region
        if self._pin and moved and (region := self.panes[0].canvas.pane_transform.scrolled_to(self._pin)):
            workspace.set_view(region=region)
