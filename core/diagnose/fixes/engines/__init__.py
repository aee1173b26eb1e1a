"""The code generators: one file for each engine."""

from .babylon import Babylon
from .engine import Engine
from .godot import Godot
from .opengl import OpenGl, WebGl
from .three import Three
from .unity import Unity

ENGINES: tuple[type[Engine], ...] = OpenGl, Three, Godot, Unity, Babylon, WebGl
__all__ = ["ENGINES", "WebGl"]
