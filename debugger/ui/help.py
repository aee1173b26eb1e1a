"""The Help menu's dialogs: the list of shortcuts, and About."""

import html
from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QMenu, QMessageBox, QTextBrowser

from ...core.version import VERSION
from .errors import message_box
from .shell import Shell
from .widgets import column

_PANE_CONTROLS = (
    ("Hover", "Inspect a pixel"),
    ("Click", "Pin a pixel"),
    ("Shift+click", "Add or remove a pin"),
    ("Arrows, Shift+arrows", "Move the pin by 1 or 10 pixels"),
    ("Drag, wheel", "Pan and zoom both pictures"),
    ("Right drag", "Orbit the camera"),
    ("Middle drag, Shift+right drag", "Pan the camera"),
    ("Ctrl+wheel", "Dolly the camera"),
)


def show_shortcuts(window: Shell) -> None:
    """List every shortcut. They are read from the menus, so the list cannot go out of date."""
    sections = [("In a picture", _PANE_CONTROLS)]
    sections += [(menu.title().replace("&", ""), tuple(_menu_shortcuts(menu))) for menu in window.menus.values()]
    lines = []
    for title, entries in sections:
        if entries:
            lines.append(f'<tr><th align="left" colspan="2" style="padding-top: 8px">{title}</th></tr>')
        lines += [
            f"<tr><td>{html.escape(key)}&emsp;</td><td>{html.escape(description)}</td></tr>"
            for key, description in entries
        ]
    dialog = QDialog(window)
    dialog.setWindowTitle("Keyboard and mouse")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    page, buttons = QTextBrowser(), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    page.setHtml(f"<table>{''.join(lines)}</table>")
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(page, buttons, margins=(10, 10, 10, 10), spacing=8))
    dialog.resize(480, 600)
    dialog.show()


def show_about(window: Shell) -> None:
    text = (
        f"Depthscope {VERSION}\n\nA depth-test debugger that compares the CPU with OpenGL.\nMIT licence.\n\n"
        "The icons are Material Design Icons by Pictogrammers, under the Apache License 2.0."
    )
    message_box(window, QMessageBox.Icon.Information, text).open()


def _menu_shortcuts(menu: QMenu) -> Iterator[tuple[str, str]]:
    for submenu in (menu, *menu.findChildren(QMenu)):
        for action in submenu.actions():
            if not action.shortcut().isEmpty():
                yield action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.iconText()
