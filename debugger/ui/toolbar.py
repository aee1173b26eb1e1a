"""The toolbar: the ways in and out with their names, then the view's controls as icons, then room for a notice."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from .icons import icon
from .shell import Shell

_ICON_SIZE_LINES = 1.2


class Tool(NamedTuple):
    """A menu entry that is also on the toolbar."""

    action: QAction
    icon: str
    description: str
    recent: QMenu | None = None
    """What the arrow beside the button offers."""


def add_toolbar(window: Shell, named: Sequence[Tool], groups: Sequence[Sequence[Tool]], notice_slot: QWidget) -> None:
    """The `named` tools show their names. Those in `groups` show only an icon."""
    toolbar = window.addToolBar("Toolbar")
    toolbar.setObjectName("toolbar")
    toolbar.setMovable(False)
    toolbar.toggleViewAction().setVisible(False)  # hiding the toolbar would hide its notice
    side = round(_ICON_SIZE_LINES * window.fontMetrics().height())
    toolbar.setIconSize(QSize(side, side))
    for group in (named, *groups):
        if group is not named:
            toolbar.addSeparator()
        for tool in group:
            action = tool.action
            keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            name = action.iconText().removesuffix("…")
            action.setIconText(name)
            action.setToolTip(f"<nobr><b>{name}</b>{keys and f' ({keys})'}</nobr><br>{tool.description}")
            action.setIcon(icon(tool.icon))
            action.setIconVisibleInMenu(not action.isCheckable())  # an icon would replace the tick
            toolbar.addAction(action)
            button = toolbar.widgetForAction(action)
            assert isinstance(button, QToolButton)
            button.setAccessibleName(name)
            if group is named:
                button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            if tool.recent:
                button.setMenu(tool.recent)
                button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
                button.setProperty("split", True)
    toolbar.addWidget(notice_slot)
