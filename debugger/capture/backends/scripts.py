"""Bundles an agent's ES modules into the one script that Frida or a browser is given."""

import json
from functools import cache
from typing import Any

from .process import AGENTS_FOLDER, missing_extra


def require_frida() -> Any:
    try:
        import frida
    except ImportError:
        raise missing_extra() from None
    return frida


def agent_script(name: str, settings: dict[str, Any]) -> str:
    """It defines no global name, so a page's own scripts see neither the code nor the settings."""
    return f"(SETTINGS => {{\n{_bundle(name)}\n}})({json.dumps(settings)});"


@cache
def _bundle(name: str) -> str:
    options = {"bundle_format": "iife", "type_check": "none", "source_maps": "omitted"}
    entry = AGENTS_FOLDER / name / "main.js"
    return require_frida().Compiler().build(str(entry), project_root=str(AGENTS_FOLDER), **options)
