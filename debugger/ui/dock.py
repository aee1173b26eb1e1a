"""Dock widgets whose content is created lazily, and the tab bars that they share."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget

from .widgets import flat_button, row


class Dock(QDockWidget):
    """Creates its content when it is first shown, so that a closed dock does not slow the launch."""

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
        self.show()
        self.raise_()
        if self.isFloating():
            self.activateWindow()
        proxy = content.focusProxy()
        for widget in [proxy] if proxy else [content, *content.findChildren(QWidget)]:
            if widget.focusPolicy() & Qt.FocusPolicy.TabFocus and widget.isEnabled() and widget.isVisibleTo(self):
                widget.setFocus(Qt.FocusReason.ShortcutFocusReason)
                return

    def _on_visibility_changed(self, visible: bool) -> None:
        if visible:
            self.content()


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
