"""Code for MapLibre GL JS. It assumes that `map` is in scope, and that its style has loaded.

A style sets no depth state. It has only the order of its layers, their opacity, and the mode of a custom layer.
"""

from typing import Any

from ....scene import Draw
from .engine import Lines, NoSettingError
from .page_library import PageLibrary
from .text import literal

_DRAWN_TOP_DOWN = ("fill", "background")
"""Where they are opaque, layers of these types are drawn before all others, and in the reverse of their order."""


class MapLibre(PageLibrary):
    """A handle is a layer's id. Its slot is the layer's type."""

    name = "MapLibre"

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        """A custom layer in "2d" mode has one flat depth, which it tests and does not write."""
        is_flat = draws and all(draw.state.range[0] == draw.state.range[1] for draw in draws)
        if not (draws and is_flat and "range" in values and values.keys() <= {"range", "mask"}):
            raise NoSettingError
        return [
            line
            for layer in self._layers(draws, "custom")
            for line in (f"// Add to the custom layer {layer}:", 'renderingMode: "3d",')
        ]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        """Other types of layer write no depth, whatever their opacity."""
        layers = self._layers(draws, "fill-extrusion")
        return [f'map.setPaintProperty({layer}, "fill-extrusion-opacity", 1);' for layer in layers]

    def remove(self, draws: list[Draw]) -> Lines:
        chosen = {draw.name for draw in draws}
        handles = set(map(self.handle, draws))
        if any(draw.name not in chosen and handles & set(draw.handles) for _, draw in self.before.draws()):
            raise NoSettingError  # only some tiles of the layer
        return [f'map.setLayoutProperty({layer}, "visibility", "none");' for layer in self._layers(draws)]

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        layers, (last,) = self._layers(draws), self._layers([after])
        if last in layers or any(self.handle(draw).slot in _DRAWN_TOP_DOWN and not draw.blended for draw in draws):
            raise NoSettingError
        return [
            f"for (const id of [{', '.join(reversed(layers))}]) {{",
            "  const others = map.getLayersOrder().filter((it) => it !== id);",
            f"  map.moveLayer(id, others[others.indexOf({last}) + 1]);",
            "}",
        ]

    def _layers(self, draws: list[Draw], required_type: str | None = None) -> list[str]:
        """The ids, as code."""
        handles = dict.fromkeys(map(self.handle, draws))
        if required_type and any(handle.slot != required_type for handle in handles):
            raise NoSettingError
        return [literal(handle.name) for handle in handles]
