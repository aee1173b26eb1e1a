"""Readers whose library is an extra; and what IFC and STEP share, the ISO 10303-21 text file."""

import importlib
import importlib.util
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import MissingSystemError
from ...runtime.progress import Progress
from ..disk import read_text
from .isolate import isolated
from .model import Model, damaged


def read_with(
    library: str, extra: str, work: Callable[[Any, str, Progress], Model], path: Path, progress: Progress
) -> Model:
    """`work(the library, the file's text, progress)` in a child process."""
    require(library, extra, path)
    size = os.path.getsize(path)
    patience, memory = 60 + size / 20_000, (4 << 30) + 500 * size
    return isolated(
        _run, library, extra, work, path, library=library, patience=patience, memory=memory, progress=progress
    )


def require(module: str, extra: str, path: Path) -> None:
    if importlib.util.find_spec(module) is None:
        raise _missing(module, extra, path, "is not installed")


def _missing(module: str, extra: str, path: Path, state: str) -> MissingSystemError:
    library = {"pxr": "usd-core"}.get(module, module)
    if getattr(sys, "frozen", False):
        remedy = f'Install Depthscope with pip, then run "pip install {library}"'
    else:
        remedy = f'Run: "{sys.executable}" -m pip install {library}'
    cause = f'{extra.upper()} files need the optional extra "{extra}", and its library {library} {state}.'
    return MissingSystemError(f"{path}: {cause} {remedy}")


def _run(
    library: str, extra: str, work: Callable[[Any, str, Progress], Model], path: Path, progress: Progress
) -> Model:
    warnings: list[str] = []
    text = read_text(path, warnings).lstrip()
    # Both libraries would draw whatever a file that is cut short still holds, and say nothing.
    if not re.search(r"ISO-10303-21\s*;", text[:65536], re.IGNORECASE):
        raise damaged(f'it is not {extra.upper()} text: it does not start with "ISO-10303-21;"')
    if not re.search(r"END-ISO-10303-21", text[-65536:], re.IGNORECASE):
        raise damaged('it is cut short: it does not end with "END-ISO-10303-21;"')
    _check_references(text, progress)
    try:
        module = importlib.import_module(library)
    except ImportError as error:
        raise _missing(library, extra, path, f"cannot be loaded ({error})") from None
    model = work(module, text, progress)
    model.warnings[:0] = warnings
    return model


def _check_references(text: str, progress: Progress) -> None:
    """The libraries pass over an entity that is missing, and with it the face or the solid that it is part of."""
    progress("Reading the model", None)
    bare = re.sub(r"'[^']*+'|/\*.*?(?:\*/|\Z)", "", text, flags=re.DOTALL)
    defined = set(re.findall(r"#0*(\d+)\s*=", bare))
    missing = next((found[1] for found in re.finditer(r"#0*(\d+)", bare) if found[1] not in defined), None)
    if missing not in (None, "0"):
        raise damaged(f"entity #{missing} is used, but is not defined")
