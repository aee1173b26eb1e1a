"""Converts an agent's pipeline state and thumbnails to the core's state and colors."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ....core.limits import MAX_LINE_OR_POINT_SIZE
from ....core.scene import Api, Color, Framebuffer
from ....core.scene.blending import CLEAR_ALPHA, OPAQUE_ALPHA, Blending, with_blending
from ....core.scene.state import Clip, Cull, Func, PolygonMode, Rect, State, Stencil, StencilOp, Winding
from .. import schema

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
_UNCOVERED_PIXEL = 1, 2, 3, 255
_OVER_BLENDS = ("src-alpha", "one-minus-src-alpha"), ("one", "one-minus-src-alpha")
_DENSE_ALPHA, _MIN_DENSE_SHARE = 192, 0.2
"""In a cut-out, this share of the pixels that are not clear have this much alpha. It is a convention: mipmaps soften
most of a leaf in a thumbnail, but a puff of smoke is that dense only in its middle."""
_LEGIBLE_ALPHA = 64
"""With less alpha than this, too few bits are left of a premultiplied colour to tell what it was."""
_HALF_ALPHA = 128
"""The alpha of a draw that shows what is behind it to an unknown degree."""
_MIN_STROKE = 0.01


def covers_target(rect: Rect | None, size: tuple[int, int]) -> bool:
    """Whether a scissor box covers a whole target of that size. None means that the scissor test is off."""
    x, y, width, height = rect or (0, 0, *size)
    return x <= 0 and y <= 0 and x + width >= size[0] and y + height >= size[1]


def draw_state(pipeline: schema.PipelineState, framebuffer: Framebuffer, api: Api) -> State:
    front, back = map(_stencil_of, pipeline.stencil) if pipeline.stencil else (None, None)
    return State(
        test=pipeline.depth_test,
        func=_FUNCS[pipeline.depth_compare],
        mask=pipeline.depth_write,
        range=pipeline.depth_range,
        offset=pipeline.depth_bias[:2],
        offset_clamp=pipeline.depth_bias[2] if any(pipeline.depth_bias[:2]) and api is not Api.OPENGL else 0.0,
        clamp=pipeline.depth_clamp,
        cull=Cull(pipeline.cull),
        front=Winding(pipeline.front_face),
        color_mask=pipeline.color_write,
        viewport=None if pipeline.viewport == (0, 0, *framebuffer.size) else pipeline.viewport,
        scissor=None if covers_target(pipeline.scissor, framebuffer.size) else pipeline.scissor,
        clip=None if pipeline.clip_range == framebuffer.clip else Clip(pipeline.clip_range),
        stencil=front,
        stencil_back=None if back == front else back,
        polygon_mode=PolygonMode(pipeline.polygon_mode),
        line_width=min(max(pipeline.line_width, _MIN_STROKE), MAX_LINE_OR_POINT_SIZE),
        point_size=min(max(pipeline.point_size, _MIN_STROKE), MAX_LINE_OR_POINT_SIZE),
    )


def clear_state(clear: schema.Clear, common: State, framebuffer: Framebuffer) -> State:
    is_masked = clear.stencil is not None and framebuffer.stencil and clear.stencil_write_mask != 255
    return replace(
        common,
        mask=clear.depth_write,
        scissor=None if covers_target(clear.scissor, framebuffer.size) else clear.scissor,
        stencil=Stencil(write=clear.stencil_write_mask) if is_masked else None,
    )


def _stencil_of(face: schema.StencilFace) -> Stencil:
    operations = (_OPERATIONS[name] for name in (face.fail, face.depth_fail, face.depth_pass))
    return Stencil(_FUNCS[face.compare], face.reference, face.read_mask, face.write_mask, *operations)


def typical_color(draw: schema.Draw) -> tuple[Color | None, bool]:
    """Return the median color of the draw's thumbnail, and whether every pixel has that color.

    The alpha is below 255 only if the draw lets what is behind it show through.
    """
    pixels = _covered_pixels(draw)
    source_factor, destination_factor = draw.state.blend or ("one", "zero")
    is_blended = destination_factor != "zero"
    is_alpha_blended = destination_factor == "one-minus-src-alpha"
    adds_or_multiplies = (is_blended and not is_alpha_blended) or source_factor in ("dst", "one-minus-dst")
    has_blended_pixels = is_blended and bool(pixels.any())
    # A layer of opaque icons on a clear sheet hides little. If it wrote depth, a coverage mask would have its holes.
    writes_depth = draw.state.depth_test and draw.state.depth_write
    is_clear_sheet = is_alpha_blended and not writes_depth and not pixels[:, 3].all()
    mean_alpha = round(pixels[:, 3].mean()) if len(pixels) else 0
    if is_alpha_blended:
        pixels = pixels[pixels[:, 3] > 0]
    if not len(pixels):
        return (128, 128, 128, _HALF_ALPHA) if adds_or_multiplies or has_blended_pixels else None, False
    is_flat = pixels.tobytes() == pixels[0].tobytes() * len(pixels)
    red, green, blue, alpha = (pixels[0] if is_flat else np.median(pixels, axis=0)).astype(int).tolist()
    if is_clear_sheet and draw.state.depth_test and not adds_or_multiplies:
        alpha = min(max(mean_alpha, 1), 254)  # where its holes are is not known, only how much of it they take
    elif adds_or_multiplies or (is_clear_sheet and alpha >= OPAQUE_ALPHA):
        alpha = _HALF_ALPHA
    elif not is_blended or alpha >= OPAQUE_ALPHA:
        alpha = 255
    return (red, green, blue, alpha), is_flat


def blended_material(material: str, draws: list[schema.Draw]) -> str:
    """Add to `material` what alpha the draws have, if they are tested, and blended over what is behind them.

    They share one state. Those that write depth and look opaque are opaque for every purpose, and get no addition.
    """
    state, pixels = draws[0].state, np.concatenate([_covered_pixels(draw) for draw in draws])
    if not (state.depth_test and state.blend in _OVER_BLENDS and pixels[:, 3].any()):
        return material
    alpha = pixels[:, 3]
    if state.depth_write:
        if np.median(alpha[alpha > 0]) >= OPAQUE_ALPHA:
            return material
        # Its shader may discard the clearest texels, and still leave a soft edge.
        return with_blending(material, Blending.CUT_OUT if _is_cut_out(alpha, _HALF_ALPHA) else Blending.TRANSLUCENT)
    # Glyphs and smoke vary only in alpha. Layers of one colour look the same in any order.
    legible = pixels[alpha >= min(_LEGIBLE_ALPHA, alpha.max())].astype(float)
    is_premultiplied = state.blend == _OVER_BLENDS[1]
    colors = legible[:, :3] * (255 / legible[:, 3:] if is_premultiplied else 1)
    has_one_color = np.ptp(colors, axis=0).max() <= VISIBLE_DIFFERENCE
    return with_blending("" if has_one_color else material, _blending_of(alpha))


def _blending_of(alpha: NDArray[np.uint8]) -> Blending:
    if alpha.min() >= OPAQUE_ALPHA:
        return Blending.ALPHA_ONE
    return Blending.CUT_OUT if _is_cut_out(alpha, CLEAR_ALPHA) else Blending.TRANSLUCENT


def _is_cut_out(alpha: NDArray[np.uint8], fades_to: int) -> bool:
    has_both_ends = alpha.min() <= fades_to and alpha.max() >= OPAQUE_ALPHA
    return bool(has_both_ends and np.mean(alpha[alpha > CLEAR_ALPHA] >= _DENSE_ALPHA) >= _MIN_DENSE_SHARE)


def _covered_pixels(draw: schema.Draw) -> NDArray[np.uint8]:
    words = np.frombuffer(draw.thumbnail.data if draw.thumbnail else b"", "<u4")
    return words[words != int.from_bytes(bytes(_UNCOVERED_PIXEL), "little")].view(np.uint8).reshape(-1, 4)
