"""The code generators: one file for each engine."""

from ....scene import Api, Origin, Scene
from .engine import Engine
from .for_desktop import DESKTOP_ENGINES, libraries_for
from .for_pages import PAGE_ENGINES
from .opengl import OpenGl, WebGl
from .vulkan import Vulkan
from .webgpu import WebGpu, webgpu_for

ENGINES: tuple[type[Engine], ...] = OpenGl, *PAGE_ENGINES, *DESKTOP_ENGINES, WebGl, WebGpu, Vulkan
_WITHOUT_WEBGL_CODE = "three.js", "react-three-fiber", "A-Frame", "Babylon.js"


def engines_for(scene: Scene) -> tuple[list[type[Engine]], bool]:
    """Return the engines that a scene's fixes are written for, and whether only the first that has code is offered.

    A captured program's own library is first, and no other scene gets that code. A page gets no other engine's code
    but its API's. A WebGPU program gets that only as a fallback, as does a page of three.js or Babylon.js.
    """
    own = [*libraries_for(scene), *(engine for engine in PAGE_ENGINES if engine.name == scene.engine)]
    if scene.api is not Api.OPENGL:
        is_capture = scene.origin is Origin.CAPTURE
        desktop = [
            engine for engine in DESKTOP_ENGINES if is_capture and scene.title.lower().startswith(engine.name.lower())
        ]
        return [*own, *desktop, Vulkan if scene.api is Api.VULKAN else webgpu_for(scene)], not desktop
    if scene.engine:
        return [*own, WebGl], scene.engine in _WITHOUT_WEBGL_CODE
    return [*own, *ENGINES], False
