"""Chooses the engine whose code a card or a report gives for a fix."""

from typing import NamedTuple

from ...core.diagnose.analysis.libraries import library_of
from ...core.diagnose.fixes.engines.for_desktop import DESKTOP_ENGINES
from ...core.results.findings import Fix
from ...core.scene import Origin, Scene

_MODEL_ENGINE = "three.js"
"""A model has no engine. This one's code finds a part by its name in the file, which OpenGL calls cannot."""
_BUILT_ON_THREE = "react-three-fiber", "a-frame"


class Code(NamedTuple):
    engine: str
    text: str


def own_engine(scene: Scene) -> str:
    """The engine or library that the scene's owner uses, or most likely does. Empty for plain OpenGL."""
    if scene.origin is Origin.MODEL:
        return _MODEL_ENGINE
    # A desktop engine is known only by the name of its executable.
    program = scene.title.lower() if scene.origin is Origin.CAPTURE else ""
    by_name = (engine.name for engine in DESKTOP_ENGINES if program.startswith(engine.name.lower()))
    return scene.engine or library_of(scene) or next(by_name, "")


def code_in(fix: Fix, engine: str) -> Code | None:
    fitting = engine.lower(), *(_BUILT_ON_THREE if engine.lower() == "three.js" else ())
    return next((Code(name, text) for name, text in fix.code if name.lower() in fitting), None)
