"""Bundles an agent's ES modules into the single script that Frida or a browser loads."""

import json
from functools import cache
from typing import Any

from .process import AGENTS_FOLDER, missing_extra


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
    return f"(SETTINGS => {{\n{_bundle(name)}\n}})({json.dumps(settings)});"


@cache
def _bundle(name: str) -> str:
    options = {"bundle_format": "iife", "type_check": "none", "source_maps": "omitted"}
    entry = AGENTS_FOLDER / name / "main.js"
    return require_frida().Compiler().build(str(entry), project_root=str(AGENTS_FOLDER), **options)
