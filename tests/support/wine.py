"""The tests that cannot pass under Wine 8 because of Wine itself. They run on Windows."""

import ctypes
import sys

import pytest

IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")

LIMITS = {
    "Node.js cannot reserve its memory": ("test_repair.py::test_other_formats_are_converted_with_a_warning",),
}
"""For each of Wine's limits, a part of the id of each test that meets it."""


def skip_limits(items):
    for item in items if IS_WINE else ():
        for limit, tests in LIMITS.items():
            if any(test in item.nodeid for test in tests):
                item.add_marker(pytest.mark.skip(reason=f"under Wine 8, {limit}"))


def keep_direct3d_off_opengl(monkeypatch):
    """Qt asks Direct3D 9 for the GPU's name. Wine answers after test draws with OpenGL, which count as frames."""
    if IS_WINE:
        monkeypatch.setenv("WINE_D3D_CONFIG", "renderer=no3d")
        monkeypatch.setenv("QT_OPENGL", "desktop")  # or Qt would find no GPU, and use its own software driver
