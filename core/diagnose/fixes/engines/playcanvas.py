"""Code for PlayCanvas. It assumes that `pc` and `app` are in scope."""

from collections.abc import Callable
from typing import Any

from ....scene import Clear, Draw, Handle
from ....scene.state import Cull
from .engine import Lines, NoSettingError, camel_case
from .page_library import PageLibrary, boolean, draws_between
from .text import indented, literal, number

_LAYERS = "app.scene.layers.layerList.filter((it) => it.meshInstances.includes(instance))"
_BLENDED = "if (!material.transparent) material.blendType = pc.BLEND_NORMAL;"


class PlayCanvas(PageLibrary):
    """A handle names an entity. Its slot is the index of the mesh instance in the render component."""

    name = "PlayCanvas"

    def keep_depth(self, clear: Clear) -> Lines:
        if not (later := draws_between(self.before, clear)[1][:1]):
            raise NoSettingError
        lines = [f"for (const layer of {_LAYERS})", "  layer.clearDepthBuffer = false;"]
        note = f"// If a second camera draws {literal(later[0].name)}, turn off its `clearDepthBuffer` instead."
        return [note, *self._for_each_instance(later, lambda _: lines)]

    def projection(self, planes: dict[str, float]) -> Lines:
        if self.was_reversed != self.is_reversed:
            raise NoSettingError
        camera = 'app.root.findComponent("camera")'
        lines = [f"{camera}.{key}Clip = {value};" for key, value in self.plane_values(planes).items()]
        return lines and ["// If there are several cameras, take the one that draws this view.", *lines]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        lines = self.material_settings(values, _material_setting)
        if draws is None:
            every = "new Set(app.scene.layers.layerList.flatMap((it) => it.meshInstances).map((it) => it.material))"
            return [f"for (const material of {every}) {{", *indented([*lines, "material.update();"]), "}"]
        return self._for_each_material(draws, lines)

    def make_opaque(self, draws: list[Draw]) -> Lines:
        return self._for_each_material(draws, ["material.blendType = pc.BLEND_NONE;", "material.depthWrite = true;"])

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        lines = [
            "const material = instance.material.clone();",
            "material.redWrite = material.greenWrite = material.blueWrite = material.alphaWrite = false;",
            "material.depthWrite = true;",
            "material.update();",
            "const depthOnly = new pc.MeshInstance(instance.mesh, material, instance.node);",
            "const { skinInstance, morphInstance, drawBucket } = instance;",
            "Object.assign(depthOnly, { skinInstance, morphInstance, drawBucket });",
            "// It is sorted as if it were slightly farther, and so comes just before the instance.",
            "depthOnly.calculateSortDistance = (_, eye, ahead) =>",
            "  instance.aabb.center.clone().sub(eye).dot(ahead) + 0.001;",
            f"for (const layer of {_LAYERS})",
            "  layer.addMeshInstances([depthOnly], true);",
        ]
        return self._for_each_instance(draws, lambda _: lines)

    def remove(self, draws: list[Draw]) -> Lines:
        return self._for_each_instance(draws, lambda _: ["instance.visible = false; // the entity's children stay"])

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self._for_each_instance(draws, lambda _: ["instance.drawBucket = 255; // higher buckets come first"])

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        """A layer draws all blended materials last, whatever their bucket."""
        line = (
            f"instance.drawBucket = {_find_instance(self.handle(after))}.drawBucket - 1; // higher buckets come first"
        )
        unblended = [draw for draw in draws if after.blended and not draw.blended]
        return self._for_each_instance(draws, lambda _: [line]) + self._for_each_material(unblended, [_BLENDED])

    def _for_each_material(self, draws: list[Draw], body: Lines) -> Lines:
        own, body = "const material = instance.material;", [*body, "material.update();"]
        copy = "const material = (instance.material = instance.material.clone()); // others may use it too"
        return self.by_material(
            draws,
            lambda users: self._for_each_instance(users, lambda _: [own, *body]),
            lambda others: self._for_each_instance(others, lambda handle: [own if handle.alone else copy, *body]),
        )

    def _for_each_instance(self, draws: list[Draw], body: Callable[[Handle], Lines]) -> Lines:
        lines = []
        for handles in self.group_handles(draws, lambda it: it.alone).values():
            head = f"for (const instance of [{', '.join(map(_find_instance, handles))}]) {{"
            lines += [head, *indented(body(handles[0])), "}"]
        return lines


def _find_instance(handle: Handle) -> str:
    if not isinstance(handle.slot, int):
        raise NoSettingError
    name = literal(handle.name)
    entity = f'app.root.find("name", {name})[{handle.nth}]' if handle.nth else f"app.root.findByName({name})"
    return f"{entity}.render.meshInstances[{handle.slot}]"


def _material_setting(key: str, value: Any) -> str | None:
    match key:
        case "test" if not value:  # unlike OpenGL, it would go on writing depth
            return "material.depthTest = material.depthWrite = false;"
        case "test" | "mask":
            return f"material.{'depthTest' if key == 'test' else 'depthWrite'} = {boolean(value)};"
        case "func":
            return f"material.depthFunc = pc.FUNC_{camel_case(value).upper()};"
        case "color_mask":
            channels = " = ".join(f"material.{channel}Write" for channel in ("red", "green", "blue", "alpha"))
            return f"{channels} = {boolean(value)};"
        case "offset":
            return "material.slopeDepthBias = {:.7g};\nmaterial.depthBias = {:.7g};".format(*(it + 0.0 for it in value))
        case "alpha_cutoff" if value:
            return f"material.alphaTest = {number(value)};"
        case "front":
            return "material.cull = material.cull === pc.CULLFACE_BACK ? pc.CULLFACE_FRONT : pc.CULLFACE_BACK;"
        case "cull" if value is not Cull.BOTH:
            return f"material.cull = pc.CULLFACE_{value.name};"
        case _:
            return None
