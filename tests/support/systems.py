"""Marks for the tests of things that only some systems have. On Linux none of them skips a test."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

from depthscope.core.errors import MissingSystemError
from depthscope.debugger.capture.backends.browser.launch import find_browser

IS_LINUX, IS_MACOS, IS_WINDOWS = (sys.platform == name for name in ("linux", "darwin", "win32"))


def linux_only(reason):
    return pytest.mark.skipif(not IS_LINUX, reason=reason)


def posix_only(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=reason)


def _has_browser():
    with suppress(MissingSystemError):
        return bool(find_browser(None))
    return False


def _can_link():
    with tempfile.TemporaryDirectory() as folder, suppress(OSError):
        (link := Path(folder, "link")).symlink_to("target")
        return link.is_symlink()
    return False


needs_mesa = linux_only("it sets up the driver through Mesa's environment variables")
needs_egl = linux_only("only Linux has EGL")
needs_renderdoc = linux_only("it needs Debian's packages of RenderDoc's module and of the programs to capture")
needs_opengl_4_3 = pytest.mark.skipif(IS_MACOS, reason="macOS stops at OpenGL 4.1")
needs_new_compatibility_profile = pytest.mark.skipif(IS_MACOS, reason="on macOS, legacy calls stop at OpenGL 2.1")
needs_browser = pytest.mark.skipif(not (IS_LINUX or _has_browser()), reason="it needs Chrome, Chromium or Edge")
needs_links = pytest.mark.skipif(IS_WINDOWS and not _can_link(), reason="symbolic links need a privilege")
needs_own_glut = pytest.mark.skipif(IS_WINDOWS, reason="Windows has no GLUT, and PyOpenGL 3.1.0 brings none")
