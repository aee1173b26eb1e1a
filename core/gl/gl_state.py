"""The context's state apart from its matrices, with OpenGL's initial values, and its conversion to a step's State."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..limits import MAX_CLIP_PLANES, MAX_LINE_OR_POINT_SIZE
from ..scene.state import Clip, Cull, Func, PolygonMode, Rect, State, Stencil, StencilOp, Winding
from . import constants as gl
from .enums import CAPABILITIES, ENUMS, POLYGON_OFFSET_CAPABILITIES

Rgba = tuple[float, float, float, float]

_MIN_STROKE = 0.01
"""The smallest line width and point size that a step is given, in pixels."""


class StencilFace(NamedTuple):
    """One face's stencil state as the program gave it. Unlike `Stencil`, it is not reduced to 8 bits."""

    func: int = gl.GL_ALWAYS
    ref: int = 0
    read: int = 255
    write: int = 255
    fail: int = gl.GL_KEEP
    depth_fail: int = gl.GL_KEEP
    depth_pass: int = gl.GL_KEEP


POLYGON_MODES = {gl.GL_FILL: PolygonMode.FILL, gl.GL_LINE: PolygonMode.LINE, gl.GL_POINT: PolygonMode.POINT}
OFFSET_CAPABILITY_OF_MODE = {
    mode: ENUMS[f"GL_POLYGON_OFFSET_{scene_value.name}"] for mode, scene_value in POLYGON_MODES.items()
}
CULL_OF_FACE = {gl.GL_BACK: Cull.BACK, gl.GL_FRONT: Cull.FRONT, gl.GL_FRONT_AND_BACK: Cull.BOTH}
CLIP_OF_DEPTH_MODE = {gl.GL_NEGATIVE_ONE_TO_ONE: Clip.NEGATIVE_ONE_TO_ONE, gl.GL_ZERO_TO_ONE: Clip.ZERO_TO_ONE}


@dataclass(frozen=True)
class GlState:
    enabled: frozenset[int] = frozenset({ENUMS["GL_DITHER"], gl.GL_MULTISAMPLE})
    func: int = gl.GL_LESS
    mask: bool = True
    range: tuple[float, float] = (0.0, 1.0)
    clear_value: float = 1.0
    offset: tuple[float, float] = (0.0, 0.0)
    offset_clamp: float = 0.0
    origin: int = gl.GL_LOWER_LEFT
    depth_mode: int = gl.GL_NEGATIVE_ONE_TO_ONE
    cull_face: int = gl.GL_BACK
    front_face: int = gl.GL_CCW
    polygon_mode: tuple[int, int] = (gl.GL_FILL, gl.GL_FILL)
    """The mode for front faces and the mode for back faces."""
    color_mask: tuple[bool, ...] = (True, True, True, True)
    viewport: Rect | None = None
    """None means the initial value, which is the whole framebuffer. The same holds for `scissor`."""
    scissor: Rect | None = None
    matrix_mode: int = gl.GL_MODELVIEW
    color: Rgba | None = None
    """None means that no colour has been set. The initial white does not distinguish one surface from another."""
    edge_flag: bool = True
    line_width: float = 1.0
    point_size: float = 1.0
    stencil: tuple[StencilFace, StencilFace] = (StencilFace(), StencilFace())
    """The state for front faces and the state for back faces."""
    clear_stencil: int = 0
    alpha_func: int = gl.GL_ALWAYS
    alpha_ref: float = 0.0
    clip_planes: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 0.0, 0.0),) * MAX_CLIP_PLANES
    """The plane equations, in eye space."""

    @property
    def stencil_faces(self) -> tuple[Stencil, Stencil]:
        front, back = (
            Stencil(Func(func), ref, read, write, *map(StencilOp, ops)) for func, ref, read, write, *ops in self.stencil
        )
        return front, back

    def to_step_state(self, size: tuple[int, int], clip: Clip) -> State:
        """Return the State of a step that is drawn now, into a framebuffer of that size and clip range."""
        enabled, full_rect = self.enabled, (0, 0, *size)
        # An upper-left origin mirrors the picture but not the facing. A scene keeps the mirror in its matrices.
        counter_clockwise = (self.front_face == gl.GL_CCW) == (self.origin == gl.GL_LOWER_LEFT)
        mode = self.polygon_mode[0] if len(set(self.polygon_mode)) == 1 else gl.GL_FILL
        front, back = self.stencil_faces if gl.GL_STENCIL_TEST in enabled else (None, None)
        has_offset = OFFSET_CAPABILITY_OF_MODE[mode] in enabled
        tests_alpha = gl.GL_ALPHA_TEST in enabled and self.alpha_func != gl.GL_ALWAYS
        # OpenGL rounds a point's size to whole pixels, unless the point is a sprite.
        point_size = min(self.point_size, MAX_LINE_OR_POINT_SIZE)
        point_size = point_size if gl.GL_POINT_SPRITE in enabled else float(max(math.floor(point_size + 0.5), 1))
        return State(
            test=gl.GL_DEPTH_TEST in enabled,
            func=Func(self.func),
            mask=self.mask,
            range=self.range,
            offset=self.offset if has_offset else (0.0, 0.0),
            offset_clamp=self.offset_clamp if has_offset else 0.0,
            clamp=gl.GL_DEPTH_CLAMP in enabled,
            cull=CULL_OF_FACE[self.cull_face] if gl.GL_CULL_FACE in enabled else Cull.NONE,
            color_mask=any(self.color_mask[:3]),
            front=Winding.CCW if counter_clockwise else Winding.CW,
            viewport=None if self.viewport == full_rect else self.viewport,
            scissor=(self.scissor or full_rect) if gl.GL_SCISSOR_TEST in enabled else None,
            clip=None if CLIP_OF_DEPTH_MODE[self.depth_mode] is clip else CLIP_OF_DEPTH_MODE[self.depth_mode],
            stencil=front,
            stencil_back=None if back == front else back,
            alpha_cutoff=self.alpha_ref if tests_alpha else None,
            alpha_func=Func(self.alpha_func) if tests_alpha else Func.GEQUAL,
            alpha_to_coverage=gl.GL_SAMPLE_ALPHA_TO_COVERAGE in enabled,
            line_width=min(max(self.line_width, _MIN_STROKE), MAX_LINE_OR_POINT_SIZE),
            point_size=max(point_size, _MIN_STROKE),
            polygon_mode=POLYGON_MODES[mode],
        )

    def with_step_state(self, state: State, clip: Clip) -> GlState:
        """Return the GL state for which `to_step_state` gives `state`.

        A value that has no effect until its glEnable, such as a polygon offset, is preserved.
        """
        mode = next(mode for mode, scene_value in POLYGON_MODES.items() if scene_value is state.polygon_mode)
        stencils = (state.stencil_of(back=False), state.stencil_of(back=True))
        stencil_faces = [StencilFace(*map(int, vars(stencil).values())) for stencil in stencils if stencil]
        capabilities = {
            gl.GL_STENCIL_TEST: state.stencil is not None,
            gl.GL_ALPHA_TEST: state.alpha_cutoff is not None
            or (gl.GL_ALPHA_TEST in self.enabled and self.alpha_func == gl.GL_ALWAYS),
            gl.GL_SAMPLE_ALPHA_TO_COVERAGE: state.alpha_to_coverage,
            gl.GL_POINT_SPRITE: state.point_size % 1 != 0,
            gl.GL_DEPTH_TEST: state.test,
            gl.GL_DEPTH_CLAMP: state.clamp,
            gl.GL_CULL_FACE: state.cull is not Cull.NONE,
            gl.GL_SCISSOR_TEST: state.scissor is not None,
            OFFSET_CAPABILITY_OF_MODE[mode]: any(state.offset)
            or (OFFSET_CAPABILITY_OF_MODE[mode] in self.enabled and not any(self.offset)),
        }
        counter_clockwise = (state.front is Winding.CCW) == (self.origin == gl.GL_LOWER_LEFT)
        return replace(
            self,
            enabled=self.enabled.difference(capabilities).union(cap for cap, on in capabilities.items() if on),
            func=int(state.func),
            mask=state.mask,
            range=state.range,
            offset=state.offset if any(state.offset) else self.offset,
            offset_clamp=state.offset_clamp if any(state.offset) else self.offset_clamp,
            depth_mode=next(
                mode for mode, scene_value in CLIP_OF_DEPTH_MODE.items() if scene_value is (state.clip or clip)
            ),
            cull_face=next((face for face, cull in CULL_OF_FACE.items() if cull is state.cull), self.cull_face),
            front_face=gl.GL_CCW if counter_clockwise else gl.GL_CW,
            color_mask=self.color_mask if any(self.color_mask[:3]) == state.color_mask else (state.color_mask,) * 4,
            viewport=state.viewport,
            scissor=state.scissor or self.scissor,
            stencil=tuple(stencil_faces) or self.stencil,
            alpha_func=self.alpha_func if state.alpha_cutoff is None else int(state.alpha_func),
            alpha_ref=self.alpha_ref if state.alpha_cutoff is None else state.alpha_cutoff,
            line_width=state.line_width,
            point_size=state.point_size,
            polygon_mode=(mode, mode),
        )

    def with_restored_groups(self, saved: GlState, bits: int) -> GlState:
        """Return the state after glPopAttrib, which takes the attribute groups in `bits` from `saved`."""
        groups = [group for bit, group in _ATTRIB_GROUPS.items() if bits & bit]
        caps = frozenset[int]().union(*(caps for _, caps in groups))
        values = {name: getattr(saved, name) for names, _ in groups for name in names.split()}
        return replace(self, enabled=(self.enabled - caps) | (saved.enabled & caps), **values)


def _capabilities_named(*prefixes: str) -> frozenset[int]:
    return CAPABILITIES & {value for name, value in ENUMS.items() if name.removeprefix("GL_").startswith(prefixes)}


# For each bit of glPushAttrib: the fields of GlState and the capabilities that it saves.
_ATTRIB_GROUPS: dict[int, tuple[str, frozenset[int]]] = {
    gl.GL_CURRENT_BIT: ("color edge_flag", frozenset()),
    gl.GL_POINT_BIT: ("point_size", _capabilities_named("POINT_")),
    gl.GL_LINE_BIT: ("line_width", _capabilities_named("LINE_")),
    gl.GL_POLYGON_BIT: (
        "cull_face front_face polygon_mode offset offset_clamp",
        POLYGON_OFFSET_CAPABILITIES | _capabilities_named("CULL_FACE", "POLYGON_"),
    ),
    gl.GL_DEPTH_BUFFER_BIT: ("func mask clear_value", _capabilities_named("DEPTH_TEST")),
    gl.GL_STENCIL_BUFFER_BIT: ("stencil clear_stencil", _capabilities_named("STENCIL_TEST")),
    gl.GL_VIEWPORT_BIT: ("viewport range", frozenset()),
    gl.GL_TRANSFORM_BIT: (
        "matrix_mode origin depth_mode clip_planes",
        _capabilities_named("DEPTH_CLAMP", "CLIP_", "NORMALIZE", "RESCALE_"),
    ),
    gl.GL_ENABLE_BIT: ("", CAPABILITIES - _capabilities_named("RASTERIZER_", "PRIMITIVE_", "DEBUG_")),
    gl.GL_COLOR_BUFFER_BIT: (
        "color_mask alpha_func alpha_ref",
        _capabilities_named("BLEND", "ALPHA_TEST", "DITHER", "COLOR_LOGIC", "FRAMEBUFFER_"),
    ),
    gl.GL_SCISSOR_BIT: ("scissor", _capabilities_named("SCISSOR_TEST")),
    ENUMS["GL_LIGHTING_BIT"]: ("", _capabilities_named("LIGHT", "COLOR_MATERIAL")),
    ENUMS["GL_TEXTURE_BIT"]: ("", _capabilities_named("TEXTURE_")),
    ENUMS["GL_FOG_BIT"]: ("", _capabilities_named("FOG", "COLOR_SUM")),
    ENUMS["GL_EVAL_BIT"]: ("", _capabilities_named("MAP", "AUTO_NORMAL")),
    ENUMS["GL_MULTISAMPLE_BIT"]: ("", _capabilities_named("MULTISAMPLE", "SAMPLE_")),
}
