"""The machine's state apart from its matrices, with OpenGL's initial values, and how it maps to a step's State."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..limits import MAX_CLIP_PLANES, MAX_STROKE
from ..scene.state import Clip, Cull, Func, PolygonMode, Rect, State, Stencil, StencilOp, Winding
from . import constants as gl
from .enums import CAPABILITIES, ENUMS, OFFSETS

Rgba = tuple[float, float, float, float]

Face = tuple[int, ...]
"""The fields of a Stencil, as they were given."""
_INITIAL_FACE = gl.GL_ALWAYS, 0, 255, 255, gl.GL_KEEP, gl.GL_KEEP, gl.GL_KEEP

POLYGON_MODES = {gl.GL_FILL: PolygonMode.FILL, gl.GL_LINE: PolygonMode.LINE, gl.GL_POINT: PolygonMode.POINT}
OFFSET_SWITCHES = {mode: ENUMS[f"GL_POLYGON_OFFSET_{known.name}"] for mode, known in POLYGON_MODES.items()}
CULLS = {gl.GL_BACK: Cull.BACK, gl.GL_FRONT: Cull.FRONT, gl.GL_FRONT_AND_BACK: Cull.BOTH}
CLIPS = {gl.GL_NEGATIVE_ONE_TO_ONE: Clip.NEGATIVE_ONE_TO_ONE, gl.GL_ZERO_TO_ONE: Clip.ZERO_TO_ONE}


@dataclass(frozen=True)
class Settings:
    enabled: frozenset[int] = frozenset({ENUMS["GL_DITHER"], gl.GL_MULTISAMPLE})
    func: int = gl.GL_LESS
    mask: bool = True
    range: tuple[float, float] = (0.0, 1.0)
    clear_value: float = 1.0
    offset: tuple[float, float] = (0.0, 0.0)
    origin: int = gl.GL_LOWER_LEFT
    depth_mode: int = gl.GL_NEGATIVE_ONE_TO_ONE
    cull_face: int = gl.GL_BACK
    front_face: int = gl.GL_CCW
    polygon_mode: tuple[int, int] = (gl.GL_FILL, gl.GL_FILL)
    """Of front faces, and of back faces."""
    color_mask: tuple[bool, ...] = (True, True, True, True)
    viewport: Rect | None = None
    """None, as for `scissor`, is the initial value: the whole framebuffer."""
    scissor: Rect | None = None
    matrix_mode: int = gl.GL_MODELVIEW
    color: Rgba | None = None
    """None is the initial white, which tells no two surfaces apart."""
    edge_flag: bool = True
    line_width: float = 1.0
    point_size: float = 1.0
    stencil: tuple[Face, Face] = (_INITIAL_FACE, _INITIAL_FACE)
    clear_stencil: int = 0
    alpha_func: int = gl.GL_ALWAYS
    alpha_ref: float = 0.0
    clip_planes: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 0.0, 0.0),) * MAX_CLIP_PLANES
    """In eye space."""

    @property
    def faces(self) -> tuple[Stencil, Stencil]:
        front, back = (
            Stencil(Func(func), ref, read, write, *map(StencilOp, ops)) for func, ref, read, write, *ops in self.stencil
        )
        return front, back

    def state(self, size: tuple[int, int], clip: Clip) -> State:
        """What a step is drawn with, in a framebuffer of that size and clip range."""
        on, whole = self.enabled, (0, 0, *size)
        # An upper-left origin mirrors the picture but not the facing. A scene has the mirror in its matrices.
        counter_clockwise = (self.front_face == gl.GL_CCW) == (self.origin == gl.GL_LOWER_LEFT)
        mode = self.polygon_mode[0] if len(set(self.polygon_mode)) == 1 else gl.GL_FILL
        front, back = self.faces if gl.GL_STENCIL_TEST in on else (None, None)
        tests_alpha = gl.GL_ALPHA_TEST in on and self.alpha_func != gl.GL_ALWAYS
        # Only a sprite has the size that it is given.
        point_size = min(self.point_size, MAX_STROKE)
        point_size = point_size if gl.GL_POINT_SPRITE in on else float(max(math.floor(point_size + 0.5), 1))
        return State(
            test=gl.GL_DEPTH_TEST in on,
            func=Func(self.func),
            mask=self.mask,
            range=self.range,
            offset=self.offset if OFFSET_SWITCHES[mode] in on else (0.0, 0.0),
            clamp=gl.GL_DEPTH_CLAMP in on,
            cull=CULLS[self.cull_face] if gl.GL_CULL_FACE in on else Cull.NONE,
            color_mask=any(self.color_mask[:3]),
            front=Winding.CCW if counter_clockwise else Winding.CW,
            viewport=None if self.viewport == whole else self.viewport,
            scissor=(self.scissor or whole) if gl.GL_SCISSOR_TEST in on else None,
            clip=None if CLIPS[self.depth_mode] is clip else CLIPS[self.depth_mode],
            stencil=front,
            stencil_back=None if back == front else back,
            alpha_cutoff=self.alpha_ref if tests_alpha else None,
            alpha_func=Func(self.alpha_func) if tests_alpha else Func.GEQUAL,
            alpha_to_coverage=gl.GL_SAMPLE_ALPHA_TO_COVERAGE in on,
            line_width=min(max(self.line_width, 0.01), MAX_STROKE),
            point_size=max(point_size, 0.01),
            polygon_mode=POLYGON_MODES[mode],
        )

    def showing(self, state: State, clip: Clip) -> Settings:
        """The inverse of `state`. A value that waits for its glEnable is kept."""
        mode = next(mode for mode, known in POLYGON_MODES.items() if known is state.polygon_mode)
        faces = [tuple(map(int, vars(face).values())) for back in (False, True) if (face := state.stencil_of(back))]
        switches = {
            gl.GL_STENCIL_TEST: state.stencil is not None,
            gl.GL_ALPHA_TEST: state.alpha_cutoff is not None
            or (gl.GL_ALPHA_TEST in self.enabled and self.alpha_func == gl.GL_ALWAYS),
            gl.GL_SAMPLE_ALPHA_TO_COVERAGE: state.alpha_to_coverage,
            gl.GL_POINT_SPRITE: state.point_size % 1 != 0,
            gl.GL_DEPTH_TEST: state.test,
            gl.GL_DEPTH_CLAMP: state.clamp,
            gl.GL_CULL_FACE: state.cull is not Cull.NONE,
            gl.GL_SCISSOR_TEST: state.scissor is not None,
            OFFSET_SWITCHES[mode]: any(state.offset)
            or (OFFSET_SWITCHES[mode] in self.enabled and not any(self.offset)),
        }
        counter_clockwise = (state.front is Winding.CCW) == (self.origin == gl.GL_LOWER_LEFT)
        return replace(
            self,
            enabled=self.enabled.difference(switches).union(cap for cap, on in switches.items() if on),
            func=int(state.func),
            mask=state.mask,
            range=state.range,
            offset=state.offset if any(state.offset) else self.offset,
            depth_mode=next(mode for mode, known in CLIPS.items() if known is (state.clip or clip)),
            cull_face=next((face for face, cull in CULLS.items() if cull is state.cull), self.cull_face),
            front_face=gl.GL_CCW if counter_clockwise else gl.GL_CW,
            color_mask=self.color_mask if any(self.color_mask[:3]) == state.color_mask else (state.color_mask,) * 4,
            viewport=state.viewport,
            scissor=state.scissor or self.scissor,
            stencil=tuple(faces) or self.stencil,
            alpha_func=self.alpha_func if state.alpha_cutoff is None else int(state.alpha_func),
            alpha_ref=self.alpha_ref if state.alpha_cutoff is None else state.alpha_cutoff,
            line_width=state.line_width,
            point_size=state.point_size,
            polygon_mode=(mode, mode),
        )

    def restored(self, saved: Settings, bits: int) -> Settings:
        """After glPopAttrib: the groups named by `bits` come from `saved`."""
        groups = [group for bit, group in _GROUPS.items() if bits & bit]
        caps = frozenset[int]().union(*(caps for _, caps in groups))
        values = {name: getattr(saved, name) for names, _ in groups for name in names.split()}
        return replace(self, enabled=(self.enabled - caps) | (saved.enabled & caps), **values)


def _named(*starts: str) -> frozenset[int]:
    return CAPABILITIES & {value for name, value in ENUMS.items() if name[3:].startswith(starts)}


_GROUPS: dict[int, tuple[str, frozenset[int]]] = {
    gl.GL_CURRENT_BIT: ("color edge_flag", frozenset()),
    gl.GL_POINT_BIT: ("point_size", _named("POINT_")),
    gl.GL_LINE_BIT: ("line_width", _named("LINE_")),
    gl.GL_POLYGON_BIT: ("cull_face front_face polygon_mode offset", OFFSETS | _named("CULL_FACE", "POLYGON_")),
    gl.GL_DEPTH_BUFFER_BIT: ("func mask clear_value", _named("DEPTH_TEST")),
    gl.GL_STENCIL_BUFFER_BIT: ("stencil clear_stencil", _named("STENCIL_TEST")),
    gl.GL_VIEWPORT_BIT: ("viewport range", frozenset()),
    gl.GL_TRANSFORM_BIT: (
        "matrix_mode origin depth_mode clip_planes",
        _named("DEPTH_CLAMP", "CLIP_", "NORMALIZE", "RESCALE_"),
    ),
    gl.GL_ENABLE_BIT: ("", CAPABILITIES - _named("RASTERIZER_", "PRIMITIVE_", "DEBUG_")),
    gl.GL_COLOR_BUFFER_BIT: (
        "color_mask alpha_func alpha_ref",
        _named("BLEND", "ALPHA_TEST", "DITHER", "COLOR_LOGIC", "FRAMEBUFFER_"),
    ),
    gl.GL_SCISSOR_BIT: ("scissor", _named("SCISSOR_TEST")),
    ENUMS["GL_LIGHTING_BIT"]: ("", _named("LIGHT", "COLOR_MATERIAL")),
    ENUMS["GL_TEXTURE_BIT"]: ("", _named("TEXTURE_")),
    ENUMS["GL_FOG_BIT"]: ("", _named("FOG", "COLOR_SUM")),
    ENUMS["GL_EVAL_BIT"]: ("", _named("MAP", "AUTO_NORMAL")),
    ENUMS["GL_MULTISAMPLE_BIT"]: ("", _named("MULTISAMPLE", "SAMPLE_")),
}
