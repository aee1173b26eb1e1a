"""Finds the user's browser and runs it with a fresh profile. Depthscope never downloads a browser."""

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

_COMMANDS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "microsoft-edge",
    "chrome",
    "msedge",
)
_WINDOWS_PATHS = "Google/Chrome/Application/chrome.exe", "Microsoft/Edge/Application/msedge.exe"
_MACOS_APPS = "Google Chrome", "Chromium", "Microsoft Edge"
_REMEDY = "Install Chrome, Chromium or Edge (on Debian, `sudo apt install chromium`), or name one with --browser."
_CLOSE_SECONDS = 3.0
"""How long a browser has to close before it is killed."""


def find_browser(requested: str | None) -> str:
    """Return the executable of the requested browser, or of the first installed one if none is requested."""
    if requested:
        if found := shutil.which(os.path.expanduser(requested)):
            return found
        raise MissingSystemError(f"{requested}: there is no such browser. {_REMEDY}")
    windows_folders = filter(None, map(os.environ.get, ("ProgramFiles", "ProgramFiles(x86)", "LOCALAPPDATA")))
    paths = [Path(folder, path) for folder in windows_folders for path in _WINDOWS_PATHS]
    paths += [Path("/Applications", f"{app}.app", "Contents/MacOS", app) for app in _MACOS_APPS]
    for candidate in [*_COMMANDS, *map(str, paths)]:
        if found := shutil.which(candidate):
            return found
    raise MissingSystemError(f"capturing a page needs a browser, and none was found. {_REMEDY}")


def has_sandbox() -> bool:
    """Whether the browser's sandbox can be used. Chromium refuses to start with it as root."""
    return sys.platform == "win32" or os.geteuid() != 0


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def new_marker() -> str:
    """Return a unique command-line flag that the browser ignores. `browser_processes` finds the browser by it."""
    return f"--depthscope={uuid.uuid4().hex}"


@asynccontextmanager
async def launch_browser(executable: str, visible: bool, marker: str) -> AsyncIterator[Any]:
    """Yield Playwright's BrowserContext. Leaving the block ends every process of the browser."""
    try:
        from playwright.async_api import Error, async_playwright
    except ImportError:
        raise missing_extra() from None

    flags = [marker, "--ignore-gpu-blocklist", "--enable-gpu", "--enable-unsafe-swiftshader"]
    flags.append("--enable-unsafe-webgpu")  # on Linux, and with no GPU, a page gets no adapter without it
    if not has_display():
        flags.append("--use-angle=gl-egl")  # otherwise the browser falls back to SwiftShader
    options = {"args": flags, "headless": not visible, "chromium_sandbox": has_sandbox(), "env": environment()}
    async with async_playwright() as playwright:
        try:
            browser = await playwright.chromium.launch(executable_path=executable, **options)
        except Error as error:
            stderr = "\n".join(f"    {line[:300]}" for line in error.message.splitlines() if "[err]" in line)
            raise MissingSystemError(f"{executable}: the browser did not start. {_REMEDY}\n{stderr}".strip()) from None
        try:
            yield await browser.new_context(accept_downloads=False, no_viewport=visible or None)
        finally:
            processes = browser_processes(marker)
            with suppress(Error, TimeoutError):
                await asyncio.wait_for(browser.close(), _CLOSE_SECONDS)
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()


def browser_processes(marker: str) -> list[psutil.Process]:
    """Return the processes that were started with the marker, and their descendants."""
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error, OSError):
            if marker in " ".join(process.cmdline()):
                found += [process, *process.children(recursive=True)]
    return list(dict.fromkeys(found))
