"""The OpenGL state that decides whether a fragment is drawn, as plain records with OpenGL's initial values."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import IntEnum, StrEnum

from ..errors import InputError, suggest

Rect = tuple[int, int, int, int]
"""x, y, width, height in pixels, from the bottom left."""


class Func(IntEnum):
    """A depth func by OpenGL's own number, whose low three bits mean "passes if less, equal, greater"."""

    """A comparison function, with OpenGL's value. The low three bits mean "passes if less", "equal" and "greater"."""
    NEVER = 0x0200
    LESS = 0x0201
    EQUAL = 0x0202
    LEQUAL = 0x0203
    GREATER = 0x0204
    NOTEQUAL = 0x0205
    GEQUAL = 0x0206
    ALWAYS = 0x0207

    @property
    def gl_name(self) -> str:
        return f"GL_{self.name}"

    @property
    def symbol(self) -> str:
        """The operator between incoming and stored; empty for NEVER and ALWAYS."""
        return ("", "<", "==", "<=", ">", "!=", ">=", "")[self & 7]

    @classmethod
    def parse(cls, spelling: str | int) -> Func:
        """Read LESS, less, GL_LESS, GLLESS, _GL_LESS, 0x0201 or 513."""
        text = str(int(spelling) if isinstance(spelling, Func) else spelling).strip().upper()
        name = re.sub(r"^_?GL_?", "", text)
        if name in cls.__members__:
            return cls[name]
        try:
            return cls(int(text, 16 if text.startswith("0X") else 10))
        except ValueError:
            raise InputError(f'"{spelling}" is not a depth func. {suggest(name, cls.__members__)}') from None


class Cull(StrEnum):
    NONE = "none"
    BACK = "back"
    FRONT = "front"
    BOTH = "both"


class Winding(StrEnum):
    CCW = "ccw"
    CW = "cw"


class Clip(StrEnum):
    """The range of z/w that survives clipping, as glClipControl names it."""

    NEGATIVE_ONE_TO_ONE = "negative_one_to_one"
    ZERO_TO_ONE = "zero_to_one"

    @property
    def bottom(self) -> float:
        return 0.0 if self is Clip.ZERO_TO_ONE else -1.0


class PolygonMode(StrEnum):
    FILL = "fill"
    LINE = "line"
    POINT = "point"


class ShaderDepth(StrEnum):
    LOG = "log"
    """log2(1 + w) / log2(1 + far), as virtual globes and three.js write it."""


class StencilOp(IntEnum):
    """A stencil operation, with OpenGL's value."""

    KEEP = 0x1E00
    ZERO = 0x0000
    REPLACE = 0x1E01
    INCR = 0x1E02
    DECR = 0x1E03
    INVERT = 0x150A
    INCR_WRAP = 0x8507
    DECR_WRAP = 0x8508


@dataclass(frozen=True)
class Stencil:
    """The stencil test of one face. `func` compares `ref & read` with the stored value `& read`."""

    func: Func = Func.ALWAYS
    ref: int = 0
    read: int = 255
    write: int = 255
    fail: StencilOp = StencilOp.KEEP
    depth_fail: StencilOp = StencilOp.KEEP
    depth_pass: StencilOp = StencilOp.KEEP
    """The scene file's `pass`."""

    def __post_init__(self) -> None:
        """Clamp the reference and truncate the masks, as OpenGL does for an 8-bit buffer."""
        vars(self).update(ref=min(max(self.ref, 0), 255), read=self.read & 255, write=self.write & 255)


def clamp_unit(value: float) -> float:
    """Clamp to [0, 1], as OpenGL does to a depth range and a clear value."""
    return min(1.0, max(0.0, float(value)))


@dataclass(frozen=True)
class State:
    """Everything that one step is drawn with. The field names are the scene file's keys."""

    test: bool = False
    func: Func = Func.LESS
    mask: bool = True
    range: tuple[float, float] = (0.0, 1.0)
    offset: tuple[float, float] = (0.0, 0.0)
    """Polygon offset: factor, units. As in OpenGL it moves triangles, never lines or points."""
    clamp: bool = False
    cull: Cull = Cull.NONE
    color_mask: bool = True
    front: Winding = Winding.CCW
    viewport: Rect | None = None
    """None means the whole framebuffer."""
    scissor: Rect | None = None
    """None disables the scissor test. Clears obey the scissor too."""
    clip: Clip | None = None
    """The clip range of this step; None means the framebuffer's. It does not change the camera's projection."""
    stencil: Stencil | None = None
    """None disables the stencil test. Clears obey its `write` mask."""
    stencil_back: Stencil | None = None
    """The test for back faces. None means the same as `stencil`."""
    alpha_cutoff: float | None = None
    """A fragment is discarded unless `alpha_func(alpha, alpha_cutoff)` holds. None disables the alpha test."""
    alpha_func: Func = Func.GEQUAL
    alpha_to_coverage: bool = False
    shader_depth: ShaderDepth | None = None
    """The fragment shader writes the depth, so `offset` and `range` do not move it."""
    shader_far: float | None = None
    """The far distance in the shader's formula. None means the camera's."""
    shader_bias: float = 0.0
    """A constant that the shader adds to the depth."""
    line_width: float = 1.0
    point_size: float = 1.0
    polygon_mode: PolygonMode = PolygonMode.FILL
    """The outlines of triangles are culled and offset as the triangles are."""
    clip_planes: tuple[tuple[float, float, float, float], ...] = ()
    """Planes (a, b, c, d) in world space. Points with a x + b y + c z + d < 0 are clipped."""
    offset_clamp: float = 0.0
    """In window depth: the greatest offset if this is positive, the least if it is negative. 0 sets no limit."""
    shader_near: float | None = None
    """With this, the shader's formula is log2(w / near) / log2(far / near), and not log2(1 + w) / log2(1 + far)."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "range", (clamp_unit(self.range[0]), clamp_unit(self.range[1])))

    @property
    def reads_alpha(self) -> bool:
        return self.alpha_cutoff is not None or self.alpha_to_coverage

    def stencil_of(self, back: bool) -> Stencil | None:
        """Return the stencil test for a back face or a front face."""
        return self.stencil and ((back and self.stencil_back) or self.stencil)
