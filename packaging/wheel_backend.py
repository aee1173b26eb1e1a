"""setuptools' build, which also compiles the first run's kernels into a wheel. pip runs it for a git URL too.

They serve this system, Python and numba. Elsewhere the wheel still works, and compiles on first use. So does one
that is built with DEPTHSCOPE_AHEAD=0.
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

_FOR_THE_WINDOW = "PySide6", "pyqtgraph", "PyOpenGL"
_WANTED = os.environ.get("DEPTHSCOPE_AHEAD") != "0"


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    needs = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    ours = [need for need in needs if _WANTED and not need.startswith(_FOR_THE_WINDOW)]
    return [*build_meta.get_requires_for_build_wheel(config_settings), *ours]


def compile_into(site: Path, *options: str) -> bool:
    """`site` holds the package."""
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    command = [
        sys.executable,
        "-m",
        "depthscope.debugger.precompile",
        *options,
        site / "depthscope" / "core" / "kernels",
    ]
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.call(command, cwd=site, env=environment) == 0


class WithKernels(build_py):
    def run(self) -> None:
        super().run()
        if _WANTED and not self.editable_mode and not compile_into(Path(self.build_lib).resolve()):
            self.warn("the kernels could not be compiled ahead, so they will be on first use")
