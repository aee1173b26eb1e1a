"""The engines and libraries of desktop programs."""

from .engine import Engine
from .godot import Godot
from .unity import Unity

DESKTOP_ENGINES: tuple[type[Engine], ...] = Godot, Unity
