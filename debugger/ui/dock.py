"""Docks, and the tabs that they share."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QWidget

from .widgets import flat_button, row


class Dock(QDockWidget):
    """Its content is made when it is first shown, so that a closed one costs the launch nothing."""

    def __init__(self, window: QMainWindow, name: str, title: str, make: Callable[[], QWidget]) -> None:
        super().__init__(title, window)
        self.setObjectName(name)
        self._make: Callable[[], QWidget] | None = make
        self.visibilityChanged.connect(self._fill_if_seen)

    def content(self) -> QWidget:
        if self._make:
            make, self._make = self._make, None
            self.setWidget(make())
        return self.widget()

    def go_to(self) -> None:
        """Open it, bring it to the front and give it the keyboard."""
        content = self.content()
        self.show()
        self.raise_()
        if self.isFloating():
            self.activateWindow()
        candidates = (
            [content, *content.findChildren(QWidget)] if content.focusProxy() is None else [content.focusProxy()]
        )
        for widget in candidates:
            if (
                widget
                and widget.focusPolicy() & Qt.FocusPolicy.TabFocus
                and widget.isEnabled()
                and widget.isVisibleTo(self)
            ):
                widget.setFocus(Qt.FocusReason.ShortcutFocusReason)
                return

    def _fill_if_seen(self, visible: bool) -> None:
        if visible:
            self.content()


class Tabs:
    """A dock in a tab needs no title bar that repeats its name: the tab drags it, and a button beside it closes it."""

    def __init__(self, window: QMainWindow) -> None:
        self._window = window
        self._soon = QTimer(window, singleShot=True, interval=0)
        self._soon.timeout.connect(lambda: self.tidy())
        window.setDockOptions(window.dockOptions() | QMainWindow.DockOption.GroupedDragging)

    def watch(self, dock: Dock) -> None:
        for signal in (dock.visibilityChanged, dock.dockLocationChanged, dock.topLevelChanged):
            signal.connect(lambda _: self._soon.start())

    def tidy(self) -> None:
        window = self._window
        for dock in window.findChildren(Dock):
            beside = [other for other in window.tabifiedDockWidgets(dock) if not other.isHidden()]
            blank: QWidget | None = dock.titleBarWidget()
            if beside and not dock.isFloating():
                dock.setTitleBarWidget(blank or QWidget(dock))
            elif blank:
                dock.setTitleBarWidget(None)  # pyright: ignore[reportArgumentType]
                blank.deleteLater()
        for bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            if bar.layout() is None:
                close = flat_button("✕", partial(self._close_front, bar), "Close this tab")
                close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                bar.setLayout(row(None, close))

    def _close_front(self, bar: QTabBar) -> None:
        for dock in self._window.findChildren(Dock):
            if dock.windowTitle() == bar.tabText(bar.currentIndex()):
                dock.close()
                return
