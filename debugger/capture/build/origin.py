"""Converts a frame whose pixels count from the top left, as in Vulkan and WebGPU, to the core's bottom-left origin."""

import numpy as np
from msgspec.structs import replace

from .. import schema
from .coverage_masks import pixel_numbers
from .pass_graph import PASS_IMAGES, ImageKey, image_key


def from_bottom_left(frame: schema.Frame) -> schema.Frame:
    if frame.origin == "bottom-left":
        return frame
    targets = [render_pass.target for render_pass in frame.passes]
    heights = {
        image_key(image): target.size[1] for target in targets for image in (target.depth, *target.colors) if image
    }
    passes = [_flip_pass(render_pass, heights) for render_pass in frame.passes]
    readback = frame.readback and replace(frame.readback, image=_flip_image(frame.readback.image))
    return replace(frame, origin="bottom-left", passes=passes, readback=readback)


def _flip_pass(render_pass: schema.RenderPass, heights: dict[ImageKey, int]) -> schema.RenderPass:
    target = render_pass.target
    return replace(
        render_pass,
        target=replace(target, sample_positions=[(x, 1 - y) for x, y in target.sample_positions]),
        commands=[_flip_command(command, target.size[1], heights) for command in render_pass.commands],
        **{name: _flip_image(image) for name in PASS_IMAGES if (image := getattr(render_pass, name))},
    )


def _flip_command(command: schema.Command, height: int, heights: dict[ImageKey, int]) -> schema.Command:
    """`height` is that of the command's target, and `heights` has those of the images that it may copy from."""
    if isinstance(command, schema.Clear):
        return replace(command, scissor=command.scissor and _flip_rect(command.scissor, height))
    if isinstance(command, schema.Copy):
        source = command.color or command.depth
        source_height = heights.get(image_key(source), height) if source else height
        return replace(
            command,
            source_rect=_flip_rect(command.source_rect, source_height),
            destination_rect=_flip_rect(command.destination_rect, height),
        )
    scissor = command.state.scissor and _flip_rect(command.state.scissor, height)
    state = replace(command.state, viewport=_flip_rect(command.state.viewport, height), scissor=scissor)
    return replace(command, state=state, coverage=command.coverage and _flip_mask(command.coverage, height))


def _flip_rect(rect: schema.Rect, target_height: int) -> schema.Rect:
    x, y, width, height = rect
    return x, target_height - y - height, width, height


def _flip_image(image: schema.Image) -> schema.Image:
    rows = np.frombuffer(image.data.data, np.uint8).reshape(image.size[1], -1)
    return replace(image, data=schema.Blob(rows[::-1].tobytes()))


def _flip_mask(mask: schema.CoverageMask, target_height: int) -> schema.CoverageMask:
    """The flipped mask has a run of length 1 for each pixel."""
    _, _, width, height = mask.box
    rows, columns = np.divmod(pixel_numbers(mask), width)
    numbers = (height - 1 - rows) * width + columns
    order = np.argsort(numbers)
    runs = np.column_stack([numbers[order], np.ones_like(numbers)]).astype("<u4")
    reordered = {
        name: schema.Blob(np.frombuffer(blob.data, "<u4")[order].tobytes())
        for name in ("shaded", "rasterized", "colors")
        if (blob := getattr(mask, name))
    }
    return replace(mask, box=_flip_rect(mask.box, target_height), runs=schema.Blob(runs.tobytes()), **reordered)
