"""Turns a frame whose pixels count from the top left, as Vulkan's and WebGPU's do, to the core's bottom left."""

import numpy as np
from msgspec.structs import replace

from ..schema import Blob, Clear, Copy, CoverageMask, Draw, Frame, Image, Rect, RenderPass
from .coverage_masks import pixel_numbers


def from_bottom_left(frame: Frame) -> Frame:
    if frame.origin == "bottom-left":
        return frame
    targets = [it.target for it in frame.passes]
    heights = {(it.resource, it.subresource): one.size[1] for one in targets for it in (one.depth, *one.colors) if it}
    readback = frame.readback and replace(frame.readback, image=_image(frame.readback.image))
    return replace(frame, origin="bottom-left", passes=[_pass(it, heights) for it in frame.passes], readback=readback)


def _pass(record: RenderPass, heights: dict[tuple[str, str], int]) -> RenderPass:
    height = record.target.size[1]

    def turned(command: Clear | Draw | Copy) -> Clear | Draw | Copy:
        if isinstance(command, Clear):
            return replace(command, scissor=command.scissor and _rect(command.scissor, height))
        if isinstance(command, Copy):
            source = command.color or command.depth
            theirs = heights.get((source.resource, source.subresource), height) if source else height
            rects = _rect(command.source_rect, theirs), _rect(command.destination_rect, height)
            return replace(command, source_rect=rects[0], destination_rect=rects[1])
        state = command.state
        rects = {"viewport": _rect(state.viewport, height), "scissor": state.scissor and _rect(state.scissor, height)}
        coverage = command.coverage and _mask(command.coverage, height)
        return replace(command, state=replace(state, **rects), coverage=coverage)

    images = {key: getattr(record, key) for key in ("initial_depth", "initial_stencil", "final_depth", "final_color")}
    return replace(
        record,
        target=replace(record.target, sample_positions=[(x, 1 - y) for x, y in record.target.sample_positions]),
        commands=list(map(turned, record.commands)),
        **{key: image and _image(image) for key, image in images.items()},
    )


def _rect(rect: Rect, height: int) -> Rect:
    return rect[0], height - rect[1] - rect[3], rect[2], rect[3]


def _image(image: Image) -> Image:
    rows = np.frombuffer(image.data.data, np.uint8).reshape(image.size[1], -1)
    return replace(image, data=Blob(rows[::-1].tobytes()))


def _mask(mask: CoverageMask, height: int) -> CoverageMask:
    rows, columns = np.divmod(pixel_numbers(mask), mask.box[2])
    numbers = (mask.box[3] - 1 - rows) * mask.box[2] + columns
    order = np.argsort(numbers)
    runs = np.column_stack([numbers[order], np.ones_like(numbers)]).astype("<u4")
    values = {key: getattr(mask, key) for key in ("shaded", "rasterized", "colors")}
    values = {key: it and Blob(np.frombuffer(it.data, "<u4")[order].tobytes()) for key, it in values.items()}
    return replace(mask, box=_rect(mask.box, height), runs=Blob(runs.tobytes()), **values)
