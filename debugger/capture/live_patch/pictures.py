"""Compares a program's own pictures. Each is [height, width, 3], with row 0 at the bottom."""

import numpy as np
from numpy.typing import NDArray

from ....core.results.document import Document
from ....core.results.findings import Finding
from ....core.scene.texture import Image
from ..build import images
from ..build.origin import from_bottom_left
from ..build.placement import final_picture
from ..selection import SelectedFrames
from .patch import CannotPatchError

Picture = NDArray[np.uint8]
Mask = NDArray[np.bool_]
VISIBLY = 12
"""Of 255, in any channel. Dither, and the far fringe of a bloom, stay below it."""


def own_picture(part: Document) -> Picture:
    if not part.captured or part.captured.picture is None:
        raise CannotPatchError("its own picture of this target could not be read")
    return part.captured.picture


def picture_in(taken: SelectedFrames, part: Document) -> Picture:
    """That of a later frame which goes with the captured target. Of several that might, it is the most alike."""
    size, captured = part.scene.framebuffer.size, own_picture(part)
    frames = [from_bottom_left(it) for it in taken.frames if any(record.target.size == size for record in it.passes)]
    if placement := part.captured and part.captured.placement:
        finals = (final_picture(it, it.passes) for it in frames)
        pictures = [placement.resampled(images.rgba(it[1]), size)[..., :3] for it in finals if it]
    else:
        colors = (record.final_color for it in frames for record in reversed(it.passes))
        pictures = [images.rgba(it)[..., :3] for it in colors if it and it.size == size]
    if not pictures:
        raise CannotPatchError("its picture has another size than when it was captured. Capture it again")
    return min(pictures, key=lambda it: np.count_nonzero(differing(it[::4, ::4], captured[::4, ::4])))


def differing(one: Picture, other: Picture, by: int = VISIBLY) -> Mask:
    return (np.maximum(one, other) - np.minimum(one, other)).max(axis=2) > by


def moving(first: Picture, *others: Picture) -> Mask:
    """Where pictures that had no change put in differ, with a margin."""
    return grown(np.logical_or.reduce([differing(first, it, 2) for it in others]), 3)


def edges(picture: Picture) -> Mask:
    return grown(np.logical_or.reduce([differing(picture, np.roll(picture, 1, axis)) for axis in (0, 1)]), 1)


def grown(mask: Mask, by: int) -> Mask:
    return window_sums(window_sums(mask, by, 0), by, 1) > 0


def window_sums(values: NDArray, reach: int, axis: int) -> NDArray[np.int32]:
    """Over `reach` pixels to either side."""
    sums = np.cumsum(np.pad(np.moveaxis(values, axis, 0), ((reach + 1, reach), (0, 0))), axis=0, dtype=np.int32)
    return np.moveaxis(sums[2 * reach + 1 :] - sums[: -2 * reach - 1], 0, axis)


def mask_of(findings: list[Finding], shape: tuple[int, ...]) -> Mask:
    mask = np.zeros(shape[:2], bool)
    for where in (it.where for it in findings if it.where is not None):
        mask.reshape(-1)[where[where < mask.size]] = True
    return mask


def image_of(values: Picture | Mask) -> Image:
    colors = values if values.ndim == 3 else np.repeat(values[..., None] * np.uint8(255), 3, axis=2)
    return Image(np.pad(colors.astype(np.uint8), ((0, 0), (0, 0), (0, 1)), constant_values=255))
