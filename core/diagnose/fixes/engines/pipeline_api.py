"""The base class for WebGPU and Vulkan, in which state belongs to a pipeline and a clear to a render pass.

The code sets fields of descriptors, which it calls by their usual names. Each block starts with a comment on where it
goes. A subclass says which fields those are, and how its language sets them.
"""

import math
from collections.abc import Mapping
from typing import Any

from ....results.document import NO_LIMITS, FixLimits
from ....scene import Clear, Draw, Origin, Scene
from ....scene.formats import DepthFormat
from ....scene.state import Clip
from ...vocabulary import VOCABULARIES
from .engine import ClearChange, Engine, Lines, NoSettingError, list_names
from .text import components, literal, number

Fields = Mapping[str, Mapping[str, Any]]
"""For each descriptor, the new values of its fields."""


class PipelineApi(Engine):
    position: str
    """The vertex shader's clip position."""
    frag_depth: str
    window_depth: str
    """The depth that the rasteriser gives a fragment shader."""
    clip_w: str
    vector: str

    def __init__(self, before: Scene, after: Scene, limits: FixLimits = NO_LIMITS) -> None:
        if before.origin is Origin.CAPTURE and before.api is not self.api:
            raise NoSettingError
        super().__init__(before, after, limits)
        self.words = VOCABULARIES[self.api or before.api]

    # What a subclass provides.

    def assign(self, fields: Fields) -> Lines:
        raise NotImplementedError

    def pipeline_fields(self, key: str, value: Any) -> Fields:
        """The fields behind a key of the state."""
        raise NotImplementedError

    def format_lines(self) -> Lines:
        raise NotImplementedError

    def viewport_depth(self, low: float, high: float) -> Lines:
        raise NotImplementedError

    def set_element(self, index: int, value: str) -> str:
        return f"projection[{index}] = {value};"

    def shader(self, where: str, *statements: str) -> Lines:
        return [*self.comment(where), *statements]

    # Buffers.

    def depth_format(self, depth: DepthFormat) -> Lines:
        if self.before.framebuffer.depth.bits:
            return self.format_lines()
        note = "The pass needs a depth attachment as large as its picture, and each of its pipelines a depth state."
        return [*self.comment(note), *self.format_lines()]

    def stencil_buffer(self) -> Lines:
        return [*self.format_lines(), *self.clear_stencil(0)]

    def attachment(self, fields: Fields, of: str = "the pass") -> Lines:
        return [*self.comment(f"In the depth attachment of {of}:"), *self.assign(fields)]

    def clear(self, change: ClearChange) -> Lines:
        return self.attachment(self.clear_fields(change.value))

    def clear_fields(self, value: float | None) -> Fields:
        """None keeps the depth."""
        raise NotImplementedError

    def keep_depth(self, clear: Clear) -> Lines:
        where = f"the pass that {literal(clear.name)} begins" if clear.name else "the later pass"
        return [
            *self.comment("The earlier pass must store its depth."),
            *self.attachment(self.clear_fields(None), where),
        ]

    def copy_depth(self) -> Lines:
        note = "Give this pass the depth attachment of the pass whose colour it gets. That pass must store its depth."
        return [*self.comment(note), *self.attachment(self.clear_fields(None))]

    # Projection and coordinates.

    def clip_control(self, clip: Clip) -> Lines:
        if clip is not Clip.ZERO_TO_ONE:
            raise NoSettingError
        return []

    def projection(self, planes: dict[str, float]) -> Lines:
        camera = self.after.camera
        assert camera
        a, b = camera.depth_terms(Clip.ZERO_TO_ONE)
        # Element 11 is 1 or -1, so the product suits a left-handed view and a right-handed one.
        slope = number(-a) if camera.orthographic else f"{number(a)} * projection[11]"
        order = "its 16 floats column by column" + ", for a view along -z" * camera.orthographic
        where = self.comment(f"In the projection matrix, for near {camera.near:g} and far {camera.far:g} ({order}):")
        return [*where, self.set_element(10, slope), self.set_element(14, number(b))]

    def projection_z_row(self, draws: list[Draw], z_row: tuple[float, ...]) -> Lines:
        if self.before.origin is not Origin.CAPTURE:  # only there does the row apply to the shader's result
            raise NoSettingError
        return self._vertex_z(draws, f"dot({self.position}, {self.vector}({components(z_row)}))")

    def clip_z(self, draws: list[Draw], a: float, b: float) -> Lines:
        return self._vertex_z(draws, f"{number(a)} * {self.position}.w + ({number(b)})")

    def _vertex_z(self, draws: list[Draw], value: str) -> Lines:
        if any(self.after.clip_of(draw.state) is not Clip.ZERO_TO_ONE for draw in draws):
            raise NoSettingError
        return self.shader(f"At the end of the vertex shader of {list_names(draws)}:", f"{self.position}.z = {value};")

    def combine_matrices(self) -> Lines:
        return self.comment("Multiply projection, view and model in float64, and upload only the product as float32.")

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        return self.comment(
            f"Subtract ({components(origin)}) from the eye, its target and every world position, in float64."
        )

    # Shaders.

    def define_depth(self, draws: list[Draw]) -> Lines:
        where = f"First in the fragment shader of {list_names(draws)}:"
        return self.shader(where, f"{self.frag_depth} = {self.window_depth};")

    def log_depth(self, far: float | None) -> Lines:
        if far is None:
            return self.comment(f"Remove the write to {self.words.frag_depth} from every fragment shader.")
        formula = f"log2(1.0 + {self.clip_w}) / log2(1.0 + {number(far)})"
        return self.shader("In the fragment shader of every draw:", f"{self.frag_depth} = {formula};")

    def depth_bias(self, draws: list[Draw], bias: float) -> Lines:
        where = f"In the fragment shader of {list_names(draws)}, after it has written the depth:"
        return self.shader(where, f"{self.frag_depth} += {number(bias)};")

    # Draws.

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        values, lines, names = dict(values), [], list_names(draws) if draws else "every draw"
        if values.pop("clip", None) is Clip.NEGATIVE_ONE_TO_ONE:
            raise NoSettingError
        if cutoff := values.pop("alpha_cutoff", None):
            where = f"In the fragment shader of {names}, once it has its colour:"
            lines += self.shader(where, f"if (color.a < {number(cutoff)}) {{ discard; }}")
        if depths := values.pop("range", None):
            lines += [
                *self.comment(f"In the viewport of {names} (restore it afterwards):"),
                *self.viewport_depth(*depths),
            ]
        return lines + self.pipeline(draws, *(self.pipeline_fields(key, value) for key, value in values.items()))

    def pipeline(self, draws: list[Draw] | None, *changes: Fields) -> Lines:
        merged: dict[str, dict[str, Any]] = {}
        for fields in changes:
            for descriptor, values in fields.items():
                merged.setdefault(descriptor, {}).update(values)
        where = f"{list_names(draws)} (a copy, if other draws use it)" if draws else "every draw"
        return [*self.comment(f"In the pipeline of {where}:"), *self.assign(merged)] if merged else []

    def make_opaque(self, draws: list[Draw]) -> Lines:
        lines = self.pipeline(draws, self.pipeline_fields("blend", False), self.pipeline_fields("mask", True))
        return [*self.comment("Draw what is opaque before what is blended."), *lines]

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        depth_only = self.pipeline(draws, self.pipeline_fields("color_mask", False), self.pipeline_fields("mask", True))
        note = f"Draw {list_names(draws)} twice: first with a second pipeline that has these changes, then as now."
        return [*self.comment(note), *depth_only[1:]]

    def sort_primitives(self, draw: Draw) -> Lines:
        return self.comment(
            f"Whenever {literal(draw.name)} or the camera moves, sort its primitives or its instances from back to "
            "front, and upload them again."
        )

    def shadow_offset(self, factor: float, units: float) -> Lines:
        fields = self.pipeline_fields("offset", (factor, units))
        return [*self.comment("In the pipelines that draw triangles into the shadow map:"), *self.assign(fields)]

    def match_vertices(self, draw: Draw, source: Draw) -> Lines:
        return self.comment(
            f"Draw {literal(draw.name)} with exactly the vertices and matrices of {literal(source.name)}, and declare "
            "the position invariant in both vertex shaders."
        )

    def remove(self, draws: list[Draw]) -> Lines:
        return self.comment(f"Delete the draw call of {list_names(draws)}: the same triangles are drawn already.")

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self.comment(f"Draw {list_names(draws)} first in the pass.")

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        return self.comment(f"Draw {list_names(draws)} after {literal(after.name)}.")


def whole_units(units: float) -> int:
    """Round a bias away from 0, so that it is no weaker."""
    return int(math.copysign(math.ceil(abs(units)), units))
