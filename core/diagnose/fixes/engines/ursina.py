"""Code for Ursina. Where an Entity has no setting, its model takes Panda3D's, which its children do not inherit."""

from ....scene import Draw
from ....scene.formats import DepthFormat
from .engine import Lines, NoSettingError
from .panda3d import Panda3D
from .text import number


class Ursina(Panda3D):
    name = "Ursina"

    def node_of(self, expression: str) -> str:
        return f"{expression}.model"

    def may_be_dual(self, draw: Draw) -> bool:
        return True

    def depth_format(self, depth: DepthFormat) -> Lines:
        raise NoSettingError  # Ursina itself makes the buffer of a camera's shader

    def projection(self, planes: dict[str, float]) -> Lines:
        lines = super().projection(planes)
        if self.view() != "camera.perspective_lens":  # the camera's own planes are only those of this lens
            return lines
        note = self.comment("After any camera.shader is set, since that moves the near plane to 1:")
        lines = [f"camera.clip_plane_{key} = {number(value)}" for key, value in planes.items()]
        return [*note, *lines] if "near" in planes else lines

    def remove(self, draws: list[Draw]) -> Lines:
        return self.for_each(self.whole_objects(draws), lambda entity: [f"{entity}.visible_self = False"])

    def draw_last(self, objects: list[str], previous: str) -> Lines:
        return [f"{entity}.render_queue = {previous}.render_queue + {n}" for n, entity in enumerate(objects, 1)]
