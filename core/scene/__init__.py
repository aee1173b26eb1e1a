"""The scene: an immutable description of one frame, which every file and every capture is converted to.

An edit makes a new scene. That is how undo works, and how a fix is tried without changing the original.
"""

from .api import Api
from .clear import Clear, Load, LoadSource
from .draw import Color, Draw, Handle
from .framebuffer import STANDARD_SAMPLE_POSITIONS, Framebuffer
from .scene import Origin, Scene
from .step import LOAD_SOURCE_BY_CAVEAT, Step, load_source

__all__ = [
    "LOAD_SOURCE_BY_CAVEAT",
    "STANDARD_SAMPLE_POSITIONS",
    "Api",
    "Clear",
    "Color",
    "Draw",
    "Framebuffer",
    "Handle",
    "Load",
    "LoadSource",
    "Origin",
    "Scene",
    "Step",
    "load_source",
]
