"""The code generators: one file for each engine."""

from .engine import Engine
from .for_desktop import DESKTOP_ENGINES, libraries_for
from .for_pages import PAGE_ENGINES
from .opengl import OpenGl, WebGl

ENGINES: tuple[type[Engine], ...] = OpenGl, *PAGE_ENGINES, *DESKTOP_ENGINES, WebGl
__all__ = ["ENGINES", "WebGl", "libraries_for"]
