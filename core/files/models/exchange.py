"""What IFC and STEP share: the ISO 10303-21 text format, and tessellation by a library in a child process."""

import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...runtime.disk import read_text
from ...runtime.progress import Progress
from .checks import damaged
from .extras import missing_extra, require_extra
from .isolate import isolated
from .model import Model

_END_SEARCH_LENGTH = 65536
"""How many characters at each end of the file are searched for its opening and closing keywords."""

Tessellator = Callable[[Any, str, Progress], Model]
"""Takes the imported library, the file's text and a progress callback."""


def read_exchange_file(library: str, extra: str, tessellate: Tessellator, path: Path, progress: Progress) -> Model:
    """Check the file and tessellate it in a child process. `extra` is the optional extra that installs `library`."""
    require_extra(library, extra, path)
    size = os.path.getsize(path)
    timeout, memory = 60 + size / 20_000, (4 << 30) + 500 * size
    arguments = library, extra, tessellate, path
    return isolated(_read_in_child, *arguments, library=library, timeout=timeout, memory=memory, progress=progress)


def _read_in_child(library: str, extra: str, tessellate: Tessellator, path: Path, progress: Progress) -> Model:
    warnings: list[str] = []
    text = read_text(path, warnings).lstrip()
    # Both libraries would silently draw whatever remains of a truncated file.
    if not re.search(r"ISO-10303-21\s*;", text[:_END_SEARCH_LENGTH], re.IGNORECASE):
        raise damaged(f'the file is not {extra.upper()} text: it does not start with "ISO-10303-21;"')
    if not re.search(r"END-ISO-10303-21", text[-_END_SEARCH_LENGTH:], re.IGNORECASE):
        raise damaged('the file is cut short: it does not end with "END-ISO-10303-21;"')
    _check_references(text, progress)
    try:
        module = importlib.import_module(library)
    except ImportError as error:
        raise missing_extra(library, extra, path, f"cannot be loaded ({error})") from None
    model = tessellate(module, text, progress)
    model.warnings[:0] = warnings
    return model


def _check_references(text: str, progress: Progress) -> None:
    """Refuse a reference to a missing entity. The libraries would silently skip the face or solid that needs it."""
    progress("Reading the model", None)
    code = re.sub(r"'[^']*'|/\*.*?(?:\*/|\Z)", "", text, flags=re.DOTALL)  # without strings and comments
    defined = set(re.findall(r"#0*(\d+)\s*=", code))
    missing = next((match[1] for match in re.finditer(r"#0*(\d+)", code) if match[1] not in defined), None)
    if missing not in (None, "0"):
        raise damaged(f"entity #{missing} is used, but is not defined")
