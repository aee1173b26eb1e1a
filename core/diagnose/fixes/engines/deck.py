"""Code for deck.gl: props to add to a layer. It assumes that `deckgl` is the `Deck`, and `layers` its layers."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

from ....scene import Draw, Handle
from ....scene.state import Cull, Func
from .engine import Lines, NoSettingError, camel_case
from .page_library import PageLibrary, boolean, object_literal
from .text import literal, number

_KEEPS_COLOR = {
    "blend": "true",
    **{f"blend{part}SrcFactor": '"zero"' for part in ("Color", "Alpha")},
    **{f"blend{part}DstFactor": '"one"' for part in ("Color", "Alpha")},
    **{f"blend{part}Operation": '"add"' for part in ("Color", "Alpha")},
}
_BEFORE_USE = "// Before `layers` is given to deck.gl:"


class Deck(PageLibrary):
    """A handle names the page's layer. Its slot is the class that draws, and then its key in `_subLayerProps`."""

    name = "deck.gl"

    def projection(self, planes: dict[str, float]) -> Lines:
        if self.was_reversed != self.is_reversed:
            raise NoSettingError
        values = {f"{key}{end}": value for key, value in self.plane_values(planes).items() for end in ("Z", "")}
        return [
            "// Give these props to the view. A map or a globe takes those that end in Z, and other views the rest.",
            f"deckgl.setProps({{ views: deckgl.getViews().map((view) => view.clone({object_literal(values)})) }});",
        ] * bool(values)

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        draws = [draw for _, draw in self.before.draws() if draw.handles] if draws is None else draws
        parameters, props = {}, {}
        for key, value in values.items():
            match key:
                case "test" | "func":  # "always" turns the test off, and any other func turns it on
                    func = values.get("func", Func.LEQUAL) if values.get("test", True) else Func.ALWAYS
                    parameters["depthCompare"] = literal(re.sub(r"\B(?=[A-Z])", "-", camel_case(func)).lower())
                case "mask":
                    parameters["depthWriteEnabled"] = boolean(value)
                case "cull" if value is not Cull.BOTH:
                    parameters["cullMode"] = literal(value.name.lower())
                case "front":
                    parameters["frontFace"] = literal(value.name.lower())
                case "offset":
                    props["getPolygonOffset"] = "() => [{:.7g}, {:.7g}]".format(*(it + 0.0 for it in values[key]))
                case "alpha_cutoff" if value and all(_class_of(self.handle(draw)) == "IconLayer" for draw in draws):
                    props["alphaCutoff"] = number(values[key])
                case _:
                    raise NoSettingError
        return self._props(draws, ({"parameters": object_literal(parameters)} if parameters else {}) | props)

    def make_opaque(self, draws: list[Draw]) -> Lines:
        lines = self._props(draws, {"opacity": "1", "parameters": "{ blend: false, depthWriteEnabled: true }"})
        return [*lines, "// The page shows through any colour whose alpha is below 255."]

    def remove(self, draws: list[Draw]) -> Lines:
        return self._props(draws, {"visible": "false"})

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        parameters = object_literal({"depthWriteEnabled": "true", **_KEEPS_COLOR})
        return [
            _BEFORE_USE,
            f"for (const id of {self._ids(draws)}) {{",
            f"  const depthOnly = {parameters};",
            "  const at = layers.findIndex((it) => it.id === id);",
            "  const parameters = { ...layers[at].props.parameters, ...depthOnly };",
            "  layers.splice(at, 0, layers[at].clone({ id: `${id} depth`, pickable: false, parameters }));",
            "}",
        ]

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self._move(draws, "0")

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        last = self.handle(after).name
        if any(self.handle(draw).name == last for draw in draws):  # the order of sublayers is fixed
            raise NoSettingError
        return self._move(draws, f"layers.findIndex((it) => it.id === {literal(last)}) + 1")

    def _move(self, draws: list[Draw], place: str) -> Lines:
        return [
            _BEFORE_USE,
            f"for (const id of {self._ids(draws[::-1])}) {{",
            "  const [moved] = layers.splice(layers.findIndex((it) => it.id === id), 1);",
            f"  layers.splice({place}, 0, moved);",
            "}",
        ]

    def _ids(self, draws: list[Draw]) -> str:
        return f"[{', '.join(dict.fromkeys(literal(self.handle(draw).name) for draw in draws))}]"

    def _props(self, draws: list[Draw], props: dict[str, str]) -> Lines:
        """A change to some of a layer's sublayers is made to those only."""
        drawn: dict[str, set[str]] = defaultdict(set)
        for _, draw in self.before.draws():
            with suppress(NoSettingError):
                drawn[self.handle(draw).name].add(_sublayer_of(self.handle(draw)))
        lines = []
        for name, handles in self.group_handles(draws, lambda it: it.name).items():
            keys = list(dict.fromkeys(map(_sublayer_of, handles)))
            lines.append(f"// Add to the props of the layer {literal(name)}:")
            if "" in keys or (set(keys) == drawn[name] and "alphaCutoff" not in props):
                lines += [f"{prop}: {value}," for prop, value in props.items()]
            else:
                lines.append(
                    f"_subLayerProps: {object_literal({literal(key): object_literal(props) for key in keys})},"
                )
        return lines


def _class_of(handle: Handle) -> str:
    return str(handle.slot).partition(" ")[0]


def _sublayer_of(handle: Handle) -> str:
    return str(handle.slot).partition(" ")[2]
