"""Code for react-three-fiber: props for what JSX declares, and three.js code in a hook for the rest."""

from dataclasses import replace
from typing import Any

from ....scene import Draw, Handle
from ....scene.formats import DepthFormat
from .engine import Lines, NoSettingError, list_names
from .page_library import PageLibrary, object_literal
from .text import indented
from .three import OPAQUE, Three


class ReactThreeFiber(PageLibrary, Three):
    """A handle is that of three.js. If the material is a JSX element, its slot is that element's tag."""

    name = "react-three-fiber"

    def handle(self, draw: Draw) -> Handle:
        handle = super().handle(draw)
        return replace(handle, slot=None) if isinstance(handle.slot, str) else handle

    def _renderer_option(self, option: str) -> Lines:
        if self.is_webgpu:  # the canvas's `gl` prop is then a function that makes the renderer
            return super()._renderer_option(option)
        return ["// Add this prop to the canvas:", f"<Canvas gl={{{{ {option} }}}} />"]

    def _once(self, lines: Lines) -> Lines:
        return [
            "// In a component after the objects, with `const { scene, camera, gl: renderer } = useThree()`:",
            *("useEffect(() => {", *indented(lines), "}, []);"),
        ]

    def _each_frame(self, lines: Lines) -> Lines:
        return ["// In a component inside the canvas:", "useFrame(({ gl: renderer }) => {", *indented(lines), "});"]

    def _own_target(self, depth: DepthFormat) -> Lines:
        return [
            "// In a component inside the canvas:",
            "const state = useThree();",
            "useFrame(useMemo(() => {",
            *indented(
                ["const { scene, camera, gl: renderer } = state;", *super()._own_target(depth), "return render;"]
            ),
            "}, [state.camera, state.size]), 1);",
        ]

    def projection(self, planes: dict[str, float]) -> Lines:
        note = "// Add this prop to the canvas. A camera of your own takes the same values as props."
        prop = [note, f"<Canvas camera={{{object_literal(self.plane_values(planes))}}} />"] if planes else []
        return [*self._reversal(), *prop]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        if draws is None or not forward_values or "front" in forward_values:  # that depends on the present side
            return super().state(draws, values, forward_values)
        settings = [self._material_properties(key, value) for key, value in forward_values.items()]
        if not all(settings):
            raise NoSettingError
        lines, others = self._props(draws, {name: value for it in settings for name, value in it.items()})
        return lines + super().state(others, values, forward_values)

    def make_opaque(self, draws: list[Draw]) -> Lines:
        lines, others = self._props(draws, OPAQUE)
        return lines + super().make_opaque(others)

    def remove(self, draws: list[Draw]) -> Lines:
        lines, others = self._props(draws, {"visible": "false"})
        return lines + super().remove(others)

    def _props(self, draws: list[Draw], properties: dict[str, str]) -> tuple[Lines, list[Draw]]:
        """Write props for the materials that are elements. Also returns the other draws."""
        props = " ".join(
            name if value == "true" else f"{name}={{{value}}}"
            for name, value in properties.items()
            if name != "needsUpdate"
        )
        lines, others = [], []
        for draw in draws:
            tag = super().handle(draw).slot
            if isinstance(tag, str) and tag.isidentifier():
                lines += [f"// Add these props to the material of {list_names([draw])}:", f"<{tag} {props} />"]
            else:
                others.append(draw)
        return lines, others
