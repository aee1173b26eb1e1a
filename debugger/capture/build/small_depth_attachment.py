"""Models a depth attachment that is smaller than the picture which the program meant to draw.

OpenGL draws only into the area that all attachments share. The scene gets the intended size instead, and the lost area
is cut off with a scissor, so that the diagnosis can show what is missing.
"""

import math

import numpy as np
from msgspec.structs import replace

from ....core.limits import MAX_SIDE
from .. import schema
from . import images
from .pass_graph import PASS_IMAGES, draws_of

Size = tuple[int, int]
_MAX_AREA_RATIO = 64
"""A viewport with more than this many times the attachment's area is not taken as the intended size."""


def expand_to_intended_size(passes: list[schema.RenderPass]) -> tuple[list[schema.RenderPass], Size | None]:
    """Return the passes at their intended size, and the depth attachment's size if that is too small."""
    intended, actual = _intended_size(passes), passes[0].target.size
    if intended == actual or max(intended) > MAX_SIDE or math.prod(intended) > _MAX_AREA_RATIO * math.prod(actual):
        return passes, None
    expanded = [
        replace(
            render_pass,
            target=replace(render_pass.target, size=intended),
            commands=[_with_scissor(command, actual) for command in render_pass.commands],
            **{name: _padded(getattr(render_pass, name), actual, intended) for name in PASS_IMAGES},
        )
        for render_pass in passes
    ]
    return expanded, actual


def _intended_size(passes: list[schema.RenderPass]) -> Size:
    target = passes[0].target
    viewports = {draw.state.viewport for render_pass in passes for draw in draws_of(render_pass)}
    if target.attachment_sizes.get("depth") != target.size or not viewports:
        return target.size
    extent = np.max([(x + width, y + height) for x, y, width, height in viewports], axis=0)
    intended = np.minimum(target.attachment_sizes.get("color 0") or extent, extent)
    # If the color attachment is as small, only the viewport shows the intent. But a viewport that is offset, or is
    # one of several, may overhang on purpose, as in tiled rendering.
    if len(viewports) == 1 and min(viewports)[:2] == (0, 0) and (intended <= target.size).all():
        intended = extent
    width, height = np.maximum(intended, target.size).tolist()
    return width, height


def _padded(image: schema.Image | None, actual: Size, intended: Size) -> schema.Image | None:
    """Pad a depth image with the greatest depth, and any other image with zeros."""
    if not image or image.size != actual:
        return None
    words = images.words(image)
    filler = 0
    if image.format == "float32":
        filler = 1
    elif image.format.startswith("unorm"):
        filler = np.iinfo(words.dtype).max
    padded = np.full(intended[::-1], filler, words.dtype)
    padded[: actual[1], : actual[0]] = words
    return replace(image, size=intended, data=schema.Blob(padded.tobytes()), stride=padded.itemsize)


def _with_scissor(command: schema.Command, size: Size) -> schema.Command:
    def limited(scissor: schema.Rect | None) -> schema.Rect:
        x, y, width, height = scissor or (0, 0, *size)
        return x, y, max(min(width, size[0] - x), 0), max(min(height, size[1] - y), 0)

    if isinstance(command, schema.Draw):
        return replace(command, state=replace(command.state, scissor=limited(command.state.scissor)))
    if isinstance(command, schema.Clear):
        return replace(command, scissor=limited(command.scissor))
    return command
