"""Describes the installation and the machine for a bug report. Nothing here identifies the user."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ...core.version import VERSION

_SYSCTL_SECONDS = 5.0


def describe_machine() -> dict[str, str]:
    return {
        "depthscope": f"{VERSION}, desktop bundle" if getattr(sys, "frozen", False) else VERSION,
        "python": platform.python_version(),
        "frida": _version_of("frida"),
        "qt": _version_of("PySide6"),
        "os": _system(),
        "cpu": f"{_processor()}, {platform.machine()}, {os.cpu_count()} threads",
    }


def _version_of(package: str) -> str:
    try:
        return import_module(package).__version__
    except ImportError:
        return "not available"


def _system() -> str:
    with suppress(OSError, KeyError):
        return f"{platform.freedesktop_os_release()['PRETTY_NAME']}, {platform.system()} {platform.release()}"
    return platform.platform()


def _processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            command = "/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"
            return subprocess.check_output(command, text=True, timeout=_SYSCTL_SECONDS).strip()
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text("latin-1"), re.MULTILINE):
            return found[1]
    return platform.processor() or "unknown model"
