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
