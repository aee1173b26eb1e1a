"""Puts a recorder's JavaScript files together."""

import json
import re
from functools import cache

from .process import GUEST_FOLDER

_COMMON = "changes", "state", "alone", "uniforms", "recognition", "edits"


@cache
def script(folder: str, names: str) -> str:
    """The files that all recorders share, then those, with the constants that they name as `GL`."""
    from OpenGL import GL

    files = [*(f"common/{name}" for name in _COMMON), *(f"{folder}/{name}" for name in names.split())]
    text = "\n".join((GUEST_FOLDER / f"{file}.js").read_text("utf-8") for file in files)
    constants = {name: int(getattr(GL, f"GL_{name}")) for name in re.findall(r"\bGL\.(\w+)", text)}
    return f"const GL = {json.dumps(constants)};\n{text}"
