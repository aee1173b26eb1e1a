"""The window's icons. They are Material Design Icons, which QtAwesome ships as a font."""

import qtawesome
from PySide6.QtGui import QIcon


def icon(name: str, color: str | None = None) -> QIcon:
    """`name` is one of that set, such as "folder-open-outline". With no `color`, it is the colour of text."""
    return qtawesome.icon(f"mdi6.{name}", **({"color": color} if color else {}))
