"""Code for Godot 4, as GDScript."""

import math
from collections.abc import Callable
from typing import Any

from ....scene import Draw, Handle
from ....scene.state import Cull
from .engine import EXPORT_AGAIN, FOUND_BY_ORDER, ClearChange, Engine, Lines, NoSettingError
from .text import components, indented, literal, number

_CULLS = {Cull.NONE: "DISABLED", Cull.BACK: "BACK", Cull.FRONT: "FRONT"}
_WRITE_DEPTH = "material.depth_draw_mode = BaseMaterial3D.DEPTH_DRAW_OPAQUE_ONLY"
_DEPTH_ONLY_SHADER = (
    "shader_type spatial; render_mode unshaded, cull_disabled, depth_draw_always; void fragment() { ALPHA = 0.0; }"
)


class Godot(Engine):
    name = "Godot"
    comment_prefix = "#"
    pre_pass_sets_func = True

    def projection(self, planes: dict[str, float]) -> Lines:
        if not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        return [f"camera.{key} = {number(value)}" for key, value in planes.items()]

    def clear(self, change: ClearChange) -> Lines:
        if not change.only_reversed or self.was_reversed == self.is_reversed:
            raise NoSettingError
        return []

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        lines = self.material_settings(forward_values, _material_setting)
        return lines and self._for_each_material(draws, lines)

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        return [
            *(self.comment(EXPORT_AGAIN) if moves_vertices else []),
            f"var origin := Vector3({components(origin)})",
            "for node in get_children():  # the camera too",
            "\tif node is Node3D:",
            "\t\tnode.global_position -= origin",
        ]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        settings = "transparency = BaseMaterial3D.TRANSPARENCY_DISABLED", "blend_mode = BaseMaterial3D.BLEND_MODE_MIX"
        return self._for_each_material(draws, [*(f"material.{it}" for it in settings), _WRITE_DEPTH])

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        """Godot's own TRANSPARENCY_ALPHA_DEPTH_PRE_PASS writes depth only where alpha is nearly 1."""
        lines = [
            "var depth_only := ShaderMaterial.new()",
            "depth_only.shader = Shader.new()",
            f'depth_only.shader.code = "{_DEPTH_ONLY_SHADER}"',
            "depth_only.render_priority = material.render_priority - 1",
            "material.next_pass = depth_only",
        ]
        return self._for_each_material(draws, lines)

    def remove(self, draws: list[Draw]) -> Lines:
        if any(self.handle(draw).slot is not None for draw in draws):
            raise NoSettingError
        return _for_each_mesh(list(dict.fromkeys(map(self.handle, draws))), ["mesh.mesh = null  # its children stay"])

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        """Godot can order only blended materials."""
        if not all(draw.blended for draw in draws):
            raise NoSettingError
        return self._for_each_material(draws, ["material.render_priority = 1"])

    def _for_each_material(self, draws: list[Draw] | None, body: Lines) -> Lines:
        def edited(surface: str) -> Lines:
            own = f"var material: BaseMaterial3D = mesh.get_active_material({surface}).duplicate()"
            return [own, *body, f"mesh.set_surface_override_material({surface}, material)"]

        if draws is None:
            surfaces = ["for surface in mesh.mesh.get_surface_count():", *indented(edited("surface"), "\t")]
            return ['for mesh in find_children("*", "MeshInstance3D", true, false):', *indented(surfaces, "\t")]

        def in_place(surface: str) -> Lines:
            return [f"var material: BaseMaterial3D = mesh.get_active_material({surface})", *body]

        return self.by_material(
            draws,
            lambda users: self._for_each_surface(users, in_place),
            lambda others: self._for_each_surface(others, edited),
        )

    def _for_each_surface(self, draws: list[Draw], body: Callable[[str], Lines]) -> Lines:
        lines = []
        for slot, handles in self.group_handles(draws, lambda handle: handle.slot or 0).items():
            surface = f"mesh.mesh.surface_find_by_name({literal(slot)})" if isinstance(slot, str) else str(slot)
            lines += _for_each_mesh(handles, body(surface))
        return lines


def _for_each_mesh(handles: list[Handle], body: Lines) -> Lines:
    lines = []
    if names := [handle.name for handle in handles if not handle.order]:
        find = "var mesh: MeshInstance3D = find_child(part.validate_node_name(), true, false)"
        lines += [f"for part in [{', '.join(map(literal, names))}]:", *indented([find, *body], "\t")]
    if orders := [handle.order for handle in handles if handle.order]:
        find_by_order = [
            'var meshes := model.find_children("*", "MeshInstance3D", true, false)',
            f'assert(meshes.size() == {orders[0][1]}, "The import has other meshes than the file.")',
            "var mesh: MeshInstance3D = meshes[index]",
        ]
        lines += [f"# {FOUND_BY_ORDER}", f"for index in {[index for index, _ in orders]}:"]
        lines += indented([*find_by_order, *body], "\t")
    return lines


def _material_setting(key: str, value: Any) -> str | None:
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
