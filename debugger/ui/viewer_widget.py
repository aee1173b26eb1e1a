"""The window's central widget: the notices, the two panes and the legend."""

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QWidget

from ...core.scene import Api, Origin
from ..workspace import PaneSource, Workspace
from .canvas import Canvas
from .gestures import Gestures
from .legend_bar import LegendBar
from .notices import Notices
from .overlay_painter import CLOSE_UP_SCALE
from .pass_picture import PassPicturePane
from .pass_strip import PassStrip
from .widgets import ElidedLabel, column, plain_label, row

PANE_GAP = 6
_HEADING_PADDING = 8
_JITTER_INTERVAL_MILLISECONDS = 90


class ViewerPane(QWidget):
    """One picture, under a heading that names its source."""

    def __init__(self, workspace: Workspace, gestures: Gestures, number: int) -> None:
        super().__init__()
        self._workspace, self._number = workspace, number
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)  # keeps both panes equally wide
        self.name = plain_label(style="strong")
        self.source_selector = QComboBox()
        self.source_selector.setAccessibleName("What this pane shows")
        self.source_selector.setProperty("heading", True)
        self.source_selector.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.source_selector.activated.connect(lambda index: workspace.viewer.set_pane(number, list(PaneSource)[index]))
        self.title = ElidedLabel(quiet=True)
        self.canvas = Canvas(workspace, gestures, ("Left picture", "Right picture")[number])
        self.message = plain_label(wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.canvas.setLayout(column(self.message, margins=(24, 12, 24, 12)))
        self.heading = row(self.name, self.source_selector, self.title, margins=(6, 1, 6, 1))
        heading = QWidget()
        heading.setLayout(self.heading)
        heading.setFixedHeight(self.fontMetrics().height() + _HEADING_PADDING)  # keeps the two pictures level
        self.setLayout(column(heading, self.canvas, spacing=0))
        for signal in (workspace.viewer.changed, workspace.backends.changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        workspace, viewer, backends = self._workspace, self._workspace.viewer, self._workspace.backends
        result, readback = viewer.result, workspace.original.readback
        source = (result.panes if result else viewer.panes)[self._number]
        is_capture = readback is not None and readback.step is None
        names = ["CPU core", "Your GPU", "Captured program's GPU" if is_capture else "Sender's GPU"]
        self.name.setText(names[list(PaneSource).index(source)])
        self.name.setVisible(not viewer.readback_applies)
        self.source_selector.setVisible(viewer.readback_applies)
        if self.source_selector.itemText(2) != names[2]:
            self.source_selector.clear()
            self.source_selector.addItems(names)
        self.source_selector.setCurrentIndex(list(PaneSource).index(source))
        driver = result and result.drivers.get(source)
        is_replay = source is not PaneSource.READBACK and workspace.scene.origin is Origin.CAPTURE
        if source is PaneSource.CPU:
            renderer = "replay of the capture" if is_replay else "reference rasteriser"
        else:
            in_other_api = source is PaneSource.GPU and workspace.scene.api is not Api.OPENGL
            how = "OpenGL replay on " if in_other_api else "replay on " if is_replay else ""
            renderer = f"{how}{driver.renderer}" if driver else ""
        caption = workspace.passes.readback_caption if source is PaneSource.READBACK else ""
        self.title.set_text("  ·  ".join(filter(None, (caption, renderer))))

        picture = viewer.pictures.get(source)
        self.canvas.show_picture(picture, result and result.sides.get(source))
        if result and source in result.errors:
            message = result.errors[source]
        elif source is PaneSource.GPU and backends.gpu is None:
            message = backends.gpu_error or "Starting OpenGL…"
        elif source is PaneSource.CPU and backends.cpu is None:
            message = "Starting the CPU core…\nThe first launch compiles it, which takes a little while."
        else:
            message = "Drawing…"
        self.message.setText(message)
        self.message.setVisible(picture is None)


class ViewerWidget(QWidget):
    surroundings_changed = Signal()
    """Emitted when `height_around_pictures` has changed."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.gestures = Gestures(workspace)
        self.notices = Notices(workspace)
        self.panes = ViewerPane(workspace, self.gestures, 0), ViewerPane(workspace, self.gestures, 1)
        self.pass_picture = PassPicturePane(workspace, self.gestures, self.panes[0].canvas, self.panes[1])
        self.legend = LegendBar(workspace)
        self._panes_row = row(*self.panes, self.pass_picture, spacing=PANE_GAP)
        self.strips = row()
        """One row of thumbnails over the panes: a watched run's timeline, and the frame's passes."""
        self.passes = PassStrip(workspace)
        self.strips.addWidget(self.passes, 1)
        self._column = column(self.strips, self.notices, self._panes_row, self.legend, spacing=0)
        self._column.setStretch(2, 1)
        self.setLayout(self._column)
        self._last_height_around = 0
        self.panes[0].canvas.resized.connect(self._on_canvas_resized)
        self.setFocusProxy(self.panes[0].canvas)
        self._jitter_timer = QTimer(self, interval=_JITTER_INTERVAL_MILLISECONDS)
        self._jitter_timer.timeout.connect(self._advance_jitter)
        self._last_pin = workspace.pin
        workspace.opened.connect(self._remember_pin)
        workspace.pins_changed.connect(self._scroll_to_pin)

    def add_banner(self, banner: QWidget) -> None:
        self._column.insertWidget(0, banner)

    def height_around_pictures(self) -> int:
        """Return the height of the banners, the thumbnails, the headings and the legend."""
        return self.height() - self.panes[0].canvas.height()

    def zoom(self, factor: float) -> None:
        """Zoom about the pin, or about the centre if there is no pin."""
        transform, pin = self.panes[0].canvas.pane_transform, self._workspace.pin
        self._workspace.set_view(
            region=transform.zoomed(factor, (pin[0] + 0.5, pin[1] + 0.5) if pin else transform.center)
        )

    def zoom_to_pin(self) -> None:
        if pin := self._workspace.pin:
            width, height = (side / CLOSE_UP_SCALE for side in self.panes[0].canvas.pane_transform.pane_size)
            self._workspace.set_view(region=(pin[0] + 0.5 - width / 2, pin[1] + 0.5 - height / 2, width, height))

    def set_jitter(self, on: bool) -> None:
        if on:
            self._jitter_timer.start()
        else:
            self._jitter_timer.stop()
        self._workspace.viewer.set_jitter_phase(1 if on else None)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        """Keep the shared width even. Otherwise one pane would show the frame at a slightly larger scale."""
        self._panes_row.setContentsMargins(0, 0, (event.size().width() - PANE_GAP) % 2, 0)

    def event(self, event: QEvent, /) -> bool:
        if event.type() is QEvent.Type.DevicePixelRatioChange:  # the window has moved to another screen
            self._on_canvas_resized()
        return super().event(event)

    def _on_canvas_resized(self) -> None:
        size = self.panes[0].canvas.size() * self.devicePixelRatioF()
        self._workspace.viewer.model_size.set_pane_size((size.width(), size.height()))
        if (height := self.height_around_pictures()) != self._last_height_around:
            self._last_height_around = height
            self.surroundings_changed.emit()

    def _advance_jitter(self) -> None:
        viewer = self._workspace.viewer
        if not self._workspace.jobs.busy("frame"):
            viewer.set_jitter_phase((viewer.jitter_phase or 0) + 1)

    def _remember_pin(self) -> None:
        """Do not scroll to a newly opened document's pin: a bundle's view is restored exactly as it was saved."""
        self._last_pin = self._workspace.pin

    def _scroll_to_pin(self) -> None:
        workspace, before = self._workspace, self._last_pin
        self._last_pin = workspace.pin
        moved = self._last_pin and self._last_pin != before and workspace.view.region
        if self._last_pin and moved and (region := self.panes[0].canvas.pane_transform.scrolled_to(self._last_pin)):
            workspace.set_view(region=region)
