"""The files, programs and pages that the user opened last. They are kept in the window's settings."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import msgspec
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QMenu

from ..workspace.signals import Signal
from .icons import icon
from .widgets import menu_text, tooltip

if TYPE_CHECKING:
    from ..capture import Request

_MAX_ENTRIES = 10
_MAX_MENU_CHARACTERS = 90


class RecentProgram(msgspec.Struct, frozen=True):
    """A program or a page that was captured or watched."""

    name: str
    command: Annotated[tuple[str, ...], msgspec.Meta(min_length=1)]
    folder: str | None = None
    """None for a page."""
    watched: bool = False
    """Whether it was last watched, rather than captured."""


RunCommand = Callable[[Sequence[str], Path | None], object]
"""Captures or watches a command in a working folder."""


class Entry(NamedTuple):
    """Something that one click opens again."""

    name: str
    detail: str
    """Tells it from others of the same name."""
    icon: str
    run: Callable[[], object]
    verb: str = "Open"


class Recents:
    """Both lists have the latest first."""

    def __init__(self, settings: QSettings) -> None:
        self.changed: Signal[[]] = Signal()
        self._settings = settings

    def files(self) -> list[Path]:
        names = self._settings.value("recent", [], list)
        return [Path(name) for name in names if isinstance(name, str)] if isinstance(names, list) else []

    def programs(self) -> list[RecentProgram]:
        try:
            return msgspec.json.decode(str(self._settings.value("recent-programs", "[]")), type=list[RecentProgram])
        except msgspec.DecodeError:
            return []

    def add_file(self, path: Path) -> None:
        paths = [path, *(other for other in self.files() if other != path)]
        self._settings.setValue("recent", [str(recent) for recent in paths[:_MAX_ENTRIES]])
        self.changed.emit()

    def add_request(self, request: Request, *, watched: bool = False) -> None:
        """A process ID is not kept: next time it may be that of any other program."""
        from ..capture.backends.browser.address import address_of

        if request.pid is not None:
            return
        folder = None if address_of(request.command[0]) else os.path.abspath(request.folder)
        new = RecentProgram(request.name, request.command, folder, watched)
        others = [old for old in self.programs() if (old.command, old.folder) != (new.command, new.folder)]
        self._settings.setValue("recent-programs", msgspec.json.encode([new, *others][:_MAX_ENTRIES]).decode())
        self.changed.emit()

    def clear(self) -> None:
        for key in ("recent", "recent-programs"):
            self._settings.remove(key)
        self.changed.emit()


def file_entry(path: Path, open_file: Callable[[Path], object]) -> Entry:
    return Entry(path.name, str(path.parent), "file-outline", partial(open_file, path))


def program_entry(program: RecentProgram, verb: str, run: RunCommand) -> Entry:
    if program.folder is None:
        return Entry(program.name, program.command[0], "web", partial(run, program.command, None), verb)
    detail = " ".join(program.command) + ("" if os.path.isabs(program.command[0]) else f", in {program.folder}")
    return Entry(program.name, detail, "application-outline", partial(run, program.command, Path(program.folder)), verb)


def list_on_show(menu: QMenu, entries: Callable[[], Sequence[Entry]]) -> QMenu:
    """Fill the menu with `entries` each time that it opens, and return it."""

    def fill() -> None:
        menu.clear()
        for entry in entries():
            half, detail = _MAX_MENU_CHARACTERS // 2, entry.detail
            short = detail if len(detail) <= _MAX_MENU_CHARACTERS else f"{detail[:half]}…{detail[-half:]}"
            text = menu_text(entry.name) + (f"  ({menu_text(short)})" if short else "")
            action = menu.addAction(icon(entry.icon), text)
            action.setToolTip(tooltip(f"{entry.verb} {entry.name}\n{detail}".strip()))
            action.triggered.connect(lambda _checked=False, run=entry.run: run())
        if menu.isEmpty():
            menu.addAction("None yet").setEnabled(False)

    menu.setToolTipsVisible(True)
    menu.aboutToShow.connect(fill)
    return menu
