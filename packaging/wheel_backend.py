"""setuptools' build backend, extended to compile the kernels into the wheel.

pip also uses it to install from a git URL or a folder. The kernels fit the system, Python and numba of the build.
Elsewhere the wheel still works, and compiles on first use. DEPTHSCOPE_AHEAD chooses what is compiled:

    unset    kernels for nearly all processors of this architecture
    native   kernels for this processor only. Those that are in the user's cache are not compiled again
    0        nothing
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403 # pyright: ignore - the hooks that are not changed here
from setuptools.command.build_py import build_py

_WINDOW_ONLY_DEPENDENCIES = "PySide6", "pyqtgraph", "PyOpenGL"
_PRECOMPILE_MODE = os.environ.get("DEPTHSCOPE_AHEAD")


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Compiling the kernels runs Depthscope's core, so the build needs the core's dependencies."""
    requirements = list(build_meta.get_requires_for_build_wheel(config_settings))
    if _PRECOMPILE_MODE != "0":
        dependencies = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
        requirements += [name for name in dependencies if not name.startswith(_WINDOW_ONLY_DEPENDENCIES)]
    return requirements


def precompile_into(site: Path, *, native: bool = False) -> bool:
    """Compile the kernels of the package in `site`/depthscope, and store them in it. Returns whether that worked."""
    kernel_folder = site / "depthscope" / "core" / "kernels"
    options = ["--native"] if native else []
    command = [sys.executable, "-m", "depthscope.debugger.precompile", *options, "--ship", kernel_folder]
    python_path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": python_path, "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.call(command, cwd=site, env=environment) == 0


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        if _PRECOMPILE_MODE == "0" or self.editable_mode:
            return
        if not precompile_into(Path(self.build_lib).resolve(), native=_PRECOMPILE_MODE == "native"):
            self.warn("The kernels could not be precompiled. They will be compiled on first use.")
