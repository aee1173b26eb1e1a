"""Reports that the library of an optional extra, which some formats need, is missing."""

import importlib.util
import sys
from pathlib import Path

from ...errors import MissingSystemError, pip_command


def require_extra(module: str, extra: str, path: Path) -> None:
    if importlib.util.find_spec(module) is None:
        raise missing_extra(module, extra, path, "is not installed")


def missing_extra(module: str, extra: str, path: Path, problem: str) -> MissingSystemError:
    library = {"pxr": "usd-core"}.get(module, module)
    if getattr(sys, "frozen", False):
        advice = f'Install Depthscope with pip, then run "pip install {library}"'
    else:
        advice = f"Run: {pip_command(library)}"
    cause = f'{extra.upper()} files need the optional extra "{extra}", and its library {library} {problem}.'
    return MissingSystemError(f"{path}: {cause} {advice}")
