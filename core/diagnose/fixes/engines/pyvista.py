"""Code for PyVista. Its objects are VTK's, so it takes VTK's calls where it has none of its own."""

from ....scene.state import Cull
from .vtk import Vtk


class PyVista(Vtk):
    name = "PyVista"
    reset_range = "reset_camera_clipping_range()"
    set_range = "camera.clipping_range = {}"

    def culling(self, cull: Cull) -> str:
        return f'prop.culling = "{cull.name.lower()}"'
