"""Finds the user's browser, and runs it in a fresh profile. None is ever downloaded."""

import asyncio
import os
import shutil
import sys
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from .....core.errors import MissingSystemError
from ..process import environment, missing_extra

_NAMES = "chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "microsoft-edge", "chrome", "msedge"
_ON_WINDOWS = "Google/Chrome/Application/chrome.exe", "Microsoft/Edge/Application/msedge.exe"
_ON_MACOS = "Google Chrome", "Chromium", "Microsoft Edge"
_NO_BROWSER = "Install Chrome, Chromium or Edge (on Debian, `sudo apt install chromium`), or name one with --browser."
_PATIENCE = 3.0
"""Seconds that a browser has to close by itself."""


def find_browser(named: str | None) -> str:
    if named:
        if found := shutil.which(os.path.expanduser(named)):
            return found
        raise MissingSystemError(f"{named}: there is no such browser. {_NO_BROWSER}")
    homes = filter(None, map(os.environ.get, ("ProgramFiles", "ProgramFiles(x86)", "LOCALAPPDATA")))
    places = [Path(home, it) for home in homes for it in _ON_WINDOWS]
    places += [Path("/Applications", f"{it}.app", "Contents/MacOS", it) for it in _ON_MACOS]
    if found := next(filter(None, map(shutil.which, [*_NAMES, *map(str, places)])), None):
        return found
    raise MissingSystemError(f"a page needs a browser, and none was found. {_NO_BROWSER}")


def has_sandbox() -> bool:
    """Chromium refuses to start with one as root."""
    return sys.platform == "win32" or os.geteuid() != 0


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def new_mark() -> str:
    """A flag that does nothing, by which a browser's processes are found."""
    return f"--depthscope={uuid.uuid4().hex}"


@asynccontextmanager
async def opened(program: str, visible: bool, mark: str) -> AsyncIterator[Any]:
    """Gives Playwright's BrowserContext. However the block is left, no process of the browser is."""
    try:
        from playwright.async_api import Error, async_playwright
    except ImportError:
        raise missing_extra() from None

    flags = [mark, "--ignore-gpu-blocklist", "--enable-gpu", "--enable-unsafe-swiftshader"]
    flags += ["--use-angle=gl-egl"] * (not has_display())  # or it would fall back on SwiftShader
    options = {"args": flags, "headless": not visible, "chromium_sandbox": has_sandbox(), "env": environment()}
    async with async_playwright() as playwright:
        try:
            browser = await playwright.chromium.launch(executable_path=program, **options)
        except Error as error:
            said = "\n".join(f"    {line[:300]}" for line in error.message.splitlines() if "[err]" in line)
            raise MissingSystemError(
                f"{program}: it did not start as a browser. {_NO_BROWSER}\n{said}".strip()
            ) from None
        try:
            yield await browser.new_context(accept_downloads=False, no_viewport=visible or None)
        finally:
            family = marked_processes(mark)
            with suppress(Error, TimeoutError):
                await asyncio.wait_for(browser.close(), _PATIENCE)
            for process in family:
                with suppress(psutil.Error):
                    process.kill()


def marked_processes(mark: str) -> list[psutil.Process]:
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found += [process, *process.children(recursive=True)] if mark in " ".join(process.cmdline()) else []
    return list(dict.fromkeys(found))
