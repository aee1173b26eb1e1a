"""Dock widgets whose content is created lazily, and the tab bars that they share."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget

from .widgets import flat_button, row

_COMPANION_SHARE = 0.42
"""Of the window's height. On a small screen it holds the usual rows of State."""


class Dock(QDockWidget):
    """Creates its content when it is first shown, so that a closed dock does not slow the launch."""

    activated = Signal()
    closed = Signal()

    def __init__(self, window: QMainWindow, name: str, title: str, create_content: Callable[[], QWidget]) -> None:
        super().__init__(title, window)
        self.setObjectName(name)
        self._create_content: Callable[[], QWidget] | None = create_content
        self.visibilityChanged.connect(self._on_visibility_changed)

    def content(self) -> QWidget:
        if self._create_content:
            create_content, self._create_content = self._create_content, None
            self.setWidget(create_content())
        return self.widget()

    def activate(self) -> None:
        """Open the dock, raise it, and give the keyboard focus to its first focusable widget."""
        content = self.content()
        self.activated.emit()
        self.show()
        self.raise_()
        if self.isFloating():
            self.activateWindow()
        proxy = content.focusProxy()
        for widget in [proxy] if proxy else [content, *content.findChildren(QWidget)]:
            if widget.focusPolicy() & Qt.FocusPolicy.TabFocus and widget.isEnabled() and widget.isVisibleTo(self):
                widget.setFocus(Qt.FocusReason.ShortcutFocusReason)
                return

    def closeEvent(self, event: QCloseEvent, /) -> None:
        super().closeEvent(event)
        self.closed.emit()

    def _on_visibility_changed(self, visible: bool) -> None:
        if visible:
            self.content()


class CompanionDock:
    """Shows a dock only while `leader` is in front, so that the leader's other tabs get the whole column.

    It leaves alone a dock that the user has closed, or has moved away from the leader.
    """

    def __init__(self, window: QMainWindow, dock: Dock, leader: Dock) -> None:
        self._window, self._dock, self._leader = window, dock, leader
        self._leader_in_front = self._is_closed = self._is_sized = False
        # Changing the layout from within its own signal would corrupt it.
        self._timer = QTimer(window, singleShot=True, interval=0)
        self._timer.timeout.connect(lambda: self._follow())
        leader.visibilityChanged.connect(lambda in_front: self._on_leader_changed(in_front))
        dock.closed.connect(lambda: self._set_closed(True))
        dock.activated.connect(lambda: self._set_closed(False))
        dock.toggleViewAction().triggered.connect(lambda shown: self._set_closed(not shown))

    def _is_beside_leader(self) -> bool:
        window, dock, leader = self._window, self._dock, self._leader
        if dock.isFloating() or leader.isFloating() or leader.isHidden() or dock in window.tabifiedDockWidgets(leader):
            return False
        return window.dockWidgetArea(dock) is window.dockWidgetArea(leader)

    def reset(self) -> None:
        """Call this when the default layout is restored."""
        self._is_closed = self._is_sized = False
        self._timer.start()

    def _set_closed(self, closed: bool) -> None:
        self._is_closed = closed
        if not closed and self._is_beside_leader():
            self._leader.raise_()

    def _on_leader_changed(self, in_front: bool) -> None:
        self._leader_in_front = in_front
        self._timer.start()

    def _follow(self) -> None:
        window, dock = self._window, self._dock
        if self._is_closed or not (window.isVisible() and self._is_beside_leader()):
            return
        dock.setVisible(self._leader_in_front)
        if self._leader_in_front and not self._is_sized:
            self._is_sized, height = True, round(_COMPANION_SHARE * window.height())
            window.resizeDocks([self._leader, dock], [window.height() - height, height], Qt.Orientation.Vertical)


class DockTabs:
    """Hides the title bar of a tabbed dock, which would repeat its name. Each tab bar gets a close button."""

    def __init__(self, window: QMainWindow) -> None:
        self._window = window
        self._update_timer = QTimer(window, singleShot=True, interval=0)
        self._update_timer.timeout.connect(lambda: self.update_title_bars())
        window.setDockOptions(window.dockOptions() | QMainWindow.DockOption.GroupedDragging)

    def watch(self, dock: Dock) -> None:
        for signal in (dock.visibilityChanged, dock.dockLocationChanged, dock.topLevelChanged):
            signal.connect(lambda _: self._update_timer.start())

    def update_title_bars(self) -> None:
        window = self._window
        for dock in window.findChildren(Dock):
            siblings = [other for other in window.tabifiedDockWidgets(dock) if not other.isHidden()]
            blank: QWidget | None = dock.titleBarWidget()
            if siblings and not dock.isFloating():
                dock.setTitleBarWidget(blank or QWidget(dock))
            elif blank:
                dock.setTitleBarWidget(None)  # pyright: ignore[reportArgumentType]
                blank.deleteLater()
        for bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            if bar.layout() is None:
                close = flat_button("✕", partial(self._close_current_tab, bar), "Close this tab")
                close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                bar.setLayout(row(None, close))

    def _close_current_tab(self, bar: QTabBar) -> None:
        for dock in self._window.findChildren(Dock):
            if dock.windowTitle() == bar.tabText(bar.currentIndex()):
                dock.close()
                return
