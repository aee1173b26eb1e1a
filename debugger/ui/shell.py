"""The empty main window. It provides the menus, docks, status bar and settings that the other parts add to."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QEvent, QSettings, Qt, Signal
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QMainWindow, QMenu, QStyle, QTabWidget, QWidget

from ..workspace import Workspace
from . import theme
from .dock import Dock, DockTabs
from .engine_choice import EngineChoice
from .errors import ErrorDialogs
from .recents import Recents
from .status import StatusBar

Menu = Literal["file", "edit", "view", "pixel", "camera", "tools", "window", "help"]
Place = Literal["top", "side", "bottom"]
Shortcut = str | QKeySequence.StandardKey | tuple[str, ...]

_MENUS: dict[Menu, str] = {
    "file": "&File",
    "edit": "&Edit",
    "view": "&View",
    "pixel": "&Pixel",
    "camera": "&Camera",
    "tools": "&Tools",
    "window": "&Window",
    "help": "&Help",
}
# The default sizes of the docks. They are measured in text, so that they scale with the font.
_SIDE_WIDTH_EMS = 30
_BOTTOM_HEIGHT_LINES = 14
"""Enough for the Inspector's tabs, three fragments and their sentence."""
_BOTTOM_SHARE = 0.26
"""The share of the window's height that the bottom docks get, if that is more."""
_PICTURES_SHARE = 0.5
"""The bottom docks give way to leave the pictures this share of the height, unless the user has sized them."""
_DRAGGED_SHARE_KEY = "bottom-share"


class Shell(QMainWindow):
    layout_reset = Signal()
    _jobs_ready = Signal()

    def __init__(self, settings_folder: Path) -> None:
        super().__init__()
        self.settings = QSettings(str(settings_folder / "window.ini"), QSettings.Format.IniFormat, self)
        self.recents = Recents(self.settings)
        self.workspace = Workspace(self._jobs_ready.emit)
        self.engine = EngineChoice(self.workspace, self.settings)
        self.docks: dict[str, Dock] = {}
        self.menus: dict[Menu, QMenu] = {name: self.menuBar().addMenu(title) for name, title in _MENUS.items()}
        self.menu_anchors: dict[Menu, QAction] = {}
        """In each menu, the entry above which new entries are inserted."""
        self._places: dict[Dock, tuple[Place, bool]] = {}
        self._unsized = False
        """Whether the docks must get their default sizes when the window is shown."""
        self._height_at_press = 0
        self._tabs = DockTabs(self)
        self._errors = ErrorDialogs(self)
        self._jobs_ready.connect(self._deliver_jobs, Qt.ConnectionType.QueuedConnection)
        self.workspace.jobs.failed.connect(self.show_error)
        self.apply_theme()
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.apply_theme)

        self.setAcceptDrops(True)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.status = StatusBar(self.workspace)
        self.setStatusBar(self.status)

    def add_action(self, menu: Menu | QMenu, text: str, run: Callable[[], object], shortcut: Shortcut = ()) -> QAction:
        """Add a menu entry. In `text`, `&` marks the mnemonic."""
        action = QAction(text, self)
        keys = shortcut if isinstance(shortcut, tuple) else (shortcut,)
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.triggered.connect(lambda: run())
        if isinstance(menu, QMenu):
            menu.addAction(action)
        elif menu in self.menu_anchors:
            self.menus[menu].insertAction(self.menu_anchors[menu], action)
        else:
            self.menus[menu].addAction(action)
        return action

    def add_dock(
        self,
        name: str,
        title: str,
        create_content: Callable[[], QWidget],
        place: Place = "side",
        shortcut: Shortcut = (),
        *,
        shown: bool = False,
    ) -> Dock:
        """Add a dock, and its entries in the Tools and Window menus. `create_content` is called when it is first shown.

        `name` identifies the dock in users' saved layouts, so it must never change. The dock is a tab beside Findings
        ("top"), State ("side") or the Inspector ("bottom"). It starts closed unless `shown` is set.
        """
        dock = Dock(self, name, title.replace("&", ""), create_content)
        self.docks[dock.objectName()] = dock
        self._places[dock] = place, shown
        self._tabs.watch(dock)
        self.add_action("tools", title, dock.activate, shortcut)
        self.menus["window"].insertAction(self.menu_anchors["window"], dock.toggleViewAction())
        return dock

    def show_error(self, error: BaseException) -> None:
        """Show a DepthscopeError's message. Show any other exception as an internal error. This does not block."""
        self._errors.show(error)

    def apply_theme(self) -> None:
        theme.apply(self, str(self.settings.value("theme", "system")))

    def reset_layout(self) -> None:
        first_docks: dict[Place, Dock] = {}
        for dock in self._places:
            dock.setFloating(False)
            self.removeDockWidget(dock)
        for dock, (place, _) in self._places.items():
            if first_docks.setdefault(place, dock) is dock:
                area = (
                    Qt.DockWidgetArea.BottomDockWidgetArea
                    if place == "bottom"
                    else Qt.DockWidgetArea.RightDockWidgetArea
                )
                self.addDockWidget(area, dock)
        for dock, (place, shown) in self._places.items():
            if dock is not first_docks[place]:
                self.tabifyDockWidget(first_docks[place], dock)
            dock.setVisible(shown)
        for dock in first_docks.values():
            dock.raise_()
        self.settings.remove(_DRAGGED_SHARE_KEY)
        self._unsized = not self.isVisible()
        self._size_docks()
        self.layout_reset.emit()

    def height_around_pictures(self) -> int:
        """Return how much of the central widget's height is not pictures."""
        return 0

    def make_room(self) -> None:
        """Size the bottom docks again, after something has come or gone around the pictures."""
        for dock in self._visible_bottom_docks():
            if self.dockWidgetArea(dock) is Qt.DockWidgetArea.BottomDockWidgetArea and not dock.isFloating():
                self._size_bottom(dock)

    def _size_docks(self) -> None:
        first_docks = {place: dock for dock, (place, _) in reversed(self._places.items())}
        em = self.fontInfo().pixelSize()
        self.resizeDocks([first_docks["top"]], [round(_SIDE_WIDTH_EMS * em)], Qt.Orientation.Horizontal)
        self._size_bottom(first_docks["bottom"])

    def _size_bottom(self, dock: Dock) -> None:
        height = self._dragged_share() * self.height()
        if not height and (centre := self.centralWidget()):
            separator = self.style().pixelMetric(QStyle.PixelMetric.PM_DockWidgetSeparatorExtent, None, self)
            shared = self.status.y() - centre.y() - separator
            spare = shared - self.height_around_pictures() - math.ceil(_PICTURES_SHARE * self.height())
            height = min(max(_BOTTOM_HEIGHT_LINES * self.fontMetrics().height(), _BOTTOM_SHARE * self.height()), spare)
        self.resizeDocks([dock], [max(round(height), 1)], Qt.Orientation.Vertical)

    def _dragged_share(self) -> float:
        """Return the share of the height that the user has dragged the bottom docks to, or 0."""
        share = self.settings.value(_DRAGGED_SHARE_KEY, 0.0, float)
        return share if isinstance(share, float) and 0 < share < 1 else 0.0

    def _visible_bottom_docks(self) -> list[Dock]:
        return [
            dock
            for dock, (place, _) in self._places.items()
            if place == "bottom" and not dock.visibleRegion().isEmpty()
        ]

    def event(self, event: QEvent, /) -> bool:
        """Remember the height that the user drags the bottom docks to.

        Qt has no signal for dragging a separator, but its mouse press and release arrive here.
        """
        handled = super().event(event)
        clicks = QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease
        if event.type() in clicks and (centre := self.centralWidget()):
            for dock in self._visible_bottom_docks():
                if event.type() == QEvent.Type.MouseButtonRelease and self._height_at_press not in (0, dock.height()):
                    below = dock.geometry().bottom() - centre.geometry().bottom()  # with its tabs
                    self.settings.setValue(_DRAGGED_SHARE_KEY, below / self.height())
                self._height_at_press = dock.height() if event.type() == QEvent.Type.MouseButtonPress else 0
        return handled

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        """Give the bottom docks their share of a change in height. Qt would give all of it to the central widget."""
        super().resizeEvent(event)
        if event.oldSize().isValid() and event.oldSize().height() != event.size().height():
            self.make_room()

    def showEvent(self, event: QShowEvent, /) -> None:
        if self._unsized:
            self._unsized = False
            self._size_docks()

    def _deliver_jobs(self) -> None:
        self.workspace.jobs.deliver()
