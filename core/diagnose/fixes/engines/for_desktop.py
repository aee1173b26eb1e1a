"""The engines and libraries of desktop programs."""

from ....scene import Scene
from ...analysis.libraries import library_of
from .engine import Engine
from .godot import Godot
from .love import Love
from .panda3d import Panda3D
from .pygfx import Pygfx
from .pyqtgraph import PyQtGraph
from .pyvista import PyVista
from .unity import Unity
from .ursina import Ursina
from .vispy import Vispy
from .vtk import Vtk

DESKTOP_ENGINES: tuple[type[Engine], ...] = Godot, Unity
"""These are offered for any scene but a page."""
LIBRARIES: tuple[type[Engine], ...] = Ursina, Panda3D, PyQtGraph, PyVista, Vtk, Vispy, Love, Pygfx
"""These are offered only for a program that uses them. Each comes before the one that it is built on."""


def libraries_for(scene: Scene) -> list[type[Engine]]:
    """The library that drew the scene, and any that it is built on."""
    name = library_of(scene)
    return [base for own in LIBRARIES if own.name == name for base in LIBRARIES if issubclass(own, base)]
