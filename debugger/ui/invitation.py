"""The banner over an example. It says that the scene is one, and offers the ways to the user's own work."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import QFrame, QPushButton, QSizePolicy, QToolButton

from .icons import icon
from .recents import Entry
from .shell import Shell
from .widgets import ElidedLabel, button, column, flat_button, menu_text, plain_label, row, tooltip

_MAX_RECENTS = 6
_MAX_NAME_LINES = 11
"""The width of a recent entry's name, beyond which it is cut."""


class Invitation(QFrame):
    """It is shown while an example is open, unless the user has closed it since the launch."""

    def __init__(self, window: Shell, ways_in: Sequence[QAction], recents: Callable[[], Sequence[Entry]]) -> None:
        super().__init__()
        self._storage, self._recents = window.workspace.storage, recents
        self._is_dismissed = False
        self.setProperty("notice", "info")
        self.setAccessibleName("Open your own work")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)  # never widens the window
        self.heading, self.text = plain_label("This is an example.", style="strong"), ElidedLabel()
        self.text.set_text("To see your own work, drop a model, a scene, a page or an address on this window.")
        self.buttons = {action.iconText(): self._way_in(action) for action in ways_in}
        self.close_button = flat_button("", self._dismiss, "Close this banner")
        self.close_button.setIcon(icon("close"))
        self.recent_buttons: list[QToolButton] = []
        self._recent_label = plain_label("Recent:")
        self._recent_row = row(self._recent_label, None, spacing=2)
        top = row(self.heading, self.text, *self.buttons.values(), self.close_button)
        self.setLayout(column(top, self._recent_row, margins=(10, 4, 4, 4), spacing=1))
        self.hide()
        for signal in (self._storage.changed, window.recents.changed):
            signal.connect(self._refresh)

    def resizeEvent(self, _event: QResizeEvent, /) -> None:
        self._hide_what_does_not_fit()

    def _way_in(self, action: QAction) -> QPushButton:
        widget = button(f"{action.iconText()}…", action.trigger)
        widget.setIcon(action.icon())
        widget.setToolTip(action.toolTip())
        return widget

    def _dismiss(self) -> None:
        self._is_dismissed = True
        self._refresh()

    def _refresh(self) -> None:
        is_shown = self._storage.is_example and not self._is_dismissed
        for old in self.recent_buttons:
            old.hide()
            old.deleteLater()
        self.recent_buttons = [self._recent_button(entry) for entry in self._recents()[:_MAX_RECENTS] if is_shown]
        for widget in self.recent_buttons:
            self._recent_row.insertWidget(self._recent_row.count() - 1, widget)
        self._recent_label.setVisible(bool(self.recent_buttons))
        self._hide_what_does_not_fit()
        self.setVisible(is_shown)

    def _recent_button(self, entry: Entry) -> QToolButton:
        metrics = self.fontMetrics()
        name = metrics.elidedText(entry.name, Qt.TextElideMode.ElideMiddle, _MAX_NAME_LINES * metrics.height())
        widget = flat_button(menu_text(name), entry.run, f"{entry.verb} {entry.name}")
        widget.setToolTip(tooltip(f"{entry.verb} {entry.name}\n{entry.detail}"))
        widget.setIcon(icon(entry.icon))
        widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        return widget

    def _hide_what_does_not_fit(self) -> None:
        room = self.width() - 2 * self._recent_label.sizeHint().width()
        for widget in self.recent_buttons:
            room -= widget.sizeHint().width()
            widget.setVisible(room >= 0)
