"""Godot 4, as GDScript."""

import math
from typing import Any

from ....scene import Draw
from ....scene.state import Cull
from .engine import Engine, Lines, NoSettingError, is_reversed
from .text import components, indented, literal, number

_CULLS = {Cull.NONE: "DISABLED", Cull.BACK: "BACK", Cull.FRONT: "FRONT"}


class Godot(Engine):
    name, comment = "Godot", "#"

    def projection(self, planes: dict[str, float]) -> Lines:
        if not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        return [f"camera.{key} = {number(value)}" for key, value in planes.items()]

    def clear(self, value: float, forward: float | None, unmasked: bool, unscissored: bool) -> Lines:
        if forward is not None or is_reversed(self.before) == is_reversed(self.after):
            raise NoSettingError
        return []

    def state(self, draws: list[Draw] | None, changed: dict[str, Any], forward: dict[str, Any]) -> Lines:
        lines = self.settings(forward, _setting)
        return lines and self._materials(draws, lines)

    def recentre(self, origin: tuple[float, ...], vertices: bool) -> Lines:
        return [
            *["# Vertices that are themselves this large must be exported again, less this origin."] * vertices,
            f"var origin := Vector3({components(origin)})",
            "for node in get_children():  # the camera too",
            "\tif node is Node3D:",
            "\t\tnode.global_position -= origin",
        ]

    def remove(self, draws: list[Draw]) -> Lines:
        if any(self.handle(draw).slot is not None for draw in draws):
            raise NoSettingError
        return _each([self.handle(draw).name for draw in draws], ["mesh.mesh = null  # its children stay"])

    def reorder(self, draws: list[Draw], after: Draw) -> Lines:
        """It can order only what is see-through."""
        if not all(draw.blended for draw in draws):
            raise NoSettingError
        return self._materials(draws, ["material.render_priority = 1"])

    def _materials(self, draws: list[Draw] | None, body: Lines) -> Lines:
        def edited(surface: str) -> Lines:
            own = f"var material: BaseMaterial3D = mesh.get_active_material({surface}).duplicate()"
            return [own, *body, f"mesh.set_surface_override_material({surface}, material)"]

        if draws is None:
            surfaces = ["for surface in mesh.mesh.get_surface_count():", *indented(edited("surface"), "\t")]
            return ['for mesh in find_children("*", "MeshInstance3D", true, false):', *indented(surfaces, "\t")]
        lines = []
        for slot, handles in self.grouped(draws, lambda it: it.slot or 0).items():
            surface = f"mesh.mesh.surface_find_by_name({literal(slot)})" if isinstance(slot, str) else str(slot)
            lines += _each([it.name for it in handles], edited(surface))
        return lines


def _each(names: list[str], body: Lines) -> Lines:
    find = "var mesh: MeshInstance3D = find_child(part.validate_node_name(), true, false)"
    return [f"for part in [{', '.join(map(literal, names))}]:", *indented([find, *body], "\t")]


def _setting(key: str, value: Any) -> str | None:
    match key:
        case "test":
            return f"material.no_depth_test = {'false' if value else 'true'}"
        case "mask":
            return f"material.depth_draw_mode = BaseMaterial3D.DEPTH_DRAW_{'ALWAYS' if value else 'DISABLED'}"
        case "alpha_cutoff" if value:
            mode = "material.transparency = BaseMaterial3D.TRANSPARENCY_ALPHA_SCISSOR"
            return f"{mode}\nmaterial.alpha_scissor_threshold = {number(value)}"
        case "cull" if value in _CULLS:
            return f"material.cull_mode = BaseMaterial3D.CULL_{_CULLS[value]}"
        case _:
            return None
