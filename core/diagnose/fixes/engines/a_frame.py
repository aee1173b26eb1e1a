"""Code for A-Frame: the properties of its components, and three.js code for what they lack."""

import re
from dataclasses import replace
from typing import Any

from ....scene import Draw, Handle
from ....scene.formats import DepthFormat
from ....scene.state import Cull
from .engine import Lines, NoSettingError
from .page_library import PageLibrary, boolean, object_literal
from .text import indented, literal, number
from .three import Three

_SCENE = 'document.querySelector("a-scene")'
_MATERIAL_COMPONENT = "material"
_RENDERER_OPTIONS = ("logarithmicDepthBuffer", "stencil")
_SIDES = {Cull.NONE: "double", Cull.BACK: "front", Cull.FRONT: "back"}
"""The side that is kept."""


class AFrame(PageLibrary, Three):
    """A handle is a selector, and a path from that element's group. Its slot marks a component's material."""

    name = "A-Frame"

    def handle(self, draw: Draw) -> Handle:
        """An empty path stands for the element's own mesh, since its group draws nothing."""
        handle = super().handle(draw)
        return replace(handle, slot=None, path=(), alone=True) if handle.slot == _MATERIAL_COMPONENT else handle

    def _find_object(self, handle: Handle) -> str:
        path = "".join(f".children[{child}]" for child in handle.path)
        return _find_element(handle) + (f".object3D{path}" if path else '.getObject3D("mesh")')

    def _loop_over(self, handles: list[Handle]) -> Lines:
        return [f"for (const mesh of [{', '.join(map(self._find_object, handles))}]) {{"]

    def _renderer_option(self, option: str) -> Lines:
        if not option.startswith(_RENDERER_OPTIONS):
            raise NoSettingError
        return ["// Add this to the scene's element:", f'<a-scene renderer="{option}">']

    def _once(self, lines: Lines) -> Lines:
        if any(re.search(r"\b(scene|camera|renderer)\.", line) for line in lines):
            lines = ["{", *indented([f"const {{ object3D: scene, camera, renderer }} = {_SCENE};", *lines]), "}"]
        return ["// Once the scene and its models have loaded:", *lines]

    def _each_frame(self, lines: Lines) -> Lines:
        return self._once(["scene.onBeforeRender = () => {", *indented(lines), "};"])

    def _own_target(self, depth: DepthFormat) -> Lines:
        raise NoSettingError  # the scene's element calls renderer.render itself

    def projection(self, planes: dict[str, float]) -> Lines:
        values = object_literal(self.plane_values(planes))
        lines = ["// Once the scene has loaded:", f'{_SCENE}.camera.el.setAttribute("camera", {values});']
        return [*self._reversal(), *(lines if planes else [])]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        """The component would overwrite its own properties, if they were set on the three.js material."""
        settings = {key: found for key, value in forward_values.items() if (found := _component_property(key, value))}
        if draws is None or not settings:
            return super().state(draws, values, forward_values)
        lines, others = self._set_components(draws, dict(settings.values()))
        owned = [draw for draw in draws if self._has_component(draw)]
        rest = {key: value for key, value in forward_values.items() if key not in settings}
        return lines + super().state(owned, values, rest) + super().state(others, values, forward_values)

    def make_opaque(self, draws: list[Draw]) -> Lines:
        opaque = {"transparent": "false", "opacity": "1", "blending": '"normal"', "depthWrite": "true"}
        lines, others = self._set_components(draws, opaque)
        return lines + super().make_opaque(others)

    def remove(self, draws: list[Draw]) -> Lines:
        lines, others = self._set_components(draws, {"visible": "false"})
        return lines + super().remove(others)

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        note = (
            '// To sort all transparent objects by distance instead: <a-scene renderer="sortTransparentObjects: true">'
        )
        return super().draw_after(draws, after) + [note] * all(draw.blended for draw in (*draws, after))

    def _has_component(self, draw: Draw) -> bool:
        return super().handle(draw).slot == _MATERIAL_COMPONENT

    def _set_components(self, draws: list[Draw], properties: dict[str, str]) -> tuple[Lines, list[Draw]]:
        """Set the material component of the draws that have one. Also returns the other draws."""
        elements = dict.fromkeys(_find_element(self.handle(draw)) for draw in draws if self._has_component(draw))
        lines = [f'{element}.setAttribute("material", {object_literal(properties)});' for element in elements]
        return lines and self._once(lines), [draw for draw in draws if not self._has_component(draw)]


def _find_element(handle: Handle) -> str:
    selector = literal(handle.name)
    return (
        f"document.querySelectorAll({selector})[{handle.nth}]" if handle.nth else f"document.querySelector({selector})"
    )


def _component_property(key: str, value: Any) -> tuple[str, str] | None:
    match key:
        case "test" | "mask":
            return "depthTest" if key == "test" else "depthWrite", boolean(value)
        case "alpha_cutoff" if value:
            return "alphaTest", number(value)
        case "cull" if value in _SIDES:
            return "side", literal(_SIDES[value])
        case _:
            return None
