"""The Help menu's pages."""

import html
from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QMenu, QMessageBox, QTextBrowser

from ...core.version import VERSION
from .errors import message_box
from .shell import Shell
from .widgets import column

_IN_A_PICTURE = (
    ("Hover", "Preview a pixel"),
    ("Click", "Pin it"),
    ("Shift+click", "Add or remove a pin"),
    ("Arrows, Shift+arrows", "Move the pin by 1 or 10"),
    ("Drag, wheel", "Pan and zoom both pictures"),
    ("Right drag", "Orbit the camera"),
    ("Middle drag, Shift+right drag", "Pan the camera"),
    ("Ctrl+wheel", "Dolly the camera"),
)


def show_keys(window: Shell) -> None:
    """The keys are read from the menus, so that the page cannot fall behind them."""
    sections = [("In a picture", _IN_A_PICTURE)]
    sections += [(menu.title().replace("&", ""), tuple(_keys(menu))) for menu in window.menus.values()]
    lines = []
    for title, entries in sections:
        lines += [f'<tr><th align="left" colspan="2" style="padding-top: 8px">{title}</th></tr>'] * bool(entries)
        lines += [f"<tr><td>{html.escape(key)}&emsp;</td><td>{html.escape(what)}</td></tr>" for key, what in entries]
    dialog = QDialog(window)
    dialog.setWindowTitle("Keys and mouse")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    page, buttons = QTextBrowser(), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    page.setHtml(f"<table>{''.join(lines)}</table>")
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(page, buttons, margins=(10, 10, 10, 10), spacing=8))
    dialog.resize(480, 600)
    dialog.show()


def show_about(window: Shell) -> None:
    text = f"Depthscope {VERSION}\n\nYour scene on a CPU depth core and on live OpenGL, side by side.\nMIT licence."
    message_box(window, QMessageBox.Icon.Information, text).open()


def _keys(menu: QMenu) -> Iterator[tuple[str, str]]:
    for each in (menu, *menu.findChildren(QMenu)):
        for action in each.actions():
            if not action.shortcut().isEmpty():
                yield action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.iconText()
