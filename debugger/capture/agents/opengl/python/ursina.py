"""Ursina: the object being drawn is the Entity that holds Panda3D's node."""

from __future__ import annotations

import sys

from .drawn import Drawn
from .panda import Graph, find_node, lookup
from .variables import attributes_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any


def find_in_ursina(frames: list[FrameType], native: dict[str, int]) -> Drawn | None:
    return find_node(_Entities, frames, native) if "ursina.entity" in sys.modules else None


class _Entities(Graph):
    library = "Ursina"

    def __init__(self, key: tuple[int, int], setup: Any, held: dict[int, str]) -> None:
        scene = attributes_of(sys.modules["ursina"].scene)
        entities = scene.get("entities") or scene.get("_entities", ())
        self._indices = {id(entity): index for index, entity in enumerate(entities)}
        super().__init__(key, setup, held)

    def describe_lens(self, setup: Any) -> str:
        lenses = attributes_of(sys.modules["ursina"].camera)
        for name in ("perspective_lens", "orthographic_lens", "ui_lens"):
            if getattr(lenses.get(name), "this", None) == setup.get_lens().this:
                return f"camera.{name}"
        return super().describe_lens(setup)

    def describe(self, line: list[Any]) -> Drawn:
        path = next((path for path in line if path.has_python_tag("Entity")), None)
        if path is None:
            return Drawn(self.library, super().describe(line).name, view=self.view)
        entity = path.get_python_tag("Entity")
        kind, variable = type(entity).__name__, self.held.get(path.get_key(), "")
        name = "" if path.name.replace("_", "") == kind.lower().replace("_", "") else path.name  # the default
        is_unique = bool(name) and self.name_counts.get(name) == 1
        expression = variable
        if not expression and is_unique and lookup(name) and line[-1].name == "render":
            expression = f"scene{lookup(name)}.getPythonTag('Entity')"
        if not expression and id(entity) in self._indices:
            expression = f"scene.entities[{self._indices[id(entity)]}]"
        return Drawn(self.library, name if is_unique else variable or name, kind, expression, self.view)
