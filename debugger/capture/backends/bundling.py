"""Bundles an agent's ES modules into the single script that Frida or a browser loads."""

import json
import threading
from contextlib import suppress
from functools import cache
from typing import Any

from .process import AGENTS_FOLDER, missing_extra

_lock = threading.Lock()


def require_frida() -> Any:
    try:
        import frida
    except ImportError:
        raise missing_extra() from None
    if not hasattr(frida, "DeviceManager"):  # an old version, installed for another tool
        raise missing_extra()
    return frida


def agent_script(name: str, settings: dict[str, Any]) -> str:
    """Return the script of the agent in `agents/<name>`. It defines no globals, so a page cannot see its settings."""
    with _lock:
        return f"(SETTINGS => {{\n{_bundle(name)}\n}})({json.dumps(settings)});"


def bundle_ahead(name: str) -> None:
    """For a thread of its own, while the program is being started. An error is left for `agent_script` to raise."""
    with _lock, suppress(Exception):
        _bundle(name)


@cache
def _bundle(name: str) -> str:
    options = {"bundle_format": "iife", "type_check": "none", "source_maps": "omitted"}
    entry = AGENTS_FOLDER / name / "main.js"
    return require_frida().Compiler().build(str(entry), project_root=str(AGENTS_FOLDER), **options)
