"""An agent's pipeline state and thumbnails, in the core's terms."""

from dataclasses import replace

import numpy as np

from ....core.limits import MAX_STROKE
from ....core.scene import Color, Framebuffer
from ....core.scene.state import Clip, Cull, Func, PolygonMode, Rect, State, Stencil, StencilOp, Winding
from ..schema import Clear, Draw, PipelineState, StencilFace

_FUNCS = {
    "never": Func.NEVER,
    "less": Func.LESS,
    "equal": Func.EQUAL,
    "less-equal": Func.LEQUAL,
    "greater": Func.GREATER,
    "not-equal": Func.NOTEQUAL,
    "greater-equal": Func.GEQUAL,
    "always": Func.ALWAYS,
}
_OPERATIONS = {
    "keep": StencilOp.KEEP,
    "zero": StencilOp.ZERO,
    "replace": StencilOp.REPLACE,
    "invert": StencilOp.INVERT,
    "increment-clamp": StencilOp.INCR,
    "decrement-clamp": StencilOp.DECR,
    "increment-wrap": StencilOp.INCR_WRAP,
    "decrement-wrap": StencilOp.DECR_WRAP,
}
_NO_FRAGMENT = 1, 2, 3, 255


def covers(rect: Rect | None, size: tuple[int, int]) -> bool:
    """Whether a scissor box, or the lack of one, leaves the whole target open."""
    x, y, width, height = rect or (0, 0, *size)
    return x <= 0 and y <= 0 and x + width >= size[0] and y + height >= size[1]


def draw_state(it: PipelineState, framebuffer: Framebuffer) -> State:
    front, back = map(_face, it.stencil) if it.stencil else (None, None)
    return State(
        test=it.depth_test,
        func=_FUNCS[it.depth_compare],
        mask=it.depth_write,
        range=it.depth_range,
        offset=it.depth_bias[:2],
        clamp=it.depth_clamp,
        cull=Cull(it.cull),
        front=Winding(it.front_face),
        color_mask=it.color_write,
        viewport=None if it.viewport == (0, 0, *framebuffer.size) else it.viewport,
        scissor=None if covers(it.scissor, framebuffer.size) else it.scissor,
        clip=None if it.clip_range == framebuffer.clip else Clip(it.clip_range),
        stencil=front,
        stencil_back=None if back == front else back,
        polygon_mode=PolygonMode(it.polygon_mode),
        line_width=min(max(it.line_width, 0.01), MAX_STROKE),
        point_size=min(max(it.point_size, 0.01), MAX_STROKE),
    )


def clear_state(clear: Clear, common: State, framebuffer: Framebuffer) -> State:
    is_masked = clear.stencil is not None and framebuffer.stencil and clear.stencil_write_mask != 255
    return replace(
        common,
        mask=clear.depth_write,
        scissor=None if covers(clear.scissor, framebuffer.size) else clear.scissor,
        stencil=Stencil(write=clear.stencil_write_mask) if is_masked else None,
    )


def _face(it: StencilFace) -> Stencil:
    operations = (_OPERATIONS[name] for name in (it.fail, it.depth_fail, it.depth_pass))
    return Stencil(_FUNCS[it.compare], it.reference, it.read_mask, it.write_mask, *operations)


def typical_color(draw: Draw) -> tuple[Color | None, bool]:
    """The draw's colour, with an alpha below 255 if what is behind it shows through; and whether it has no other."""
    pixels = np.frombuffer(draw.thumbnail.data if draw.thumbnail else b"", np.uint8).reshape(-1, 4)
    pixels = pixels[(pixels != _NO_FRAGMENT).any(axis=1)]
    source, behind = draw.state.blend or ("one", "zero")
    blends = behind != "zero"
    is_clear = blends and bool(pixels.any())
    pixels = pixels[pixels[:, 3] > 0] if behind == "one-minus-src-alpha" else pixels
    adds_or_multiplies = behind not in ("zero", "one-minus-src-alpha") or source in ("dst", "one-minus-dst")
    if not len(pixels):
        return (128, 128, 128, 128) if adds_or_multiplies or is_clear else None, False
    red, green, blue, alpha = np.median(pixels, axis=0).astype(int).tolist()
    alpha = 128 if adds_or_multiplies else alpha if blends and alpha < 250 else 255
    return (red, green, blue, alpha), bool((pixels == pixels[0]).all())
