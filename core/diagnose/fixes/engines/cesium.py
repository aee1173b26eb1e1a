"""Code for CesiumJS. It assumes that `Cesium` and `viewer` are in scope."""

from typing import Any

from ....scene import Clear, Draw, Handle
from ....scene.state import Cull, Func
from .engine import Lines, NoSettingError
from .page_library import PageLibrary, boolean, draws_between, object_literal
from .text import literal

_MARKERS = ("billboard", "label", "point")
_SHAPES = (
    "box",
    "corridor",
    "cylinder",
    "ellipse",
    "ellipsoid",
    "plane",
    "polygon",
    "polylineVolume",
    "rectangle",
    "wall",
)
_FUNCS = {Func.LEQUAL: "LESS_OR_EQUAL", Func.GEQUAL: "GREATER_OR_EQUAL", Func.NOTEQUAL: "NOT_EQUAL"}
_SOURCES = "[viewer, ...Array.from(viewer.dataSources, (_, at) => viewer.dataSources.get(at))]"


class Cesium(PageLibrary):
    """A handle's slot is "globe", "primitive" or a graphic of entities. Its name is empty for a batch of entities."""

    name = "Cesium"

    def keep_depth(self, clear: Clear) -> Lines:
        earlier = draws_between(self.before, clear)[0]
        if not any(handle.slot == "globe" for draw in earlier for handle in draw.handles):
            raise NoSettingError
        return ["viewer.scene.globe.depthTestAgainstTerrain = true;"]

    def projection(self, planes: dict[str, float]) -> Lines:
        if self.was_reversed != self.is_reversed:
            raise NoSettingError
        return [f"viewer.camera.frustum.{key} = {value};" for key, value in self.plane_values(planes).items()]

    def log_depth(self, far: float | None) -> Lines:
        return [f"viewer.scene.logarithmicDepthBuffer = {boolean(far is not None)};"]

    def projection_z_row(self, draws: list[Draw], z_row: tuple[float, ...]) -> Lines:
        return self.clip_z(draws, *z_row[2:])

    def clip_z(self, draws: list[Draw], a: float, b: float) -> Lines:
        """Only a marker has a depth that does not follow its distance, when its depth test is "disabled"."""
        if self.was_reversed != self.is_reversed:
            raise NoSettingError
        lines = self._for_each_graphic(draws, _MARKERS, "graphic.disableDepthTestDistance = 0;")
        return ["viewer.scene.minimumDisableDepthTestDistance = 0;", *lines]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        if draws is None:
            raise NoSettingError
        if values in ({"test": False}, {"func": Func.ALWAYS}) and self.handle(draws[0]).slot in _MARKERS:
            return self._for_each_graphic(draws, _MARKERS, "graphic.disableDepthTestDistance = Infinity;")
        settings = {}
        for key, value in values.items():
            match key:
                case "test" | "func":
                    func = values.get("func", draws[0].state.func)
                    test = {"enabled": boolean(values.get("test", draws[0].state.test))}
                    settings["depthTest"] = test | {"func": f"Cesium.DepthFunction.{_FUNCS.get(func, func.name)}"}
                case "offset":
                    factor, units = (f"{part + 0.0:.7g}" for part in value)
                    settings["polygonOffset"] = {"enabled": boolean(any(value)), "factor": factor, "units": units}
                case "cull" if value is Cull.NONE:
                    settings["cull"] = {"enabled": "false"}
                case _:  # an appearance overrides the depth mask
                    raise NoSettingError
        state = object_literal({name: object_literal(setting) for name, setting in settings.items()})
        return self._appearance_option(draws, f"renderState: {state},")

    def make_opaque(self, draws: list[Draw]) -> Lines:
        if self.handle(draws[0]).slot == "primitive":
            return self._appearance_option(draws, "translucent: false,")
        line = "graphic.material.color = graphic.material.color?.getValue(viewer.clock.currentTime).withAlpha(1);"
        return self._for_each_graphic(draws, _SHAPES, line)

    def remove(self, draws: list[Draw]) -> Lines:
        return self._for_each_graphic(draws, (*_MARKERS, *_SHAPES, "model", "polyline"), "graphic.show = false;")

    def _appearance_option(self, draws: list[Draw], option: str) -> Lines:
        lines = []
        for handle in self._handles(draws, ("primitive",)):
            lines += [f"// Add to the options of the appearance of the primitive {literal(handle.name)}:", option]
        return lines

    def _for_each_graphic(self, draws: list[Draw], kinds: tuple[str, ...], line: str) -> Lines:
        lines = []
        for handle in self._handles(draws, kinds):
            if not handle.name and handle.slot not in _MARKERS:  # which entities share the batch is not known
                raise NoSettingError
            is_named = f" && [entity.name, entity.id].includes({literal(handle.name)})" if handle.name else ""
            lines += [
                f"for (const entity of {_SOURCES}.flatMap((it) => it.entities.values)) {{",
                f"  const graphic = entity.{handle.slot};",
                f"  if (graphic{is_named}) {line}",
                "}",
            ]
        return lines

    def _handles(self, draws: list[Draw], kinds: tuple[str, ...]) -> list[Handle]:
        handles = list(dict.fromkeys(map(self.handle, draws)))
        if any(handle.slot not in kinds for handle in handles):
            raise NoSettingError
        return handles
