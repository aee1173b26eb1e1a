"""Code for VTK, in Python. An actor has no depth test, func or order of its own."""

import math
from typing import Any

from ....scene import Clear, Draw
from ....scene.state import Cull
from ...analysis.libraries import view_of
from ..candidate import round_safely
from .engine import Lines, NoSettingError
from .python_library import PythonLibrary, checked
from .text import components, number

_OFFSET_UNIT = 1 / 65000
"""VTK's shader adds this much depth for each unit of offset, whatever the buffer's format."""
_LEAST_TOLERANCE = 0.001
"""By default, VTK keeps the near plane at no less than this fraction of the far one."""


class Vtk(PythonLibrary):
    name = "VTK"
    reset_range = "ResetCameraClippingRange()"
    set_range = "GetActiveCamera().SetClippingRange({})"

    def keep_depth(self, clear: Clear) -> Lines:
        place = next(number for number, step in enumerate(self.before.steps) if step == clear)
        views = (view_of(draw) for number, draw in self.before.draws() if number > place)
        return [f"{checked(next(filter(None, views), ''))}.PreserveDepthBufferOn()"]

    def projection(self, planes: dict[str, float]) -> Lines:
        """VTK resets the range whenever the user moves the camera. Then only the tolerance holds the near plane."""
        (near, far), old, renderer = self.new_planes(planes), self.before.camera, self.view()
        assert old
        if math.isinf(far):
            raise NoSettingError
        is_wider, lines = near <= old.near and far >= old.far, []
        if not old.orthographic and (near > old.near or near / far < _LEAST_TOLERANCE):
            lines = [f"{renderer}.SetNearClippingPlaneTolerance({number(round_safely(near / far, up=False))})"]
        if is_wider:
            return [*lines, f"{renderer}.{self.reset_range}  # after each move of the camera or of an actor"]
        return [*lines, f"{renderer}.{self.set_range.format(components((near, far)))}"]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        calls = [call for text in self.material_settings(values, self._setting) for call in text.split("\n")]
        return self._on_actors(draws, calls)

    def make_opaque(self, draws: list[Draw]) -> Lines:
        return self._on_actors(draws, ["GetProperty().SetOpacity(1)", "ForceOpaqueOn()"])

    def remove(self, draws: list[Draw]) -> Lines:
        return self._on_actors(self.whole_objects(draws), ["VisibilityOff()"])

    def _on_actors(self, draws: list[Draw] | None, calls: Lines) -> Lines:
        return self.for_each(draws, lambda actor: [f"{actor}.{call}" for call in calls])

    def _setting(self, key: str, value: Any) -> str | None:
        match key:
            case "offset":
                factor, units = value
                depth = self.before.framebuffer.depth
                step = 2.0**-24 if depth.is_float else 2.0**-depth.bits  # float32's is at most that, below 1
                units = math.copysign(math.ceil(abs(units) * step / _OFFSET_UNIT), units)
                return (
                    "GetMapper().SetResolveCoincidentTopologyToPolygonOffset()  # this is for all mappers\n"
                    f"GetMapper().SetRelativeCoincidentTopologyPolygonOffsetParameters({components((factor, units))})"
                )
            case "alpha_cutoff" if value:
                tag, test = "//VTK::Coincident::Impl", f"if (gl_FragData[0].a < {number(value)}) discard;"
                replacement = f'"{tag}", True, "{test}\\n{tag}", False'
                return f"GetShaderProperty().AddFragmentShaderReplacement({replacement})\nForceOpaqueOn()"
            case "cull" if value in (Cull.NONE, Cull.BACK, Cull.FRONT):
                return self.culling(value)
            case _:
                return None

    def culling(self, cull: Cull) -> str:
        sides = Cull.BACK, Cull.FRONT
        return "\n".join(f"GetProperty().Set{side.name.title()}faceCulling({cull is side})" for side in sides)
