"""The empty window: the menus, docks, status bar and settings that its parts add themselves to."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QEvent, QSettings, Qt, Signal
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QMainWindow, QMenu, QTabWidget, QWidget

from ..workspace import Workspace
from . import theme
from .dock import Dock, Tabs
from .errors import ErrorDialogs
from .status import StatusBar

Menu = Literal["file", "edit", "view", "pixel", "camera", "tools", "window", "help"]
Place = Literal["top", "side", "bottom"]
Shortcut = str | QKeySequence.StandardKey | tuple[str, ...]

_MENUS: dict[Menu, str] = {
    **{"file": "&File", "edit": "&Edit", "view": "&View", "pixel": "&Pixel"},
    **{"camera": "&Camera", "tools": "&Tools", "window": "&Window", "help": "&Help"},
}
_SIDE_WIDTH, _BOTTOM_HEIGHT = 23.5, 18
"""In lines of text."""
_BOTTOM_SHARE = 0.33
ConfirmDiscard = Callable[[Callable[[], object]], None]
"""Calls what it is given once unsaved edits are saved or given up, and never if the user cancels."""


class Shell(QMainWindow):
    _woken = Signal()

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.settings = QSettings(str(folder / "window.ini"), QSettings.Format.IniFormat, self)
        self.workspace = Workspace(self._woken.emit)
        self.docks: dict[str, Dock] = {}
        self.menus: dict[Menu, QMenu] = {name: self.menuBar().addMenu(title) for name, title in _MENUS.items()}
        self.menu_anchors: dict[Menu, QAction] = {}
        """In each menu, the entry that new ones go above."""
        self._places: dict[Dock, tuple[Place, bool]] = {}
        self._unsized, self._dragged_share, self._pressed_height = False, 0.0, 0
        self._tabs = Tabs(self)
        self._errors = ErrorDialogs(self)
        self._woken.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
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
        """Add a menu entry. In `text`, `&` marks its key."""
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
        title: str,
        make: Callable[[], QWidget],
        place: Place = "side",
        shortcut: Shortcut = (),
        *,
        shown: bool = False,
    ) -> Dock:
        """Add a dock, with its entry in the Tools menu. `make` is called when it is first shown.

        It is a tab beside Findings ("top"), the editors ("side") or the inspector ("bottom"); closed unless `shown`.
        """
        dock = Dock(self, title.replace("&", "").lower(), title.replace("&", ""), make)
        self.docks[dock.objectName()] = dock
        self._places[dock] = place, shown
        self._tabs.watch(dock)
        self.add_action("tools", title, dock.go_to, shortcut)
        self.menus["window"].insertAction(self.menu_anchors["window"], dock.toggleViewAction())
        return dock

    def show_error(self, error: BaseException) -> None:
        """Show a DepthscopeError as it is, and any other as a fault of ours, with details to copy. Does not block."""
        self._errors.show(error)

    def apply_theme(self) -> None:
        theme.apply(self, str(self.settings.value("theme", "system")))

    def reset_layout(self) -> None:
        firsts: dict[Place, Dock] = {}
        for dock in self._places:
            dock.setFloating(False)
            self.removeDockWidget(dock)
        for dock, (place, _) in self._places.items():
            if firsts.setdefault(place, dock) is dock:
                area = (
                    Qt.DockWidgetArea.BottomDockWidgetArea
                    if place == "bottom"
                    else Qt.DockWidgetArea.RightDockWidgetArea
                )
                self.addDockWidget(area, dock)
        for dock, (place, shown) in self._places.items():
            if dock is not firsts[place]:
                self.tabifyDockWidget(firsts[place], dock)
            dock.setVisible(shown)
        for dock in firsts.values():
            dock.raise_()
        self._unsized, self._dragged_share = not self.isVisible(), 0.0
        self._size_docks()

    def _size_docks(self) -> None:
        firsts = {place: dock for dock, (place, _) in reversed(self._places.items())}
        line = self.fontMetrics().height()
        self.resizeDocks([firsts["top"]], [round(_SIDE_WIDTH * line)], Qt.Orientation.Horizontal)
        self._size_bottom(firsts["bottom"])
        self.resizeDocks(
            [firsts["top"], firsts["side"]], [self.height() * 6 // 11, self.height() * 5 // 11], Qt.Orientation.Vertical
        )

    def _size_bottom(self, dock: Dock) -> None:
        usual = max(_BOTTOM_HEIGHT * self.fontMetrics().height(), _BOTTOM_SHARE * self.height())
        height = self._dragged_share * self.height() if self._dragged_share else usual
        self.resizeDocks([dock], [round(height)], Qt.Orientation.Vertical)

    def _shown_at_the_bottom(self) -> list[Dock]:
        return [it for it, (place, _) in self._places.items() if place == "bottom" and not it.visibleRegion().isEmpty()]

    def event(self, event: QEvent, /) -> bool:
        """Qt has no signal for the drag of a separator, but its press and its release come here."""
        done = super().event(event)
        clicks = QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease
        if event.type() in clicks and (centre := self.centralWidget()):
            for dock in self._shown_at_the_bottom():
                if event.type() == QEvent.Type.MouseButtonRelease and self._pressed_height not in (0, dock.height()):
                    below = dock.geometry().bottom() - centre.geometry().bottom()  # with its tabs
                    self._dragged_share = below / self.height()
                self._pressed_height = dock.height() if event.type() == QEvent.Type.MouseButtonPress else 0
        return done

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        """The bottom docks take their share of a new height. Qt would give it all to the pictures."""
        super().resizeEvent(event)
        if event.oldSize().isValid() and event.oldSize().height() != event.size().height():
            for dock in self._shown_at_the_bottom():
                self._size_bottom(dock)

    def showEvent(self, event: QShowEvent, /) -> None:
        if self._unsized:
            self._unsized = False
            self._size_docks()

    def _deliver(self) -> None:
        self.workspace.jobs.deliver()
